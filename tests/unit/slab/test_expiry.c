/* TTLs, flushes, and the background that frees dead items. */
#include "slab/base/base.h"
#include "tests/unit/slab/cache.h"

#define DAY_MS (UINT64_C(24) * 3600 * 1000)

static void set_for(struct cache *cache, uint64_t number, uint64_t lifetime_ms)
{
    const struct store_write write = {.deadline_ms = cache->now.monotonic_ms + lifetime_ms};
    assert_int_equal(cache_write(cache, number, 24, write), STORE_OK);
}

static void ttl_is_rounded_up_and_ignores_the_wall_clock(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(MIB, KIB));
    set_for(&cache, 1, 1000);
    set_for(&cache, 2, DAY_MS * 365 * 100);
    cache.now.wall_ms += DAY_MS;
    cache_advance(&cache, 1023);
    assert_non_null(cache_get(&cache, 1));
    cache_advance(&cache, 1);
    assert_null(cache_get(&cache, 1));
    assert_int_equal(cache_totals(&cache).counters.get_expired, 1);
    assert_int_equal(store_item_facts(cache.core, cache_get(&cache, 2)).deadline_ms,
                     cache.now.monotonic_ms - 1024 + DAY_MS * 365 * 100);
    cache_close(&cache);
}

static void prefix_flushes_are_bounded_and_give_their_memory_back(void **state)
{
    (void)state;
    for (unsigned cores = 1; cores <= 2; cores++) {
        struct store_params params = cache_params(MIB, KIB);
        params.core_count = cores;
        struct cache cache = cache_open(params);
        struct test_key key;
        cache_fill(&cache, 0, 10000, 10);
        for (uint64_t i = 0; i <= STORE_PREFIXES_MAX; i++) {
            cache_key(&cache, &key, i);
            assert_int_equal(store_flush_prefix(cache.core, key.text, key.key.length),
                             i < STORE_PREFIXES_MAX);
        }
        cache_use_core(&cache, cores - 1);
        cache_set(&cache, 7, 10);
        assert_int_equal(cache_count(&cache, 0, 100), 1);
        cache_settle(&cache);
        assert_int_equal(cache_totals(&cache).gauges.curr_items, 10001 - STORE_PREFIXES_MAX);
        assert_int_equal(cache_count(&cache, 0, 10000), 10001 - STORE_PREFIXES_MAX);

        assert_true(store_flush_prefix(cache.core, "k", 1));
        assert_int_equal(cache_count(&cache, 0, 10000), 0);
        cache_close(&cache);
    }
}

#define RANDOM_KEY_MAX 20

/* Of few different bytes, which differ in either half, so that keys share much. */
static uint32_t random_key(uint64_t *random, char key[RANDOM_KEY_MAX])
{
    const uint32_t length = 1 + random_next(random) % RANDOM_KEY_MAX;
    for (uint32_t i = 0; i < length; i++)
        key[i] = "aaaaaaaaaaaabq\xe1"[random_next(random) % 16];
    return length;
}

static void a_set_of_prefixes_covers_what_a_list_of_them_would(void **state)
{
    (void)state;
    static struct prefix_set set;
    static char list[300][RANDOM_KEY_MAX];
    uint32_t lengths[RTE_DIM(list)];
    uint64_t random = 1;
    for (unsigned round = 0; round < 2 * RANDOM_KEY_MAX; round++) {
        for (unsigned count = 0; count < RTE_DIM(list); count++) {
            while ((lengths[count] = random_key(&random, list[count])) <= round / 2)
                continue;
            prefixes_add(&set, list[count], lengths[count], count);
            for (unsigned tries = 0; tries < 10; tries++) {
                char key[RTE_ALIGN_CEIL(RANDOM_KEY_MAX, 8)] = {0};
                const uint32_t length = random_key(&random, key);
                const uint64_t stamp = random_next(&random) % (count + 2);
                bool covered = false;
                for (uint64_t i = stamp; i <= count; i++)
                    covered |= lengths[i] <= length && memcmp(list[i], key, lengths[i]) == 0;
                assert_int_equal(prefixes_cover(&set, key, length, stamp), covered);
            }
        }
        set.count = 0;
        prefixes_clear(&set);
    }
}

