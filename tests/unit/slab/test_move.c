/* Page moves: ordered, automatic and forced; the memory limit; and walks among them. */
#include "tests/unit/slab/cache.h"

#define PAGE (16 * KIB)
#define PAGES 128
#define SMALL 32
#define PER_PAGE 256
#define CAPACITY (PAGES * PER_PAGE)
#define LARGE 900
#define LARGE_FIRST 1000000

static struct cache open_full(unsigned core_count)
{
    struct store_params params = cache_params(PAGES * PAGE, PAGE);
    params.core_count = core_count;
    struct cache cache = cache_open(params);
    cache_fill(&cache, 0, CAPACITY, SMALL);
    return cache;
}

static bool get_or_set(struct cache *cache, uint64_t number, uint32_t length)
{
    const bool hit = cache_get(cache, number);
    if (!hit)
        cache_set(cache, number, length);
    store_upkeep(cache->core);
    return hit;
}

static void reassign_relocates_used_items_and_counts_the_rest(void **state)
{
    (void)state;
    for (unsigned cores = 1; cores <= 2; cores++) {
        struct cache cache = open_full(cores);
        for (uint64_t i = 0; i < 100; i++)
            cache_get(&cache, i);
        /* The source must end up a page smaller, though it could take a new one. */
        assert_true(store_set_limit(cache.core, 2 * PAGES * PAGE));
        assert_int_equal(store_reassign(cache.core, 1, 1), STORE_MOVE_SAME);
        assert_int_equal(store_reassign(cache.core, 1, 64), STORE_MOVE_BAD_CLASS);
        assert_int_equal(store_reassign(cache.core, 2, 1), STORE_MOVE_NO_SPARE);
        assert_int_equal(store_reassign(cache.core, -1, 5), STORE_MOVE_OK);
        assert_int_equal(store_reassign(cache.core, 1, 5), STORE_MOVE_BUSY);
        cache_settle(&cache);

        const struct store_totals totals = cache_totals(&cache);
        assert_int_equal(cache_class(&cache, 5).total_pages, 1);
        assert_int_equal(cache_class(&cache, 1).total_pages, PAGES - 1);
        assert_int_equal(cache_count(&cache, 0, 100), 100);
        assert_true(totals.counters.slab_reassign_rescues >= 100);
        assert_int_equal(totals.counters.slab_reassign_evictions_nomem,
                         CAPACITY - cache_count(&cache, 0, CAPACITY));
        assert_int_equal(totals.counters.slab_reassign_evictions_nomem, totals.classes.evicted);
        cache_check_stats(&cache);
        cache_close(&cache);
    }
}

static void pin_and_unlinked_item_do_not_wedge_a_move(void **state)
{
    (void)state;
    struct cache cache = open_full(1);
    struct test_key key;
    struct item *fresh;
    const struct item *pinned = store_peek(cache.core, cache_key(&cache, &key, 3));
    assert_true(store_pin(cache.core, pinned));
    cache_delete(&cache, PER_PAGE + 3);
    assert_int_equal(store_allocate(cache.core, &key.key, 0, SMALL, false, &fresh), STORE_OK);

    assert_int_equal(store_reassign(cache.core, 1, 5), STORE_MOVE_OK);
    cache_settle(&cache);
    assert_int_equal(cache_class(&cache, 5).total_pages, 1);
    cache_set(&cache, LARGE_FIRST, LARGE);
    assert_true(value_matches(cache.core, pinned, 3));
    store_unpin(cache.core, pinned);
    store_discard(cache.core, fresh);
    cache_close(&cache);
}

static void pages_follow_a_shift_of_sizes(void **state)
{
    (void)state;
    struct cache cache = open_full(1);
    const uint64_t keys = 1000;
    uint64_t hits = 0;
    for (uint64_t i = 0; i < 4 * keys; i++)
        hits += get_or_set(&cache, LARGE_FIRST + i % keys, LARGE) && i >= 3 * keys;
    assert_true(hits >= keys * 95 / 100);
    cache_close(&cache);
}

