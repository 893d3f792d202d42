/*
 * Hazard pointers: the items that a core may be reading in its present turn. They let the others
 * reuse every other removed item without waiting for a grace period, which a descheduled core holds
 * up. Only their core writes them, and a store with one core keeps none.
 *
 * A core may read an item that it has not locked or pinned only after one of these:
 * - hazard_add() while the item is still its own: unlinked, or locked;
 * - hazard_add(), hazards_publish(), and then finding the item LINKED or still in the index;
 * - hazards_cover_all(), for a sweep that comes upon items by their addresses.
 * It may always load a chunk's state and try its lock, for a page changes class only after a real
 * grace period. So may whoever takes a header word only as advice, such as the age of the next
 * victim.
 */
#pragma once

#include "slab/memory/chunk.h"

#define HAZARDS_MAX 4096
#define HAZARD_FILTER_BITS 15

struct memory_core;

struct hazards {
    CACHE_ALIGNED uint32_t count; /* HAZARDS_MAX stands for every item */
    const struct item *items[HAZARDS_MAX];
};

/* The hazards of all cores. It errs towards yes, for other items each time. */
struct hazard_filter {
    uint64_t multiplier;
    uint64_t bits[(1 << HAZARD_FILTER_BITS) / 64];
};

static inline void hazard_add(struct hazards *hazards, const struct item *item)
{
    const uint32_t count = hazards->count;
    if (likely(count < HAZARDS_MAX)) {
        release_store(&hazards->items[count], item);
        release_store(&hazards->count, count + 1);
    }
}

static inline void hazards_publish(void)
{
    rte_atomic_thread_fence(__ATOMIC_SEQ_CST);
}

/* Until the turn ends, or hazards_restore() is given what this returns. */
uint32_t hazards_cover_all(struct memory_core *core);

static inline void hazards_restore(struct hazards *hazards, uint32_t count)
{
    release_store(&hazards->count, count);
}

/*
 * For the items that were removed before this call. Like rcu_wait() it ends the caller's own hold
 * on items, but it waits only for cores whose hazards cover all.
 */
void hazards_gather(struct memory_core *core, struct hazard_filter *filter);
bool hazard_filter_has(const struct hazard_filter *filter, const struct item *item);
