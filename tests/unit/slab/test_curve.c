/* The hit-ratio curve, on traffic whose hit ratio at each size can be worked out. */
#include "tests/unit/slab/cache.h"

#define SMALL 32
#define CAPACITY UINT64_C(16384)
#define TURN_READS 256

enum {
    QUARTER,
    HALF,
    PRESENT = 3,
    TWICE = 5,
    FOUR_TIMES = 7
};

static struct cache open_cache(enum store_eviction eviction)
{
    struct store_params params = cache_params(MIB, 16 * KIB);
    params.eviction = eviction;
    return cache_open(params);
}

static struct store_curve curve_of(struct cache *cache)
{
    struct store_curve curve;
    cache_advance(cache, 16);
    cache_settle(cache);
    store_read_curve(cache->store, &curve);
    return curve;
}

/* Evenly over the keys, so the hit ratio is the share of them that fits. */
static struct store_curve read_and_fill(struct cache *cache, uint64_t keys, uint64_t reads)
{
    uint64_t random = 1;
    for (uint64_t i = 0; i < reads; i++) {
        const uint64_t number = random_next(&random) % keys;
        if (!cache_hit(cache, number))
            cache_set_blank(cache, number, SMALL);
        if (i % TURN_READS == 0)
            curve_of(cache);
    }
    return curve_of(cache);
}

static void assert_point(struct store_curve curve, unsigned point, unsigned percent)
{
    assert_true(curve.reads > 0);
    assert_in_range((unsigned)(100 * curve.points[point].hit_ratio) + 6, percent, percent + 12);
}

static void it_gives_the_share_that_fits_and_forgets_old_traffic(void **state)
{
    (void)state;
    for (unsigned i = 0; i < 2; i++) {
        struct cache cache = open_cache(i ? STORE_EVICTION_LRU : STORE_EVICTION_SEGMENTED_LRU);
        struct store_curve curve = read_and_fill(&cache, 3 * CAPACITY, 40 * CAPACITY);
        const double fits = (double)cache_totals(&cache).gauges.curr_items / (3 * CAPACITY);
        assert_point(curve, HALF, (unsigned)(50 * fits));
        assert_point(curve, PRESENT, (unsigned)(100 * fits));
        assert_point(curve, TWICE, (unsigned)(200 * fits));
        assert_point(curve, FOUR_TIMES, 100);

        curve = read_and_fill(&cache, CAPACITY / 8, 60 * CAPACITY);
        assert_point(curve, QUARTER, 100);
        cache_close(&cache);
    }
}

enum ending {
    BY_TTL,
    BY_DELETE,
    BY_TOUCH,
    BY_FLUSH,
    BY_PREFIX,
    ENDINGS
};

static void touch_all(struct cache *cache, uint64_t keys, uint64_t deadline_ms)
{
    struct test_key key;
    for (uint64_t number = 0; number < keys; number++) {
        store_set_deadline(cache->core, cache_key(cache, &key, number), deadline_ms);
        cache_advance(cache, 0);
    }
}

static void write_all(struct cache *cache, uint64_t keys, uint64_t deadline_ms)
{
    for (uint64_t number = 0; number < keys; number++) {
        cache_write(cache, number, SMALL, (struct store_write){.deadline_ms = deadline_ms});
        if (number % TURN_READS == 0)
            curve_of(cache);
    }
    assert_int_equal(curve_of(cache).reads, 0);
}

static struct store_curve read_all(struct cache *cache, uint64_t keys)
{
    for (uint64_t number = 0; number < keys; number++)
        cache_hit(cache, number);
    return curve_of(cache);
}

static void end_items(struct cache *cache, enum ending ending, uint64_t keys)
{
    for (uint64_t number = 0; ending == BY_DELETE && number < keys; number++)
        cache_delete(cache, number);
    if (ending == BY_FLUSH)
        store_flush(cache->core, cache->now.monotonic_ms);
    if (ending == BY_TOUCH)
        touch_all(cache, keys, cache->now.monotonic_ms + 5000);
    if (ending == BY_PREFIX)
        assert_true(store_flush_prefix(cache->core, "k", 1));
    cache_advance(cache, 10000);
    cache_settle(cache);
}

/* Four times the memory would hold all of these keys, were they still alive when they are read. */
static void no_memory_brings_back_what_has_ended(void **state)
{
    (void)state;
    const uint64_t keys = 2 * CAPACITY;
    for (enum ending ending = 0; ending < ENDINGS; ending++) {
        struct cache cache = open_cache(STORE_EVICTION_SEGMENTED_LRU);
        write_all(&cache, keys, ending == BY_TTL ? cache.now.monotonic_ms + 5000 : STORE_NEVER);
        end_items(&cache, ending, keys);
        for (uint64_t number = 0; number < keys; number++)
            assert_false(cache_hit(&cache, number));
        assert_point(curve_of(&cache), FOUR_TIMES, 0);
        cache_close(&cache);
    }
}

static void a_touch_keeps_alive_what_only_more_memory_would_hold(void **state)
{
    (void)state;
    const uint64_t keys = 2 * CAPACITY;
    struct cache cache = open_cache(STORE_EVICTION_SEGMENTED_LRU);
    write_all(&cache, keys, cache.now.monotonic_ms + 5000);
    touch_all(&cache, keys, STORE_NEVER);
    cache_advance(&cache, 10000);
    assert_point(read_all(&cache, keys), FOUR_TIMES, 100);
    cache_close(&cache);
}

static void a_prefix_flush_spares_other_keys_and_later_writes(void **state)
{
    (void)state;
    const uint64_t keys = 2 * CAPACITY;
    struct cache cache = open_cache(STORE_EVICTION_SEGMENTED_LRU);
    assert_true(store_flush_prefix(cache.core, "k", 1));
    write_all(&cache, keys, STORE_NEVER);
    assert_true(store_flush_prefix(cache.core, "x", 1));
    assert_point(read_all(&cache, keys), FOUR_TIMES, 100);
    cache_close(&cache);
}

/* One queue for all sizes would hit nothing, but the store keeps its classes of small items whole.
 */
static struct store_curve loop_over_many_sizes(uint64_t memory_bytes)
{
    struct store_params params = cache_params(memory_bytes, 16 * KIB);
    struct cache cache = cache_open(params);
    const uint64_t keys = 10000;
    for (uint64_t i = 0; i < 30 * keys; i++) {
        if (!cache_hit(&cache, i % keys))
            cache_set_blank(&cache, i % keys, i % 2 ? 100 : 1000);
        if (i % TURN_READS == 0)
            curve_of(&cache);
    }
    const struct store_curve curve = curve_of(&cache);
    cache_close(&cache);
    return curve;
}

static void it_knows_that_a_loop_hits_in_the_classes_that_fit(void **state)
{
    (void)state;
    const double real = loop_over_many_sizes(UINT64_C(4) * MIB).points[PRESENT].hit_ratio;
    assert_true(real > 0.4);
    assert_point(loop_over_many_sizes(UINT64_C(8) * MIB), HALF, (unsigned)(100 * real));
}

int run_curve_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_gives_the_share_that_fits_and_forgets_old_traffic),
        cmocka_unit_test(no_memory_brings_back_what_has_ended),
        cmocka_unit_test(a_touch_keeps_alive_what_only_more_memory_would_hold),
        cmocka_unit_test(a_prefix_flush_spares_other_keys_and_later_writes),
        cmocka_unit_test(it_knows_that_a_loop_hits_in_the_classes_that_fit),
    };
    return cmocka_run_group_tests_name("curve", tests, NULL, NULL);
}
