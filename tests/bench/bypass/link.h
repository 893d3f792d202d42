/* The load generator's DPDK port, with ARP and IPv4, to one server. For one thread. */
#pragma once

#include "tests/bench/bypass/frame.h"
#include "tests/bench/load/options.h"

#define LINK_BURST 32

/* A talk's port is this plus its number. */
#define LINK_FIRST_PORT 12000

struct link {
    const struct options *options;
    struct rte_mempool *pool;
    struct frame_header template;
    bool resolved;
    double ns_per_cycle;
    unsigned received_count;
    unsigned sending_count;
    unsigned spare_count;
    struct rte_mbuf *received[LINK_BURST];
    struct rte_mbuf *sending[LINK_BURST];
    struct rte_mbuf *spare[LINK_BURST];
};

/* Starts the EAL's first port and finds the server. Ends the program if it cannot. */
void link_open(struct link *link, const struct options *options);
void link_close(struct link *link);

uint64_t link_now_ns(const struct link *link);

/* The segments or datagrams of one burst, with good checksums; valid until the next call. */
unsigned link_receive(struct link *link, struct span packets[LINK_BURST]);

/* Where to write the next segment or datagram, or NULL while the port is full. */
void *link_begin(struct link *link);
/* Queues it, after filling in the checksum at that offset, which must be zero. */
void link_end(struct link *link, uint32_t length, size_t checksum_offset);
void link_flush(struct link *link);
