/* The index follows the number of items, and hides none while it does. */
#include <sys/mman.h>
#include <unistd.h>

#include "slab/control/control.h"
#include "tests/unit/slab/cache.h"

static void growth_hides_no_key(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(4 * MIB, MIB));
    const uint64_t capacity = 16 * MIB / 64;
    uint64_t random = 1;
    unsigned moving = 0;
    for (uint64_t i = 0; i < capacity; i++) {
        if (i == capacity / 5 || i == capacity / 2)
            assert_true(store_set_limit(cache.core, (i < capacity / 2 ? 10 : 16) * MIB));
        cache_set(&cache, i, 1);
        if (i % 1000 == 0)
            store_maintain(cache.store);
        if (index_is_moving(&cache.store->index)) {
            moving++;
            assert_int_equal(cache_count(&cache, random_next(&random) % (i + 1), 1), 1);
        }
    }
    assert_true(moving > 1000);
    assert_int_equal(cache_totals(&cache).classes.evicted, 0);
    assert_int_equal(cache_count(&cache, 0, capacity), capacity);
    cache_close(&cache);
}

static void fast_fill_of_a_new_cache_needs_no_control_thread(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(1024 * MIB, MIB));
    assert_in_range(cache_totals(&cache).gauges.hash_bytes, 1, 5 * MIB);
    cache_fill(&cache, 0, 120000, 1);
    assert_int_equal(cache_totals(&cache).classes.evicted, 0);
    cache_close(&cache);
}

static void layouts_are_tight_and_have_many_locks(void **state)
{
    (void)state;
    for (uint64_t keys = 1000000; keys < INDEX_KEYS_MAX; keys += keys / 50) {
        const struct index_layout layout = index_lay_out(keys);
        assert_in_range(layout.table_count, 24, INDEX_TABLES_MAX);
        assert_true((uint64_t)layout.table_count * layout.entry_count > keys);
        assert_in_range(index_bytes_for(keys) * 10 / keys, FOR_LINE_SIZE(280, 360),
                        FOR_LINE_SIZE(305, 395));
        assert_true(index_peak_bytes(keys, keys) < index_bytes_for(keys) * 6 / 5 + 8 * MIB);
    }
}

/* As the kernel tells it. */
static uint64_t resident_bytes(const struct index *index)
{
    const size_t page_bytes = (size_t)getpagesize();
    uint64_t bytes = 0;
    for (unsigned i = 0; i < 2; i++) {
        const struct region *region = &index->generations[i].region;
        for (size_t at = 0; at < region->bytes; at += page_bytes) {
            unsigned char resident;
            assert_int_equal(mincore(region->base + at, page_bytes, &resident), 0);
            bytes += (resident & 1) * page_bytes;
        }
    }
    return bytes;
}

/* qemu-user, like Linux before 5.14, does nothing when asked to fault pages in. */
static bool pages_can_be_populated(void)
{
    struct region region;
    unsigned char resident = 0;
    assert_true(region_reserve(&region, 1, -1) && memory_populate(region.base, 1));
    assert_int_equal(mincore(region.base, 1, &resident), 0);
    region_free(&region);
    return resident & 1;
}

static void resize_never_holds_the_index_twice(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(256 * MIB, MIB));
    struct index *index = &cache.store->index;
    cache_fill(&cache, 0, 50000, 1);
    const bool populates = pages_can_be_populated();
    static const uint64_t capacities[] = {1500000, 1700000, 1400000};
    for (unsigned i = 0; i < RTE_DIM(capacities); i++) {
        const uint64_t peak = index_peak_bytes(index->current->key_capacity, capacities[i]);
        assert_true(peak < index_bytes_for(1700000) + 14 * MIB);
        assert_true(index_resize(index, capacities[i]));
        while (index->phase != INDEX_SETTLED) {
            assert_in_range(resident_bytes(index), populates ? index->bytes : 0, peak);
            cache_advance(&cache, 1);
            while (store_upkeep(cache.core))
                continue;
            assert_true(index_advance(index));
        }
        assert_int_equal(index->bytes, index_bytes_for(capacities[i]));
        assert_int_equal(cache_count(&cache, 0, 50000), 50000);
    }
    cache_close(&cache);
}

static void bulk_lookups_find_what_single_ones_do(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(16 * MIB, MIB));
    struct index *index = &cache.store->index;
    cache_fill(&cache, 0, 100000, 1);
    assert_true(index->current->readable);
    for (unsigned round = 0; round < 2; round++) {
        unsigned hits = 0;
        for (uint64_t number = 0; number < 200000; number++) {
            struct test_key key;
            const uint64_t digest = cache_key(&cache, &key, number)->digest;
            void *data;
            index_find_bulk(index, &digest, 1, &data);
            assert_true(!data || index_item(data) == index_find(index, digest));
            hits += data != NULL;
        }
        assert_in_range(hits, 99900, 100000);
        /* And so with a DPDK whose buckets are not where we expect. */
        index->current->readable = false;
    }
    cache_close(&cache);
}

static void full_cache_gets_a_tight_index(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(32 * MIB, MIB));
    const uint64_t capacity = 32 * (MIB / 176);
    for (uint64_t first = 0; first < capacity; first += capacity / 32) {
        cache_fill(&cache, first, capacity / 32, 130);
        cache_settle(&cache);
    }
    for (unsigned call = 0; call < 60; call++)
        cache_settle(&cache);
    assert_in_range(cache_totals(&cache).gauges.hash_bytes, FOR_LINE_SIZE(28, 36) * capacity,
                    FOR_LINE_SIZE(32, 42) * capacity);
    assert_int_equal(cache_count(&cache, 0, capacity), capacity);

    cache_fill(&cache, capacity, capacity, 130);
    assert_int_equal(cache_totals(&cache).counters.index_evictions, 0);
    cache_close(&cache);
}

