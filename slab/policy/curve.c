#include "slab/policy/curve.h"

#include <math.h>

#define MILLION 1e6
#define SAMPLES_MIN 500

/* A period ends after so many samples or so long; with too little to sample, so many reads. */
#define PERIOD_SAMPLES 4096
#define PERIOD_MS (UINT64_C(1800) * 1000)
#define PERIOD_READS (MILLION / CURVE_PERIODS)

void curve_count(struct curve *curve, double weight, bool store_hit,
                 const bool hits[CURVE_MINIATURES])
{
    struct curve_counts *counts = &curve->periods[0];
    counts->samples++;
    if (!store_hit)
        counts->sampled_misses += weight;
    for (unsigned i = 0; i < CURVE_MINIATURES; i++) {
        if (!hits[i])
            counts->outcomes[i].misses += weight;
        else if (!store_hit)
            counts->outcomes[i].extra_hits += weight;
    }
}

static void take_counters(struct curve *curve, const struct memory *memory)
{
    uint64_t hits = 0;
    uint64_t misses = 0;
    for (unsigned i = 0; i < memory->core_count; i++) {
        hits += relaxed_load(&memory->cores[i]->counters.read_hits);
        misses += relaxed_load(&memory->cores[i]->counters.read_misses);
    }
    curve->periods[0].reads += (double)(hits - curve->total_hits + misses - curve->total_misses);
    curve->periods[0].misses += (double)(misses - curve->total_misses);
    curve->total_hits = hits;
    curve->total_misses = misses;
}

static void begin_period(struct curve *curve, uint64_t now_ms)
{
    memmove(&curve->periods[1], &curve->periods[0], (CURVE_PERIODS - 1) * sizeof(*curve->periods));
    curve->periods[0] = (struct curve_counts){0};
    curve->period_began_ms = now_ms;
}

static struct curve_counts sum_periods(const struct curve *curve)
{
    struct curve_counts sum = {0};
    for (const struct curve_counts *at = curve->periods; at < curve->periods + CURVE_PERIODS;
         at++) {
        sum.reads += at->reads;
        sum.misses += at->misses;
        sum.samples += at->samples;
        sum.sampled_misses += at->sampled_misses;
        for (unsigned i = 0; i < CURVE_MINIATURES; i++) {
            sum.outcomes[i].misses += at->outcomes[i].misses;
            sum.outcomes[i].extra_hits += at->outcomes[i].extra_hits;
        }
    }
    return sum;
}

/* At another size the duel may have another winner. */
static struct curve_outcome best_outcome(const struct curve_counts *counts, unsigned point,
                                         bool adapts)
{
    const struct curve_outcome *first = &counts->outcomes[point];
    const struct curve_outcome *second = &counts->outcomes[STORE_CURVE_POINTS + point];
    return adapts && second->misses < first->misses ? *second : *first;
}

/*
 * The miniature of the present size shows how far the model is off. If it hits more than the store,
 * a smaller one shares that fault only as far as it, too, hits where the store missed.
 */
static double misses_when_smaller(const struct curve_counts *counts, unsigned point, bool adapts)
{
    const struct curve_outcome present = best_outcome(counts, CURVE_PRESENT, adapts);
    const struct curve_outcome smaller = best_outcome(counts, point, adapts);
    double fault = counts->sampled_misses - present.misses;
    if (fault > 0 && smaller.extra_hits < present.extra_hits)
        fault *= smaller.extra_hits / present.extra_hits;
    return fmin(counts->misses + smaller.misses + fault - counts->sampled_misses, counts->reads);
}

static double misses_when_larger(const struct curve_counts *counts, unsigned point)
{
    const double misses = counts->outcomes[point].misses;
    return counts->misses * (misses < counts->sampled_misses ? misses / counts->sampled_misses : 1);
}

static void publish(struct curve *curve, const struct curve_counts *counts, bool adapts)
{
    double misses[STORE_CURVE_POINTS] = {[CURVE_PRESENT] = counts->misses};
    for (unsigned point = CURVE_PRESENT; point-- > 0;)
        misses[point] = fmax(misses_when_smaller(counts, point, adapts), misses[point + 1]);
    for (unsigned point = CURVE_PRESENT + 1; point < STORE_CURVE_POINTS; point++)
        misses[point] = fmin(misses_when_larger(counts, point), misses[point - 1]);
    for (unsigned point = 0; point < STORE_CURVE_POINTS; point++)
        relaxed_store(&curve->shown_millionths[point],
                      (uint32_t)(MILLION * (1 - misses[point] / counts->reads)));
    release_store(&curve->shown_reads, (uint64_t)counts->reads);
}

void curve_update(struct curve *curve, const struct memory *memory, bool adapts)
{
    const uint64_t now_ms = clock_latest_ms(memory->cores[0]->clock.clock);
    /* Then no size has to evict, and the curve needs no sample to be flat. */
    const bool fits_smallest =
        relaxed_load(&memory->arena.used_pages) < relaxed_load(&memory->arena.limit_pages) / 4;
    take_counters(curve, memory);
    const struct curve_counts counts = sum_periods(curve);
    if (counts.reads >= SAMPLES_MIN && (fits_smallest || counts.samples >= SAMPLES_MIN))
        publish(curve, &counts, adapts);
    else
        relaxed_store(&curve->shown_reads, 0);
    if (curve->periods[0].samples >= PERIOD_SAMPLES ||
        now_ms - curve->period_began_ms >= PERIOD_MS ||
        (fits_smallest && curve->periods[0].reads >= PERIOD_READS))
        begin_period(curve, now_ms);
}

void curve_read(const struct curve *curve, struct store_curve *shown)
{
    shown->reads = acquire_load(&curve->shown_reads);
    for (unsigned point = 0; point < STORE_CURVE_POINTS; point++)
        shown->points[point].hit_ratio = relaxed_load(&curve->shown_millionths[point]) / MILLION;
}
