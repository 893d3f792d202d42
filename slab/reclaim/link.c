/* Puts items into the index, their queue and the counters, and takes them out again. */
#include "slab/reclaim/internal.h"

struct item *link_lock(struct reclaim *reclaim, struct memory_core *core, uint64_t digest)
{
    for (struct backoff backoff = {0};; backoff_wait(&backoff)) {
        struct item *item = index_find(reclaim->index, digest);
        if (!item)
            return NULL;
        if (!item_try_lock(core, item, item_state(item)))
            continue;
        /* A lookup that races with the reuse of an entry can come away with any item. */
        if (!core->shared || index_find(reclaim->index, digest) == item)
            return item;
        item_unlock(core, item);
    }
}

static void join_queue(struct reclaim *reclaim, struct memory_core *core, struct item *item,
                       uint64_t state, const struct item *neighbour)
{
    struct policy *policy = reclaim->policy;
    if (policy->eviction.add)
        policy->eviction.add(policy, item, state, neighbour);
    count_item(core, item, state, 1);
}

/* Only the probation hand frees chunks that lie a whole lap from a hand. */
static uint64_t placed(const struct item *fresh, uint64_t state)
{
    const uint64_t own = relaxed_load(&fresh->state);
    return state | (own & STATE_FIXED) | (state & STATE_MAIN ? STATE_YOUNG : own & STATE_YOUNG);
}

static void leave_queue(struct reclaim *reclaim, struct memory_core *core, struct item *item,
                        uint64_t young)
{
    struct policy *policy = reclaim->policy;
    if (policy->eviction.remove)
        policy->eviction.remove(policy, item);
    count_item(core, item, item_change_state(core, item, STATE_KIND, KIND_DEAD | young), -1);
}

static void bury(struct reclaim *reclaim, struct memory_core *core, struct item *item)
{
    leave_queue(reclaim, core, item, STATE_YOUNG);
    core_cache_retire(core, &item, 1);
}

enum index_result link_insert(struct reclaim *reclaim, struct memory_core *core, uint64_t digest,
                              struct item *fresh, uint64_t state)
{
    enum index_result result = index_add(reclaim->index, digest, fresh);
    if (result == INDEX_ADDED) {
        state = placed(fresh, state);
        join_queue(reclaim, core, fresh, state, NULL);
        release_store(&fresh->state, state | KIND_LINKED);
        expiry_note(core->memory, fresh, state_deadline(state));
    }
    return result;
}

/*
 * Readers must accept the new item from the moment that the index leads to it, but sweeps must not
 * take it before: so it starts out locked.
 */
static void take_over(struct reclaim *reclaim, struct memory_core *core, uint64_t digest,
                      struct item *old, struct item *fresh, uint64_t state)
{
    release_store(&fresh->state, state | KIND_LOCKED);
    index_replace(reclaim->index, digest, fresh);
    item_unlock(core, fresh);
    expiry_note(core->memory, fresh, state_deadline(state));
    bury(reclaim, core, old);
}

void link_replace(struct reclaim *reclaim, struct memory_core *core, uint64_t digest,
                  struct item *old, struct item *fresh, uint64_t state)
{
    state = placed(fresh, state);
    join_queue(reclaim, core, fresh, state, NULL);
    take_over(reclaim, core, digest, old, fresh, state);
}

void link_relocate(struct reclaim *reclaim, struct memory_core *core, uint64_t digest,
                   struct item *old, struct item *copy)
{
    uint64_t state = item_state(old) & ~(STATE_KIND | STATE_PINS);
    item_set_stamp(copy, item_stamp(old, state), item_cas(old));
    relaxed_store(&copy->use, relaxed_load(&old->use));
    join_queue(reclaim, core, copy, state, old);
    take_over(reclaim, core, digest, old, copy, state);
}

void link_remove(struct reclaim *reclaim, struct memory_core *core, uint64_t digest,
                 struct item *item)
{
    index_remove(reclaim->index, digest);
    bury(reclaim, core, item);
}

void link_remove_victims(struct reclaim *reclaim, struct memory_core *core,
                         const struct victims *victims, const uint64_t *digests)
{
    for (unsigned i = 0; i < victims->count; i++) {
        if (core->shared && i + 1 < victims->count)
            index_expect_change(reclaim->index, digests[i + 1]);
        index_remove(reclaim->index, digests[i]);
        const bool at_hand = victims->one_queue || !(item_state(victims->items[i]) & STATE_MAIN);
        leave_queue(reclaim, core, victims->items[i], at_hand ? 0 : STATE_YOUNG);
    }
    core_cache_retire(core, victims->items, victims->count);
}
