/*
 * Decides how large the index should be. While memory is free it doubles well ahead of need, since
 * writes must be put off if it falls behind. Once memory is full and the count holds still, it is
 * cut to fit.
 */
#include <inttypes.h>

#include "slab/message.h"
#include "slab/private.h"

/* What the cores can add while a busy control thread gets round to the next generation. */
#define HEADROOM_KEYS (UINT64_C(900) * 1000)
#define KEYS_MIN (UINT64_C(120) * 1000)

/* In calls of store_maintain(). The patience doubles with each cut, so that sizes cannot flap. */
#define PATIENCE_CALLS_MIN 50
#define PATIENCE_CALLS_MAX 6400
#define PAUSE_AFTER_FAILURE_CALLS 100

/* Writers look at the index's load once in so many new keys, and are held back for so long. */
#define WRITES_PER_CHECK 256
#define HOLD_MS_MAX 10000

struct forecast {
    uint64_t keys;      /* what the index should have room for now */
    uint64_t keys_soon; /* if all free memory went to the smallest items */
    uint64_t keys_max;  /* if all memory did */
    bool memory_full;
};

static uint64_t most_keys(const struct store *store)
{
    const uint32_t limit = relaxed_load(&store->arena.limit_pages);
    const uint32_t used = relaxed_load(&store->arena.used_pages);
    return (uint64_t)RTE_MAX(limit, used) * store->classes[1].chunks_per_page;
}

static struct forecast forecast(const struct store *store, uint64_t count)
{
    const uint64_t per_page = store->classes[1].chunks_per_page;
    const uint64_t limit = relaxed_load(&store->arena.limit_pages);
    const uint64_t used = relaxed_load(&store->arena.used_pages);
    uint64_t room = limit > used ? (limit - used) * per_page : 0;
    for (unsigned id = 1; id <= store->class_count; id++)
        room += relaxed_load(&store->classes[id].free_chunks);

    const uint64_t headroom = RTE_MAX(HEADROOM_KEYS, count / 2);
    const uint64_t keys_max = most_keys(store);
    const uint64_t keys = RTE_MAX(count + count / 128 + RTE_MIN(room, headroom), KEYS_MIN);
    return (struct forecast){
        .keys = RTE_MIN(keys, keys_max),
        .keys_soon = count + room,
        .keys_max = keys_max,
        .memory_full = room < headroom,
    };
}

static uint64_t generous_keys(const struct forecast *forecast)
{
    uint64_t doubled = index_round_up_keys(forecast->keys + forecast->keys / 8);
    uint64_t possible = RTE_MAX(forecast->keys_soon, forecast->keys + forecast->keys / 4);
    return RTE_MIN(RTE_MIN(doubled, possible), forecast->keys_max);
}

bool index_create(struct store *store, uint64_t key_count, struct store_message *error)
{
    struct index *index = &store->index;
    struct forecast first = forecast(store, key_count);
    uint64_t keys = generous_keys(&first);
    index->current = &index->generations[0];
    index->migration.lock.needed = store->shared;
    index->sizing.patience_calls = PATIENCE_CALLS_MIN;
    if (!index_generation_create(index->current, keys, &store->params))
        return message_set(error, "memory.size",
                           "there is no memory for an index of %" PRIu64 " keys. Free some, or "
                           "lower memory.size.",
                           keys);
    index->bytes = index->current->bytes;
    return true;
}

static struct index_generation *spare_generation(struct index *index)
{
    return &index->generations[index->current == &index->generations[0]];
}

void index_resize(struct store *store, uint64_t keys)
{
    struct index *index = &store->index;
    struct index_generation *next = spare_generation(index);
    index->sizing.steady_calls = 0;
    if (!index_generation_create(next, keys, &store->params)) {
        relaxed_store(&index->sizing.pause_calls, PAUSE_AFTER_FAILURE_CALLS);
        message_set(&store->warnings[WARNING_INDEX], "memory.size",
                    "there is no memory to resize the index to %" PRIu64 " keys, so items may be "
                    "evicted early. Free some, or lower memory.size.",
                    keys);
        return;
    }
    next->previous = index->current;
    relaxed_store(&index->bytes, index->current->bytes + next->bytes);
    release_store(&index->current, next);
    release_store(&index->phase, INDEX_MOVING);
}

