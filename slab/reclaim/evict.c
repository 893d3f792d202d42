/* Removes the victims that a policy picks, and counts them. */
#include "slab/reclaim/internal.h"

static struct store_class_counters *counters_for(struct memory_core *core, const struct item *item)
{
    return &core->counters.classes[class_id_of(core->memory, item)].events;
}

static void count_dead(struct memory_core *core, const struct item *item)
{
    if (!(relaxed_load(&item->use) & USE_FETCHED))
        relaxed_add(&counters_for(core, item)->expired_unfetched, 1);
}

void evict_dead(struct reclaim *reclaim, struct memory_core *core, struct item *item)
{
    count_dead(core, item);
    link_remove(reclaim, core, item_digest(reclaim->index, item), item);
}

/* Returns whether the item was alive. */
static bool count_victim(struct reclaim *reclaim, struct memory_core *core, const struct item *item,
                         uint64_t digest)
{
    struct memory *memory = core->memory;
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
    relaxed_add(&counters->evicted_active, !!(use & USE_COUNT));
    /* Every core reads this line. */
    uint32_t *idle_seconds = &class_of(memory, item)->evicted_idle_seconds;
    if (relaxed_load(idle_seconds) != use_idle_seconds(use, now_use(core)))
        relaxed_store(idle_seconds, use_idle_seconds(use, now_use(core)));
    policy_note_eviction(reclaim->policy, item, digest);
    const struct store_witness *witness = &reclaim->cores[core->number].witness;
    if (witness->listening && relaxed_load(witness->listening))
        witness->evicted(witness->context, item);
    return true;
}

bool evict_item(struct reclaim *reclaim, struct memory_core *core, struct item *item)
{
    const uint64_t digest = item_digest(reclaim->index, item);
    const bool alive = count_victim(reclaim, core, item, digest);
    link_remove(reclaim, core, digest, item);
    return alive;
}

void evict_for_index(struct reclaim *reclaim, struct memory_core *core, struct item *item)
{
    if (evict_item(reclaim, core, item))
        relaxed_add(&core->counters.events.index_evictions, 1);
}

unsigned evict_from_class(struct reclaim *reclaim, struct memory_core *core,
                          struct slab_class *class, unsigned wanted)
{
    struct memory *memory = core->memory;
    struct victims victims = {.wanted = wanted};
    if (!policy_evicts(reclaim->policy))
        return 0;
    const uint32_t hazards = hazards_cover_all(core);
    reclaim->policy->eviction.pick(reclaim->policy, core, class, &victims);
    hazards_restore(&core->hazards, hazards);

    relaxed_add(&core->counters.classes[class->id].events.direct_reclaims, victims.count);
    uint64_t digests[VICTIMS_MAX];
    for (unsigned i = 0; i < victims.count; i++) {
        digests[i] = item_digest(reclaim->index, victims.items[i]);
        __builtin_prefetch(ghost_bucket(&reclaim->policy->ghosts, digests[i]), 1);
    }
    if (victims.count > 1)
        index_warm(reclaim->index, digests, victims.count);
    for (unsigned i = 0; i < victims.count; i++) {
        reclaim->cores[core->number].evicted_bytes += item_total_bytes(memory, victims.items[i]);
        count_victim(reclaim, core, victims.items[i], digests[i]);
    }
    link_remove_victims(reclaim, core, &victims, digests);
    return victims.count;
}

bool evict_rival(struct reclaim *reclaim, struct memory_core *core, uint64_t digest)
{
    const bool may_evict = policy_evicts(reclaim->policy);
    struct item *rivals[INDEX_BUCKET_SLOTS];
    struct item *victim = NULL;
    uint32_t least = UINT32_MAX;
    const uint32_t hazards = hazards_cover_all(core);
    for (unsigned count = index_rivals(reclaim->index, digest, rivals); count--;) {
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
        evict_for_index(reclaim, core, victim);
    hazards_restore(&core->hazards, hazards);
    return may_evict || victim;
}

void evict_survey(struct reclaim *reclaim, struct memory_core *core, struct slab_class *class)
{
    if (!lock_try(&class->lock))
        return;
    const struct item *item = NULL;
    if (class->page_count)
        item = reclaim->policy->eviction.peek(reclaim->policy, core, class);
    if (item) {
        uint32_t idle = use_idle_seconds(relaxed_load(&item->use), now_use(core));
        relaxed_store(&class->victim_used_ms, (core->clock.now_ms / 1000 - idle) * 1000);
    }
    lock_release(&class->lock);
}
