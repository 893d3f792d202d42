/*
 * Random operations against a simple model, while pages move, the index grows and shrinks, and the
 * store restarts. It may lose an item only by an eviction that it counts; everything else must
 * agree exactly. MODEL_SEEDS in the environment asks for a longer run.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "slab/control/control.h"
#include "tests/unit/slab/cache.h"

#define KEYS 600
#define STEPS 12000
#define PINS 4
#define VALUE_MAX 9000

struct entry {
    bool present;
    uint32_t length;
    uint32_t flags;
    uint64_t deadline_ms;
    uint64_t cas;
    bool cas_chosen;
    char value[VALUE_MAX];
};

struct model {
    struct cache cache;
    uint64_t random;
    uint64_t flush_at_ms;
    uint64_t evictions; /* of the stores before the last restart */
    uint64_t losses;
    struct {
        unsigned growths;
        unsigned cuts;
        unsigned moves_finished;
        unsigned steps_while_moving;
    } index;
    struct entry entries[KEYS];
    struct {
        const struct item *item;
        struct entry copy;
    } pins[PINS];
};

static uint32_t below(struct model *model, uint32_t bound)
{
    return (uint32_t)(random_next(&model->random) % bound);
}

static void assert_same(struct model *model, const struct item *item, const struct entry *entry)
{
    assert_int_equal(item_value_length(item), entry->length);
    assert_int_equal(item_client_flags(item), entry->flags);
    const char *expected = entry->value;
    for (struct value_cursor at = store_value_open(model->cache.core, item); at.available;) {
        assert_int_equal(memcmp(at.bytes, expected, at.available), 0);
        expected += at.available;
        store_value_advance(model->cache.core, &at, at.available);
    }
}

/* Brings the entry up to date with expiry and eviction, and compares the rest. */
static void compare(struct model *model, const struct store_key *key, struct entry *entry)
{
    struct cache *cache = &model->cache;
    const struct item *item = store_peek(cache->core, key);
    entry->present &= entry->deadline_ms > cache->now.monotonic_ms;
    if (entry->present && !item) {
        entry->present = false;
        assert_true(++model->losses <= model->evictions + cache_totals(cache).classes.evicted);
    }
    assert_int_equal(item != NULL, entry->present);
    if (!item)
        return;
    assert_same(model, item, entry);
    assert_int_equal(item_cas(item), entry->cas);
    assert_int_equal(store_item_facts(cache->core, item).deadline_ms, entry->deadline_ms);
}

static uint64_t some_deadline(struct model *model)
{
    const uint64_t step = (model->cache.now.monotonic_ms + below(model, 3000) - CACHE_START_MS) /
                          STORE_DEADLINE_STEP_MS;
    return below(model, 4) ? STORE_NEVER : CACHE_START_MS + step * STORE_DEADLINE_STEP_MS;
}

static void note_cas(struct entry *entry, const struct item *item, uint64_t chosen)
{
    if (chosen)
        assert_int_equal(item_cas(item), chosen);
    else
        assert_true(!entry->present || entry->cas_chosen || item_cas(item) > entry->cas);
    entry->cas_chosen = chosen;
    entry->cas = item_cas(item);
    entry->present = true;
}

static enum store_result expected_result(const struct entry *entry, const struct store_write *write)
{
    if (write->mode == STORE_ADD)
        return entry->present ? STORE_NOT_STORED : STORE_OK;
    if (entry->present)
        return write->check_cas && write->cas != entry->cas ? STORE_EXISTS : STORE_OK;
    if (write->check_cas && write->mode < STORE_APPEND)
        return STORE_NOT_FOUND;
    return write->mode == STORE_SET ? STORE_OK : STORE_NOT_STORED;
}

static void apply_write(struct entry *entry, const struct store_write *write, uint32_t flags,
                        uint32_t length, uint64_t seed)
{
    if (write->mode < STORE_APPEND) {
        entry->length = 0;
        entry->flags = flags;
        entry->deadline_ms = write->deadline_ms;
    }
    if (write->mode == STORE_PREPEND)
        memmove(entry->value + length, entry->value, entry->length);
    char *start = entry->value + (write->mode == STORE_APPEND ? entry->length : 0);
    for (uint32_t i = 0; i < length; i++)
        start[i] = value_byte(seed, i);
    entry->length += length;
}