static void write_never_waits_for_the_control_thread(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(64 * KIB, KIB));
    assert_true(store_set_limit(cache.core, MIB));
    for (uint64_t i = 0; i < 5000; i++) {
        cache_set(&cache, i, 1);
        assert_non_null(cache_get(&cache, i));
    }
    const struct store_totals totals = cache_totals(&cache);
    assert_true(totals.counters.index_evictions > 0);
    assert_int_equal(totals.counters.index_evictions + cache_count(&cache, 0, 5000), 5000);
    cache_close(&cache);
}

/* Returns how many keys are there by then. */
static uint64_t fill_until_held(struct cache *cache, uint64_t count)
{
    struct test_key key;
    for (; !store_write_should_wait(cache->core, cache_key(cache, &key, count)); count++) {
        assert_true(count < 100000);
        cache_set(cache, count, 1);
    }
    return count;
}

static void writes_are_held_back_until_the_index_has_grown(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(MIB, KIB));
    struct test_key key;
    assert_true(store_set_limit(cache.core, 2 * MIB));
    const uint64_t count = fill_until_held(&cache, 0);
    assert_int_equal(cache_count(&cache, 0, count), count);
    cache_key(&cache, &key, 0);
    store_look_ahead(cache.core, &key.key, 1);
    assert_false(store_write_should_wait(cache.core, &key.key));

    cache_settle(&cache);
    assert_false(store_write_should_wait(cache.core, cache_key(&cache, &key, count)));

    /* A control thread that never comes holds nobody for ever. */
    assert_true(store_set_limit(cache.core, 4 * MIB));
    cache_key(&cache, &key, fill_until_held(&cache, count));
    cache_advance(&cache, 9999);
    assert_true(store_write_should_wait(cache.core, &key.key));
    cache_advance(&cache, 1);
    assert_false(store_write_should_wait(cache.core, &key.key));
    assert_int_equal(cache_totals(&cache).classes.evicted, 0);
    cache_close(&cache);
}

/* A large index opens its new tables only as the old ones empty. Here no upkeep empties them. */
static void a_writer_that_is_held_back_carries_the_keys_over(void **state)
{
    (void)state;
    const uint64_t keys = 600000;
    struct cache cache = cache_open(cache_params(128 * MIB, MIB));
    struct test_key key;
    uint64_t waits = 0;
    for (uint64_t count = 0; count < keys; count++) {
        while (store_write_should_wait(cache.core, cache_key(&cache, &key, count))) {
            assert_true(++waits < keys);
            store_maintain(cache.store);
            cache_advance(&cache, 0);
        }
        cache_set(&cache, count, 1);
    }
    assert_true(waits > 1000);
    assert_int_equal(cache_count(&cache, 0, keys), keys);
    cache_close(&cache);
}

static void overwrites_need_no_table_lock(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(MIB, KIB));
    assert_non_null(cache.store->index.current->tables[0].entries);

    /* And they still work with a DPDK whose entries are not where we expect. */
    struct index_generation *first = cache.store->index.current;
    first->readable = false;
    for (unsigned i = 0; i < first->layout.table_count; i++)
        first->tables[i] = (struct index_table){.hash = first->tables[i].hash};
    cache_fill(&cache, 0, 100, 1);
    cache_fill(&cache, 0, 100, 2);
    assert_true(index_resize(&cache.store->index, 30000));
    cache_settle(&cache);
    assert_ptr_equal(cache.store->index.current, &cache.store->index.generations[1]);
    for (uint64_t i = 0; i < 100; i++)
        assert_int_equal(item_value_length(cache_get(&cache, i)), 2);
    cache_close(&cache);
}

static void items_can_lie_beyond_32_gibibytes(void **state)
{
    (void)state;
    struct store_params params = cache_params(UINT64_C(80) << 30, MIB);
    for (params.eviction = 0; params.eviction <= STORE_EVICTION_LRU; params.eviction++) {
        struct cache cache = cache_open(params);
        cache.store->memory.arena.fresh_page = 70 * 1024;
        cache_fill(&cache, 0, 100, 10);
        cache_fill(&cache, 100, 2, 1000000);
        assert_true(arena_offset(&cache.store->memory.arena, cache_get(&cache, 0)) >> 30 >= 70);
        assert_int_equal(cache_delete(&cache, 50), STORE_OK);
        assert_int_equal(cache_count(&cache, 0, 102), 101);
        cache_close(&cache);
    }
}

int run_index_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(growth_hides_no_key),
        cmocka_unit_test(fast_fill_of_a_new_cache_needs_no_control_thread),
        cmocka_unit_test(layouts_are_tight_and_have_many_locks),
        cmocka_unit_test(resize_never_holds_the_index_twice),
        cmocka_unit_test(bulk_lookups_find_what_single_ones_do),
        cmocka_unit_test(full_cache_gets_a_tight_index),
        cmocka_unit_test(write_never_waits_for_the_control_thread),
        cmocka_unit_test(writes_are_held_back_until_the_index_has_grown),
        cmocka_unit_test(a_writer_that_is_held_back_carries_the_keys_over),
        cmocka_unit_test(overwrites_need_no_table_lock),
        cmocka_unit_test(items_can_lie_beyond_32_gibibytes),
    };
    return cmocka_run_group_tests_name("index", tests, NULL, NULL);
}