static bool count_holds_still(struct index *index, uint64_t count)
{
    uint64_t margin = index->sizing.steady_count / 128;
    if (count > index->sizing.steady_count + margin ||
        count < index->sizing.steady_count - margin) {
        index->sizing.steady_count = count;
        index->sizing.steady_calls = 0;
    }
    return ++index->sizing.steady_calls >= index->sizing.patience_calls;
}

static void shrink_if_worthwhile(struct store *store, const struct forecast *needs)
{
    struct index *index = &store->index;
    uint64_t keys = needs->memory_full ? RTE_MIN(needs->keys + needs->keys / 64, needs->keys_max)
                                       : generous_keys(needs);
    uint64_t bytes = index_generation_bytes(keys, store->params.core_count);
    uint64_t least_saving = needs->memory_full ? bytes / 16 : 2 * bytes;
    if (bytes + RTE_MAX(least_saving, MEMORY_HUGE_BYTES) > index->current->bytes)
        return;
    index->sizing.patience_calls =
        RTE_MIN(2 * index->sizing.patience_calls, PATIENCE_CALLS_MAX + 0U);
    index_resize(store, keys);
}

void index_maintain(struct store *store)
{
    struct index *index = &store->index;
    enum index_phase phase = acquire_load(&index->phase);
    if (phase == INDEX_MOVING)
        return;
    if (phase == INDEX_OUTGROWN) {
        index_generation_destroy(spare_generation(index));
        relaxed_store(&index->bytes, index->current->bytes);
        relaxed_store(&index->phase, INDEX_SETTLED);
    }
    if (index->sizing.pause_calls) {
        relaxed_subtract(&index->sizing.pause_calls, 1);
        return;
    }

    const uint64_t count = tally_items(store);
    const struct forecast needs = forecast(store, count);
    if (needs.keys > index->current->key_capacity)
        index_resize(store, generous_keys(&needs));
    else if (count_holds_still(index, count))
        shrink_if_worthwhile(store, &needs);
}

/* The margin is within the forecast's, so a crowded index is one that index_maintain() enlarges. */
static bool is_crowded(const struct store *store)
{
    const uint64_t capacity = acquire_load(&store->index.current)->key_capacity;
    if (capacity >= most_keys(store) || relaxed_load(&store->index.sizing.pause_calls))
        return false;
    const uint64_t count = tally_items(store);
    const uint64_t unchecked = (uint64_t)2 * WRITES_PER_CHECK * store->params.core_count;
    return count + RTE_MIN(unchecked, count / 128) > capacity;
}

bool store_write_should_wait(struct store_core *core, const struct store_key *key)
{
    if (key->hint)
        return false;
    if (likely(core->writes_unchecked)) {
        core->writes_unchecked--;
        return false;
    }
    if (!is_crowded(core->store))
        core->crowded_since_ms = 0;
    else if (!core->crowded_since_ms)
        core->crowded_since_ms = core->now_ms;
    if (core->crowded_since_ms && core->now_ms - core->crowded_since_ms < HOLD_MS_MAX)
        return true;
    /* A small index has less to spare between two checks. */
    const uint64_t capacity = acquire_load(&core->store->index.current)->key_capacity;
    core->writes_unchecked = (unsigned)RTE_MIN(capacity / 256 / core->store->params.core_count,
                                               (uint64_t)WRITES_PER_CHECK);
    return false;
}

void index_destroy(struct index *index)
{
    index_generation_destroy(&index->generations[0]);
    index_generation_destroy(&index->generations[1]);
}
