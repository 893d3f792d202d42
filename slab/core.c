/* A core's turn, its clock, its cas values, and the flush. */
#include "slab/private.h"

#include <rte_bitops.h>

#define SURVEY_INTERVAL_MS 10

/* More than a core can use up between being looked at and seeing the new floor. */
#define FLUSH_CAS_GAP (UINT64_C(1) << 32)

uint64_t deadline_from_steady(const struct store *store, uint64_t steady_ms)
{
    if (steady_ms == STORE_NEVER)
        return DEADLINE_NEVER;
    if (steady_ms > INT64_MAX / 2)
        return DEADLINE_NEVER - 1;
    int64_t deadline = (int64_t)(steady_ms + store->clock_shift_ms);
    if (steady_ms == STORE_ALREADY || deadline < 0)
        return 0;
    return RTE_MIN((uint64_t)deadline, DEADLINE_NEVER - 1);
}

void core_set_time(struct store_core *core, struct store_time now)
{
    uint64_t now_ms = now.steady_ms + core->store->clock_shift_ms;
    if (now_ms == core->now_ms)
        return;
    relaxed_store(&core->now_ms, now_ms);
    core->now_use = (uint32_t)(now_ms / 1000) << USE_SECOND_SHIFT;
}

/*
 * Each core has the values that leave its number when divided by the power of two above them all.
 */
uint64_t cas_next(const struct store_core *core, uint64_t above)
{
    const uint64_t mask = rte_align32pow2(core->store->params.core_count) - 1;
    return (RTE_MAX(above, core->last_cas) | mask) + 1 + core->number;
}

/* Under the flush lock. */
static void flush_now(struct store *store)
{
    uint64_t floor = store->cas_floor;
    for (unsigned i = 0; i < store->params.core_count; i++)
        floor = RTE_MAX(floor, relaxed_load(&store->cores[i].last_cas));
    __atomic_store_n(&store->cas_floor, floor + (store->shared ? FLUSH_CAS_GAP : 0),
                     __ATOMIC_SEQ_CST);
    release_store(&store->flush_at_ms, DEADLINE_NEVER);
    relaxed_store(&store->next_survey_ms, 0);
    relaxed_store(&store->dying_classes, UINT64_MAX >> (STORE_CLASSES_MAX - store->class_count));
}

static void flush_if_due(struct store_core *core)
{
    struct store *store = core->store;
    lock_take(&store->flush_lock);
    if (store->flush_at_ms <= core->now_ms)
        flush_now(store);
    lock_release(&store->flush_lock);
}

void store_flush(struct store_core *core, uint64_t deadline_ms)
{
    struct store *store = core->store;
    const uint64_t deadline = deadline_from_steady(store, deadline_ms);
    lock_take(&store->flush_lock);
    if (deadline <= core->now_ms)
        flush_now(store);
    else
        release_store(&store->flush_at_ms, deadline);
    lock_release(&store->flush_lock);
}

void store_enter(struct store_core *core, struct store_time now)
{
    core_set_time(core, now);
    if (core->shared)
        stash_poll(core);
    grace_enter(core);
    if (unlikely(acquire_load(&core->store->flush_at_ms) <= core->now_ms))
        flush_if_due(core);
}

void store_leave(struct store_core *core)
{
    grace_leave(core);
}

/* One core at a time looks round for work that nothing announces. */
static void survey(struct store_core *core)
{
    struct store *store = core->store;
    uint64_t due = relaxed_load(&store->next_survey_ms);
    if (likely(core->now_ms < due) ||
        !__atomic_compare_exchange_n(&store->next_survey_ms, &due,
                                     core->now_ms + SURVEY_INTERVAL_MS, false, __ATOMIC_RELAXED,
                                     __ATOMIC_RELAXED))
        return;
    expiry_survey(core);

    unsigned id = relaxed_load(&store->surveyed_class);
    for (unsigned tries = 0; tries < store->class_count; tries++) {
        id = id % store->class_count + 1;
        if (relaxed_load(&store->classes[id].page_count))
            break;
    }
    relaxed_store(&store->surveyed_class, id);
    evict_survey(core, &store->classes[id]);
}

bool store_upkeep(struct store_core *core)
{
    struct store *store = core->store;
    survey(core);
    const bool migrating = index_is_moving(&store->index);
    const bool expiring = relaxed_load(&store->expiring_classes);
    const bool moving = relaxed_load(&store->mover.busy);
    if (likely(!migrating && !expiring && !moving))
        return false;

    grace_announce(core);
    if (core->shared)
        stash_poll(core);
    if (!stash_has_room(core))
        return true;
    bool more = migrating && index_migrate(core);
    more |= expiring && expiry_upkeep(core);
    more |= moving && move_upkeep(core);
    return more;
}
