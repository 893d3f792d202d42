/* Everyday workloads, with the default pages, classes and policy. memcached passes all of them. */
#include "tests/unit/slab/cache.h"

#define OTHER_KEYS 10000000

static struct cache open_default(uint64_t mebibytes, unsigned core_count,
                                 enum store_eviction eviction)
{
    struct store_params params = cache_params(mebibytes * MIB, MIB);
    params.core_count = core_count;
    params.eviction = eviction;
    store_tune(&params);
    return cache_open(params);
}

/* As between two bursts: the next request may come to another core. */
static void next_turn(struct cache *cache, uint64_t step)
{
    store_upkeep(cache->core);
    if (step % 256 == 0) {
        store_maintain(cache->store);
        cache_advance(cache, 1);
        cache_use_core(cache, step / 256 % cache->params.core_count);
    }
}

static void fill(struct cache *cache, uint64_t first, uint64_t count, uint32_t length)
{
    for (uint64_t i = 0; i < count; i++) {
        cache_set_blank(cache, first + i, length);
        next_turn(cache, i);
    }
}

static uint64_t hits(struct cache *cache, uint64_t first, uint64_t count)
{
    uint64_t found = 0;
    for (uint64_t i = 0; i < count; i++)
        found += cache_hit(cache, first + i);
    return found;
}

static uint64_t evictions(const struct cache *cache)
{
    return cache_totals(cache).classes.evicted;
}

static void tokens_that_are_read_once_are_all_there(void **state)
{
    (void)state;
    struct cache cache = open_default(64, 1, STORE_EVICTION_SEGMENTED_LRU);
    const uint64_t delay = 12000;
    uint64_t misses = 0;
    for (uint64_t i = 0; i < 300000; i++) {
        cache_set_blank(&cache, i, 1000);
        misses += i >= delay && !cache_hit(&cache, i - delay);
        next_turn(&cache, i);
    }
    assert_int_equal(misses, 0);
    cache_close(&cache);
}

static void key_that_grew_through_every_class_strands_nothing(void **state)
{
    (void)state;
    struct cache cache = open_default(64, 1, STORE_EVICTION_SEGMENTED_LRU);
    const struct store_write append = {.mode = STORE_APPEND, .deadline_ms = STORE_NEVER};
    fill(&cache, OTHER_KEYS, 70000, 1000);
    cache_set(&cache, 0, 10);
    for (uint32_t length = 10; length < 500000; length += length / 20 + 10)
        assert_int_equal(cache_write(&cache, 0, length / 20 + 10, append), STORE_OK);
    cache_delete(&cache, 0);

    const uint64_t keys = 45000;
    uint64_t misses = 0;
    for (uint64_t i = 0; i < 3 * keys; i++) {
        if (!cache_hit(&cache, i % keys)) {
            misses++;
            cache_set_blank(&cache, i % keys, 1000);
        }
        next_turn(&cache, i);
    }
    assert_int_equal(misses, keys);
    cache_close(&cache);
}

static void large_items_that_are_read_outlast_small_ones_that_are_not(void **state)
{
    (void)state;
    struct cache cache = open_default(64, 1, STORE_EVICTION_SEGMENTED_LRU);
    fill(&cache, 0, 40, 600000);
    for (uint64_t round = 0; round < 60; round++) {
        assert_int_equal(hits(&cache, 0, 40), 40);
        fill(&cache, OTHER_KEYS + 3000 * round, 3000, 1000);
    }
    assert_true(evictions(&cache) > 100000);
    cache_close(&cache);
}

static void holes_in_one_class_serve_another(void **state)
{
    (void)state;
    for (unsigned cores = 1; cores <= 2; cores++) {
        struct cache cache = open_default(64, cores, STORE_EVICTION_SEGMENTED_LRU);
        fill(&cache, 0, 7000, 11000);
        for (uint64_t i = 0; i < 7000; i += 2)
            cache_delete(&cache, i);
        cache_advance(&cache, 25000);
        cache_settle(&cache);
        const uint64_t kept = hits(&cache, 0, 7000);
        fill(&cache, OTHER_KEYS, 4000, 6000);
        assert_int_equal(hits(&cache, OTHER_KEYS, 4000), 4000);
        assert_int_equal(hits(&cache, 0, 7000), kept);
        cache_check_stats(&cache);
        cache_close(&cache);
    }
}

static void small_cache_holds_a_few_items_of_every_size(void **state)
{
    (void)state;
    for (unsigned cores = 1; cores <= 2; cores++) {
        struct cache cache = open_default(16, cores, STORE_EVICTION_SEGMENTED_LRU);
        double length = 20;
        for (uint64_t i = 0; i < 300; i++) {
            cache_use_core(&cache, i % cores);
            cache_set(&cache, i, (uint32_t)length);
            length *= 1.0289; /* to 100 KB */
        }
        assert_int_equal(cache_count(&cache, 0, 300), 300);
        cache_close(&cache);
    }
}

