#include "tests/unit/slab/cache.h"

#include <inttypes.h>
#include <stdio.h>

struct store_params cache_params(uint64_t memory_bytes, uint32_t page_bytes)
{
    return (struct store_params){
        .memory_bytes = memory_bytes,
        .page_bytes = page_bytes,
        .growth_factor = 1.25,
        .min_chunk_bytes = 64,
        .max_chunk_bytes = 512 * KIB,
        .max_item_bytes = MIB,
        .hugepages = STORE_HUGEPAGES_OFF,
        .numa_node = -1,
        .core_count = 1,
        .secret = {1, 2, 3, 4},
    };
}

void cache_reopen(struct cache *cache)
{
    struct store_message error;
    cache->store = store_create(&cache->params, cache->now, &error);
    if (!cache->store)
        fail_msg("%s", error.text);
    cache->core = store_core(cache->store, 0);
    store_enter(cache->core, cache->now);
}

struct cache cache_open(struct store_params params)
{
    struct cache cache = {.params = params, .now = {CACHE_START_MS, UINT64_C(1800000000000)}};
    cache_reopen(&cache);
    return cache;
}

void cache_close(struct cache *cache)
{
    struct store_message error;
    store_leave(cache->core);
    assert_true(store_destroy(cache->store, cache->now, &error));
}

void cache_use_core(struct cache *cache, unsigned number)
{
    store_leave(cache->core);
    cache->core = store_core(cache->store, number);
    store_enter(cache->core, cache->now);
}

void cache_advance(struct cache *cache, uint64_t milliseconds)
{
    store_leave(cache->core);
    cache->now.monotonic_ms += milliseconds;
    cache->now.wall_ms += milliseconds;
    store_enter(cache->core, cache->now);
}

void cache_settle(struct cache *cache)
{
    for (unsigned round = 0; round < 2; round++) {
        store_maintain(cache->store);
        cache_advance(cache, 10);
        for (unsigned slices = 0; store_upkeep(cache->core); slices++)
            assert_true(slices < 10 * 1000 * 1000);
    }
}

const struct store_key *cache_key(struct cache *cache, struct test_key *key, uint64_t number)
{
    (void)snprintf(key->text, sizeof(key->text), "key:%012" PRIu64, number);
    store_key_init(cache->core, &key->key, key->text, (uint32_t)strlen(key->text));
    return &key->key;
}

char value_byte(uint64_t seed, uint32_t index)
{
    return (char)((seed * 0x9e3779b1 + index) * UINT64_C(0x9e3779b97f4a7c15) >> 56);
}

void value_fill(struct store_core *core, struct item *fresh, uint64_t seed)
{
    uint32_t index = 0;
    for (struct value_cursor at = store_value_open(core, fresh); at.available;) {
        for (uint32_t i = 0; i < at.available; i++)
            at.bytes[i] = value_byte(seed, index++);
        store_value_advance(core, &at, at.available);
    }
}

bool value_matches(struct store_core *core, const struct item *item, uint64_t seed)
{
    uint32_t index = 0;
    for (struct value_cursor at = store_value_open(core, item); at.available;) {
        for (uint32_t i = 0; i < at.available; i++)
            if (at.bytes[i] != value_byte(seed, index++))
                return false;
        store_value_advance(core, &at, at.available);
    }
    return index == item_value_length(item);
}

enum store_result cache_write(struct cache *cache, uint64_t number, uint32_t length,
                              struct store_write write)
{
    struct test_key key;
    struct item *fresh;
    enum store_result result =
        store_allocate(cache->core, cache_key(cache, &key, number), 0, length, false, &fresh);
    if (result != STORE_OK)
        return result;
    value_fill(cache->core, fresh, number);
    return store_commit(cache->core, &key.key, fresh, &write, NULL);
}

void cache_set(struct cache *cache, uint64_t number, uint32_t length)
{
    const struct store_write write = {.deadline_ms = STORE_NEVER};
    assert_int_equal(cache_write(cache, number, length, write), STORE_OK);
}

void cache_set_blank(struct cache *cache, uint64_t number, uint32_t length)
{
    const struct store_write write = {.deadline_ms = STORE_NEVER};
    struct test_key key;
    struct item *fresh;
    assert_int_equal(
        store_allocate(cache->core, cache_key(cache, &key, number), 0, length, false, &fresh),
        STORE_OK);
    assert_int_equal(store_commit(cache->core, &key.key, fresh, &write, NULL), STORE_OK);
}

bool cache_hit(struct cache *cache, uint64_t number)
{
    struct test_key key;
    return store_get(cache->core, cache_key(cache, &key, number));
}

void cache_fill(struct cache *cache, uint64_t first, uint64_t count, uint32_t length)
{
    for (uint64_t number = first; number < first + count; number++)
        cache_set(cache, number, length);
}

const struct item *cache_get(struct cache *cache, uint64_t number)
{
    struct test_key key;
    const struct item *item = store_get(cache->core, cache_key(cache, &key, number));
    assert_true(!item || value_matches(cache->core, item, number));
    return item;
}

uint64_t cache_count(struct cache *cache, uint64_t first, uint64_t count)
{
    uint64_t found = 0;
    for (uint64_t number = first; number < first + count; number++) {
        struct test_key key;
        const struct item *item = store_peek(cache->core, cache_key(cache, &key, number));
        assert_true(!item || value_matches(cache->core, item, number));
        found += item != NULL;
    }
    return found;
}

enum store_result cache_delete(struct cache *cache, uint64_t number)
{
    struct test_key key;
    return store_delete(cache->core, cache_key(cache, &key, number), &(struct store_delete){0});
}

struct store_totals cache_totals(const struct cache *cache)
{
    struct store_totals totals;
    store_read_totals(cache->store, &totals);
    return totals;
}

struct store_class_stats cache_class(const struct cache *cache, unsigned class_id)
{
    struct store_class_stats stats;
    store_read_class(cache->store, class_id, &stats);
    return stats;
}

unsigned cache_class_of(struct cache *cache, uint64_t number)
{
    struct test_key key;
    const struct item *item = store_peek(cache->core, cache_key(cache, &key, number));
    assert_non_null(item);
    return store_item_class(cache->core, item);
}

/* Only once expired items have been freed: the stats count them, and a walk does not. */
void cache_check_stats(struct cache *cache)
{
    uint64_t items = 0;
    uint64_t bytes = 0;
    for (struct store_walk walk = {.classes = UINT64_MAX}; !walk.done;) {
        const struct item *item = store_walk_next(cache->core, &walk);
        items += item != NULL;
        bytes += item ? store_item_facts(cache->core, item).total_bytes : 0;
    }
    const struct store_totals totals = cache_totals(cache);
    assert_int_equal(totals.gauges.curr_items, items);
    assert_int_equal(totals.gauges.bytes, bytes);

    uint64_t sized = 0;
    for (struct store_size_count size = {0}; store_next_size(cache->store, 32, size.bytes, &size);)
        sized += size.count;
    assert_int_equal(sized, items);

    for (unsigned id = 1; id <= store_class_count(cache->store); id++) {
        const struct store_class_stats class = cache_class(cache, id);
        assert_int_equal(class.used_chunks + class.free_chunks,
                         class.total_pages * class.chunks_per_page);
        items -= class.number;
        bytes -= class.mem_requested;
    }
    assert_int_equal(items, 0);
    assert_int_equal(bytes, 0);
}

uint64_t random_next(uint64_t *state)
{
    uint64_t mixed = *state += UINT64_C(0x9e3779b97f4a7c15);
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94d049bb133111eb);
    return mixed ^ mixed >> 31;
}
