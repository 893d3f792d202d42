/* The production worker and protocol, made afresh for the world that owns them, and the store. */
#pragma once

#include "dataplane/tcp/counters.h"
#include "dataplane/worker.h"
#include "tests/sim/world.h"

/* A stall timeout that no client's habits reach, and a backlog that all their windows fit in. */
#define SERVER_PATIENT_SECONDS 3600
#define SERVER_AMPLE_BACKLOG_BYTES (8 << 20)

struct server {
    struct tcp_params tcp_params;
    struct store *store;
    struct stats *stats;
    struct proto_server *protocol;
    struct worker *worker;
    struct tls_server *tls; /* NULL in clear text */
    uint64_t handshakes_us; /* when the waiting steps are done; UINT64_MAX if none can be waiting */
    bool woken;
    const struct tcp_counters *counters;
    const struct tcp_gauges *gauges;
};

/* Around all runs: the certificate. */
void server_set_up(void);
void server_tear_down(void);

/* For the batch that starts with this seed. It never has to evict, so scripts know each reply. */
struct store *server_store_create(uint64_t seed);
void server_store_destroy(struct store *store);

/* With limits chosen by the seed. */
void server_start(struct server *server, struct world *world, struct store *store);
void server_turn(struct server *server, struct world *world, struct rte_mbuf **frames,
                 unsigned count);
uint64_t server_next_turn_us(const struct server *server);
/* Stands in for the handshake threads, so that the seed decides how long they take. */
void server_run_handshakes(struct server *server, const struct world *world);
/* Checks that every chunk is back, and all the memory of TLS. */
void server_stop(struct server *server, struct world *world);
