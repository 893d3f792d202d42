/*
 * Where a chunk comes from, in order: the class's free chunks, the rest of its newest page, a new
 * page (of the arena, or an empty one of another class), an expired item, an eviction, and last a
 * page that is emptied for it.
 */
#include "slab/private.h"

/* Other cores may take what this one frees, so it tries again; but not for ever. */
#define ROUNDS_MAX 1024
/* A page may be held for a moment by another core's write. */
#define FRUITLESS_ROUNDS_MAX 8

/* True if chunks are free now, or will be after a grace period. */
static bool make_room(struct store_core *core, struct slab_class *class, unsigned wanted,
                      enum effort effort)
{
    const bool may_wait = effort != EFFORT_RESCUE;
    if (may_wait) {
        stash_make_room(core);
        if (move_spare_page(core, class))
            return true;
    } else if (!stash_has_room(core)) {
        return false;
    }
    if (expiry_reclaim(core, class, wanted))
        return true;
    if (may_wait) {
        expiry_clear_page(core);
        move_assist(core, class);
        if (relaxed_load(&class->free_chunks) || move_spare_page(core, class))
            return true;
        stash_make_room(core);
    }
    return evict_from_class(core, class, wanted) != 0;
}

static struct item *allocate_slowly(struct store_core *core, struct slab_class *class,
                                    enum effort effort)
{
    struct item *chunk = NULL;
    unsigned fruitless = 0;
    for (unsigned round = 0; !chunk && round < ROUNDS_MAX; round++) {
        if (stash_awaits(core, class)) {
            if (effort == EFFORT_RESCUE)
                return NULL;
            grace_wait(core);
            stash_release(core);
        } else if (!make_room(core, class, stash_batch(core, class), effort)) {
            if (effort != EFFORT_ANY || fruitless == (core->shared ? FRUITLESS_ROUNDS_MAX : 1))
                return NULL;
            grace_wait(core);
            stash_collect_all(core->store);
            if (!relaxed_load(&class->free_chunks) && !move_by_force(core, class))
                fruitless++;
        }
        chunk = stash_take(core, class, effort != EFFORT_RESCUE);
    }
    return chunk;
}

struct item *chunk_allocate(struct store_core *core, struct slab_class *class, enum effort effort)
{
    unsigned shortfall = core->shared ? stash_shortfall(core, class) : 0;
    if (shortfall && core->store->params.eviction != STORE_EVICTION_NONE)
        make_room(core, class, shortfall, effort);
    struct item *chunk = stash_take(core, class, effort != EFFORT_RESCUE);
    return likely(chunk) ? chunk : allocate_slowly(core, class, effort);
}
