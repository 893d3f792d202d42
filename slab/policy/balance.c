/*
 * Decides where a page would earn most hits.
 *
 * A class's shortfall tells what more pages would gain it. What its last page earns is at most the
 * least of three figures: the average over its pages, one hit for each of its next victims in the
 * time that they have been idle, and, while it evicts, the shortfall again. A page moves when the
 * gain is clearly above the loss, with the noise of both counted against the move, so that a steady
 * load settles. A class that nobody reads gives way to one whose items are replaced much sooner.
 */
#include <math.h>

#include "slab/policy/policy.h"
#include "slab/policy/shares.h"

/* The figures halve with time, too. */
#define HALF_LIFE_MS 60000.0
/* But a cache of few items needs a longer memory than that to tell anything from noise. */
#define HALF_LIFE_EVICTIONS_MIN 256.0

#define WEIGH_BYTES_MIN (32 * 1024)
/* Idle times are in whole seconds. */
#define IDLE_MS_MIN 2000

static uint64_t weigh_bytes(const struct policy *policy)
{
    return RTE_MAX(policy->memory->arena.page_bytes / 2, (uint32_t)WEIGH_BYTES_MIN);
}

bool balance_is_due(const struct policy *policy, uint64_t evicted_bytes)
{
    return evicted_bytes >= weigh_bytes(policy);
}

/* Two standard deviations of a count. */
static double at_least(double count)
{
    return fmax(count - 2 * sqrt(count), 0);
}

static double at_most(double count)
{
    return count + 2 * sqrt(count) + 2;
}

static double pages_of(const struct slab_class *class)
{
    return relaxed_load(&class->page_count);
}

/* How often the class's memory has lately been written over. */
static double turnover(const struct slab_class *class, const struct demand *demand, double chunks,
                       double pages)
{
    return chunks * demand->chunks_per_item / class->chunks_per_page / fmax(pages, 0.5);
}

/* Sets the gain, and returns what the shortfall says of the loss. Both are hits for a page. */
static double read_shortfall(const struct policy *policy, const struct slab_class *class,
                             struct demand *demand)
{
    const struct arena *arena = &policy->memory->arena;
    const struct class_shortfall *shortfall = &policy->shortfall->classes[class->id];
    const double limit = relaxed_load(&arena->limit_pages);
    const double item_pages = demand->chunks_per_item / class->chunks_per_page;
    const double evicted_pages = demand->evictions.recent * item_pages;
    const double weight = floor((double)relaxed_load(&policy->shortfall->unit_bytes) /
                                (item_pages * arena->page_bytes)) +
                          1;
    double misses = 0;
    double samples = 0;
    double loss = 0;
    demand->gain = 0;
    for (unsigned depth = 0; depth < SHORTFALL_DEPTHS; depth++) {
        const double pages =
            fmax(ldexp(limit, (int)depth + 1 - SHORTFALL_DEPTHS), fmax(item_pages, 1));
        misses += (double)relaxed_load(&shortfall->misses[depth]);
        samples += (double)relaxed_load(&shortfall->samples[depth]);
        if (samples > 4)
            demand->gain = fmax(demand->gain, misses * at_least(samples) / samples / pages);
        if (loss == 0 && pages >= pages_of(class) / 4)
            loss = (misses + (at_most(samples) - samples) * weight) /
                   fmin(pages, evicted_pages / 2 + 1e-9);
        if (pages > limit - pages_of(class) && loss > 0)
            break;
    }
    return fmax(loss, demand->gain);
}

static void appraise(struct policy *policy, const struct slab_class *class, uint64_t now_ms)
{
    struct demand *demand = &policy->demands[class->id];
    const uint64_t used_ms = relaxed_load(&class->victim_used_ms);
    demand->loss = fmin(read_shortfall(policy, class, demand),
                        at_most(demand->hits.recent) / fmax(pages_of(class), 1));
    if (used_ms + IDLE_MS_MIN <= now_ms)
        demand->loss = fmin(demand->loss, class->chunks_per_page / demand->chunks_per_item *
                                              policy->recent_ms /
                                              ((double)(now_ms - used_ms) - IDLE_MS_MIN / 2.0));
}

static double donor_turnover(const struct policy *policy, const struct slab_class *class)
{
    const struct demand *demand = &policy->demands[class->id];
    return turnover(class, demand, at_most(demand->writes.recent), pages_of(class) - 1);
}

static double receiver_turnover(const struct policy *policy, const struct slab_class *class)
{
    const struct demand *demand = &policy->demands[class->id];
    return turnover(class, demand, at_least(demand->evictions.recent), pages_of(class) + 1);
}

static bool is_unread(const struct policy *policy, const struct slab_class *class)
{
    return policy->demands[class->id].hits.recent < 1 && policy->demands[class->id].gain == 0;
}

/* Free memory comes first, and then the unread classes, the slowest first; they rank below zero. */
static double donor_rank(const struct policy *policy, const struct slab_class *class)
{
    if (class_has_loose_page(class))
        return -2;
    return is_unread(policy, class) ? -1 / (1 + donor_turnover(policy, class))
                                    : policy->demands[class->id].loss;
}

