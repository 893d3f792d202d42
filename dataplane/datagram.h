/*
 * Serves memcached's protocols over UDP. Part of one worker, and for its thread only.
 *
 * Every datagram starts with an 8-byte frame: the request's id, the datagram's number, how many
 * datagrams the message has, and zero. A request is one datagram. A reply may be many, and since
 * each states their number, none is sent until the last is written. Nothing outlives the turn.
 */
#pragma once

#include "dataplane/counters.h"
#include "dataplane/net/output.h"
#include "dataplane/proto/proto.h"
#include "dataplane/service.h"

struct datagram_reply {
    struct proto_sink sink;
    struct datagram_service *service;
    struct rte_mbuf *first; /* the datagrams so far, linked by `next` */
    struct rte_mbuf *last;
    uint32_t allowed; /* bytes that it may still be offered */
    uint16_t count;
    bool starved;           /* the pool had no mbuf for it */
    const uint8_t *request; /* at its UDP header */
    struct span input;
    struct net_path path;
    struct proto_session session;
};

struct datagram_service {
    struct net_core *net;
    struct rte_mempool *pool;
    struct proto_engine *engine;
    struct worker_counters *counters;
    uint32_t reply_max_bytes;
    unsigned stock_count;
    struct rte_mbuf *stock[NET_BURST_MAX]; /* taken in one go, one for each request of the burst */
    struct proto_job jobs[NET_BURST_MAX];
    struct datagram_reply replies[NET_BURST_MAX];
};

/* The most mbufs that the service holds at once. */
uint32_t datagram_service_mbufs_max(const struct service_params *params);

void datagram_service_init(struct datagram_service *service, const struct service_params *params,
                           struct net_core *net, struct proto_engine *engine,
                           struct worker_counters *counters);

/* Inside a turn of the network and of the engine. Returns how many requests it served. */
unsigned datagram_service_run(struct datagram_service *service, const struct net_packet *packets,
                              unsigned count);
