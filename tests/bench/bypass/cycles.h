/* The CPU's cycle counter as a clock. */
#pragma once

#include <time.h>

#include <rte_cycles.h>

/* The EAL's own figure is rounded to 10 MHz. */
static inline double cycles_measure_ns(void)
{
    struct timespec start;
    struct timespec end;

    clock_gettime(CLOCK_MONOTONIC, &start);
    uint64_t cycles = rte_rdtsc_precise();
    rte_delay_ms(20);
    clock_gettime(CLOCK_MONOTONIC, &end);
    cycles = rte_rdtsc_precise() - cycles;
    return ((double)(end.tv_sec - start.tv_sec) * 1e9 + (double)(end.tv_nsec - start.tv_nsec)) /
           (double)cycles;
}

static inline uint64_t cycles_to_ns(uint64_t cycles, double ns_per_cycle)
{
    return (uint64_t)(int64_t)((double)(int64_t)cycles * ns_per_cycle);
}
