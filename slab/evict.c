/* Removes the victims that a policy picks, and counts them. */
#include "slab/private.h"

#define SURVEY_CHUNKS 64

static struct store_class_counters *counters_for(struct store_core *core, const struct item *item)
{
    return &core->tally.classes[store_item_class(core, item)].counters;
}

static void count_dead(struct store_core *core, const struct item *item)
{
    if (!(relaxed_load(&item->use) & USE_FETCHED))
        relaxed_add(&counters_for(core, item)->expired_unfetched, 1);
}

void evict_dead(struct store_core *core, struct item *item)
{
    count_dead(core, item);
    link_remove(core, item_digest(core->store, item), item);
}

/* Returns whether the item was alive. */
static bool count_victim(struct store_core *core, const struct item *item, uint64_t digest)
{
    struct store *store = core->store;
    struct store_class_counters *counters = counters_for(core, item);
    const uint64_t state = item_state(item);
    const uint32_t use = relaxed_load(&item->use);
    if (item_is_dead(core, item, state)) {
        count_dead(core, item);
        relaxed_add(&counters->reclaimed, 1);
        return false;
    }
    relaxed_add(&counters->evicted, 1);
    relaxed_add(&counters->evicted_nonzero, state_deadline(state) != DEADLINE_NEVER);
    relaxed_add(&counters->evicted_unfetched, !(use & USE_FETCHED));
    relaxed_store(&class_of(store, item)->evicted_idle_seconds,
                  use_idle_seconds(use, core->now_use));
    if (unlikely(!relaxed_load(&store->ghosts.bucket_count)))
        ghost_fit(&store->ghosts, tally_items(store));
    ghost_add(&store->ghosts, digest, state_queue(state));
    return true;
}

bool evict_item(struct store_core *core, struct item *item)
{
    const uint64_t digest = item_digest(core->store, item);
    const bool alive = count_victim(core, item, digest);
    link_remove(core, digest, item);
    return alive;
}

void evict_for_index(struct store_core *core, struct item *item)
{
    if (evict_item(core, item))
        relaxed_add(&core->tally.counters.index_evictions, 1);
}

unsigned evict_from_class(struct store_core *core, struct slab_class *class, unsigned wanted)
{
    struct store *store = core->store;
    struct victims victims = {.wanted = wanted};
    lock_take(&class->lock);
    if (store->params.eviction == STORE_EVICTION_LRU)
        lru_pick(core, class, &victims);
    else if (store->params.eviction == STORE_EVICTION_SEGMENTED_LRU)
        segmented_pick(core, class, &victims);
    lock_release(&class->lock);

    uint64_t digests[VICTIMS_MAX];
    for (unsigned i = 0; i < victims.count; i++) {
        digests[i] = item_digest(store, victims.items[i]);
        __builtin_prefetch(ghost_bucket(&store->ghosts, digests[i]), 1);
    }
    if (victims.count > 1)
        index_warm(acquire_load(&store->index.current), digests, victims.count);
    for (unsigned i = 0; i < victims.count; i++) {
        core->evicted_bytes += item_total_bytes(store, victims.items[i]);
        count_victim(core, victims.items[i], digests[i]);
        link_remove_at_hand(core, digests[i], victims.items[i]);
    }
    return victims.count;
}

bool evict_rival(struct store_core *core, uint64_t digest)
{
    struct store *store = core->store;
    const bool may_evict = store->params.eviction != STORE_EVICTION_NONE;
    struct item *rivals[INDEX_BUCKET_SLOTS];
    struct item *victim = NULL;
    uint32_t least = UINT32_MAX;
    for (unsigned count = index_rivals(&store->index, digest, rivals); count--;) {
        const uint64_t state = item_state(rivals[count]);
        if (state_kind(state) != KIND_LINKED)
            continue;
        bool dead = item_is_dead(core, rivals[count], state);
        uint32_t worth = dead ? 0 : 1 + (relaxed_load(&rivals[count]->use) & USE_COUNT);
        if (worth < least && (dead || may_evict)) {
            least = worth;
            victim = rivals[count];
        }
    }
    if (victim && item_try_lock(core, victim, item_state(victim)))
        evict_for_index(core, victim);
    return may_evict || victim;
}

/* The longest idle of the next few items before the leading hand. */
static const struct item *segmented_peek(const struct store_core *core,
                                         const struct slab_class *class)
{
    const struct store *store = core->store;
    struct hand hand = *segmented_leading_hand(store, class);
    const struct item *oldest = NULL;
    uint32_t longest = 0;
    for (unsigned step = 0; step < SURVEY_CHUNKS; step++) {
        if (hand.slot >= store->arena.pages[hand.page].carved) {
            hand_next_page(&store->arena, class, &hand);
            continue;
        }
        const struct item *item = chunk_at(store, class, hand.page, hand.slot++);
        if (state_kind(item_state(item)) != KIND_LINKED)
            continue;
        uint32_t idle = use_idle_seconds(relaxed_load(&item->use), core->now_use);
        if (idle >= longest) {
            longest = idle;
            oldest = item;
        }
    }
    return oldest;
}

void evict_survey(struct store_core *core, struct slab_class *class)
{
    const struct store *store = core->store;
    if (!lock_try(&class->lock))
        return;
    const struct item *item = NULL;
    if (class->page_count)
        item = store->link_bytes ? lru_peek(store, class) : segmented_peek(core, class);
    if (item) {
        uint32_t idle = use_idle_seconds(relaxed_load(&item->use), core->now_use);
        relaxed_store(&class->victim_used_ms, (core->now_ms / 1000 - idle) * 1000);
    }
    lock_release(&class->lock);
}
