/*
 * Three cores race on a few keys while the rest of the cache churns: evictions, expiry, page moves,
 * prefix flushes, compaction, a changing limit and a changing index. Values come whole or as
 * uploads, and some are chains. Each key's history must be linearizable, no value torn, and no
 * increment lost. STRESS_ROUNDS in the environment asks for a longer run.
 */
#include <pthread.h>
#include <stdlib.h>

#include "slab/control/control.h"
#include "tests/unit/eal.h"
#include "tests/unit/slab/cache.h"
#include "tests/unit/slab/history.h"
#include "tests/unit/store.h"

#define KEYS 64
#define COUNTER_KEY KEYS
#define CHURN_FIRST 1000

/* cmocka's assertions are for the main thread alone. */
#define REQUIRE(condition) ((condition) ? (void)0 : (print_error("%s\n", #condition), abort()))

/*
 * The distribution's rte_hash is not instrumented, so ThreadSanitizer sees these two read a key
 * but not the atomics that order it. Nothing else is suppressed.
 */
const char *__tsan_default_suppressions(void);
const char *__tsan_default_suppressions(void)
{
    return "race:compare_digests\nrace:entry_has_digest\n";
}

struct race {
    struct cache cache;
    bool evicts;
    unsigned rounds;
    uint64_t clock;
    uint64_t increments;
    uint64_t resizes;
    pthread_barrier_t barrier;
    struct history histories[KEYS];
};

struct racer {
    struct race *race;
    struct cache cache;
    unsigned number;
    uint64_t random;
    uint32_t writes;
    struct {
        uint64_t value;
        uint64_t cas;
    } last_read[KEYS];
};

static uint32_t below(struct racer *racer, uint32_t bound)
{
    return (uint32_t)(random_next(&racer->random) % bound);
}

/* Relaxed, so that the clock gives ThreadSanitizer no order that the store lacks. */
static uint64_t tick(struct race *race)
{
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    uint64_t time = __atomic_add_fetch(&race->clock, 1, __ATOMIC_RELAXED);
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    return time;
}

/* A value's name is in the client flags, and its length and bytes follow from that. */
static uint32_t length_of(uint32_t value)
{
    return value % 17 == 0 ? 5000 : 1 + value * 7 % 300;
}

static uint64_t value_of(struct racer *racer, const struct item *item)
{
    if (!item)
        return ABSENT;
    const uint32_t value = item_client_flags(item);
    REQUIRE(item_value_length(item) == length_of(value));
    REQUIRE(value_matches(racer->cache.core, item, value));
    return value;
}

static void do_get(struct racer *racer, unsigned number, const struct store_key *key,
                   struct event *event)
{
    struct store_core *core = racer->cache.core;
    const struct item *item = store_get(core, key);
    /* The others get time to replace the item, and must not reuse its chunk. */
    if (below(racer, 8) == 0)
        sched_yield();
    event->condition = STATE_IS;
    event->seen = value_of(racer, item);
    if (!item)
        return;
    racer->last_read[number].value = event->seen;
    racer->last_read[number].cas = item_cas(item);
    if (below(racer, 16) == 0 && store_pin(core, item)) {
        cache_advance(&racer->cache, 0);
        sched_yield();
        REQUIRE(value_of(racer, item) == event->seen);
        store_unpin(core, item);
    }
}

/* A chunk in each turn, with the key's item pinned meanwhile, as a connection does it. */
static struct item *upload(struct racer *racer, const struct store_key *key, uint32_t value)
{
    struct store_core *core = racer->cache.core;
    const struct item *target = store_pin_key(core, key);
    struct store_upload upload = {0};
    for (uint32_t index = 0; index < length_of(value); cache_advance(&racer->cache, 0)) {
        REQUIRE(store_upload_extend(core, &upload, key, value, length_of(value)) == STORE_OK);
        for (uint32_t i = 0; i < upload.cursor.available; i++)
            upload.cursor.bytes[i] = value_byte(value, index++);
        store_value_advance(core, &upload.cursor, upload.cursor.available);
    }
    if (target) {
        value_of(racer, target);
        store_unpin(core, target);
    }
    return store_upload_end(core, &upload);
}

static void do_write(struct racer *racer, unsigned number, const struct store_key *key,
                     struct event *event)
{
    struct store_core *core = racer->cache.core;
    const uint32_t value = ++racer->writes * HISTORY_THREADS + racer->number;
    struct store_write write = {.deadline_ms = STORE_NEVER, .mode = below(racer, 3)};
    write.check_cas = write.mode == STORE_SET && racer->last_read[number].cas && below(racer, 2);
    write.cas = racer->last_read[number].cas;

