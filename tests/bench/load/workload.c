#include "tests/bench/load/workload.h"

#include <err.h>
#include <math.h>
#include <stdlib.h>

#define ZIPF_SAMPLES (1U << 22)
#define VALUE_MAX_BYTES 1000000

void *must_allocate(uint64_t count, uint64_t bytes)
{
    void *memory = calloc(count, bytes);
    if (!memory)
        errx(EXIT_FAILURE, "out of memory");
    return memory;
}

/* SplitMix64. */
static uint64_t next_random(struct workload *workload)
{
    uint64_t bits = workload->random += UINT64_C(0x9e3779b97f4a7c15);
    bits = (bits ^ (bits >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ (bits >> 27)) * UINT64_C(0x94d049bb133111eb);
    return bits ^ (bits >> 31);
}

static uint32_t below(uint32_t random, uint32_t bound)
{
    return (uint32_t)(((uint64_t)random * bound) >> 32);
}

double workload_uniform(struct workload *workload)
{
    return ((double)(next_random(workload) >> 12) + 0.5) / (double)(UINT64_C(1) << 52);
}

/* Atikoglu et al., "Workload Analysis of a Large-Scale Key-Value Store", 2012. */
static struct sizes draw_etc_sizes(struct workload *workload)
{
    double gev = (pow(-log(workload_uniform(workload)), -0.078688) - 1) / 0.078688;
    double pareto = (pow(workload_uniform(workload), -0.348238) - 1) / 0.348238;
    double value =
        workload_uniform(workload) < 0.44 ? 15 * workload_uniform(workload) : 15 + 214.476 * pareto;
    return (struct sizes){
        .key_bytes = (uint32_t)fmin(fmax(30.7984 + 8.20449 * gev, 16), 250),
        .value_bytes = (uint32_t)fmin(value, VALUE_MAX_BYTES),
    };
}

/* Gives each rank its exact share of the samples, then shuffles them. */
static uint32_t *draw_zipf_keys(struct workload *workload)
{
    const struct options *options = workload->options;
    uint32_t *keys = must_allocate(ZIPF_SAMPLES, sizeof(*keys));
    double total = 0;

    for (uint32_t rank = 0; rank < options->keys; rank++)
        total += pow(rank + 1.0, -options->zipf);

    double reached = 1;
    uint32_t rank = 0;
    for (uint32_t i = 0; i < ZIPF_SAMPLES; i++) {
        while (reached < (i + 0.5) * total / ZIPF_SAMPLES && rank + 1 < options->keys)
            reached += pow(++rank + 1.0, -options->zipf);
        uint32_t place = below((uint32_t)next_random(workload), i + 1);
        keys[i] = keys[place];
        /* Times a prime, so that popular keys were not stored side by side. */
        keys[place] = (uint32_t)(rank * UINT64_C(2654435761) % options->keys);
    }
    return keys;
}

void workload_init(struct workload *workload, const struct options *options, uint64_t seed)
{
    /* What the keys hold is the same in every run; the seed only picks among them. */
    *workload = (struct workload){.options = options};
    workload->pattern = must_allocate(VALUE_MAX_BYTES + WORKLOAD_VALUE_OFFSETS, 1);
    for (uint32_t i = 0; i < VALUE_MAX_BYTES + WORKLOAD_VALUE_OFFSETS; i++)
        workload->pattern[i] = (char)next_random(workload);
    if (options->etc) {
        workload->etc_sizes = must_allocate(WORKLOAD_SIZE_SAMPLES, sizeof(struct sizes));
        for (uint32_t i = 0; i < WORKLOAD_SIZE_SAMPLES; i++)
            workload->etc_sizes[i] = draw_etc_sizes(workload);
    }

    workload->random = seed;
    if (options->zipf > 0 && !options->fill)
        workload->zipf_keys = draw_zipf_keys(workload);
}

void workload_free(struct workload *workload)
{
    free(workload->pattern);
    free(workload->etc_sizes);
    free(workload->zipf_keys);
}

unsigned workload_draw(struct workload *workload, struct operation *operations)
{
    const struct options *options = workload->options;

    if (options->fill) {
        if (workload->drawn == options->keys)
            return 0;
        operations[0] = (struct operation){(uint32_t)workload->drawn++, true, true, true};
        return 1;
    }
    for (unsigned i = 0; i < options->multiget; i++) {
        uint64_t random = next_random(workload);
        operations[i] = (struct operation){
            .key = workload->zipf_keys ? workload->zipf_keys[workload->drawn++ % ZIPF_SAMPLES]
                                       : below((uint32_t)random, options->keys),
            .set = options->multiget == 1 && below(random >> 32, 100) < options->set_percent,
            .first = i == 0,
            .last = i + 1 == options->multiget,
        };
    }
    return options->multiget;
}
