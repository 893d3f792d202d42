/*
 * A miniature cache: the keys of a sample, without their values, in the same share of the memory
 * (Waldspurger et al., 2017). For one thread at a time. It starts zeroed, as do the tables that its
 * owner gives it.
 */
#pragma once

#include "slab/policy/groups.h"
#include "slab/policy/rules.h"

/* Times are in ticks of the store's clock. */
#define TICK_MS 256
#define TICK_NEVER UINT32_MAX

#define FLUSHES_MAX ((UINT32_C(1) << 28) - 1)

/* What the sample knows of an item. */
struct sampled_item {
    uint32_t tag;
    uint32_t bytes;
    uint32_t deadline;
    uint32_t flushes : 28; /* the prefix flushes before it was written, a count that wraps */
    uint32_t group : 4;
};

/* The first entries head the queues, which are rings: two for each group. */
struct miniature {
    struct rules rules;
    uint64_t bytes;
    uint32_t mask; /* each table's length, less one */
    uint32_t count;
    uint32_t evictions;
    uint16_t free;
    uint16_t fresh;
    uint16_t expiry_cursor;
    bool has_deadlines;
    uint16_t *buckets;
    struct miniature_entry {
        struct sampled_item item;
        uint16_t chain;
        uint16_t newer;
        uint16_t older;
        uint8_t queue;
        uint8_t uses;
    } * entries;
    struct miniature_ghost {
        uint16_t tag;
        uint16_t evictions;
        uint32_t mark : 27; /* what its group had evicted before it */
        uint32_t group : 4;
        uint32_t awaits_miss : 1;
    } * ghosts;
    struct groups groups;
};

#define MINIATURE_BYTES_PER_ENTRY \
    (sizeof(struct miniature_entry) + sizeof(struct miniature_ghost) + sizeof(uint16_t))

/* Both counts are powers of two. With one group, items of all sizes share the queues. */
void miniature_init(struct miniature *miniature, struct rules rules, unsigned group_count,
                    uint32_t entry_count, void *tables);
void miniature_empty(struct miniature *miniature);
/* True for a hit, which counts as a use. */
bool miniature_read(struct miniature *miniature, uint32_t tag, uint32_t now);
bool miniature_holds(const struct miniature *miniature, uint32_t tag, uint32_t now);
void miniature_write(struct miniature *miniature, struct sampled_item item, uint32_t now);
void miniature_touch(struct miniature *miniature, uint32_t tag, uint32_t deadline, uint32_t now);
/* Unless it was written after the flush of this number. */
void miniature_delete(struct miniature *miniature, uint32_t tag, uint32_t flush);
