/*
 * A link in memory for one worker: it plays UDP requests that were built beforehand, and checks
 * each reply as it is transmitted. Only the worker's thread uses it.
 */
#pragma once

#include "dataplane/worker.h"
#include "tests/bench/load/workload.h"

struct feeder {
    _Alignas(64) struct net_device device;
    struct workload workload;
    struct operation *operations;
    char *frames; /* each after its length */
    const char *next_frame;
    uint32_t count;
    uint32_t asked;
    uint32_t answered;
    uint64_t answered_total;
};

void feeder_init(struct feeder *feeder, unsigned index);

/* Builds `count` requests, in place of any earlier ones. */
void feeder_load(struct feeder *feeder, const struct options *options, uint32_t count);
void feeder_unload(struct feeder *feeder);

/* One burst through the worker. After the last request comes the first again. */
void feeder_turn(struct feeder *feeder, struct worker *worker, struct worker_time now);
