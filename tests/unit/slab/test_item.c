/* Single items: sizes, chains, cas values, numbers, staleness and hints. */
#include "slab/control/control.h"
#include "tests/unit/slab/cache.h"

#define KEY_BYTES 16
#define HEADER_BYTES 16
#define SHAPE_BYTES 4

static void set_text(struct cache *cache, const struct store_key *key, const char *text)
{
    struct item *fresh;
    const uint32_t length = (uint32_t)strlen(text);
    assert_int_equal(store_allocate(cache->core, key, 0, length, false, &fresh), STORE_OK);
    memcpy(store_value_open(cache->core, fresh).bytes, text, length);
    const struct store_write write = {.deadline_ms = STORE_NEVER};
    assert_int_equal(store_commit(cache->core, key, fresh, &write, NULL), STORE_OK);
}

static void item_takes_the_smallest_chunk_that_fits(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(64 * MIB, MIB));
    for (unsigned id = 1; id < store_class_count(cache.store); id++) {
        uint32_t room = cache_class(&cache, id).chunk_size - HEADER_BYTES - KEY_BYTES;
        room -= room >= ITEM_LONG ? SHAPE_BYTES : 0;
        cache_set(&cache, 0, room);
        assert_int_equal(cache_class_of(&cache, 0), id);
        assert_int_equal(cache_class(&cache, id).mem_requested, cache_class(&cache, id).chunk_size);
        cache_set(&cache, 0, room + 1);
        assert_int_equal(cache_class_of(&cache, 0), id + 1);
    }
    cache_close(&cache);
}

static void chains_hold_every_length(void **state)
{
    (void)state;
    struct store_params params = cache_params(MIB, KIB);
    for (params.eviction = 0; params.eviction <= STORE_EVICTION_LRU; params.eviction++) {
        struct cache cache = cache_open(params);
        for (uint32_t length = 900; length < 3200; length++) {
            cache_set(&cache, length % 3, length);
            assert_int_equal(item_value_length(cache_get(&cache, length % 3)), length);
        }
        cache_check_stats(&cache);
        cache_close(&cache);
    }
}

static void chain_wastes_little(void **state)
{
    (void)state;
    for (unsigned tuned = 0; tuned < 2; tuned++) {
        struct store_params params = cache_params(64 * MIB, MIB);
        if (tuned)
            store_tune(&params);
        struct cache cache = cache_open(params);
        for (uint32_t length = params.max_chunk_bytes; length < 1000000; length += length / 23) {
            cache_set(&cache, 1, length);
            assert_null(item_value(cache_get(&cache, 1)));
            const struct store_class_stats class = cache_class(&cache, cache_class_of(&cache, 1));
            assert_in_range(class.used_chunks * class.chunk_size, length, length + length / 14);
        }
        cache_close(&cache);
    }
}

static void size_limit_is_memcacheds(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(8 * MIB, MIB));
    struct test_key key;
    struct item *fresh;
    cache_key(&cache, &key, 1);
    for (uint32_t flags = 0; flags < 2; flags++) {
        const uint32_t longest = MIB - 59 - KEY_BYTES - 4 * flags;
        assert_int_equal(store_allocate(cache.core, &key.key, flags, longest + 1, false, &fresh),
                         STORE_TOO_LARGE);
        assert_int_equal(store_allocate(cache.core, &key.key, flags, longest, false, &fresh),
                         STORE_OK);
        store_discard(cache.core, fresh);
    }
    assert_int_equal(store_allocate(cache.core, &key.key, 0, UINT32_MAX, false, &fresh),
                     STORE_TOO_LARGE);
    cache_close(&cache);
}

static void one_core_counts_cas_from_one(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(MIB, KIB));
    cache_fill(&cache, 1, 2, 10);
    assert_int_equal(cache_write(&cache, 1, 10, (struct store_write){.mode = STORE_ADD}),
                     STORE_NOT_STORED);
    assert_int_equal(item_cas(cache_get(&cache, 1)), 1);
    assert_int_equal(item_cas(cache_get(&cache, 2)), 2);
    store_flush(cache.core, STORE_ALREADY);
    cache_set(&cache, 1, 10);
    assert_int_equal(item_cas(cache_get(&cache, 1)), 3);
    cache_close(&cache);
}