static void flush_is_exact_on_every_core(void **state)
{
    (void)state;
    struct store_params params = cache_params(MIB, KIB);
    params.core_count = 3;
    struct cache cache = cache_open(params);
    cache_fill(&cache, 0, 100, 10);
    cache_use_core(&cache, 1);
    store_flush(cache.core, STORE_ALREADY);
    cache_use_core(&cache, 2);
    cache_set(&cache, 100, 10);
    assert_int_equal(cache_count(&cache, 0, 101), 1);
    assert_int_equal(cache_totals(&cache).counters.get_flushed, 100);

    store_flush(cache.core, cache.now.monotonic_ms + 500);
    cache_advance(&cache, 499);
    cache_set(&cache, 101, 10);
    assert_int_equal(cache_count(&cache, 100, 2), 2);
    cache_advance(&cache, 1);
    cache_set(&cache, 102, 10);
    assert_int_equal(cache_count(&cache, 100, 3), 1);
    cache_close(&cache);
}

static void background_frees_only_the_dead(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(MIB, KIB));
    struct test_key key;
    for (uint64_t i = 0; i < 9000; i++)
        set_for(&cache, i, 1024 * (1 + i % 3));
    store_touch(cache.core, cache_key(&cache, &key, 2), cache.now.monotonic_ms + 1);
    for (uint64_t left = 5999; left < 9000; left -= left == 2999 ? 2999 : 3000) {
        cache_advance(&cache, 1024);
        cache_settle(&cache);
        assert_int_equal(cache_totals(&cache).gauges.curr_items, left);
        cache_check_stats(&cache);
    }
    assert_int_equal(cache_totals(&cache).classes.crawler_reclaimed, 9000);
    cache_close(&cache);
}

static void background_rests_while_nothing_is_due(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(MIB, KIB));
    cache_fill(&cache, 0, 9000, 24);
    set_for(&cache, 9000, 59968);
    cache_advance(&cache, 59000);
    cache_settle(&cache);
    assert_int_equal(cache_totals(&cache).classes.crawler_items_checked, 0);
    cache_advance(&cache, 1000);
    cache_settle(&cache);
    assert_int_equal(cache_totals(&cache).gauges.curr_items, 9000);
    assert_in_range(cache_totals(&cache).classes.crawler_items_checked, 1, 1000);
    cache_close(&cache);
}

static void flushed_memory_goes_to_other_classes_first(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(MIB, 4 * KIB));
    cache_fill(&cache, 0, 16384, 24);
    store_flush(cache.core, STORE_ALREADY);
    cache_fill(&cache, 0, 900, 800);
    assert_int_equal(cache_totals(&cache).classes.evicted, 0);
    assert_int_equal(cache_count(&cache, 0, 900), 900);
    cache_close(&cache);
}

static void idle_time_does_not_wrap(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(MIB, KIB));
    struct test_key key;
    cache_set(&cache, 1, 10);
    for (unsigned day = 1; day <= 60; day++) {
        cache_advance(&cache, DAY_MS);
        cache_settle(&cache);
        const struct item *item = store_peek(cache.core, cache_key(&cache, &key, 1));
        assert_int_equal(store_item_facts(cache.core, item).idle_seconds / 86400,
                         day < 21 ? day : 21);
    }
    cache_close(&cache);
}

int run_expiry_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ttl_is_rounded_up_and_ignores_the_wall_clock),
        cmocka_unit_test(prefix_flushes_are_bounded_and_give_their_memory_back),
        cmocka_unit_test(a_set_of_prefixes_covers_what_a_list_of_them_would),
        cmocka_unit_test(flush_is_exact_on_every_core),
        cmocka_unit_test(background_frees_only_the_dead),
        cmocka_unit_test(background_rests_while_nothing_is_due),
        cmocka_unit_test(flushed_memory_goes_to_other_classes_first),
        cmocka_unit_test(idle_time_does_not_wrap),
    };
    return cmocka_run_group_tests_name("expiry", tests, NULL, NULL);
}
