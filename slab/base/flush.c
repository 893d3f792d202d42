#include <stdlib.h>

#include <rte_bitops.h>

#include "slab/base/base.h"

/* A core that has read the old floor ends its write, and a few more may be on their way to us. */
#define WRITES_IN_FLIGHT_MAX 1024

bool flushes_create(struct flushes *flushes)
{
    flushes->due_ms = DEADLINE_NEVER;
    flushes->sets = calloc(2, sizeof(*flushes->sets));
    return flushes->sets;
}

void flushes_destroy(struct flushes *flushes)
{
    free(flushes->sets);
}

void flushes_resume(struct flushes *flushes, uint64_t cas_floor, uint64_t due_ms)
{
    flushes->suspect_floor = flushes->cas_floor = flushes->write_floor = cas_floor;
    flushes->due_ms = due_ms;
}

static inline bool set_covers(const struct prefix_set *set, const struct item *item, uint64_t stamp)
{
    return acquire_load(&set->count) &&
           prefixes_cover(set, item_key(item), item_key_length(item), stamp);
}

bool flushes_cover_suspect(const struct flushes *flushes, const struct item *item, uint64_t stamp)
{
    return stamp <= relaxed_load(&flushes->cas_floor) ||
           set_covers(&flushes->sets[0], item, stamp) || set_covers(&flushes->sets[1], item, stamp);
}

/* Under the lock, as are the next two. Holds writers off, and returns the last stamp so far. */
static uint64_t begin(struct clock *clock)
{
    const uint64_t floor = clock->flushes.write_floor;
    __atomic_store_n(&clock->flushes.write_floor, FLOOR_CHANGING, __ATOMIC_SEQ_CST);
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    const uint64_t in_flight =
        clock->core_count > 1 ? WRITES_IN_FLIGHT_MAX * rte_align32pow2(clock->core_count) : 0;
    const uint64_t cas = RTE_MAX(floor, clock_highest_cas(clock)) + in_flight;
    if (cas >= OWN_CAS_FROM)
        relaxed_store(&clock->own_cas, true);
    /* First, so that the flush then takes effect for all its items at one store. */
    const uint64_t stamp = clock_stamp(cas, floor);
    release_store(&clock->flushes.suspect_floor, stamp);
    return stamp;
}

static void end(struct flushes *flushes, uint64_t stamp)
{
    __atomic_store_n(&flushes->write_floor, stamp, __ATOMIC_SEQ_CST);
}

static void flush_now(struct clock *clock)
{
    const uint64_t stamp = begin(clock);
    release_store(&clock->flushes.cas_floor, stamp);
    end(&clock->flushes, stamp);
    release_store(&clock->flushes.due_ms, DEADLINE_NEVER);
}

bool flush_all_if_due(struct core_clock *core)
{
    struct flushes *flushes = &core->clock->flushes;
    if (likely(acquire_load(&flushes->due_ms) > core->now_ms))
        return false;
    lock_take(&flushes->lock);
    const bool due = flushes->due_ms <= core->now_ms;
    if (due)
        flush_now(core->clock);
    lock_release(&flushes->lock);
    return due;
}

bool flush_all_at(struct core_clock *core, uint64_t monotonic_ms)
{
    struct flushes *flushes = &core->clock->flushes;
    const uint64_t deadline = clock_exact_deadline(core->clock, monotonic_ms);
    const bool due = deadline <= core->now_ms;
    lock_take(&flushes->lock);
    if (due)
        flush_now(core->clock);
    else
        release_store(&flushes->due_ms, deadline);
    lock_release(&flushes->lock);
    return due;
}

bool flush_prefix(struct core_clock *core, const char *bytes, uint32_t length)
{
    struct flushes *flushes = &core->clock->flushes;
    lock_take(&flushes->lock);
    const bool has_room = flushes_pending(flushes) < STORE_PREFIXES_MAX;
    if (has_room) {
        const uint64_t stamp = begin(core->clock);
        prefixes_add(&flushes->sets[flushes->open_set], bytes, length, stamp);
        relaxed_store(&flushes->has_prefixes, true);
        end(flushes, stamp);
    }
    lock_release(&flushes->lock);
    return has_room;
}

void flushes_close_set(struct flushes *flushes)
{
    lock_take(&flushes->lock);
    flushes->open_set ^= 1;
    lock_release(&flushes->lock);
}

struct prefix_set *flushes_forget_set(struct flushes *flushes)
{
    lock_take(&flushes->lock);
    struct prefix_set *closed = &flushes->sets[!flushes->open_set];
    release_store(&closed->count, 0);
    if (!flushes->sets[flushes->open_set].count) {
        relaxed_store(&flushes->has_prefixes, false);
        release_store(&flushes->suspect_floor, flushes->cas_floor);
    }
    lock_release(&flushes->lock);
    return closed;
}
