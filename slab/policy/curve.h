/*
 * The hit-ratio curve: what the recent reads would have hit at other sizes of memory. The duel owns
 * it, plays its sample on miniatures of those sizes too, and calls this under its lock. Any thread
 * may call curve_read().
 *
 * A sample's hit ratio depends on which hot keys fall into it, but its misses hardly do. So only
 * misses are taken from the sample, and the curve is laid through the store's true hit ratio.
 */
#pragma once

#include "slab/memory/memory.h"
#include "slab/policy/rules.h"

#define CURVE_PRESENT 3 /* the point of the store's own size */
#define CURVE_PERIODS 4

static const unsigned curve_quarters[STORE_CURVE_POINTS] = {1, 2, 3, 4, 6, 8, 12, 16};

/*
 * Each point has a miniature under CLOCK. The rules matter most where memory is short, so the
 * points up to the present have a second, under S3-FIFO. More rules make the forecast no better.
 */
#define CURVE_MINIATURES (STORE_CURVE_POINTS + CURVE_PRESENT + 1)

static inline unsigned curve_point_of(unsigned miniature)
{
    return miniature % STORE_CURVE_POINTS;
}

static inline enum rules_id curve_rules_of(unsigned miniature)
{
    return miniature < STORE_CURVE_POINTS ? RULES_RECENCY : RULES_FREQUENCY;
}

/* A sampled read counts for all those that it stands for. */
struct curve_counts {
    double reads, misses;
    double samples;
    double sampled_misses; /* of the store itself */
    struct curve_outcome {
        double misses;
        double extra_hits; /* where the store missed */
    } outcomes[CURVE_MINIATURES];
};

struct curve {
    uint64_t total_hits, total_misses; /* the cores' counters, as last seen */
    uint64_t period_began_ms;
    struct curve_counts periods[CURVE_PERIODS]; /* the newest first */

    uint64_t shown_reads; /* 0 while there are too few samples */
    uint32_t shown_millionths[STORE_CURVE_POINTS];
};

/* A sampled read that stands for `weight` reads. */
void curve_count(struct curve *curve, double weight, bool store_hit,
                 const bool hits[CURVE_MINIATURES]);
/* Takes in the cores' counters, and publishes. Without `adapts`, the policy is LRU. */
void curve_update(struct curve *curve, const struct memory *memory, bool adapts);
/* Sets the hit ratios and the reads. */
void curve_read(const struct curve *curve, struct store_curve *shown);
