/*
 * The rules by which the default policy can evict. None is best for all traffic, so duel.c plays
 * each on a sample of the keys, and the store follows the one that hits most.
 *
 * Under all of them a new item is on probation. When its turn comes it joins the main queue if it
 * has been used often enough, and is evicted if not. An item of the main queue stays while it is
 * used.
 */
#pragma once

#include <stdbool.h>

enum rules_id {
    RULES_GUARDED,   /* as memcached: two uses earn a place in a main queue of a third */
    RULES_FREQUENCY, /* S3-FIFO: a short probation, which a key with a ghost skips */
    RULES_RECENCY,   /* CLOCK, which is close to LRU */
    RULES_ARRIVAL,   /* the same, but the first use is taken for the last, as of a token */
    RULES,
};

struct rules {
    unsigned uses_to_stay; /* on probation */
    /* Probation gives the victims while it has more than this share. 0: both queues are one. */
    double probation_share;
    bool trusts_ghosts;
};

static inline struct rules rules_of(enum rules_id id)
{
    static const struct rules table[RULES] = {
        [RULES_GUARDED] = {2, 0.66, false},
        [RULES_FREQUENCY] = {1, 0.1, true},
        [RULES_RECENCY] = {1, 0, false},
        [RULES_ARRIVAL] = {2, 0, false},
    };
    return table[id];
}

static inline bool rules_have_one_queue(struct rules rules)
{
    return rules.probation_share == 0;
}
