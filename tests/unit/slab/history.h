/*
 * One key's history, and whether it is linearizable. Every write has a value of its own. The key is
 * a register that is a value or absent, and where the cache evicts it may become absent at any
 * time.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define HISTORY_THREADS 3
#define HISTORY_STEPS 16 /* of each thread */
#define ABSENT 0

struct event {
    uint64_t began; /* on a clock that all threads share */
    uint64_t ended;
    enum {
        ANY_STATE,   /* a set */
        STATE_IS,    /* a get, or a write whose condition held: the key was `seen` */
        STATE_IS_NOT /* a delete that found the key, or a write whose condition failed */
    } condition;
    uint64_t seen;
    bool writes;
    uint64_t written;
};

struct history {
    uint64_t first; /* the key's value before */
    bool evicts;
    struct event events[HISTORY_THREADS][HISTORY_STEPS];
};

bool history_is_linearizable(const struct history *history);
void history_print(const struct history *history);