/* Each key is written in every way, on the cores in turn, and then all are flushed. */
static void write_and_flush(struct cache *cache, uint64_t *last_cas)
{
    for (unsigned step = 0; step < 12; step++) {
        struct test_key key;
        cache_use_core(cache, step % cache->params.core_count);
        cache_key(cache, &key, 1);
        if (step % 3 == 0)
            set_text(cache, &key.key, "10");
        else if (step % 3 == 1)
            store_add_delta(cache->core, &key.key, &(struct store_delta){.amount = 1});
        else
            store_delete(cache->core, &key.key, &(struct store_delete){.mark_stale = true});
        const struct item *item = store_get(cache->core, &key.key);
        assert_memory_equal(item_value(item), step % 3 ? "11" : "10", 2);
        assert_int_equal(store_item_facts(cache->core, item).stale, step % 3 == 2);
        assert_true(step ? item_cas(item) > *last_cas : item_cas(item) != *last_cas);
        *last_cas = item_cas(item);
        cache->core->local.clock.last_cas += step % 2 ? UINT64_C(1) << 33 : 0;
    }
    store_flush(cache->core, STORE_ALREADY);
    assert_int_equal(cache_count(cache, 1, 1), 0);
}

static void cas_outgrows_the_stamp(void **state)
{
    (void)state;
    struct store_params params = cache_params(MIB, KIB);
    for (params.core_count = 1; params.core_count <= 2; params.core_count++) {
        struct cache cache = cache_open(params);
        uint64_t last_cas = 0;
        cache.core->local.clock.last_cas = OWN_CAS_FROM - (UINT64_C(1) << 36);
        for (unsigned round = 0; round < 20; round++)
            write_and_flush(&cache, &last_cas);
        assert_true(last_cas > UINT64_C(1) << 43);
        cache_close(&cache);
    }
}

static void many_readers_pin_many_items(void **state)
{
    (void)state;
    enum {
        ITEMS = 5000,
        READERS = 6
    };
    static const struct item *items[ITEMS];
    struct cache cache = cache_open(cache_params(MIB, KIB));
    cache_fill(&cache, 0, ITEMS, 10);
    for (unsigned pin = 0; pin < ITEMS * READERS; pin++)
        assert_true(store_pin(cache.core, items[pin % ITEMS] = cache_get(&cache, pin % ITEMS)));
    for (unsigned i = 0; i < ITEMS; i++)
        cache_delete(&cache, i);
    for (unsigned pin = 0; pin < ITEMS * READERS; pin++) {
        assert_int_equal(state_kind(item_state(items[pin % ITEMS])), KIND_ORPHAN);
        store_unpin(cache.core, items[pin % ITEMS]);
    }
    assert_int_equal(cache.store->memory.pins.used_slots, 0);
    assert_int_equal(cache.store->memory.arena.pages[0].used, 0);
    cache_close(&cache);
}

static void numbers_read_as_in_memcached(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"9", "10"},
        {" 1", "2 "},
        {"1 x", "2  "},
        {"+1", "2 "},
        {"-0", "1 "},
        {"1x", NULL},
        {"-1", NULL},
        {"", NULL},
        {"  ", NULL},
        {"18446744073709551615", "0                   "},
        {"18446744073709551616", NULL},
    };
    struct store_params params = cache_params(MIB, KIB);
    for (params.core_count = 1; params.core_count <= 2; params.core_count++) {
        struct cache cache = cache_open(params);
        struct test_key key;
        cache_key(&cache, &key, 1);
        for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
            const char *expected = cases[i][1];
            struct store_delta delta = {.amount = 1};
            set_text(&cache, &key.key, cases[i][0]);
            assert_int_equal(store_add_delta(cache.core, &key.key, &delta),
                             expected ? STORE_OK : STORE_NOT_NUMERIC);
            if (!expected)
                continue;
            assert_ptr_equal(delta.item, store_get(cache.core, &key.key));
            assert_int_equal(item_value_length(delta.item), strlen(expected));
            assert_memory_equal(item_value(delta.item), expected, strlen(expected));
        }
        struct store_delta down = {.decrement = true, .amount = 8, .value = 1};
        set_text(&cache, &key.key, "7");
        assert_int_equal(store_add_delta(cache.core, &key.key, &down), STORE_OK);
        assert_int_equal(down.value, 0);
        cache_close(&cache);
    }
}

