#include "slab/memory/memory.h"

uint32_t hazards_cover_all(struct memory_core *core)
{
    const uint32_t count = core->hazards.count;
    if (core->shared) {
        release_store(&core->hazards.count, HAZARDS_MAX);
        hazards_publish();
    }
    return count;
}

static uint32_t bit_of(const struct hazard_filter *filter, const struct item *item)
{
    return (uint32_t)((uintptr_t)item * filter->multiplier >> (64 - HAZARD_FILTER_BITS));
}

bool hazard_filter_has(const struct hazard_filter *filter, const struct item *item)
{
    const uint32_t bit = bit_of(filter, item);
    return filter->bits[bit / 64] >> bit % 64 & 1;
}

/* False while they cover all. A core that begins a new turn meanwhile needs none of the old. */
static bool gather(struct hazard_filter *filter, const struct hazards *hazards)
{
    const uint32_t count = acquire_load(&hazards->count);
    if (count == HAZARDS_MAX)
        return false;
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t bit = bit_of(filter, acquire_load(&hazards->items[i]));
        filter->bits[bit / 64] |= UINT64_C(1) << bit % 64;
    }
    return true;
}

void hazards_gather(struct memory_core *core, struct hazard_filter *filter)
{
    struct memory *memory = core->memory;
    const uint64_t token = rcu_start(memory);
    *filter = (struct hazard_filter){.multiplier = (2 * token + 1) * UINT64_C(0x9e3779b97f4a7c15)};
    rcu_leave(core);
    for (unsigned i = 0; i < memory->core_count; i++)
        for (struct backoff backoff = {0};
             !gather(filter, &memory->cores[i]->hazards) && !rcu_passed(memory, token);)
            backoff_wait(&backoff);
    rcu_enter(core);
}
