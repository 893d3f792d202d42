/* Puts items into the index, their queue and the stats, and takes them out again. */
#include "slab/private.h"

struct item *link_lock(struct store_core *core, uint64_t digest)
{
    struct store *store = core->store;
    for (;; rte_pause()) {
        struct item *item = index_find(&store->index, digest);
        if (!item)
            return NULL;
        if (!item_try_lock(core, item, item_state(item)))
            continue;
        /* A lookup that races with the reuse of an entry can come away with any item. */
        if (!core->shared || index_find(&store->index, digest) == item)
            return item;
        item_unlock(core, item);
    }
}

static void join_queue(struct store_core *core, struct item *item, uint64_t state,
                       const struct item *neighbour)
{
    struct store *store = core->store;
    if (store->params.eviction == STORE_EVICTION_LRU && neighbour)
        lru_add_beside(store, class_of(store, item), item, neighbour);
    else if (store->params.eviction == STORE_EVICTION_LRU)
        lru_add(store, class_of(store, item), item);
    else if (!(state & STATE_MAIN))
        segmented_note_probation(store, class_of(store, item), item);
    tally_item(core, item, state, 1);
}

/* Only the probation hand frees chunks that lie a whole lap from a hand. */
static uint64_t placed(const struct item *draft, uint64_t state)
{
    return state | (state & STATE_MAIN ? STATE_YOUNG : relaxed_load(&draft->state) & STATE_YOUNG);
}

static void bury(struct store_core *core, struct item *item, uint64_t young)
{
    struct store *store = core->store;
    if (store->params.eviction == STORE_EVICTION_LRU)
        lru_remove(store, class_of(store, item), item);
    else
        segmented_prefetch(store, class_of(store, item), item);
    tally_item(core, item, item_change_state(core, item, STATE_KIND, KIND_DEAD | young), -1);
    stash_retire(core, item);
}

enum index_result link_insert(struct store_core *core, uint64_t digest, struct item *draft,
                              uint64_t state)
{
    enum index_result result = index_add(&core->store->index, digest, draft);
    if (result == INDEX_ADDED) {
        state = placed(draft, state);
        join_queue(core, draft, state, NULL);
        release_store(&draft->state, state | KIND_LINKED);
        expiry_note(core->store, draft, state_deadline(state));
    }
    return result;
}

/*
 * Readers must accept the new item from the moment that the index leads to it, but sweeps must not
 * take it before: so it starts out locked.
 */
static void take_over(struct store_core *core, uint64_t digest, struct item *old,
                      struct item *draft, uint64_t state)
{
    release_store(&draft->state, state | KIND_LOCKED);
    index_replace(&core->store->index, digest, draft);
    item_unlock(core, draft);
    expiry_note(core->store, draft, state_deadline(state));
    bury(core, old, STATE_YOUNG);
}

void link_replace(struct store_core *core, uint64_t digest, struct item *old, struct item *draft,
                  uint64_t state)
{
    state = placed(draft, state);
    join_queue(core, draft, state, NULL);
    take_over(core, digest, old, draft, state);
}

void link_relocate(struct store_core *core, uint64_t digest, struct item *old, struct item *copy)
{
    uint64_t state = item_state(old) & ~(STATE_KIND | STATE_PINS);
    relaxed_store(&copy->cas, item_cas(old));
    relaxed_store(&copy->use, relaxed_load(&old->use));
    join_queue(core, copy, state, old);
    take_over(core, digest, old, copy, state);
}

void link_remove(struct store_core *core, uint64_t digest, struct item *item)
{
    index_remove(&core->store->index, digest);
    bury(core, item, STATE_YOUNG);
}

void link_remove_at_hand(struct store_core *core, uint64_t digest, struct item *item)
{
    index_remove(&core->store->index, digest);
    bury(core, item, item_state(item) & STATE_MAIN ? STATE_YOUNG : 0);
}