    struct item *fresh;
    if (below(racer, 4) == 0) {
        fresh = upload(racer, key, value);
    } else {
        REQUIRE(store_allocate(core, key, value, length_of(value), false, &fresh) == STORE_OK);
        value_fill(core, fresh, value);
    }
    const enum store_result result = store_commit(core, key, fresh, &write, NULL);
    REQUIRE(result != STORE_NO_MEMORY);
    event->writes = result == STORE_OK;
    event->written = value;
    if (write.check_cas) {
        event->seen = result == STORE_NOT_FOUND ? ABSENT : racer->last_read[number].value;
        event->condition = result == STORE_EXISTS ? STATE_IS_NOT : STATE_IS;
    } else if (write.mode != STORE_SET) {
        event->condition = (write.mode == STORE_ADD) == event->writes ? STATE_IS : STATE_IS_NOT;
    }
}

static void do_event(struct racer *racer, unsigned number, struct event *event)
{
    struct test_key key;
    cache_key(&racer->cache, &key, number);
    /* The hint is older than the operation, as it is in a burst. */
    store_look_ahead(racer->cache.core, &key.key, 1);
    if (below(racer, 4) == 0)
        sched_yield();

    *event = (struct event){.began = tick(racer->race)};
    const uint32_t choice = below(racer, 10);
    if (choice < 5) {
        do_get(racer, number, &key.key, event);
    } else if (choice < 9) {
        do_write(racer, number, &key.key, event);
    } else if (below(racer, 2)) {
        /* The keys are of one length, so this is a delete that does not tell what it found. */
        event->writes = store_flush_prefix(racer->cache.core, key.text, key.key.length);
    } else {
        event->writes =
            store_delete(racer->cache.core, &key.key, &(struct store_delete){0}) == STORE_OK;
        event->condition = event->writes ? STATE_IS_NOT : STATE_IS;
    }
    event->ended = tick(racer->race);
}

/* The sizes drift, and expiry thins out the classes that they leave, which are then compacted. */
static uint32_t churn_length(struct racer *racer)
{
    if (!racer->cache.params.tuned_classes)
        return below(racer, 600);
    return below(racer, 16) == 0 ? below(racer, 40000)
                                 : racer->writes / 64 % 8 * 60 + below(racer, 100);
}

static void churn(struct racer *racer)
{
    struct race *race = racer->race;
    struct cache *cache = &racer->cache;
    const uint64_t number = CHURN_FIRST + below(racer, race->evicts ? 20000 : 1500);
    const struct store_write write = {
        .deadline_ms = below(racer, 2) ? STORE_NEVER : cache->now.monotonic_ms + below(racer, 100)};
    if (!cache_get(cache, number))
        REQUIRE(cache_write(cache, number, churn_length(racer), write) == STORE_OK);

    struct test_key key;
    if (!race->evicts) {
        REQUIRE(store_add_delta(cache->core, cache_key(cache, &key, COUNTER_KEY),
                                &(struct store_delta){.amount = 1}) == STORE_OK);
        __atomic_add_fetch(&race->increments, 1, __ATOMIC_RELAXED);
    }
    const uint32_t classes = cache->params.tuned_classes ? store_class_count(cache->store) : 10;
    if (below(racer, 50) == 0)
        store_reassign(cache->core, 1 + (int)below(racer, classes), (int)below(racer, classes));
    if (race->evicts && below(racer, 1000) == 0)
        store_set_limit(cache->core, cache->params.memory_bytes >> below(racer, 2));
    store_upkeep(cache->core);
    cache_advance(cache, below(racer, 8) == 0);
}

static void *run_racer(void *argument)
{
    struct racer *racer = argument;
    struct race *race = racer->race;
    for (unsigned round = 0; round < race->rounds; round++) {
        pthread_barrier_wait(&race->barrier);
        store_enter(racer->cache.core, racer->cache.now);
        for (unsigned number = 0; number < KEYS; number++) {
            for (unsigned step = 0; step < HISTORY_STEPS; step++) {
                do_event(racer, number, &race->histories[number].events[racer->number][step]);
                churn(racer);
            }
        }
        store_leave(racer->cache.core);
        pthread_barrier_wait(&race->barrier);
    }
    return NULL;
}

/* The control thread's part, but it makes a new index whenever it may, needed or not. */
static void resize_index(struct race *race)
{
    struct store *store = race->cache.store;
    store_maintain(store);
    if (acquire_load(&store->index.phase) == INDEX_SETTLED)
        index_resize(&store->index, race->resizes++ % 2 ? 30000 : 170000);
}

static void run_round(struct race *race)
{
    struct cache *cache = &race->cache;
    const uint64_t end = race->clock + 2 * KEYS * HISTORY_STEPS * HISTORY_THREADS;
    for (unsigned number = 0; number < KEYS; number++) {
        struct test_key key;
        const struct item *item = store_peek(cache->core, cache_key(cache, &key, number));
        race->histories[number].first = item ? item_client_flags(item) : ABSENT;
        race->histories[number].evicts = race->evicts;
    }
    store_leave(cache->core);
    pthread_barrier_wait(&race->barrier);
    while (relaxed_load(&race->clock) < end) {
        struct store_totals totals;
        store_read_totals(cache->store, &totals);
        resize_index(race);
        nanosleep(&(struct timespec){.tv_nsec = 5000000}, NULL);
    }
    pthread_barrier_wait(&race->barrier);
    store_enter(cache->core, cache->now);

    for (unsigned number = 0; number < KEYS; number++) {
        if (!history_is_linearizable(&race->histories[number])) {
            history_print(&race->histories[number]);
            REQUIRE(!"linearizable");
        }
    }
}

