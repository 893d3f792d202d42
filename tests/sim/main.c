/* The simulator: runs a range of seeds, or one with every segment printed. */
#include <inttypes.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/sim/cipher.h"
#include "tests/sim/server.h"

/* So many seeds must between them reach everything that is tallied. */
#define SEEDS_FOR_COVERAGE 500

#define KEPT_HEAP_BYTES (32 << 20)

static char replay_hint[128];

static void print_hint(int signal_number)
{
    (void)signal_number;
    if (write(STDERR_FILENO, replay_hint, strlen(replay_hint)) < 0)
        _exit(EXIT_FAILURE);
}

static bool parse_number(const char *text, uint64_t *number)
{
    char *end;
    *number = strtoull(text, &end, 10);
    return *text >= '0' && *text <= '9' && *end == '\0';
}

static bool report(const struct world_tallies *tallies)
{
    bool all_reached = true;

#define PRINT(name)                                      \
    printf("%-24s %" PRIu64 "\n", #name, tallies->name); \
    all_reached &= tallies->name > 0;
    WORLD_TALLIES(PRINT)
#undef PRINT
    return all_reached;
}

/* A batch is always run from its start, so that a seed meets the same store in every run. */
static void run_seeds(uint64_t first, uint64_t end, bool tracing, struct world_tallies *tallies)
{
    struct world_tallies ignored = {0};
    struct store *store = NULL;

    for (uint64_t seed = first - first % WORLD_BATCH_SEEDS; seed < end; seed++) {
        snprintf(replay_hint, sizeof(replay_hint), "replay it with: sim --trace %" PRIu64 "\n",
                 seed);
        if (seed % WORLD_BATCH_SEEDS == 0) {
            server_store_destroy(store);
            store = server_store_create(seed);
        }
        world_run(seed, store, tracing && seed >= first, seed >= first ? tallies : &ignored);
    }
    server_store_destroy(store);
}

int main(int argc, char **argv)
{
    bool tracing = argc == 3 && strcmp(argv[1], "--trace") == 0;
    struct world_tallies tallies = {0};
    uint64_t first = 0;
    uint64_t count = 1;

    if (argc != 3 || !(tracing ? parse_number(argv[2], &first)
                               : parse_number(argv[1], &first) && parse_number(argv[2], &count))) {
        fprintf(stderr, "usage: sim FIRST_SEED COUNT\n       sim --trace SEED\n");
        return 2;
    }
    /* Each run frees all that it made, and the next would fault it in again. */
    mallopt(M_MMAP_THRESHOLD, KEPT_HEAP_BYTES);
    mallopt(M_TRIM_THRESHOLD, KEPT_HEAP_BYTES);
    link_start_eal(64);
    struct sigaction action = {.sa_handler = print_hint, .sa_flags = SA_RESETHAND};
    sigaction(SIGABRT, &action, NULL);
    sigaction(SIGSEGV, &action, NULL);

    cipher_set_up();
    server_set_up();
    run_seeds(first, first + count, tracing, &tallies);
    server_tear_down();
    cipher_tear_down();
    printf("%" PRIu64 " seeds from %" PRIu64 " passed\n", count, first);
    if (!report(&tallies) && count >= SEEDS_FOR_COVERAGE) {
        fprintf(stderr, "a tally is 0: the seeds no longer reach what it counts\n");
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
