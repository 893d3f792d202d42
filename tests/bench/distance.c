/*
 * bench-distance CPU CPU: how long a cache line takes from one CPU to the other. A frame on vhost
 * is several such lines, and a virtual machine's host may move its CPUs nearer or further apart.
 */
#include <err.h>
#include <pthread.h>
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define WARM_CROSSINGS 10000
#define CROSSINGS 10000

static _Alignas(128) uint64_t crossings;

static void pin(const char *cpu)
{
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(strtoul(cpu, NULL, 10), &cpus);
    if (sched_setaffinity(0, sizeof(cpus), &cpus) != 0)
        err(EXIT_FAILURE, "CPU %s", cpu);
}

/* One side takes the even turns, and the other the odd. */
static void take_turns(uint64_t first, uint64_t end)
{
    for (uint64_t turn = first; turn < end; turn += 2) {
        while (__atomic_load_n(&crossings, __ATOMIC_RELAXED) != turn)
            continue;
        __atomic_store_n(&crossings, turn + 1, __ATOMIC_RELAXED);
    }
}

static void *answer(void *cpu)
{
    pin(cpu);
    take_turns(1, WARM_CROSSINGS + CROSSINGS);
    return NULL;
}

static double now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

int main(int argc, char **argv)
{
    pthread_t other;

    if (argc != 3)
        errx(2, "usage: bench-distance CPU CPU");
    if (pthread_create(&other, NULL, answer, argv[2]) != 0)
        errx(EXIT_FAILURE, "no thread could be started");
    pin(argv[1]);
    take_turns(0, WARM_CROSSINGS);
    double start_ns = now_ns();
    take_turns(WARM_CROSSINGS, WARM_CROSSINGS + CROSSINGS);
    printf("{\"ns\": %.0f}\n", (now_ns() - start_ns) / CROSSINGS);
    pthread_join(other, NULL);
    return 0;
}
