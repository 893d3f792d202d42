/*
 * The serving cores. Each runs one worker on its own queue of the port, with its own network
 * stack and protocol engine. These calls are for the control thread.
 */
#pragma once

#include "dataplane/net/net.h"
#include "dataplane/port/port.h"
#include "dataplane/proto/proto.h"
#include "dataplane/tcp/tcp.h"

/* Work that the first core does for somebody else, so that they need not touch the store. */
struct dataplane_guest {
    /* Called every turn, inside the engine's turn. Must not block. True if it did any work. */
    bool (*serve)(void *context, struct proto_engine *engine);
    void *context;
};

struct service_params {
    uint32_t udp_reply_max_bytes;
    uint32_t stall_seconds; /* a connection may hold memory without progress; see proto.h */
    uint32_t idle_seconds;  /* a connection may stay silent; 0: for ever */
};

struct dataplane_params {
    unsigned core_count;
    bool sleep_when_idle;
    struct net_params net;
    struct tcp_params tcp;
    struct service_params service;
    struct dataplane_guest guest; /* optional */
};

/* What the workers use beside the port, the store and the protocol. Needs no EAL. */
uint64_t dataplane_plan_bytes(const struct dataplane_params *params);

/* Worker N uses queue N, engine N and store core N. NULL when out of memory. */
struct dataplane *dataplane_create(const struct dataplane_params *params, struct port *port,
                                   struct proto_server *server, struct store *store);

/* Runs worker N on the EAL's lcore N + 1; the control thread is lcore 0. */
void dataplane_start(struct dataplane *dataplane);

/* Resets every connection and waits for the workers to end. */
void dataplane_stop(struct dataplane *dataplane);
void dataplane_destroy(struct dataplane *dataplane);

/* Tells the first core that its guest has work. */
void dataplane_wake_guest(struct dataplane *dataplane);

/* Any thread: how long ago the slowest core last began a turn. */
uint64_t dataplane_silence_us(const struct dataplane *dataplane);
