/* The background work, a slice at a time: expiry, flushes, page moves and the index's migration. */
#include <stdlib.h>

#include "slab/reclaim/internal.h"

#define SURVEY_INTERVAL_MS 10

bool reclaim_create(struct reclaim *reclaim, struct policy *policy, struct index *index,
                    uint64_t limit_bytes)
{
    reclaim->memory = policy->memory;
    reclaim->index = index;
    reclaim->policy = policy;
    reclaim->limit_bytes = limit_bytes;
    reclaim->mover.lock.needed = reclaim->memory->shared;
    reclaim->prefix_sweep.lock.needed = reclaim->memory->shared;
    reclaim->mover.automove = 1;
    reclaim->cores = allocate_zeroed(reclaim->memory->core_count * sizeof(*reclaim->cores));
    return reclaim->cores;
}

void reclaim_destroy(struct reclaim *reclaim)
{
    free(reclaim->cores);
}

void reclaim_note_flush(struct reclaim *reclaim)
{
    relaxed_store(&reclaim->next_survey_ms, 0);
    relaxed_store(&reclaim->expiry.dying_classes,
                  UINT64_MAX >> (STORE_CLASSES_MAX - reclaim->memory->class_count));
}

struct index_load reclaim_index_load(const struct memory *memory, uint64_t keys)
{
    const uint64_t per_page = memory->classes[1].chunks_per_page;
    const uint64_t limit = relaxed_load(&memory->arena.limit_pages);
    const uint64_t used = relaxed_load(&memory->arena.used_pages);
    uint64_t chunks = keys;
    for (unsigned id = 1; id <= memory->class_count; id++)
        chunks += relaxed_load(&memory->classes[id].free_chunks);
    const uint64_t pages = RTE_MAX(limit, used);
    return (struct index_load){
        .keys = keys,
        .expected =
            used ? (uint64_t)((double)chunks / (double)used * (double)pages) + 1 : pages * per_page,
        .keys_max = pages * per_page,
        .full = used >= limit,
    };
}

/* One core at a time looks round for work that nothing announces. */
static void survey(struct reclaim *reclaim, struct memory_core *core)
{
    struct memory *memory = core->memory;
    uint64_t due = relaxed_load(&reclaim->next_survey_ms);
    if (likely(core->clock.now_ms < due) ||
        !__atomic_compare_exchange_n(&reclaim->next_survey_ms, &due,
                                     core->clock.now_ms + SURVEY_INTERVAL_MS, false,
                                     __ATOMIC_RELAXED, __ATOMIC_RELAXED))
        return;
    expiry_survey(reclaim, core);
    supply_survey(reclaim);
    policy_fit(reclaim->policy);

    unsigned id = relaxed_load(&reclaim->surveyed_class);
    for (unsigned tries = 0; tries < memory->class_count; tries++) {
        id = id % memory->class_count + 1;
        if (relaxed_load(&memory->classes[id].page_count))
            break;
    }
    relaxed_store(&reclaim->surveyed_class, id);
    evict_survey(reclaim, core, &memory->classes[id]);
}

bool reclaim_upkeep(struct reclaim *reclaim, struct memory_core *core)
{
    survey(reclaim, core);
    const bool migrating = index_is_moving(reclaim->index);
    const bool expiring =
        relaxed_load(&reclaim->expiry.expiring_classes) && !relaxed_load(&reclaim->expiry.paused);
    const bool moving = relaxed_load(&reclaim->mover.busy);
    const bool flushing = prefix_sweep_is_due(reclaim, core);
    if (likely(!migrating && !expiring && !moving && !flushing))
        return false;

    rcu_announce(core);
    if (core->shared)
        core_cache_poll(core);
    if (!core_cache_has_room(core))
        return true;
    bool more = migrating && rehash_upkeep(reclaim, core);
    more |= expiring && expiry_upkeep(reclaim, core);
    more |= flushing && prefix_sweep_upkeep(reclaim, core);
    more |= moving && move_upkeep(reclaim, core);
    return more;
}