static void step_write(struct model *model, const struct store_key *key, struct entry *entry)
{
    struct store_core *core = model->cache.core;
    struct store_write write = {.deadline_ms = some_deadline(model)};
    write.mode = below(model, 2) ? STORE_SET : (enum store_mode)below(model, STORE_PREPEND + 1);
    write.check_cas = below(model, 5) == 0;
    write.cas = entry->cas + below(model, 2);
    write.new_cas = below(model, 4) ? 0 : random_next(&model->random) >> below(model, 64);
    const uint32_t room = VALUE_MAX - (write.mode >= STORE_APPEND ? entry->length : 0);
    const uint32_t length = below(model, (room >> below(model, 8)) + 1);
    const uint32_t flags = below(model, 2) ? 0 : below(model, UINT32_MAX);
    const uint64_t seed = random_next(&model->random);

    struct item *fresh;
    const struct item *stored;
    const bool may_evict = model->cache.params.eviction != STORE_EVICTION_NONE;
    if (store_allocate(core, key, flags, length, write.new_cas, &fresh) != STORE_OK) {
        assert_false(may_evict);
        return;
    }
    value_fill(core, fresh, seed);
    compare(model, key, entry);
    enum store_result result = store_commit(core, seed % 2 ? key : NULL, fresh, &write, &stored);
    if (result == STORE_NOT_STORED && write.mode >= STORE_APPEND && !may_evict)
        return;
    assert_int_equal(result, expected_result(entry, &write));
    if (result == STORE_OK) {
        apply_write(entry, &write, flags, length, seed);
        note_cas(entry, stored, write.new_cas);
    }
}

static void step_pin(struct model *model, const struct item *item, const struct entry *entry,
                     unsigned place)
{
    if (model->pins[place].item) {
        assert_same(model, model->pins[place].item, &model->pins[place].copy);
        store_unpin(model->cache.core, model->pins[place].item);
    }
    model->pins[place].item = item && store_pin(model->cache.core, item) ? item : NULL;
    if (item)
        model->pins[place].copy = *entry;
}

static void step_key(struct model *model)
{
    struct cache *cache = &model->cache;
    const uint32_t number = below(model, below(model, KEYS) + 1);
    struct entry *entry = &model->entries[number];
    struct test_key key;
    cache_key(cache, &key, number);
    store_look_ahead(cache->core, &key.key, 1);
    model->index.steps_while_moving += index_is_moving(&cache->store->index);
    compare(model, &key.key, entry);

    const uint32_t choice = below(model, 20);
    if (choice < 10) {
        step_write(model, &key.key, entry);
    } else if (choice == 10) {
        assert_int_equal(cache_delete(cache, number), entry->present ? STORE_OK : STORE_NOT_FOUND);
        entry->present = false;
    } else if (choice == 11) {
        entry->deadline_ms = some_deadline(model);
        assert_int_equal(store_touch(cache->core, &key.key, entry->deadline_ms) != NULL,
                         entry->present);
    } else if (choice == 12) {
        step_pin(model, store_get(cache->core, &key.key), entry, below(model, PINS));
    } else {
        assert_int_equal(store_get(cache->core, &key.key) != NULL, entry->present);
    }
    /* With the hint from before the change. */
    compare(model, &key.key, entry);
}

static void apply_flush(struct model *model)
{
    if (model->flush_at_ms > model->cache.now.monotonic_ms)
        return;
    model->flush_at_ms = STORE_NEVER;
    for (unsigned i = 0; i < KEYS; i++)
        model->entries[i].present = false;
}

/* Of one key, of ten or of a hundred. */
static void step_flush_prefix(struct model *model)
{
    static const uint32_t widths[] = {1, 10, 100};
    const uint32_t digits = below(model, 3);
    const uint32_t number = below(model, KEYS);
    struct test_key key;
    cache_key(&model->cache, &key, number);
    assert_true(store_flush_prefix(model->cache.core, key.text, key.key.length - digits));
    for (uint32_t i = 0; i < KEYS; i++)
        model->entries[i].present &= i / widths[digits] != number / widths[digits];
}

static void unpin_all(struct model *model)
{
    for (unsigned place = 0; place < PINS; place++)
        step_pin(model, NULL, NULL, place);
}

static void restart(struct model *model)
{
    struct cache *cache = &model->cache;
    unpin_all(model);
    model->evictions += cache_totals(cache).classes.evicted;
    assert_int_equal(cache_totals(cache).counters.index_evictions, 0);
    cache_close(cache);
    cache->params.core_count = 1 + below(model, 3);
    cache->params.secret[0]++;
    cache->now.monotonic_ms += below(model, 500);
    cache_reopen(cache);
}

/*
 * So few keys never outgrow an index, so it is cut now and then, to a size that still holds them
 * all. The control thread then finds it too small for the free memory, and enlarges it.
 */
