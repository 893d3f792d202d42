/* Plays a scenario on a cache, in batches: first a batch's writes, and then its reads. */
#pragma once

#include "tests/bench/hits/scenario.h"

#define PLAYER_READS_MAX 512

struct entry {
    char key[128];
    uint32_t key_bytes;
    const char *value; /* what the key holds, if anything */
    uint32_t value_bytes;
    uint32_t ttl_seconds;
    bool fills;
    bool deletes;
    bool found;
};

/* The program that links the player gives these. cache_read() checks every hit, and sets `found`.
 */
void cache_write(const struct entry *entry);
void cache_delete(const struct entry *entry);
void cache_read(struct entry *entries, unsigned count);
/* Lets the run's time reach this. */
void cache_wait_until(uint64_t elapsed_us);

/* Prints the scenario and its hit ratio as a line of JSON. */
void player_run(const struct scenario *scenario);
/* The hits of each stretch of that run's reads, as the members of a JSON object. */
void player_print_stretches(void);
