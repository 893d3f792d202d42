/* Empties the chunks of a draining page: what is worth keeping is copied, and the rest evicted. */
#include "slab/private.h"

/* Grace periods that one item may wait for a chunk, which other writes can take first. */
#define TRIES_MAX 3

/* A piece stands for the item that owns it. */
static struct item *item_in(struct store *store, struct item *chunk)
{
    if (state_kind(item_state(chunk)) != KIND_PIECE)
        return chunk;
    /* The piece may be freed meanwhile; then this is no offset, and the state has changed. */
    uint64_t owner = relaxed_load(&((struct piece *)chunk)->owner);
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    bool sound = state_kind(item_state(chunk)) == KIND_PIECE &&
                 owner < (uint64_t)store->arena.page_max * store->arena.page_bytes;
    return sound ? arena_at(&store->arena, owner) : chunk;
}

bool rescue_is_blocked(struct store *store, const struct slab_class *class, uint32_t page)
{
    const uint32_t carved = acquire_load(&store->arena.pages[page].carved);
    for (uint32_t slot = 0; slot < carved; slot++) {
        uint64_t state = item_state(item_in(store, chunk_at(store, class, page, slot)));
        if (state_kind(state) == KIND_DRAFT || (state & STATE_PINS))
            return true;
    }
    return false;
}

/* Whether to evict another item of the class for this one's sake, if need be. */
static bool is_worth_keeping(const struct store *store, const struct item *item)
{
    if (store->params.eviction == STORE_EVICTION_SEGMENTED_LRU)
        return relaxed_load(&item->use) & USE_COUNT;
    return true;
}

static bool should_copy(struct store_core *core, const struct slab_class *class,
                        const struct item *item)
{
    const struct store *store = core->store;
    if (item_is_dead(core, item, item_state(item)))
        return false;
    if (store->params.eviction == STORE_EVICTION_NONE)
        return true;
    if (move_is_walked(core) || relaxed_load(&class->page_count) == 1)
        return false;
    return relaxed_load(&class->free_chunks) || is_worth_keeping(store, item);
}

static bool copy_out(struct store_core *core, struct item *item)
{
    struct store *store = core->store;
    const struct store_key key = {.bytes = item_key(item), .length = item_key_length(item)};
    const struct class_tally *tally = &core->tally.classes[store_item_class(core, item)];
    const uint64_t evicted = tally->counters.evicted;
    struct item *copy =
        draft_create(core, &key, item_client_flags(item), item_value_length(item), EFFORT_RESCUE);
    relaxed_add(&core->tally.counters.slab_reassign_evictions_nomem,
                tally->counters.evicted - evicted);
    if (!copy)
        return false;

    struct value_cursor cursor = store_value_open(core, copy);
    value_copy(core, &cursor, item);
    link_relocate(core, item_digest(store, item), item, copy);
    relaxed_add(&core->tally.counters.slab_reassign_rescues, 1);
    store->mover.rescues++;
    return true;
}

bool rescue_chunk(struct store_core *core, struct slab_class *class, struct item *chunk)
{
    struct store *store = core->store;
    struct mover *mover = &store->mover;
    struct item *item = item_in(store, chunk);
    if (!item_try_lock(core, item, item_state(item)))
        return true;

    if (should_copy(core, class, item)) {
        const bool copied = copy_out(core, item);
        const bool retry = !copied && store->shared && mover->rescue_tries < TRIES_MAX;
        mover->rescue_tries = retry ? mover->rescue_tries + 1 : 0;
        if (copied)
            return true;
        if (retry || store->params.eviction == STORE_EVICTION_NONE) {
            item_unlock(core, item);
            return !retry;
        }
    }
    if (evict_item(core, item))
        relaxed_add(&core->tally.counters.slab_reassign_evictions_nomem, 1);
    return true;
}