static void step_control_thread(struct model *model)
{
    struct store *store = model->cache.store;
    const struct index_generation *before = store->index.current;
    const uint64_t capacity = before->key_capacity;
    const enum index_phase phase = store->index.phase;
    if (phase == INDEX_SETTLED && below(model, 16) == 0)
        index_resize(&store->index, 2 * KEYS + below(model, 2 * KEYS));
    else
        store_maintain(store);

    model->index.moves_finished += phase == INDEX_OUTGROWN;
    if (store->index.current != before) {
        model->index.growths += store->index.current->key_capacity > capacity;
        model->index.cuts += store->index.current->key_capacity < capacity;
    }
}

static void step_store(struct model *model)
{
    struct cache *cache = &model->cache;
    const uint32_t classes = store_class_count(cache->store);
    const uint32_t choice = below(model, 300);
    if (choice == 0) {
        model->flush_at_ms = cache->now.monotonic_ms + (below(model, 2) ? 0 : below(model, 500));
        store_flush(cache->core, model->flush_at_ms);
    } else if (choice < 3) {
        restart(model);
    } else if (choice < 8) {
        uint64_t bytes = cache->params.memory_bytes;
        assert_true(store_set_limit(cache->core, bytes - below(model, (uint32_t)bytes / 2)) ||
                    cache->params.eviction == STORE_EVICTION_NONE);
    } else if (choice < 16) {
        step_flush_prefix(model);
    } else if (choice < 40) {
        int source = (int)below(model, classes + 1) - 1;
        store_reassign(cache->core, source, (int)below(model, classes + 1));
    } else if (choice < 150) {
        for (uint32_t slices = below(model, 40); slices && store_upkeep(cache->core);)
            slices--;
    } else {
        cache_advance(cache, below(model, 40));
        cache_use_core(cache, below(model, cache->params.core_count));
        step_control_thread(model);
    }
    apply_flush(model);
}

/* Every chunk must have come back: an emptied store gives up all of its pages but one. */
static void assert_nothing_leaked(struct model *model)
{
    struct cache *cache = &model->cache;
    unpin_all(model);
    /* An expiry lap that is under way has passed some items, and a rest comes before the next. */
    for (unsigned lap = 0; lap < 2; lap++) {
        cache_advance(cache, 60000);
        cache_settle(cache);
    }
    cache_check_stats(cache);
    store_flush(cache->core, STORE_ALREADY);
    for (unsigned round = 0; round < 3 * cache->params.core_count; round++) {
        cache_use_core(cache, round % cache->params.core_count);
        cache_settle(cache);
    }
    assert_true(store_set_limit(cache->core, cache->params.page_bytes));
    cache_advance(cache, 1000);
    cache_settle(cache);
    assert_int_equal(cache_totals(cache).gauges.curr_items, 0);
    assert_int_equal(cache_totals(cache).gauges.total_malloced, cache->params.page_bytes);
}

static void run_seed(uint64_t seed, const char *path)
{
    struct model *model = calloc(1, sizeof(*model));
    assert_non_null(model);
    model->random = seed;
    model->flush_at_ms = STORE_NEVER;
    struct store_params params = cache_params((uint64_t)256 * KIB << below(model, 5), 4 * KIB);
    params.page_bytes = below(model, 2) ? 4 * KIB : 3000;
    params.max_chunk_bytes = KIB << below(model, 3);
    params.eviction = (enum store_eviction)(seed % 3);
    params.core_count = 1 + below(model, 3);
    params.state_file = path;
    assert_int_equal(truncate(path, 0), 0);
    model->cache = cache_open(params);

    for (unsigned step = 0; step < STEPS; step++)
        (below(model, 8) ? step_key : step_store)(model);
    assert_in_range(model->index.growths, 15, STEPS);
    assert_in_range(model->index.cuts, 15, STEPS);
    assert_in_range(model->index.moves_finished, 30, STEPS);
    assert_in_range(model->index.steps_while_moving, STEPS / 20, STEPS);
    assert_nothing_leaked(model);
    cache_close(&model->cache);
    free(model);
}

static void store_agrees_with_the_model(void **state)
{
    (void)state;
    char path[] = "/dev/shm/slabwire-model-XXXXXX";
    close(mkstemp(path));
    const char *asked = getenv("MODEL_SEEDS");
    const uint64_t seeds = asked ? strtoull(asked, NULL, 10) : 12;
    for (uint64_t seed = 0; seed < seeds; seed++) {
        if (asked)
            print_message("seed %" PRIu64 "\n", seed);
        run_seed(seed, path);
    }
    unlink(path);
}

int run_model_tests(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(store_agrees_with_the_model)};
    return cmocka_run_group_tests_name("model", tests, NULL, NULL);
}