unsigned balance_donor(const struct policy *policy, uint64_t excluded_classes, uint32_t pages_min)
{
    unsigned donor = 0;
    double lowest = INFINITY;
    for (unsigned id = 1; id <= policy->memory->class_count; id++) {
        const struct slab_class *class = &policy->memory->classes[id];
        if ((excluded_classes & class_bit(class)) || pages_of(class) < pages_min ||
            !(policy_evicts(policy) || relaxed_load(&class->free_chunks) >= class->chunks_per_page))
            continue;
        double rank = donor_rank(policy, class);
        if (rank < lowest) {
            lowest = rank;
            donor = id;
        }
    }
    return donor;
}

/* Returns the growth since the last time. */
static double observe(struct demand_figure *figure, uint64_t total)
{
    double growth = (double)(total - figure->total);
    figure->total = total;
    figure->recent += growth;
    return growth;
}

static void observe_class(struct policy *policy, const struct slab_class *class)
{
    const struct memory *memory = policy->memory;
    struct demand *demand = &policy->demands[class->id];
    const double evicted =
        observe(&demand->evictions, counters_sum(memory, class->id, events.evicted));
    const double written =
        observe(&demand->writes, counters_sum(memory, class->id, events.total_items));
    observe(&demand->hits, counters_sum(memory, class->id, hits));
    demand->chunks_per_item = fmax((double)counters_sum(memory, class->id, chunks) /
                                       fmax((double)counters_sum(memory, class->id, items), 1),
                                   1);
    demand->evicting = evicted > 0 && !class_has_loose_page(class);
    demand->quiet_rounds = written > 0 ? 0 : demand->quiet_rounds + 1;
    policy->unfaded_evictions += evicted;
    policy->unfaded_pages += evicted * demand->chunks_per_item / class->chunks_per_page;
}

static void fade(struct policy *policy, uint64_t now_ms)
{
    const double limit = relaxed_load(&policy->memory->arena.limit_pages);
    const double age = fmin(policy->unfaded_pages / (limit / HALF_LIFE_DIVISOR),
                            policy->unfaded_evictions / HALF_LIFE_EVICTIONS_MIN) +
                       ((double)now_ms - (double)policy->faded_ms) / HALF_LIFE_MS;
    if (age < 1)
        return;
    const unsigned halvings = (unsigned)fmin(age, 63);
    const double kept = ldexp(1, -(int)halvings);
    policy->faded_ms = now_ms;
    policy->unfaded_pages = policy->unfaded_evictions = 0;
    policy->recent_ms *= kept;
    for (unsigned id = 1; id <= policy->memory->class_count; id++) {
        policy->demands[id].hits.recent *= kept;
        policy->demands[id].writes.recent *= kept;
        policy->demands[id].evictions.recent *= kept;
        shortfall_fade(policy->shortfall, id, halvings);
    }
}

void balance_observe(struct policy *policy, uint64_t now_ms)
{
    const struct memory *memory = policy->memory;
    policy->recent_ms += fmax((double)now_ms - (double)policy->weighed_ms, 0);
    policy->weighed_ms = now_ms;
    fade(policy, now_ms);
    for (unsigned id = 1; id <= memory->class_count; id++) {
        policy->demands[id].evicting = false;
        if (!relaxed_load(&memory->classes[id].page_count))
            continue;
        observe_class(policy, &memory->classes[id]);
        appraise(policy, &memory->classes[id], now_ms);
    }
}

static bool pays(const struct policy *policy, const struct slab_class *from,
                 const struct slab_class *to)
{
    if (policy->demands[to->id].gain > GAIN_OVER_LOSS * policy->demands[from->id].loss)
        return true;
    return is_unread(policy, from) &&
           receiver_turnover(policy, to) > TURNOVER_RATIO * donor_turnover(policy, from);
}

static unsigned neediest(const struct policy *policy)
{
    unsigned receiver = 0;
    double highest = -INFINITY;
    for (unsigned id = 1; id <= policy->memory->class_count; id++) {
        if (!policy->demands[id].evicting)
            continue;
        double rank = policy->demands[id].gain;
        if (rank == 0)
            rank = -1 / (1 + receiver_turnover(policy, &policy->memory->classes[id]));
        if (rank > highest) {
            highest = rank;
            receiver = id;
        }
    }
    return receiver;
}

struct page_order balance_advise(const struct policy *policy)
{
    const struct memory *memory = policy->memory;
    const unsigned receiver = neediest(policy);
    const unsigned donor = receiver ? balance_donor(policy, UINT64_C(1) << receiver, 2) : 0;
    if (!donor || !pays(policy, &memory->classes[donor], &memory->classes[receiver]))
        return (struct page_order){0};
    const uint64_t pages = RTE_MAX(2 * weigh_bytes(policy) / memory->arena.page_bytes, UINT64_C(1));
    return (struct page_order){donor, receiver, (unsigned)pages};
}
