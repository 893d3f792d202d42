/*
 * Where a chunk comes from, in order: the class's free chunks, the rest of its newest page, a new
 * page (of the arena, or free memory of another class), an expired item, an eviction, and last a
 * page that is emptied for it.
 */
#include "slab/reclaim/internal.h"

/* Other cores may take what this one frees, so it tries again; but not for ever. */
#define ROUNDS_MAX 1024
/* A page may be held for a moment by another core's write. */
#define FRUITLESS_ROUNDS_MAX 8
/* A running core soon lets go of the removed items that it reads; a descheduled one does not. */
#define PATIENT_ROUNDS 16

/* True if chunks are free now, or will be after a grace period. */
static bool make_room(struct reclaim *reclaim, struct memory_core *core, struct slab_class *class,
                      enum effort effort, uint32_t item_chunks)
{
    const unsigned wanted = core_cache_batch(core, class, item_chunks);
    const bool may_wait = effort != EFFORT_RELOCATION;
    if (may_wait) {
        core_cache_make_room(core);
        if (supply_free_page(reclaim, core, class))
            return true;
    } else if (!core_cache_has_room(core)) {
        return false;
    }
    if (expiry_reclaim(reclaim, core, class, wanted))
        return true;
    if (may_wait) {
        expiry_clear_page(reclaim, core);
        supply_assist(reclaim, core, class, wanted);
        if (class_has_room(class) || supply_free_page(reclaim, core, class) ||
            (effort >= EFFORT_ANY && supply_starter_page(reclaim, core, class, item_chunks)))
            return true;
        core_cache_make_room(core);
    }
    return evict_from_class(reclaim, core, class, wanted) != 0;
}

static struct item *allocate_slowly(struct reclaim *reclaim, struct memory_core *core,
                                    struct slab_class *class, enum effort effort,
                                    uint32_t item_chunks)
{
    struct item *chunk = NULL;
    unsigned fruitless = 0;
    for (unsigned round = 0; !chunk && round < ROUNDS_MAX; round++) {
        if (effort == EFFORT_SUCCESSOR && class->reserved_chunks &&
            (chunk = class_take_reserved(core->memory, class)))
            break;
        if (core_cache_awaits(core, class)) {
            if (effort == EFFORT_RELOCATION)
                return NULL;
            core_cache_hurry(core);
            if ((chunk = core_cache_take(core, class, true)))
                break;
            if (round < PATIENT_ROUNDS && core_cache_awaits(core, class))
                continue;
        }
        if (!make_room(reclaim, core, class, effort, item_chunks)) {
            if (effort < EFFORT_ANY || fruitless == (core->shared ? FRUITLESS_ROUNDS_MAX : 1))
                return NULL;
            rcu_wait(core);
            core_cache_collect_all(core->memory);
            if (!class_has_room(class) && !supply_by_force(reclaim, core, class))
                fruitless++;
        }
        chunk = core_cache_take(core, class, effort != EFFORT_RELOCATION);
    }
    return chunk;
}

struct item *chunk_allocate(struct reclaim *reclaim, struct memory_core *core,
                            struct slab_class *class, enum effort effort, uint32_t item_chunks)
{
    if (core->shared && core_cache_is_short(core, class, item_chunks) &&
        policy_evicts(reclaim->policy))
        make_room(reclaim, core, class, effort, item_chunks);
    struct item *chunk = core_cache_take(core, class, effort != EFFORT_RELOCATION);
    return likely(chunk) ? chunk : allocate_slowly(reclaim, core, class, effort, item_chunks);
}
