/*
 * Removes the items that prefix flushes cover, so that the prefixes can be forgotten. It goes over
 * the whole arena by address, once for all the prefixes that were pending when it began.
 *
 * A grace period comes before each step. The first lets writes and relocations that began before
 * the flushes end, and no later one makes or copies a covered item. The second lets readers that
 * found such an item still find its prefix. The third lets them leave the set.
 */
#include "slab/reclaim/internal.h"

#define SLICE_CHUNKS 64
#define BUSY_SLICES_PER_MS 8
#define BUSY_MS 100     /* after a read */
#define SAVED_MS_MAX 10 /* a thread on host sockets asks only this often */

/* While a core serves reads the sweep gets little of its time, unless prefixes pile up. */
static bool take_slice(struct sweep_pace *pace, const struct memory_core *core)
{
    if (pace->ms != core->clock.now_ms) {
        const uint64_t reads = core->counters.read_hits + core->counters.read_misses;
        const uint64_t saved_ms = RTE_MIN(core->clock.now_ms - pace->ms, (uint64_t)SAVED_MS_MAX);
        pace->ms = core->clock.now_ms;
        if (reads != pace->reads)
            pace->busy_until_ms = pace->ms + BUSY_MS;
        pace->reads = reads;
        pace->slices_left =
            pace->ms < pace->busy_until_ms ? saved_ms * BUSY_SLICES_PER_MS : UINT64_MAX;
    }
    if (!pace->slices_left)
        return flushes_pending(&core->clock.clock->flushes) > STORE_PREFIXES_MAX / 2;
    pace->slices_left--;
    return true;
}

/* False if the item has to be looked at again. */
static bool remove_if_dead(struct reclaim *reclaim, struct memory_core *core, struct item *item)
{
    const uint64_t state = item_state(item);
    if (!item_is_dead(core, item, state))
        return true;
    if (!core_cache_has_room(core) || !item_try_lock(core, item, state))
        return false;
    relaxed_add(&core->counters.classes[class_id_of(core->memory, item)].events.crawler_reclaimed,
                1);
    policy_note_write(reclaim->policy, core, item_digest(reclaim->index, item), NULL);
    evict_dead(reclaim, core, item);
    return true;
}

/* Returns whether the sweep is at its end. */
static bool sweep_slice(struct reclaim *reclaim, struct memory_core *core, struct hand *at)
{
    for (unsigned step = 0; step < SLICE_CHUNKS; step++) {
        if (at->page >= relaxed_load(&core->memory->arena.fresh_page))
            return true;
        struct item *item = walk_step(core->memory, at, UINT64_MAX);
        if (item && !remove_if_dead(reclaim, core, item)) {
            at->slot--;
            break;
        }
    }
    return false;
}

static void step(struct reclaim *reclaim, struct memory_core *core, struct prefix_sweep *sweep)
{
    struct flushes *flushes = &core->clock.clock->flushes;
    switch (sweep->phase) {
    case PREFIX_IDLE:
        flushes_close_set(flushes);
        sweep->at = (struct hand){0};
        break;
    case PREFIX_SWEEPING:
        if (!sweep_slice(reclaim, core, &sweep->at))
            return;
        break;
    case PREFIX_SWEPT:
        sweep->forgotten = flushes_forget_set(flushes);
        break;
    default:
        prefixes_clear(sweep->forgotten);
    }
    relaxed_store(&sweep->phase, (sweep->phase + 1) % PREFIX_PHASES);
    sweep->token = rcu_start(core->memory);
}

bool prefix_sweep_upkeep(struct reclaim *reclaim, struct memory_core *core)
{
    struct prefix_sweep *sweep = &reclaim->prefix_sweep;
    if (!take_slice(&reclaim->cores[core->number].sweep_pace, core) || !lock_try(&sweep->lock))
        return false;
    if (prefix_sweep_is_due(reclaim, core) && rcu_passed(core->memory, sweep->token)) {
        const uint32_t hazards = hazards_cover_all(core);
        step(reclaim, core, sweep);
        hazards_restore(&core->hazards, hazards);
    }
    lock_release(&sweep->lock);
    return prefix_sweep_is_due(reclaim, core);
}

void prefix_sweep_finish(struct reclaim *reclaim)
{
    struct memory *memory = reclaim->memory;
    const struct flushes *flushes = &memory->cores[0]->clock.clock->flushes;
    for (struct hand at = {0}; flushes->has_prefixes && at.page < memory->arena.fresh_page;) {
        struct item *item = walk_step(memory, &at, UINT64_MAX);
        if (item && flushes_cover(flushes, item, item->state))
            item->state &= ~STATE_DEADLINE;
    }
}
