#include "slab/policy/split.h"

#include <math.h>

#define PROBATION_SHARE_MIN 0.05
#define PROBATION_SHARE_MAX 0.5
/* How many items a ghost hit moves the split by, and the most that a rare kind of hit weighs. */
#define SPLIT_STEP_ITEMS 0.25
#define SPLIT_WEIGHT_MAX 32.0

/* A census lasts for so many steps for each core that it reads, but for a small part of a lap. */
#define CENSUS_STEPS_PER_CORE 256
#define CENSUSES_PER_LAP_MIN 256

void split_init(struct split *split)
{
    split->probation_share = rules_of(RULES_FREQUENCY).probation_share;
}

static struct census take_census(const struct memory *memory, unsigned id)
{
    struct census census = {.items = counters_sum(memory, id, items),
                            .main_items = counters_sum(memory, id, main_items)};
    census.victims[QUEUE_PROBATION] = counters_sum(memory, id, victims[QUEUE_PROBATION]);
    census.victims[QUEUE_MAIN] = counters_sum(memory, id, victims[QUEUE_MAIN]);
    census.returns[QUEUE_PROBATION] = counters_sum(memory, id, returns[QUEUE_PROBATION]);
    census.returns[QUEUE_MAIN] = counters_sum(memory, id, returns[QUEUE_MAIN]);
    return census;
}

/* How much a running total has grown. A slow core's census may be older than the last. */
static double catch_up(uint64_t *known, uint64_t total)
{
    const uint64_t growth = total - RTE_MIN(total, *known);
    *known += growth;
    return (double)growth;
}

/* As in ARC, the share leans towards the queue whose victims are more often asked for again. */
static void adapt(struct split *split, const struct census *census)
{
    const double items = (double)census->items + 1;
    double *victims = split->recent_victims;
    for (unsigned queue = QUEUE_PROBATION; queue <= QUEUE_MAIN; queue++)
        victims[queue] += catch_up(&split->census.victims[queue], census->victims[queue]);
    if (victims[QUEUE_PROBATION] + victims[QUEUE_MAIN] > 2 * items) {
        victims[QUEUE_PROBATION] /= 2;
        victims[QUEUE_MAIN] /= 2;
    }
    for (unsigned queue = QUEUE_PROBATION; queue <= QUEUE_MAIN; queue++) {
        const double returns = catch_up(&split->census.returns[queue], census->returns[queue]);
        const double rarity = (victims[!queue] + 1) / (victims[queue] + 1);
        const double step =
            returns * SPLIT_STEP_ITEMS * fmin(fmax(rarity, 1), SPLIT_WEIGHT_MAX) / items;
        const double share = split->probation_share + (queue == QUEUE_PROBATION ? step : -step);
        split->probation_share = fmin(fmax(share, PROBATION_SHARE_MIN), PROBATION_SHARE_MAX);
    }
}

void split_refresh(struct split *split, const struct memory *memory, struct slab_class *class,
                   struct rules rules)
{
    if (likely(split->steps_to_census > 0 && split->census.items))
        return;
    split->steps_to_census = (int64_t)RTE_MIN(class_chunks(class) / CENSUSES_PER_LAP_MIN,
                                              (uint64_t)CENSUS_STEPS_PER_CORE * memory->core_count);
    lock_release(&class->lock);
    const struct census census = take_census(memory, class->id);
    lock_take(&class->lock);
    split->census.items = census.items;
    split->census.main_items = census.main_items;
    if (rules.trusts_ghosts)
        adapt(split, &census);
}

bool split_probation_leads(const struct split *split, struct rules rules)
{
    const int64_t items = (int64_t)split->census.items;
    const double share = rules.trusts_ghosts ? split->probation_share : rules.probation_share;
    return rules_have_one_queue(rules) ||
           items - (int64_t)split->census.main_items > (int64_t)((double)items * share);
}

bool split_note_steps(struct split *split, const struct slab_class *class, struct rules rules,
                      unsigned steps)
{
    const bool had_two_queues = split->had_two_queues;
    split->steps_to_census -= steps;
    split->had_two_queues = !rules_have_one_queue(rules);
    if (split->had_two_queues)
        return false;
    /* What a short probation holds is newer than most of the main queue, so that goes first. */
    if (unlikely(had_two_queues) && 4 * split->census.main_items > split->census.items)
        split->spared_steps = class_chunks(class);
    const bool spares = split->spared_steps > 0;
    split->spared_steps -= RTE_MIN(split->spared_steps, (uint64_t)steps);
    return spares;
}
