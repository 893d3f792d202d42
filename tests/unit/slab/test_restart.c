/* The state file: what it keeps, and every reason not to trust or touch it. */
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "slab/restart/state_file.h"
#include "tests/unit/slab/cache.h"

#define FILE_BYTES (8 * KIB + 16 * KIB)
#define ITEMS 20
#define LIFETIME_MS 60000

struct file {
    char path[40];
    int descriptor;
};

static int make_file(void **state)
{
    struct file *file = malloc(sizeof(*file));
    *file = (struct file){.path = "/dev/shm/slabwire-state-XXXXXX"};
    file->descriptor = mkstemp(file->path);
    *state = file;
    return file->descriptor < 0;
}

static int remove_file(void **state)
{
    struct file *file = *state;
    close(file->descriptor);
    unlink(file->path);
    free(file);
    return 0;
}

static struct cache open_on(const struct file *file)
{
    struct store_params params = cache_params(16 * KIB, KIB);
    params.state_file = file->path;
    return cache_open(params);
}

static uint32_t sample_length(uint64_t number)
{
    return number == ITEMS - 1 ? 2500 : (uint32_t)number * 7;
}

/* The items of the fixtures too, so they must stay as they are. */
static struct cache seal_sample(const struct file *file)
{
    struct cache cache = open_on(file);
    cache_set(&cache, ITEMS, 10);
    store_flush(cache.core, STORE_ALREADY);
    for (uint64_t number = 0; number < ITEMS; number++) {
        struct test_key key;
        struct item *fresh;
        assert_int_equal(store_allocate(cache.core, cache_key(&cache, &key, number),
                                        (uint32_t)number * 1000, sample_length(number), false,
                                        &fresh),
                         STORE_OK);
        value_fill(cache.core, fresh, number);
        const struct store_write write = {
            .deadline_ms = number % 2 ? cache.now.monotonic_ms + LIFETIME_MS : STORE_NEVER};
        assert_int_equal(store_commit(cache.core, NULL, fresh, &write, NULL), STORE_OK);
    }
    cache_close(&cache);
    return cache;
}

static void assert_sample(struct cache *cache, uint64_t lifetime_left_ms)
{
    struct store_message warning;
    assert_false(store_next_warning(cache->store, &warning));
    for (uint64_t number = 0; number < ITEMS; number++) {
        const struct item *item = cache_get(cache, number);
        assert_non_null(item);
        assert_int_equal(item_value_length(item), sample_length(number));
        assert_int_equal(item_client_flags(item), number * 1000);
        assert_int_equal(item_cas(item), number + 2);
        const uint64_t deadline_ms = store_item_facts(cache->core, item).deadline_ms;
        if (number % 2)
            assert_in_range(deadline_ms - cache->now.monotonic_ms - lifetime_left_ms, 0,
                            STORE_DEADLINE_STEP_MS - 1);
        else
            assert_int_equal(deadline_ms, STORE_NEVER);
    }
    assert_null(cache_get(cache, ITEMS));
    cache_check_stats(cache);
    cache_set(cache, ITEMS, 10);
    assert_true(item_cas(cache_get(cache, ITEMS)) > ITEMS + 1);
}

static void assert_starts_empty(struct cache *cache, const char *reason)
{
    struct store_message warning;
    assert_true(store_next_warning(cache->store, &warning));
    if (!strstr(warning.text, reason))
        fail_msg("\"%s\" is not in: %s", reason, warning.text);
    assert_int_equal(cache_count(cache, 0, ITEMS), 0);
    cache_set(cache, 1, 10);
    cache_close(cache);
}

static void items_survive_with_other_cores_and_secret(void **state)
{
    struct cache cache = seal_sample(*state);
    cache.params.core_count = 3;
    cache.params.secret[0]++;
    cache.now.monotonic_ms += 20000;
    cache.now.wall_ms += 20000;
    cache_reopen(&cache);
    assert_sample(&cache, LIFETIME_MS - 20000);
    cache_close(&cache);
}

static void copy_fixture(const struct file *file, const char *name)
{
    char bytes[FILE_BYTES];
    int fixture = open(name, O_RDONLY);
    assert_int_equal(read(fixture, bytes, sizeof(bytes)), sizeof(bytes));
    close(fixture);
    assert_int_equal(pwrite(file->descriptor, bytes, sizeof(bytes), 0), sizeof(bytes));
}

/* As after a reboot: the monotonic clock is behind the file's, and the wall clock decides. */
static struct cache open_later(const struct file *file, uint32_t page_bytes, int64_t downtime_ms)
{
    struct cache cache = {.params = cache_params(16 * KIB * (page_bytes / KIB), page_bytes),
                          .now = {1000, INT64_C(1800000000000) + downtime_ms}};
    cache.params.state_file = file->path;
    cache_reopen(&cache);
    return cache;
}

static void fixture_of_each_version_opens(void **state)
{
    static const char *const names[] = {FIXTURES "/version-1.state", FIXTURES "/version-2.state"};
    assert_int_equal(RTE_DIM(names), STATE_VERSION);
    for (unsigned i = 0; i < RTE_DIM(names); i++) {
        for (uint32_t page_bytes = KIB; page_bytes <= 2 * KIB; page_bytes *= 2) {
            copy_fixture(*state, names[i]);
            struct cache cache = open_later(*state, page_bytes, 15000);
            assert_sample(&cache, LIFETIME_MS - 15000);
            cache_close(&cache);
        }
    }
}

static void clock_behind_the_file_is_warned_of(void **state)
{
    struct store_message warning;
    seal_sample(*state);
    struct cache cache = open_later(*state, KIB, -15000);
    assert_true(store_next_warning(cache.store, &warning));
    assert_non_null(strstr(warning.text, "do not count the downtime"));
    assert_sample(&cache, LIFETIME_MS);
    cache_close(&cache);
}