static void check_counter(struct race *race)
{
    struct test_key key;
    struct store_delta delta = {0};
    assert_int_equal(
        store_add_delta(race->cache.core, cache_key(&race->cache, &key, COUNTER_KEY), &delta),
        STORE_OK);
    assert_int_equal(delta.value, race->increments);
}

static void start_counter(struct cache *cache)
{
    struct test_key key;
    struct item *fresh;
    assert_int_equal(
        store_allocate(cache->core, cache_key(cache, &key, COUNTER_KEY), 0, 1, false, &fresh),
        STORE_OK);
    *store_value_open(cache->core, fresh).bytes = '0';
    store_commit(cache->core, NULL, fresh, &(struct store_write){.deadline_ms = STORE_NEVER}, NULL);
}

static void run_race(enum store_eviction eviction, struct store_params params)
{
    const char *rounds = getenv("STRESS_ROUNDS");
    struct race *race = calloc(1, sizeof(*race));
    race->evicts = eviction != STORE_EVICTION_NONE;
    race->rounds = rounds ? (unsigned)strtoul(rounds, NULL, 10) : 2;
    params.core_count = HISTORY_THREADS;
    params.eviction = eviction;
    race->cache = cache_open(params);
    start_counter(&race->cache);
    pthread_barrier_init(&race->barrier, NULL, HISTORY_THREADS + 1);

    pthread_t threads[HISTORY_THREADS];
    struct racer racers[HISTORY_THREADS];
    for (unsigned i = 0; i < HISTORY_THREADS; i++) {
        racers[i] = (struct racer){.race = race, .cache = race->cache, .number = i, .random = i};
        racers[i].cache.core = store_core(race->cache.store, i);
        assert_int_equal(pthread_create(&threads[i], NULL, run_racer, &racers[i]), 0);
    }
    for (unsigned round = 0; round < race->rounds; round++)
        run_round(race);
    for (unsigned i = 0; i < HISTORY_THREADS; i++)
        pthread_join(threads[i], NULL);

    if (!race->evicts)
        check_counter(race);
    /* One to end the expiry's lap, and one for a whole lap. */
    for (unsigned lap = 0; lap < 2; lap++) {
        cache_advance(&race->cache, UINT64_C(1) << 30);
        cache_settle(&race->cache);
    }
    cache_check_stats(&race->cache);
    rcu_wait(&race->cache.core->local);
    core_cache_collect_all(&race->cache.store->memory);
    assert_int_equal(test_store_leaked_chunks(race->cache.store), 0);
    const struct store_totals totals = cache_totals(&race->cache);
    assert_int_equal(totals.classes.evicted > 0, race->evicts);
    assert_true(totals.counters.slab_reassign_rescues > 0 && race->resizes > 0);
    cache_close(&race->cache);
    free(race);
}

static void race_without_eviction(void **state)
{
    (void)state;
    run_race(STORE_EVICTION_NONE, cache_params(8 * MIB, 4 * KIB));
}

static void race_under_the_segmented_lru(void **state)
{
    (void)state;
    run_race(STORE_EVICTION_SEGMENTED_LRU, cache_params(MIB / 2, 4 * KIB));
}

static void race_under_the_plain_lru(void **state)
{
    (void)state;
    run_race(STORE_EVICTION_LRU, cache_params(MIB / 2, 4 * KIB));
}

static void race_in_the_default_classes(void **state)
{
    (void)state;
    struct store_params params = cache_params(2 * MIB, MIB);
    store_tune(&params);
    assert_true(params.tuned_classes);
    run_race(STORE_EVICTION_SEGMENTED_LRU, params);
}

static void checker_refuses_a_stale_read(void **state)
{
    (void)state;
    struct history history = {.first = 1, .evicts = true};
    for (unsigned step = 0; step < HISTORY_STEPS; step++)
        for (unsigned thread = 0; thread < HISTORY_THREADS; thread++)
            history.events[thread][step] = (struct event){10 * step, 10 * step + 5, .seen = 1};
    history.events[0][3].writes = true;
    history.events[0][3].written = 2;
    history.events[1][3].condition = STATE_IS;
    assert_true(history_is_linearizable(&history));
    history.events[1][4].condition = STATE_IS;
    assert_false(history_is_linearizable(&history));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(checker_refuses_a_stale_read), cmocka_unit_test(race_without_eviction),
        cmocka_unit_test(race_under_the_segmented_lru), cmocka_unit_test(race_under_the_plain_lru),
        cmocka_unit_test(race_in_the_default_classes),
    };
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    test_eal_start(16);
    const int failed = cmocka_run_group_tests_name("stress", tests, NULL, NULL);
    return failed + run_shrink_tests() ? EXIT_FAILURE : EXIT_SUCCESS;
}
