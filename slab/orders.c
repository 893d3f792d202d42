/* What an operator can ask of the page mover. */
#include "slab/private.h"

static enum store_move_result check_order(const struct store *store, int *source, int destination)
{
    const int count = (int)store->class_count;
    if (relaxed_load(&store->mover.busy))
        return STORE_MOVE_BUSY;
    if (*source == destination)
        return STORE_MOVE_SAME;
    if (*source < -1 || *source > count || destination < 0 || destination > count)
        return STORE_MOVE_BAD_CLASS;
    if (*source == -1)
        *source = (int)balance_donor(store, UINT64_C(1) << destination, 2);
    /* This asks after the one class alone. */
    return *source && balance_donor(store, ~(UINT64_C(1) << *source), 2) ? STORE_MOVE_OK
                                                                         : STORE_MOVE_NO_SPARE;
}

enum store_move_result store_reassign(struct store_core *core, int source, int destination)
{
    struct mover *mover = &core->store->mover;
    lock_take(&mover->lock);
    enum store_move_result result = check_order(core->store, &source, destination);
    if (result == STORE_MOVE_OK)
        move_order(mover, (unsigned)source, (unsigned)destination, 1);
    lock_release(&mover->lock);
    return result;
}

void store_set_automove(struct store_core *core, unsigned mode)
{
    relaxed_store(&core->store->mover.automove, mode);
}

bool store_set_limit(struct store_core *core, uint64_t memory_bytes)
{
    struct store *store = core->store;
    const uint64_t pages = memory_bytes / store->arena.page_bytes;
    if (pages == 0 || pages > store->arena.page_max)
        return false;
    lock_take(&store->mover.lock);
    relaxed_store(&store->arena.limit_pages, (uint32_t)pages);
    relaxed_store(&store->limit_bytes, memory_bytes);
    if (arena_is_over_limit(&store->arena))
        relaxed_store(&store->mover.busy, true);
    lock_release(&store->mover.lock);
    return true;
}
