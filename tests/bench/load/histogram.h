/* Round-trip times, in buckets under 1% wide. */
#pragma once

#include <stdint.h>

#define HISTOGRAM_STEP_BITS 7
#define HISTOGRAM_BUCKETS ((65 - HISTOGRAM_STEP_BITS) << HISTOGRAM_STEP_BITS)

struct histogram {
    uint64_t count;
    uint64_t buckets[HISTOGRAM_BUCKETS];
};

static inline void histogram_add(struct histogram *histogram, uint64_t value)
{
    unsigned shift =
        63 - HISTOGRAM_STEP_BITS - (unsigned)__builtin_clzll(value | 1U << HISTOGRAM_STEP_BITS);
    histogram->buckets[((uint64_t)shift << HISTOGRAM_STEP_BITS) + (value >> shift)]++;
    histogram->count++;
}

/* The upper edge of the bucket in which that share of the values is reached. */
static inline uint64_t histogram_quantile(const struct histogram *histogram, double share)
{
    uint64_t seen = 0;
    unsigned bucket = 0;

    while ((double)(seen += histogram->buckets[bucket]) < share * (double)histogram->count)
        bucket++;
    unsigned shift = bucket >> HISTOGRAM_STEP_BITS ? (bucket >> HISTOGRAM_STEP_BITS) - 1 : 0;
    return (((uint64_t)bucket + 1 - ((uint64_t)shift << HISTOGRAM_STEP_BITS)) << shift) - 1;
}
