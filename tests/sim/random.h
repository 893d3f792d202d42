/* The simulator's only source of chance (SplitMix64). The caller owns the state. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct random {
    uint64_t state;
};

static inline uint64_t random_next(struct random *random)
{
    uint64_t value = random->state += 0x9e3779b97f4a7c15U;
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9U;
    value = (value ^ value >> 27) * 0x94d049bb133111ebU;
    return value ^ value >> 31;
}

/* Both ends are included. */
static inline uint32_t random_between(struct random *random, uint32_t low, uint32_t high)
{
    return low + (uint32_t)(random_next(random) % ((uint64_t)high - low + 1));
}

static inline bool random_percent(struct random *random, unsigned percent)
{
    return random_next(random) % 100 < percent;
}

/* The same range, with each order of magnitude about as likely as the next. */
static inline uint32_t random_scaled(struct random *random, uint32_t low, uint32_t high)
{
    uint32_t span = high - low;
    unsigned shift = random_between(random, 0, 31 - __builtin_clz(span | 1));
    return low + random_between(random, 0, span >> shift);
}
