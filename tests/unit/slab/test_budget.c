/* Slab pages and the index together keep to what the rest of the process leaves them. */
#include "slab/control/control.h"
#include "tests/unit/slab/cache.h"

#define LIMIT_BYTES (UINT64_C(48) * MIB)

static uint64_t own_bytes(const struct cache *cache)
{
    const struct arena *arena = &cache->store->memory.arena;
    return (uint64_t)arena_resident_pages(arena) * arena->page_bytes + cache->store->index.bytes;
}

static void tick(struct cache *cache, uint64_t other_bytes)
{
    store_fit(cache->store, (struct store_usage){.limit_bytes = LIMIT_BYTES,
                                                 .held_bytes = own_bytes(cache) + other_bytes});
    cache_settle(cache);
}

static void fill_inside_the_limit(struct cache *cache, uint64_t first, uint64_t count,
                                  uint32_t length)
{
    for (uint64_t number = first; number < first + count; number += count / 500) {
        tick(cache, 0);
        cache_fill(cache, number, count / 500, length);
        assert_in_range(own_bytes(cache), 1, LIMIT_BYTES);
    }
}

static void pages_give_way_when_items_turn_smaller(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(40 * MIB, MIB));
    fill_inside_the_limit(&cache, 0, 10000, 8000);
    assert_int_equal(cache_totals(&cache).gauges.total_malloced, 40 * MIB);
    assert_int_equal(cache_totals(&cache).gauges.slab_yielded_bytes, 0);

    fill_inside_the_limit(&cache, 10000, 1300000, 1);
    const struct store_totals totals = cache_totals(&cache);
    assert_int_equal(totals.gauges.limit_maxbytes, 40 * MIB);
    assert_in_range(totals.gauges.slab_yielded_bytes, 4 * MIB, 16 * MIB);
    assert_in_range(totals.gauges.curr_items, FOR_LINE_SIZE(350000, 310000), 1000000);
    assert_int_equal(totals.counters.index_evictions, 0);
    cache_close(&cache);
}

static void pages_give_way_to_buffers_and_come_back(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(40 * MIB, MIB));
    fill_inside_the_limit(&cache, 0, 10000, 8000);
    for (unsigned call = 0; call < 3; call++)
        tick(&cache, 30 * MIB);
    assert_in_range(own_bytes(&cache), 12 * MIB, 18 * MIB);
    assert_true(cache_totals(&cache).gauges.slab_yielded_bytes >= 22 * MIB);

    fill_inside_the_limit(&cache, 10000, 10000, 8000);
    assert_int_equal(cache_totals(&cache).gauges.total_malloced, 40 * MIB);
    assert_int_equal(cache_totals(&cache).gauges.slab_yielded_bytes, 0);
    cache_close(&cache);
}

int run_budget_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pages_give_way_when_items_turn_smaller),
        cmocka_unit_test(pages_give_way_to_buffers_and_come_back),
    };
    return cmocka_run_group_tests_name("budget", tests, NULL, NULL);
}
