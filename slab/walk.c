/*
 * Lists the items in the order of their addresses. Only a rescue changes an item's address, so a
 * walk holds page moves off for as long as it keeps going. If it stalls and a rescue does happen,
 * it starts again: an item may then be listed twice, but none is missed. A write makes a new item,
 * so a key that is written during a walk may be listed once, twice or not at all.
 */
#include "slab/private.h"

#define STEP_CHUNKS 256
#define LEASE_MS 5000

enum {
    AT_PAGE,
    AT_SLOT,
    AT_RESCUES, /* the mover's count, plus one, when the walk began */
    AT_RENEWED_MS,
};

static void renew_lease(struct store_core *core, struct store_walk *walk)
{
    struct mover *mover = &core->store->mover;
    lock_take(&mover->lock);
    if (!move_is_walked(core))
        mover->walks = 0;
    if (!walk->position[AT_RESCUES] || !mover->walks)
        mover->walks++;
    mover->walks_until_ms = core->now_ms + LEASE_MS;
    if (walk->position[AT_RESCUES] != mover->rescues + 1)
        walk->position[AT_PAGE] = walk->position[AT_SLOT] = 0;
    walk->position[AT_RESCUES] = mover->rescues + 1;
    walk->position[AT_RENEWED_MS] = core->now_ms;
    lock_release(&mover->lock);
}

static void finish(struct store_core *core, struct store_walk *walk)
{
    struct mover *mover = &core->store->mover;
    renew_lease(core, walk);
    if (walk->position[AT_PAGE] < relaxed_load(&core->store->arena.fresh_page))
        return;
    lock_take(&mover->lock);
    mover->walks -= mover->walks > 0;
    lock_release(&mover->lock);
    walk->done = true;
}

const struct item *store_walk_next(struct store_core *core, struct store_walk *walk)
{
    struct store *store = core->store;
    const struct arena *arena = &store->arena;
    if (walk->done)
        return NULL;
    if (walk->position[AT_RENEWED_MS] != core->now_ms)
        renew_lease(core, walk);

    for (unsigned step = 0; step < STEP_CHUNKS; step++) {
        const uint32_t page = (uint32_t)walk->position[AT_PAGE];
        if (page >= relaxed_load(&arena->fresh_page)) {
            finish(core, walk);
            return NULL;
        }
        /* Within a turn a page can leave its class or get one, but not do both. */
        const uint32_t carved = acquire_load(&arena->pages[page].carved);
        const unsigned id = relaxed_load(&arena->labels[page]) & ~PAGE_DRAINING;
        if (!id || !(walk->classes >> id & 1) || walk->position[AT_SLOT] >= carved) {
            walk->position[AT_PAGE]++;
            walk->position[AT_SLOT] = 0;
            continue;
        }
        const struct item *item =
            chunk_at(store, &store->classes[id], page, (uint32_t)walk->position[AT_SLOT]++);
        const uint64_t state = item_state(item);
        if ((state_kind(state) == KIND_LINKED || state_kind(state) == KIND_LOCKED) &&
            !item_is_dead(core, item, state))
            return item;
    }
    return NULL;
}
