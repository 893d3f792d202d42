/*
 * Which keys are asked for, and what each holds. A key's text and value follow from its number
 * alone, so every byte of every reply is known beforehand. One thread uses a workload.
 */
#pragma once

#include "tests/bench/load/options.h"

struct operation {
    uint32_t key;
    bool set;
    bool first; /* of its command: a multi-get is several operations */
    bool last;
};

struct sizes {
    uint32_t key_bytes;
    uint32_t value_bytes;
};

#define WORKLOAD_SIZE_SAMPLES 65536
#define WORKLOAD_VALUE_OFFSETS 8192

struct workload {
    const struct options *options;
    uint64_t random;
    uint64_t drawn;
    uint32_t *zipf_keys;     /* drawn beforehand, or NULL */
    struct sizes *etc_sizes; /* or NULL */
    char *pattern;           /* every value is a stretch of this */
};

void workload_init(struct workload *workload, const struct options *options, uint64_t seed);
void workload_free(struct workload *workload);

/* One command: as many operations as it has keys. Returns how many; 0 when a fill is complete. */
unsigned workload_draw(struct workload *workload, struct operation *operations);

/* Between 0 and 1, and neither. */
double workload_uniform(struct workload *workload);

static inline uint32_t workload_scatter(uint32_t key)
{
    return (uint32_t)((key * UINT64_C(0x9e3779b97f4a7c15)) >> 32);
}

static inline struct sizes workload_sizes(const struct workload *workload, uint32_t key)
{
    if (workload->etc_sizes)
        return workload->etc_sizes[workload_scatter(key) % WORKLOAD_SIZE_SAMPLES];
    return (struct sizes){16, workload->options->value_bytes};
}

static inline const char *workload_value(const struct workload *workload, uint32_t key)
{
    return workload->pattern + (workload_scatter(key) >> 16) % WORKLOAD_VALUE_OFFSETS;
}

/* Zeroed memory; a benchmark that cannot have it ends. */
void *must_allocate(uint64_t count, uint64_t bytes);
