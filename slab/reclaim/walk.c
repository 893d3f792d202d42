/*
 * Lists the items in the order of their addresses. Only a relocation changes an item's address, so
 * a walk holds page moves off for as long as it keeps going. If it stalls and a relocation does
 * happen, it starts again: an item may then be listed twice, but none is missed. A write makes a
 * new item, so a key that is written during a walk may be listed once, twice or not at all.
 */
#include "slab/reclaim/internal.h"

#define STEP_CHUNKS 256
#define LEASE_MS 5000

enum {
    AT_PAGE,
    AT_SLOT,
    AT_RELOCATIONS, /* the mover's count, plus one, when the walk began */
    AT_RENEWED_MS,
};

static void renew_lease(struct reclaim *reclaim, struct memory_core *core, struct store_walk *walk)
{
    struct mover *mover = &reclaim->mover;
    lock_take(&mover->lock);
    if (!move_is_walked(&reclaim->mover, core))
        mover->walks = 0;
    if (!walk->position[AT_RELOCATIONS] || !mover->walks)
        mover->walks++;
    mover->walks_until_ms = core->clock.now_ms + LEASE_MS;
    if (walk->position[AT_RELOCATIONS] != mover->relocations + 1)
        walk->position[AT_PAGE] = walk->position[AT_SLOT] = 0;
    walk->position[AT_RELOCATIONS] = mover->relocations + 1;
    walk->position[AT_RENEWED_MS] = core->clock.now_ms;
    lock_release(&mover->lock);
}

static void finish(struct reclaim *reclaim, struct memory_core *core, struct store_walk *walk)
{
    struct mover *mover = &reclaim->mover;
    renew_lease(reclaim, core, walk);
    if (walk->position[AT_PAGE] < relaxed_load(&core->memory->arena.fresh_page))
        return;
    lock_take(&mover->lock);
    mover->walks -= mover->walks > 0;
    lock_release(&mover->lock);
    walk->done = true;
}

struct item *walk_step(const struct memory *memory, struct hand *at, uint64_t classes)
{
    /* Within a turn a page can leave its class or get one, but not do both. */
    const uint32_t carved = acquire_load(&memory->arena.pages[at->page].carved);
    const unsigned id = relaxed_load(&memory->arena.labels[at->page]) & ~PAGE_DRAINING;
    if (!id || !(classes >> id & 1) || at->slot >= carved) {
        *at = (struct hand){.page = at->page + 1};
        return NULL;
    }
    struct item *item = chunk_at(memory, &memory->classes[id], at->page, at->slot++);
    const uint64_t kind = state_kind(item_state(item));
    return kind == KIND_LINKED || kind == KIND_LOCKED ? item : NULL;
}

const struct item *walk_next(struct reclaim *reclaim, struct memory_core *core,
                             struct store_walk *walk)
{
    if (walk->done)
        return NULL;
    if (walk->position[AT_RENEWED_MS] != core->clock.now_ms)
        renew_lease(reclaim, core, walk);

    for (unsigned step = 0; step < STEP_CHUNKS; step++) {
        struct hand at = {(uint32_t)walk->position[AT_PAGE], (uint32_t)walk->position[AT_SLOT]};
        if (at.page >= relaxed_load(&core->memory->arena.fresh_page)) {
            finish(reclaim, core, walk);
            return NULL;
        }
        const struct item *item = walk_step(core->memory, &at, walk->classes);
        walk->position[AT_PAGE] = at.page;
        walk->position[AT_SLOT] = at.slot;
        if (item && !item_is_dead(core, item, item_state(item)))
            return item;
    }
    return NULL;
}
