/*
 * A link in memory between a load generator and one worker, which take turns on one thread. Its
 * clock runs only while the worker does, so a rate on it is the worker's alone.
 */
#pragma once

#include "dataplane/worker.h"
#include "tests/bench/bypass/link.h"

#define MEMORY_LINK_FRAMES 16384

struct frame_queue {
    unsigned first;
    unsigned end;
    struct rte_mbuf *frames[MEMORY_LINK_FRAMES];
};

struct memory_link {
    _Alignas(64) struct link_device client;
    struct net_device server;
    struct worker *worker;  /* set by whoever makes it, on `server` */
    struct tls_server *tls; /* or NULL. It has no threads: the link does its steps, untimed */
    bool client_is_sending;
    uint32_t frame_ns;
    double ns_per_cycle;
    uint64_t now_ns;
    uint64_t wall_offset_ms;
    uint64_t upkeep_due_ns;
    struct frame_queue requests;
    struct frame_queue replies;
};

void memory_link_init(struct memory_link *link, unsigned index, const struct options *options);
/* Does the store's waiting upkeep, as an idle core would between two ticks of the control thread.
 */
void memory_link_idle(struct memory_link *link);