/* As far as the store lets it, and no further than nine tenths. */
static enum store_result upload_most(struct cache *cache, struct store_upload *upload)
{
    struct test_key key;
    enum store_result result = STORE_OK;
    while (result == STORE_OK && (!upload->item || upload->cursor.remaining > MIB / 10)) {
        result = store_upload_extend(cache->core, upload, cache_key(cache, &key, 0), 0, 1000000);
        if (result == STORE_OK)
            store_value_advance(cache->core, &upload->cursor, upload->cursor.available);
    }
    return result;
}

static void upload_waits_out_those_that_have_stalled(void **state)
{
    (void)state;
    struct cache cache = open_default(16, 1, STORE_EVICTION_SEGMENTED_LRU);
    struct store_upload uploads[16] = {0};
    unsigned stalled = 0;
    fill(&cache, OTHER_KEYS, 20000, 1000);
    while (upload_most(&cache, &uploads[stalled]) == STORE_OK)
        assert_true(++stalled < 10);
    assert_true(hits(&cache, OTHER_KEYS, 20000) > 6000);

    cache_advance(&cache, 31000);
    assert_int_equal(upload_most(&cache, &uploads[stalled]), STORE_BUSY);
    for (unsigned i = 0; i < stalled; i++)
        store_discard(cache.core, store_upload_end(cache.core, &uploads[i]));
    assert_int_equal(upload_most(&cache, &uploads[stalled]), STORE_OK);
    store_discard(cache.core, store_upload_end(cache.core, &uploads[stalled]));
    cache_close(&cache);
}

static uint64_t fill_until_refused(struct cache *cache, uint64_t first)
{
    const struct store_write write = {.deadline_ms = STORE_NEVER};
    uint64_t count = 0;
    while (cache_write(cache, first + count, 3, write) == STORE_OK)
        next_turn(cache, ++count);
    return count;
}

static void full_cache_without_eviction_still_counts(void **state)
{
    (void)state;
    struct cache cache = open_default(8, 2, STORE_EVICTION_NONE);
    struct test_key key;
    struct item *counter;
    assert_int_equal(store_allocate(cache.core, cache_key(&cache, &key, 0), 0, 3, false, &counter),
                     STORE_OK);
    memcpy(store_value_open(cache.core, counter).bytes, "100", 3);
    store_commit(cache.core, &key.key, counter, &(struct store_write){.deadline_ms = STORE_NEVER},
                 NULL);
    for (unsigned i = 1; i <= 100; i++) {
        struct store_delta delta = {.amount = 1};
        cache_use_core(&cache, i % 2);
        fill_until_refused(&cache, (uint64_t)i * OTHER_KEYS);
        assert_int_equal(store_add_delta(cache.core, cache_key(&cache, &key, 0), &delta), STORE_OK);
        assert_int_equal(delta.value, 100 + i);
    }
    cache_close(&cache);
}

static void limit_without_eviction_shrinks_only_to_what_fits(void **state)
{
    (void)state;
    struct cache cache = open_default(32, 2, STORE_EVICTION_NONE);
    fill(&cache, 0, 28000, 1000);
    assert_false(store_set_limit(cache.core, 16 * (uint64_t)MIB));
    assert_int_equal(cache_totals(&cache).gauges.limit_maxbytes, 32 * MIB);

    for (uint64_t i = 0; i < 28000; i += 2)
        cache_delete(&cache, i);
    assert_true(store_set_limit(cache.core, 16 * (uint64_t)MIB));
    cache_settle(&cache);
    assert_int_equal(cache_totals(&cache).gauges.total_malloced, 16 * MIB);
    assert_int_equal(hits(&cache, 0, 28000), 14000);
    assert_int_not_equal(store_reassign(cache.core, -1, 1), STORE_MOVE_BUSY);
    cache_close(&cache);
}

int run_workload_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tokens_that_are_read_once_are_all_there),
        cmocka_unit_test(key_that_grew_through_every_class_strands_nothing),
        cmocka_unit_test(large_items_that_are_read_outlast_small_ones_that_are_not),
        cmocka_unit_test(holes_in_one_class_serve_another),
        cmocka_unit_test(small_cache_holds_a_few_items_of_every_size),
        cmocka_unit_test(upload_waits_out_those_that_have_stalled),
        cmocka_unit_test(full_cache_without_eviction_still_counts),
        cmocka_unit_test(limit_without_eviction_shrinks_only_to_what_fits),
    };
    return cmocka_run_group_tests_name("workloads", tests, NULL, NULL);
}
