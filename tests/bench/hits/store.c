/*
 * bench-hits-store FIRST-SEED COUNT [CORES [FACTOR [SECRET]]]: plays workloads straight on the
 * store, with a simulated clock, FACTOR times their memory, and a number that keys the hash. It is
 * quick and repeatable, for work on the policy; the hit ratios in the manual come from bench-hits.
 * A second line for each workload has the store's curve at the end, and the hits of each stretch of
 * reads to check another run's curve against.
 */
#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_eal.h>

#include "slab/request.h"
#include "slab/stats.h"
#include "tests/bench/hits/player.h"

/* About what a request takes through a socket. */
#define REQUEST_NS 2000
#define MAINTAIN_INTERVAL_MS 10

static struct store *store;
static struct store_core *core;
static unsigned core_count = 1;
static double memory_factor = 1;
static uint64_t secret;
static uint64_t now_ns;

static struct store_time now(void)
{
    return (struct store_time){.monotonic_ms = now_ns / 1000000};
}

static void next_turn(void)
{
    static uint64_t turns;
    static uint64_t maintained_ms;
    store_upkeep(core);
    store_leave(core);
    if (now().monotonic_ms - maintained_ms >= MAINTAIN_INTERVAL_MS) {
        maintained_ms = now().monotonic_ms;
        store_maintain(store);
    }
    core = store_core(store, ++turns % core_count);
    store_enter(core, now());
}

static struct store_key key_of(const struct entry *entry)
{
    struct store_key key = {.bytes = entry->key, .length = entry->key_bytes};
    now_ns += REQUEST_NS + entry->value_bytes;
    store_look_ahead(core, &key, 1);
    return key;
}

void cache_write(const struct entry *entry)
{
    struct store_key key = key_of(entry);
    for (; store_write_should_wait(core, &key); now_ns += REQUEST_NS)
        next_turn();
    const struct store_write write = {
        .deadline_ms =
            entry->ttl_seconds ? now().monotonic_ms + 1000 * entry->ttl_seconds : STORE_NEVER};
    struct item *item;
    if (store_allocate(core, &key, 0, entry->value_bytes, false, &item) != STORE_OK ||
        store_commit(core, &key, item, &write, NULL) != STORE_OK)
        warnx("a set of %u bytes was refused", entry->value_bytes);
}

void cache_delete(const struct entry *entry)
{
    const struct store_key key = key_of(entry);
    store_delete(core, &key, &(struct store_delete){0});
}

void cache_read(struct entry *entries, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        const struct store_key key = key_of(&entries[i]);
        entries[i].found = store_get(core, &key);
    }
}

void cache_wait_until(uint64_t elapsed_us)
{
    now_ns = now_ns > elapsed_us * 1000 ? now_ns : elapsed_us * 1000;
    next_turn();
}

static void print_curve(void)
{
    struct store_curve curve;
    store_read_curve(store, &curve);
    printf("{\"curve_reads\": %" PRIu64 ", \"curve\": {", curve.reads);
    for (unsigned i = 0; i < STORE_CURVE_POINTS; i++)
        printf("%s\"%g\": %.4f", i ? ", " : "", curve.points[i].factor, curve.points[i].hit_ratio);
    printf("}, ");
    player_print_stretches();
    printf("}\n");
}

static void play(uint64_t seed)
{
    const struct scenario scenario = scenario_of(seed);
    struct store_params params = {
        .memory_bytes = (uint64_t)(memory_factor * scenario.mebibytes) << 20,
        .max_item_bytes = 1 << 20,
        .hugepages = STORE_HUGEPAGES_AUTO,
        .numa_node = -1,
        .core_count = core_count,
        .secret = {secret},
    };
    struct store_message error;
    store_tune(&params);
    now_ns = 0;
    store = store_create(&params, now(), &error);
    if (!store)
        errx(EXIT_FAILURE, "%s", error.text);
    core = store_core(store, 0);
    store_enter(core, now());
    player_run(&scenario);
    print_curve();
    store_leave(core);
    store_destroy(store, now(), &error);
}

int main(int argc, char **argv)
{
    char *eal[] = {argv[0],          "--no-huge", "--no-shconf", "--no-pci",
                   "--no-telemetry", "-m",        "64",          "--log-level=*:error"};
    if (argc < 3)
        errx(2, "usage: bench-hits-store FIRST-SEED COUNT [CORES [FACTOR [SECRET]]]");
    if (rte_eal_init(sizeof(eal) / sizeof(eal[0]), eal) < 0)
        errx(EXIT_FAILURE, "the EAL did not start");
    if (argc > 3)
        core_count = (unsigned)strtoul(argv[3], NULL, 10);
    if (argc > 4)
        memory_factor = strtod(argv[4], NULL);
    if (argc > 5)
        secret = strtoull(argv[5], NULL, 10);
    for (uint64_t i = 0; i < strtoull(argv[2], NULL, 10); i++)
        play(strtoull(argv[1], NULL, 10) + i);
    return 0;
}