static void automove_can_be_turned_off(void **state)
{
    (void)state;
    struct cache cache = open_full(1);
    store_set_automove(cache.core, 0);
    for (uint64_t i = 0; i < 4000; i++)
        get_or_set(&cache, LARGE_FIRST + i % 1000, LARGE);
    assert_int_equal(cache_totals(&cache).counters.slabs_moved, 1);
    cache_close(&cache);
}

static void steady_load_settles(void **state)
{
    (void)state;
    struct cache cache = open_full(1);
    uint64_t random = 1;
    uint64_t moved = 0;
    for (unsigned step = 0; step < 600000; step++) {
        if (step == 400000)
            moved = cache_totals(&cache).counters.slabs_moved;
        const uint64_t number = random_next(&random) % (UINT64_C(2) << random_next(&random) % 17);
        get_or_set(&cache, LARGE_FIRST + number, 30U << number % 4);
    }
    assert_true(moved > PAGES / 2);
    assert_in_range(cache_totals(&cache).counters.slabs_moved - moved, 0, PAGES / 10);
    cache_close(&cache);
}

static void limit_shrinks_and_grows(void **state)
{
    (void)state;
    struct cache cache = open_full(2);
    assert_false(store_set_limit(cache.core, PAGE - 1));
    assert_false(store_set_limit(cache.core, UINT64_MAX));
    assert_true(store_set_limit(cache.core, PAGES / 4 * PAGE));
    cache_settle(&cache);
    assert_int_equal(cache_totals(&cache).gauges.total_malloced, PAGES / 4 * PAGE);
    assert_true(cache_count(&cache, 0, CAPACITY) > CAPACITY / 5);

    assert_true(store_set_limit(cache.core, 2 * PAGES * PAGE));
    cache_settle(&cache);
    cache_fill(&cache, CAPACITY, CAPACITY * 3 / 2, SMALL);
    assert_int_equal(cache_count(&cache, CAPACITY, CAPACITY * 3 / 2), CAPACITY * 3 / 2);
    assert_int_equal(cache_totals(&cache).gauges.limit_maxbytes, 2 * PAGES * PAGE);
    cache_close(&cache);
}

/* The move would copy items from the last page, which the walk has yet to see, into the first. */
static void walk_during_a_move(uint64_t stall_ms, unsigned listings_max)
{
    struct cache cache = open_full(1);
    static uint8_t listed[CAPACITY + 1];
    memset(listed, 0, sizeof(listed));
    for (uint64_t i = 0; i < PER_PAGE; i++)
        cache_delete(&cache, i < 200 ? CAPACITY - 1 - i : i);
    for (uint64_t i = 0; i < 100; i++)
        cache_delete(&cache, i);

    unsigned steps = 0;
    for (struct store_walk walk = {.classes = 1U << 1}; !walk.done;) {
        const struct item *item = store_walk_next(cache.core, &walk);
        if (item)
            listed[item_cas(item)]++;
        if (++steps == 1000) {
            assert_int_equal(store_reassign(cache.core, 1, 5), STORE_MOVE_OK);
            cache_advance(&cache, stall_ms);
            cache_settle(&cache);
        }
    }
    for (uint64_t i = 0; i < CAPACITY; i++)
        if (cache_count(&cache, i, 1))
            assert_in_range(listed[i + 1], 1, listings_max);
    cache_settle(&cache);
    assert_true(cache_totals(&cache).counters.slab_reassign_rescues > 0);
    cache_close(&cache);
}

static void walk_misses_no_item_that_moves(void **state)
{
    (void)state;
    walk_during_a_move(0, 1);
    walk_during_a_move(60000, 2);
}

int run_move_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reassign_relocates_used_items_and_counts_the_rest),
        cmocka_unit_test(pin_and_unlinked_item_do_not_wedge_a_move),
        cmocka_unit_test(pages_follow_a_shift_of_sizes),
        cmocka_unit_test(automove_can_be_turned_off),
        cmocka_unit_test(steady_load_settles),
        cmocka_unit_test(limit_shrinks_and_grows),
        cmocka_unit_test(walk_misses_no_item_that_moves),
    };
    return cmocka_run_group_tests_name("move", tests, NULL, NULL);
}
