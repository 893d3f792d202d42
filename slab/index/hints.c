/*
 * Bulk lookups. rte_hash's own take one table at a time, so each further table would cost a burst
 * two more rounds of cache misses. These read the buckets and entries of all tables side by side,
 * in the order and with the barriers of rte_hash's lock-free readers. tables.c has made sure of the
 * layout, and no answer depends on it: whoever uses a hint compares the item's key, and asks
 * rte_hash if there is none.
 */
#include <rte_hash.h>

#include "slab/index/buckets.h"

struct probe {
    const struct index_bucket *bucket;
    const struct index_entry *entry; /* first the table's entry 0, which no key has */
};

/* So few keys wait for memory whatever is done, so both of their buckets are asked for at once. */
#define FEW_KEYS 4

/* The tables that may hold keys, as of the start of a search. */
struct shards {
    const struct index_table *tables;
    uint64_t count;
    uint32_t bucket_mask;
    unsigned first;
    unsigned live;
};

static inline struct shards shards_of(const struct index_generation *generation)
{
    const unsigned first = acquire_load(&generation->drained);
    return (struct shards){
        .tables = generation->tables,
        .count = generation->layout.table_count,
        .bucket_mask = generation->layout.slot_count / INDEX_BUCKET_SLOTS - 1,
        .first = first,
        .live = acquire_load(&generation->opened) - first,
    };
}

/* `flip` is 0 for the digest's primary bucket, and its signature for the secondary. */
static inline struct probe start_probe(struct shards shards, uint64_t digest, uint16_t flip)
{
    static const struct index_bucket no_bucket;
    static const struct index_entry no_entry;
    const uint64_t table = index_route_among(shards.count, digest);
    if (unlikely((unsigned)table - shards.first >= shards.live))
        return (struct probe){&no_bucket, &no_entry};

    const struct index_bucket *bucket =
        &shards.tables[table].buckets[((uint32_t)digest ^ flip) & shards.bucket_mask];
    __builtin_prefetch(bucket);
    return (struct probe){bucket, shards.tables[table].entries - 1};
}

/* Only the first slot with the signature: another key has it too in one of 8,000 lookups. */
static inline bool find_entry(struct probe *probe, uint64_t digest)
{
    const uint32_t found = matches(probe->bucket, signature_of(digest));
    if (unlikely(!found))
        return false;
    probe->entry += acquire_load(&probe->bucket->entry_numbers[(unsigned)__builtin_ctz(found) / 2]);
    __builtin_prefetch(probe->entry);
    return true;
}

static void ask_tables(const struct index_generation *generation, const uint64_t *digests,
                       unsigned count, void **data)
{
    for (unsigned i = 0; i < count; i++) {
        const unsigned table = index_route(generation, digests[i]);
        if (!index_table_is_live(generation, table) ||
            rte_hash_lookup_with_hash_data(generation->tables[table].hash, &digests[i],
                                           (hash_sig_t)digests[i], &data[i]) < 0)
            data[i] = NULL;
    }
}

/*
 * Most keys lie in their primary bucket. A CPU has room for only so many misses at once, and drops
 * further prefetches, so the secondary bucket is left alone until it is needed.
 */
static void search(const struct index_generation *generation, const uint64_t *digests,
                   unsigned count, void **data)
{
    const struct shards shards = shards_of(generation);
    /* Read after `opened`: it falls before a table that cannot be read is opened. */
    if (unlikely(!relaxed_load(&generation->readable))) {
        ask_tables(generation, digests, count, data);
        return;
    }

    struct probe probes[INDEX_BULK_MAX];
    uint8_t displaced[INDEX_BULK_MAX];
    unsigned displaced_count = 0;
    for (unsigned i = 0; i < count; i++)
        probes[i] = start_probe(shards, digests[i], 0);
    for (unsigned i = 0; count <= FEW_KEYS && i < count; i++)
        start_probe(shards, digests[i], signature_of(digests[i]));
    for (unsigned i = 0; i < count; i++) {
        if (find_entry(&probes[i], digests[i]))
            continue;
        probes[i] = start_probe(shards, digests[i], signature_of(digests[i]));
        displaced[displaced_count++] = (uint8_t)i;
    }
    for (unsigned i = 0; i < displaced_count; i++)
        find_entry(&probes[displaced[i]], digests[displaced[i]]);
    for (unsigned i = 0; i < count; i++) {
        void *found = acquire_load(&probes[i].entry->data);
        data[i] = entry_has_digest(probes[i].entry, digests[i]) ? found : NULL;
    }
}

void index_find_bulk(const struct index *index, const uint64_t *digests, unsigned count,
                     void **data)
{
    const struct index_generation *current = acquire_load(&index->current);
    const struct index_generation *previous = acquire_load(&current->previous);
    void *earlier[INDEX_BULK_MAX];
    if (unlikely(previous))
        search(previous, digests, count, earlier);
    search(current, digests, count, data);
    for (unsigned i = 0; unlikely(previous) && i < count; i++)
        data[i] = data[i] ? data[i] : earlier[i];
}

void index_foresee(const struct index *index, uint64_t digest)
{
    const struct index_generation *generation = acquire_load(&index->current);
    const struct shards shards = shards_of(generation);
    if (relaxed_load(&generation->readable)) {
        start_probe(shards, digest, 0);
        start_probe(shards, digest, signature_of(digest));
    }
}

void index_warm(const struct index *index, const uint64_t *digests, unsigned count)
{
    void *data[INDEX_BULK_MAX];
    index_find_bulk(index, digests, count, data);
}
