/*
 * What one core does to another. One thread plays both, so a core that is left inside its turn is
 * stopped for good, and a write that waited for it would never return.
 */
#include "slab/control/control.h"
#include "tests/unit/slab/cache.h"
#include "tests/unit/store.h"

#define LENGTH 200
#define CAPACITY 4096 /* or a little less */
#define HELD 100

enum {
    BY_HINT,
    BY_LOOKUP,
    BY_TOUCH,
    BY_WRITE,
    WAYS,
};

static struct cache open_full(enum store_eviction eviction)
{
    struct store_params params = cache_params(MIB, 16 * KIB);
    params.core_count = 2;
    params.eviction = eviction;
    struct cache cache = cache_open(params);
    cache_fill(&cache, HELD, eviction == STORE_EVICTION_NONE ? CAPACITY / 2 : CAPACITY, LENGTH);
    cache_fill(&cache, 0, HELD, LENGTH);
    return cache;
}

/* The second core, while the first stays where it is. */
static struct cache enter_other_core(const struct cache *cache)
{
    struct cache other = *cache;
    other.core = store_core(cache->store, 1);
    store_enter(other.core, other.now);
    return other;
}

static const struct item *get_hold_of(struct cache *cache, uint64_t number, unsigned way)
{
    struct test_key key;
    cache_key(cache, &key, number);
    if (way == BY_HINT)
        store_look_ahead(cache->core, &key.key, 1);
    if (way == BY_TOUCH)
        return store_set_deadline(cache->core, &key.key, STORE_NEVER);
    if (way != BY_WRITE)
        return store_peek(cache->core, &key.key);

    struct item *fresh;
    const struct item *stored;
    assert_int_equal(store_allocate(cache->core, &key.key, 0, LENGTH, false, &fresh), STORE_OK);
    value_fill(cache->core, fresh, number);
    store_commit(cache->core, &key.key, fresh, &(struct store_write){.deadline_ms = STORE_NEVER},
                 &stored);
    return stored;
}

/* Removes what the stopped core holds, and writes the whole memory over several times. */
static void write_past(const struct cache *stopped)
{
    struct cache cache = enter_other_core(stopped);
    for (uint64_t number = 0; number < HELD; number++)
        assert_int_equal(cache_delete(&cache, number), STORE_OK);
    const uint64_t keys = cache.params.eviction == STORE_EVICTION_NONE ? CAPACITY / 2 : UINT64_MAX;
    for (uint64_t i = 0; i < 5 * CAPACITY; i++) {
        cache_set(&cache, HELD + i % keys, LENGTH);
        assert_int_equal(cache_count(&cache, HELD + i % keys, 1), 1);
        if (i % 32 == 0) {
            store_upkeep(cache.core);
            cache_advance(&cache, 1);
        }
    }
    assert_true(cache_totals(&cache).gauges.curr_items >= RTE_MIN(keys, CAPACITY * 3U / 4));
    store_leave(cache.core);
}

static void stopped_core_stops_no_writer_and_keeps_its_items(void **state)
{
    (void)state;
    for (unsigned variant = 0; variant < 3 * WAYS; variant++) {
        struct cache cache = open_full((enum store_eviction)(variant / WAYS));
        const unsigned way = variant % WAYS;
        /* A write ends the hold on earlier items. */
        const unsigned count = way == BY_WRITE || way == BY_TOUCH ? 1 : HELD;
        const struct item *held[HELD];
        cache_advance(&cache, 0);
        for (unsigned i = 0; i < count; i++)
            assert_non_null(held[i] = get_hold_of(&cache, i, way));

        write_past(&cache);
        for (unsigned i = 0; i < count; i++)
            assert_true(item_value_length(held[i]) == LENGTH &&
                        value_matches(cache.core, held[i], i));

        rcu_wait(&cache.core->local);
        core_cache_collect_all(&cache.store->memory);
        assert_int_equal(test_store_leaked_chunks(cache.store), 0);
        cache_close(&cache);
    }
}

static void stopped_core_finds_its_hints_outdated(void **state)
{
    (void)state;
    struct cache cache = open_full(STORE_EVICTION_SEGMENTED_LRU);
    struct test_key keys[HELD];
    for (unsigned i = 0; i < HELD; i++) {
        cache_key(&cache, &keys[i], i);
        store_look_ahead(cache.core, &keys[i].key, 1);
        assert_non_null(keys[i].key.hint);
    }
    write_past(&cache);
    for (unsigned i = 0; i < HELD; i++)
        assert_null(store_get(cache.core, &keys[i].key));
    cache_close(&cache);
}

int run_core_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(stopped_core_stops_no_writer_and_keeps_its_items),
        cmocka_unit_test(stopped_core_finds_its_hints_outdated),
    };
    return cmocka_run_group_tests_name("cores", tests, NULL, NULL);
}