static void pinned_number_does_not_change(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(MIB, KIB));
    struct test_key key;
    set_text(&cache, cache_key(&cache, &key, 1), "5");
    const struct item *pinned = store_get(cache.core, &key.key);
    assert_true(store_pin(cache.core, pinned));
    assert_int_equal(store_add_delta(cache.core, &key.key, &(struct store_delta){.amount = 1}),
                     STORE_OK);
    cache_fill(&cache, 2, 30, 1);
    assert_int_equal(*item_value(pinned), '5');
    assert_int_equal(*item_value(store_get(cache.core, &key.key)), '6');
    store_unpin(cache.core, pinned);
    cache_close(&cache);
}

static void stale_item_has_one_winner(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(MIB, KIB));
    struct test_key key;
    cache_set(&cache, 1, 10);
    struct store_delete request = {.mark_stale = true, .set_deadline = true, .deadline_ms = 9096};
    assert_int_equal(store_delete(cache.core, cache_key(&cache, &key, 1), &request), STORE_OK);
    const struct item *item = cache_get(&cache, 1);
    assert_int_equal(item_cas(item), 2);
    assert_true(store_take_win(cache.core, item));
    assert_false(store_take_win(cache.core, item));

    struct store_write late = {
        .deadline_ms = STORE_NEVER, .check_cas = true, .cas = 1, .stale_if_older = true};
    assert_int_equal(cache_write(&cache, 1, 12, late), STORE_OK);
    struct item_facts facts = store_item_facts(cache.core, cache_get(&cache, 1));
    assert_true(facts.stale && facts.win_taken);
    assert_int_equal(facts.deadline_ms, 9096);

    cache_set(&cache, 1, 10);
    facts = store_item_facts(cache.core, store_peek(cache.core, &key.key));
    assert_false(facts.stale || facts.win_taken || facts.fetched);
    cache_close(&cache);
}

static void hints_never_change_an_answer(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(MIB, KIB));
    struct test_key texts[STORE_LOOKAHEAD_MAX];
    struct store_key keys[STORE_LOOKAHEAD_MAX];
    for (unsigned i = 0; i < STORE_LOOKAHEAD_MAX; i++)
        keys[i] = *cache_key(&cache, &texts[i], i);
    cache_fill(&cache, 0, 128, 10);
    store_look_ahead(cache.core, keys, STORE_LOOKAHEAD_MAX);
    for (unsigned i = 0; i < STORE_LOOKAHEAD_MAX; i++)
        assert_int_equal(keys[i].hint != NULL, i < 128);

    /* The chunks that the hints point to go to other keys. */
    for (unsigned i = 0; i < 64; i++)
        assert_int_equal(cache_delete(&cache, i), STORE_OK);
    cache_fill(&cache, 96, 160, 11);
    for (unsigned i = 0; i < STORE_LOOKAHEAD_MAX; i++) {
        const struct item *item = store_get(cache.core, &keys[i]);
        assert_int_equal(item ? item_value_length(item) : 0, i < 64 ? 0 : i < 96 ? 10 : 11);
        assert_true(!item || value_matches(cache.core, item, i));
    }
    cache_close(&cache);
}

static void keys_with_one_digest_stay_apart(void **state)
{
    (void)state;
    struct cache cache = cache_open(cache_params(MIB, KIB));
    struct test_key first;
    struct test_key second;
    cache_key(&cache, &second, 2);
    second.key.digest = cache_key(&cache, &first, 1)->digest;
    cache_set(&cache, 1, 10);
    assert_null(store_get(cache.core, &second.key));
    assert_int_equal(store_delete(cache.core, &second.key, &(struct store_delete){0}),
                     STORE_NOT_FOUND);
    cache_close(&cache);
}

int run_item_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(item_takes_the_smallest_chunk_that_fits),
        cmocka_unit_test(chains_hold_every_length),
        cmocka_unit_test(chain_wastes_little),
        cmocka_unit_test(size_limit_is_memcacheds),
        cmocka_unit_test(one_core_counts_cas_from_one),
        cmocka_unit_test(cas_outgrows_the_stamp),
        cmocka_unit_test(many_readers_pin_many_items),
        cmocka_unit_test(numbers_read_as_in_memcached),
        cmocka_unit_test(pinned_number_does_not_change),
        cmocka_unit_test(stale_item_has_one_winner),
        cmocka_unit_test(hints_never_change_an_answer),
        cmocka_unit_test(keys_with_one_digest_stay_apart),
    };
    return cmocka_run_group_tests_name("item", tests, NULL, NULL);
}
