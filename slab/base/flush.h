/*
 * Flushes, of everything and by key prefix. A flush removes nothing: it notes the last stamp that
 * it covers, and later writes get higher ones. The clock owns this state. For serving cores.
 *
 * While a flush is being noted, writers wait for `write_floor`. So a write that overlaps a flush
 * falls wholly before it or wholly after: it judges the key's item alive only by a floor that it
 * read before, and if it finds the item dead or absent, takes its stamp from one read after.
 *
 * New prefixes join the open set. The other set is closed: reclaim/prefix_sweep.c removes the items
 * that it covers, forgets it, and swaps the two.
 */
#pragma once

#include "slab/base/prefixes.h"

#define FLOOR_CHANGING UINT64_MAX

struct core_clock;

struct flushes {
    /* Read by every request, and seldom written. */
    uint64_t suspect_floor;  /* no item with a higher stamp is flushed */
    uint64_t cas_floor;      /* items with this stamp or a lower one are all flushed */
    uint64_t write_floor;    /* new stamps lie above it */
    uint64_t due_ms;         /* of a delayed flush */
    struct prefix_set *sets; /* two */
    bool has_prefixes;

    CACHE_ALIGNED struct lock lock;
    unsigned open_set;
};

/* For the control thread. False when out of memory. */
bool flushes_create(struct flushes *flushes);
void flushes_destroy(struct flushes *flushes);
/* After a restart, with no prefix pending. */
void flushes_resume(struct flushes *flushes, uint64_t cas_floor, uint64_t due_ms);

bool flushes_cover_suspect(const struct flushes *flushes, const struct item *item, uint64_t stamp);

static inline bool flushes_cover(const struct flushes *flushes, const struct item *item,
                                 uint64_t state)
{
    const uint64_t stamp = item_stamp(item, state);
    return stamp <= acquire_load(&flushes->suspect_floor) &&
           flushes_cover_suspect(flushes, item, stamp);
}

static inline uint32_t flushes_pending(const struct flushes *flushes)
{
    return relaxed_load(&flushes->sets[0].count) + relaxed_load(&flushes->sets[1].count);
}

static inline uint64_t flushes_write_floor(const struct flushes *flushes)
{
    uint64_t floor;
    for (struct backoff backoff = {0};
         (floor = acquire_load(&flushes->write_floor)) == FLOOR_CHANGING;)
        backoff_wait(&backoff);
    return floor;
}

/* Both return whether the flush took effect in this call. */
bool flush_all_at(struct core_clock *core, uint64_t monotonic_ms);
bool flush_all_if_due(struct core_clock *core);
/* False if STORE_PREFIXES_MAX are pending. */
bool flush_prefix(struct core_clock *core, const char *bytes, uint32_t length);

/* Closes the open set, and opens the other, which must have been cleared. */
void flushes_close_set(struct flushes *flushes);
/* No core can find an item that the closed set covers. Clear it after another grace period. */
struct prefix_set *flushes_forget_set(struct flushes *flushes);
