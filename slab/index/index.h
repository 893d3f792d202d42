/*
 * The index: from a key's 64-bit digest to its item, in rte_hash tables.
 *
 * A generation is a few dozen tables of one size, the shards, each serving an equal range of the
 * digests. A table cannot grow, so the index changes size by way of a new generation, which takes
 * over a few shards at a time: the control thread opens the next new tables, the serving cores
 * drain the old tables of that range into them, and the control thread frees those.
 *
 *     previous   | freed | drained |  in use                           |
 *     current    | open                 |  not made yet                |
 *                0 ------------------ digests ----------------------> 2^64
 *
 * Lookups take no lock. slab/base/sync.h says why none of this ever hides a key. The index owns its
 * tables, and changes no item.
 */
#pragma once

#include "slab/base/base.h"
#include "slab/item.h"

#define INDEX_TABLES_MAX 64
#define INDEX_TABLE_SLOTS_MAX (UINT64_C(1) << 27) /* rte_hash's offsets wrap at twice this */
#define INDEX_KEYS_MAX (INDEX_TABLE_SLOTS_MAX * 48)
#define INDEX_BULK_MAX 64
#define INDEX_BUCKET_SLOTS 8
#define INDEX_SECRET_BYTES 192
#define INDEX_SLICE_KEYS 16
#define INDEX_HEAP_PAGE_BYTES (UINT64_C(64) << 10) /* as the EAL is told */

/* An entry of rte_hash's key store. */
struct index_entry {
    void *data;
    uint64_t digest;
};

/* A bucket of rte_hash's, as far as hints read it. */
struct index_bucket {
    CACHE_ALIGNED uint16_t signatures[INDEX_BUCKET_SLOTS];
    uint32_t entry_numbers[INDEX_BUCKET_SLOTS]; /* the position plus 1; 0 in an empty slot */
};

/* The arrays are NULL if this DPDK lays them out otherwise. Its own calls then do all the work. */
struct index_table {
    struct rte_hash *hash;
    struct index_entry *entries; /* by position */
    const struct index_bucket *buckets;
    const struct rte_ring *free_entries; /* only to prefetch */
};

struct index_layout {
    unsigned table_count;
    unsigned group_tables; /* so many are made, and freed, together */
    uint32_t slot_count;   /* of each table, as are the next two */
    uint32_t entry_count;
    uint64_t table_bytes;
};

struct index_generation {
    struct index_generation *previous; /* while keys still move from there to here */
    struct index_layout layout;
    unsigned opened;  /* the tables before this one are made; the control thread's to raise */
    unsigned drained; /* those before this one are empty for good; the migration's to raise */
    bool readable;    /* every table has its `buckets` */
    struct index_table tables[INDEX_TABLES_MAX];
    uint64_t key_capacity;

    /* The control thread's own. */
    CACHE_ALIGNED struct region region;
    unsigned freed;
    uint64_t populated_bytes;
    uint64_t discarded_bytes;

    struct {
        CACHE_ALIGNED struct lock lock;
    } writers[INDEX_TABLES_MAX];
};

enum index_phase {
    INDEX_SETTLED,  /* the control thread may begin a new generation */
    INDEX_MOVING,   /* tables are opened, drained and freed */
    INDEX_OUTGROWN, /* the control thread may free what is left of the old generation */
};

struct index {
    struct index_generation *current;
    enum index_phase phase;
    uint64_t bytes; /* resident */
    unsigned core_count;
    int numa_node;
    _Alignas(8) unsigned char secret[INDEX_SECRET_BYTES];
    struct index_generation generations[2];

    struct index_migration {
        CACHE_ALIGNED struct lock lock;
        uint32_t cursor; /* in the first old table that is not drained */
        unsigned unused; /* so many old tables are drained, and no core reads them any more */
        uint64_t token;  /* of the grace period after the last drained table, or 0 */
    } migration;

    /* The control thread's own, but cores read whether it is pausing. */
    struct {
        CACHE_ALIGNED uint64_t steady_count;
        uint64_t last_count;
        uint64_t claim_bytes; /* the most that the running or awaited resize will hold, or 0 */
        unsigned steady_calls;
        unsigned patience_calls;
        unsigned pause_calls;
        unsigned waiting_calls;
        unsigned surprises; /* growths of a full cache's index since its count last held still */
        bool warned;
    } sizing;
    struct store_message warning;
};

/*
 * An entry's data is the item's address. Its low bits say how many cache lines after the first are
 * worth a prefetch.
 */
#define INDEX_MORE_LINES 3

static inline struct item *index_item(const void *data)
{
    return (struct item *)((uintptr_t)data & ~(uintptr_t)INDEX_MORE_LINES);
}

static inline uint64_t index_route_among(uint64_t table_count, uint64_t digest)
{
    return (digest >> 32) * table_count >> 32;
}

static inline unsigned index_route(const struct index_generation *generation, uint64_t digest)
{
    return (unsigned)index_route_among(generation->layout.table_count, digest);
}

