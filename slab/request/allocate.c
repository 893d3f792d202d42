/* What comes before a write: whether it should wait, and its unlinked item. */
#include "slab/request/request.h"

/* Writers look at the index's load once in so many new keys, and are held back for so long. */
#define WRITES_PER_CHECK 256
#define HOLD_MS_MAX 10000
/* A full cache evicts anyway, so there it is soon better to evict for the index than to wait. */
#define HOLD_WHEN_EVICTING_MS_MAX 100

static bool index_lags(const struct store_core *core)
{
    const struct memory *memory = core->local.memory;
    return index_is_crowded(core->index, reclaim_index_load(memory, counters_items(memory)),
                            (uint64_t)2 * WRITES_PER_CHECK * memory->core_count);
}

static uint64_t hold_ms_max(const struct store_core *core)
{
    const struct memory *memory = core->local.memory;
    const struct index_load load = reclaim_index_load(memory, counters_items(memory));
    return load.full && load.expected < load.keys + load.keys / 16 && policy_evicts(core->policy)
               ? HOLD_WHEN_EVICTING_MS_MAX
               : HOLD_MS_MAX;
}

bool store_write_should_wait(struct store_core *core, const struct store_key *key)
{
    if (key->hint)
        return false;
    if (likely(core->writes_unchecked)) {
        core->writes_unchecked--;
        return false;
    }
    const uint64_t now_ms = core->local.clock.now_ms;
    if (!index_lags(core))
        core->crowded_since_ms = 0;
    else if (!core->crowded_since_ms)
        core->crowded_since_ms = now_ms;
    if (core->crowded_since_ms && now_ms - core->crowded_since_ms < hold_ms_max(core)) {
        reclaim_hasten_index(core->reclaim, &core->local);
        return true;
    }
    /* A small index has less to spare between two checks. */
    const uint64_t capacity = acquire_load(&core->index->current)->key_capacity;
    core->writes_unchecked = (unsigned)RTE_MIN(capacity / 256 / core->local.memory->core_count,
                                               (uint64_t)WRITES_PER_CHECK);
    return false;
}

bool store_is_too_large(const struct store_core *core, uint32_t key_length, uint32_t client_flags,
                        uint32_t value_length)
{
    return item_is_too_large(core->local.memory, key_length, client_flags, value_length);
}

enum store_result refuse_for_memory(struct store_core *core, struct item_size size)
{
    struct memory *memory = core->local.memory;
    uint32_t chunks;
    const struct slab_class *class =
        chain_class(memory, memory->link_bytes + size_bytes(size), &chunks);
    relaxed_add(&core->local.counters.classes[class->id].events.outofmemory, 1);
    return STORE_NO_MEMORY;
}

enum store_result allocate_item(struct store_core *core, const struct store_key *key,
                                struct item_size size, enum effort effort, struct item **fresh)
{
    *fresh = NULL;
    if (store_is_too_large(core, key->length, size.client_flags, size.value_length))
        return STORE_TOO_LARGE;
    if (core->local.shared && !key->hint)
        index_expect_change(core->index, key->digest);
    *fresh = new_item(core->reclaim, &core->local, key->bytes, size, effort);
    return likely(*fresh) ? STORE_OK : refuse_for_memory(core, size);
}

enum store_result store_allocate(struct store_core *core, const struct store_key *key,
                                 uint32_t client_flags, uint32_t value_length, bool for_cas,
                                 struct item **fresh)
{
    return allocate_item(core, key, size_for(core, key, client_flags, value_length, for_cas),
                         EFFORT_ANY, fresh);
}

void store_discard(struct store_core *core, struct item *fresh)
{
    core_cache_free(&core->local, fresh);
}
