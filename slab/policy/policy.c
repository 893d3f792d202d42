#include "slab/policy/policy.h"

#define PEEK_CHUNKS 64

const struct eviction *policy_eviction(enum store_eviction choice)
{
    static const struct eviction *const evictions[] = {
        [STORE_EVICTION_SEGMENTED_LRU] = &eviction_segmented,
        [STORE_EVICTION_LRU] = &eviction_lru,
        [STORE_EVICTION_NONE] = &eviction_none,
    };
    return evictions[choice];
}

static uint64_t ghost_buckets(const struct store_plan *plan, uint64_t page_count)
{
    return page_count * plan->classes[1].chunks_per_page / GHOSTS_PER_BUCKET + 1;
}

/* Where each of the tables begins. */
struct places {
    uint64_t duel, shortfall, ghosts, end;
};

static struct places places_for(const struct store_params *params, const struct store_plan *plan,
                                uint64_t page_count)
{
    const struct eviction *eviction = policy_eviction(params->eviction);
    const uint64_t state_bytes =
        eviction->state_bytes ? eviction->state_bytes(plan, page_count) : 0;
    struct places places = {.duel = RTE_ALIGN_CEIL(state_bytes, RTE_CACHE_LINE_SIZE)};
    places.shortfall = places.duel + duel_bytes(params->core_count);
    places.ghosts = places.shortfall + sizeof(struct shortfall);
    places.end = places.ghosts + ghost_buckets(plan, page_count) * sizeof(uint64_t);
    return places;
}

uint64_t policy_bytes(const struct store_params *params, const struct store_plan *plan,
                      uint64_t page_count)
{
    return places_for(params, plan, page_count).end;
}

bool policy_create(struct policy *policy, struct memory *memory, const struct store_params *params,
                   const struct store_plan *plan)
{
    const uint64_t pages = memory->arena.page_max;
    const struct places places = places_for(params, plan, pages);
    if (!region_reserve(&policy->tables, places.end, params->numa_node))
        return false;
    policy->eviction = *policy_eviction(params->eviction);
    policy->memory = memory;
    policy->state = policy->tables.base;
    policy->duel = (struct duel *)(policy->tables.base + places.duel);
    policy->shortfall = (struct shortfall *)(policy->tables.base + places.shortfall);
    policy->faded_ms = policy->weighed_ms = memory->cores[0]->clock.now_ms;
    duel_init(policy->duel, memory);
    policy->ghosts.buckets = (uint64_t *)(policy->tables.base + places.ghosts);
    policy->ghosts.bucket_max = ghost_buckets(plan, pages);
    if (policy->eviction.init)
        policy->eviction.init(policy, plan);
    return true;
}

void policy_destroy(struct policy *policy)
{
    region_free(&policy->tables);
}

uint64_t policy_admit(struct policy *policy, struct memory_core *core, const struct item *item,
                      uint64_t digest)
{
    const enum queue ghost = ghost_take(&policy->ghosts, digest);
    if (ghost == QUEUE_NONE)
        return 0;
    struct class_counters *counters = &core->counters.classes[class_id_of(core->memory, item)];
    relaxed_add(&counters->events.ghost_hits, 1);
    if (!policy->eviction.has_probation || !leading_rules(policy).trusts_ghosts)
        return 0;
    relaxed_add(&counters->returns[ghost], 1);
    return STATE_MAIN;
}

/*
 * A hot item's word changes once a second, so its line stays shared between cores. The store is a
 * plain one: a race with another reader or a hand loses one count, which is cheaper than a lock.
 */
__rte_always_inline unsigned policy_note_use(struct policy *policy, struct memory_core *core,
                                             struct item *item, uint32_t fetched)
{
    const uint32_t use = relaxed_load(&item->use);
    const unsigned class_id = class_id_of(core->memory, item);
    relaxed_add(&core->counters.classes[class_id].hits, 1);
    uint32_t used = (use & ~USE_SECOND) | now_use(core) | fetched;
    used += (use & USE_COUNT) == USE_COUNT ? 0 : USE_ONCE;
    if (unlikely(policy->eviction.use) && (used != use || !core->shared) &&
        !policy->eviction.use(policy, item))
        return class_id;
    if (used != use)
        relaxed_store(&item->use, used);
    return class_id;
}

__rte_always_inline unsigned policy_note_read(struct policy *policy, struct memory_core *core,
                                              const struct store_key *key, struct item *item)
{
    const uint64_t digest = key->digest;
    unsigned class_id = 0;
    if (likely(item)) {
        relaxed_add(&core->counters.read_hits, 1);
        class_id = policy_note_use(policy, core, item, USE_FETCHED);
    } else {
        relaxed_add(&core->counters.read_misses, 1);
        if (relaxed_load(&policy->ghosts.bucket_count))
            shortfall_note_miss(policy->shortfall, digest);
    }
    if (unlikely(duel_samples(policy->duel, digest)))
        duel_note_read(policy->duel, core, key, item);
    return class_id;
}

static void fit_ghosts(struct policy *policy)
{
    shortfall_fit(policy->shortfall, policy->memory);
    ghost_fit(&policy->ghosts, counters_items(policy->memory));
}

void policy_fit(struct policy *policy)
{
    if (relaxed_load(&policy->ghosts.bucket_count))
        fit_ghosts(policy);
    if (policy_evicts(policy))
        duel_fit(policy->duel, policy->memory, policy->eviction.has_probation);
}

void policy_note_eviction(struct policy *policy, const struct item *item, uint64_t digest)
{
    if (unlikely(!relaxed_load(&policy->ghosts.bucket_count))) {
        fit_ghosts(policy);
        policy_fit(policy);
    }
    ghost_add(&policy->ghosts, digest, state_queue(item_state(item)));
    shortfall_note_eviction(policy->shortfall, class_id_of(policy->memory, item), digest,
                            item_total_bytes(policy->memory, item));
}

bool policy_would_keep(const struct policy *policy, const struct item *item)
{
    return !policy->eviction.has_probation || (relaxed_load(&item->use) & USE_COUNT);
}

/* The longest idle of the next few items. */
const struct item *hand_peek(const struct memory_core *core, const struct slab_class *class,
                             struct hand hand)
{
    const struct memory *memory = core->memory;
    const struct item *oldest = NULL;
    uint32_t longest = 0;
    for (unsigned step = 0; step < PEEK_CHUNKS; step++) {
        if (hand.slot >= memory->arena.pages[hand.page].carved) {
            hand_next_page(&memory->arena, class, &hand);
            continue;
        }
        const struct item *item = chunk_at(memory, class, hand.page, hand.slot++);
        if (state_kind(item_state(item)) != KIND_LINKED)
            continue;
        uint32_t idle = use_idle_seconds(relaxed_load(&item->use), now_use(core));
        if (idle >= longest) {
            longest = idle;
            oldest = item;
        }
    }
    return oldest;
}

uint32_t hand_victim_page(const struct memory *memory, const struct slab_class *class,
                          struct hand hand)
{
    /* What lies behind the hand in its own page is the newest of all. */
    if (hand.slot > class->chunks_per_page / 8)
        hand_next_page(&memory->arena, class, &hand);
    return hand.page;
}