/* Whether the table may hold keys. If so, it stays until the caller's turn ends. */
static inline bool index_table_is_live(const struct index_generation *generation, unsigned table)
{
    return table >= acquire_load(&generation->drained) && table < acquire_load(&generation->opened);
}

/* lookup.c: for serving cores. What a lookup returns may have another key, or be unlinked. */

uint64_t index_digest(const struct index *index, const char *bytes, uint32_t length);

static inline uint64_t item_digest(const struct index *index, const struct item *item)
{
    return index_digest(index, item_key(item), item_key_length(item));
}

struct item *index_find(const struct index *index, uint64_t digest);

enum index_result {
    INDEX_ADDED,
    INDEX_TAKEN,
    INDEX_FULL,
};

/* Fetches the lines that all writers of the digest's table share, for an add or a removal. */
void index_expect_change(const struct index *index, uint64_t digest);
enum index_result index_add(struct index *index, uint64_t digest, struct item *item);
/* These three need the lock of the item that the digest now leads to. */
void index_replace(struct index *index, uint64_t digest, struct item *item);
void index_remove(struct index *index, uint64_t digest);
/* To the current generation. False if there was no room. */
bool index_carry_over(struct index *index, uint64_t digest);

/* The items whose removal would make room for the digest. Returns how many it found. */
unsigned index_rivals(struct index *index, uint64_t digest,
                      struct item *rivals[INDEX_BUCKET_SLOTS]);

/* hints.c: for serving cores. */

/* Only hints, NULL for a miss: now and then it misses a key that is there. */
void index_find_bulk(const struct index *index, const uint64_t *digests, unsigned count,
                     void **data);
/* Asks for the digest's buckets, and does not wait for them. */
void index_foresee(const struct index *index, uint64_t digest);
/* Brings the digests' buckets into the cache, all at once. */
void index_warm(const struct index *index, const uint64_t *digests, unsigned count);

/* layout.c: pure. */

struct index_layout index_lay_out(uint64_t keys);
/* What the tables before `end` take. */
uint64_t index_span_bytes(const struct index_layout *layout, unsigned end);
/* Where the group ends that starts with this table. */
unsigned index_group_end(const struct index_layout *layout, unsigned first);
uint64_t index_bytes_for(uint64_t keys);
/* How far beyond the larger of two generations a resize opens tables, to keep the cores busy. */
uint64_t index_overlap_bytes(uint64_t from_keys, uint64_t to_keys);
/* The most that is resident at any moment of that resize. */
uint64_t index_peak_bytes(uint64_t from_keys, uint64_t to_keys);

/* tables.c: for the control thread. */

/* With no table open yet. */
bool index_generation_create(struct index_generation *generation, uint64_t keys,
                             unsigned core_count, int numa_node);
bool index_open_group(struct index_generation *generation);
/* Frees the whole groups before this table, and gives their memory back to the kernel. */
void index_free_tables(struct index_generation *generation, unsigned end);
void index_generation_destroy(struct index_generation *generation);

/* resize.c: for the control thread. */

bool index_create_for(struct index *index, const struct store_params *params, uint64_t keys);
/* Begins a new generation with room for so many keys. Only while the index is settled. */
bool index_resize(struct index *index, uint64_t keys);
/* The control thread's next share of a running resize. False if memory ran out. */
bool index_advance(struct index *index);
void index_destroy(struct index *index);

/* sizing.c: for the control thread, but for index_is_crowded(). */

struct index_load {
    uint64_t keys;
    uint64_t expected; /* how many in all, once free memory has gone to items like these */
    uint64_t keys_max; /* how many if all memory went to the smallest items */
    bool full;         /* every page is in use */
};

/* What memory.limit leaves the index. */
struct index_room {
    uint64_t bytes;
    bool may_rise; /* slab pages can give way to `sizing.claim_bytes` */
};

bool index_create(struct index *index, const struct store_params *params, struct index_load load,
                  struct store_message *error);
void index_maintain(struct index *index, struct index_load load, struct index_room room);
/* The most that an index which grows to so many keys holds on its way. */
uint64_t index_growth_bytes(uint64_t keys);
/* Whether index_maintain() is about to enlarge an index that `margin` more keys would fill. */
bool index_is_crowded(const struct index *index, struct index_load load, uint64_t margin);

/* migration.c: for the serving core that holds the migration's lock. */

/* Whether the new tables for the next old one are open. */
bool index_can_drain(const struct index *index);
/* The next few digests to carry over, with their buckets on the way to the cache. */
unsigned index_next_slice(struct index *index, uint64_t digests[INDEX_SLICE_KEYS]);
/* After each slice. True if it drained a table, which lookups now leave alone. */
bool index_end_slice(struct index *index);
/* After the grace period that follows that. */
void index_release_drained(struct index *index);

static inline struct index_generation *index_spare_generation(struct index *index)
{
    return &index->generations[acquire_load(&index->current) == &index->generations[0]];
}

static inline bool index_is_moving(const struct index *index)
{
    return acquire_load(&index->phase) == INDEX_MOVING;
}
