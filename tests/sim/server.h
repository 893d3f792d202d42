/* The production worker, protocol and store, made afresh for one world, which owns them. */
#pragma once

#include "dataplane/tcp/counters.h"
#include "dataplane/worker.h"
#include "tests/sim/world.h"

struct server {
    struct tcp_params tcp_params;
    struct store *store;
    struct stats *stats;
    struct proto_server *protocol;
    struct worker *worker;
    const struct tcp_counters *counters;
    const struct tcp_gauges *gauges;
};

/* With limits chosen by the seed. */
void server_start(struct server *server, struct world *world);
void server_turn(struct server *server, const struct world *world, struct rte_mbuf **frames,
                 unsigned count);
/* Checks that every chunk is back. */
void server_stop(struct server *server, struct world *world);