static void file_put_in_the_place_of_ours_is_not_loaded(void **state)
{
    struct file *file = *state;
    struct store_message error;
    struct cache cache = open_on(file);
    unlink(file->path);
    close(file->descriptor);
    file->descriptor = open(file->path, O_RDWR | O_CREAT | O_EXCL, 0600);
    seal_sample(file);
    store_leave(cache.core);
    assert_false(store_destroy(cache.store, cache.now, &error));
    assert_non_null(strstr(error.text, "was replaced"));
    cache_reopen(&cache);
    assert_int_equal(cache_count(&cache, 0, ITEMS), 0);
    cache_close(&cache);
}

static void no_damage_yields_a_wrong_item(void **state)
{
    const struct file *file = *state;
    struct cache cache = seal_sample(file);
    char sealed[FILE_BYTES];
    assert_int_equal(pread(file->descriptor, sealed, sizeof(sealed), 0), sizeof(sealed));
    unsigned noticed = 0;
    for (size_t at = sizeof(STATE_MAGIC); at < sizeof(sealed); at += at < 400 ? 7 : 97) {
        sealed[at] ^= 0x10;
        assert_int_equal(pwrite(file->descriptor, sealed, sizeof(sealed), 0), sizeof(sealed));
        sealed[at] ^= 0x10;
        cache_reopen(&cache);
        if (cache_totals(&cache).gauges.curr_items) {
            assert_sample(&cache, LIFETIME_MS);
            cache_close(&cache);
        } else {
            assert_starts_empty(&cache, "starts empty");
            noticed++;
        }
    }
    assert_true(noticed > 100);

    assert_int_equal(pwrite(file->descriptor, sealed, sizeof(sealed), 0), sizeof(sealed));
    assert_int_equal(ftruncate(file->descriptor, FILE_BYTES / 2), 0);
    cache_reopen(&cache);
    assert_starts_empty(&cache, "is damaged");
}

/* As a later release may write it: sound, but its extras could say that some items are gone. */
static void file_with_unknown_extras_starts_empty(void **state)
{
    const struct file *file = *state;
    struct cache cache = seal_sample(file);
    struct state_header header;
    char trailer[16 * sizeof(struct state_page) + 8];
    assert_int_equal(pread(file->descriptor, &header, sizeof(header), 0), sizeof(header));
    assert_int_equal(pread(file->descriptor, trailer, sizeof(trailer), 20 * KIB), sizeof(trailer));
    header.extras_bytes = 8;
    header.check = XXH3_64bits_withSeed(trailer, sizeof(trailer),
                                        XXH3_64bits((char *)&header + 32, sizeof(header) - 32));
    assert_int_equal(pwrite(file->descriptor, &header, sizeof(header), 0), sizeof(header));
    cache_reopen(&cache);
    assert_starts_empty(&cache, "has extras that this release cannot read");
}

static void crash_leaves_a_file_that_is_not_trusted(void **state)
{
    const struct file *file = *state;
    struct cache cache = seal_sample(file);
    char running[FILE_BYTES];
    cache_reopen(&cache);
    assert_int_equal(pread(file->descriptor, running, sizeof(running), 0), sizeof(running));
    cache_close(&cache);
    assert_int_equal(pwrite(file->descriptor, running, sizeof(running), 0), sizeof(running));
    cache_reopen(&cache);
    assert_starts_empty(&cache, "not closed by a clean stop");
}

static void items_above_a_lowered_limit_are_dropped(void **state)
{
    struct cache cache = seal_sample(*state);
    cache.params.max_item_bytes = KIB;
    cache_reopen(&cache);
    assert_int_equal(cache_count(&cache, 0, ITEMS), ITEMS - 1);
    assert_null(cache_get(&cache, ITEMS - 1));
    cache_check_stats(&cache);
    cache_close(&cache);
}

static void foreign_file_is_left_alone(void **state)
{
    const struct file *file = *state;
    static const char text[] = "somebody's only copy of something";
    char after[100];
    assert_int_equal(write(file->descriptor, text, sizeof(text)), sizeof(text));
    struct cache cache = open_on(file);
    assert_starts_empty(&cache, "is not a slabwire state file");
    assert_int_equal(pread(file->descriptor, after, sizeof(after), 0), sizeof(text));
    assert_string_equal(after, text);
}

static void file_in_use_is_left_alone(void **state)
{
    struct cache first = seal_sample(*state);
    cache_reopen(&first);
    struct store_message error;
    assert_null(store_create(&first.params, first.now, &error));
    assert_non_null(strstr(error.text, "in use by another process"));
    assert_sample(&first, LIFETIME_MS);
    cache_close(&first);
}

int run_restart_tests(void)
{
#define ON_A_FILE(test) cmocka_unit_test_setup_teardown(test, make_file, remove_file)
    const struct CMUnitTest tests[] = {
        ON_A_FILE(items_survive_with_other_cores_and_secret),
        ON_A_FILE(no_damage_yields_a_wrong_item),
        ON_A_FILE(file_with_unknown_extras_starts_empty),
        ON_A_FILE(crash_leaves_a_file_that_is_not_trusted),
        ON_A_FILE(fixture_of_each_version_opens),
        ON_A_FILE(clock_behind_the_file_is_warned_of),
        ON_A_FILE(file_put_in_the_place_of_ours_is_not_loaded),
        ON_A_FILE(items_above_a_lowered_limit_are_dropped),
        ON_A_FILE(foreign_file_is_left_alone),
        ON_A_FILE(file_in_use_is_left_alone),
    };
    return cmocka_run_group_tests_name("restart", tests, NULL, NULL);
}
