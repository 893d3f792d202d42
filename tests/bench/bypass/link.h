/* The load generator's link, with ARP and IPv4, to one server. For one thread. */
#pragma once

#include "tests/bench/bypass/frame.h"
#include "tests/bench/load/options.h"

#define LINK_BURST 32

/* A talk's port is this plus its number. */
#define LINK_FIRST_PORT 12000

/* What carries the frames, and tells the time. */
struct link_device {
    struct rte_ether_addr mac;
    struct rte_mempool *pool;
    unsigned (*send)(struct link_device *device, struct rte_mbuf **frames, unsigned count);
    unsigned (*receive)(struct link_device *device, struct rte_mbuf **frames, unsigned capacity);
    uint64_t (*now_ns)(const struct link_device *device);
};

struct link {
    const struct options *options;
    struct link_device *device;
    struct frame_header template;
    bool resolved;
    unsigned received_count;
    unsigned checksum_offset; /* in the TCP or UDP header */
    unsigned sending_count;
    unsigned sealed_count; /* of those, have their headers and checksums */
    unsigned spare_count;
    struct rte_mbuf *received[LINK_BURST];
    struct rte_mbuf *sending[LINK_BURST];
    struct rte_mbuf *spare[LINK_BURST];
};

/* Finds the server. Ends the program if it cannot. */
void link_open(struct link *link, struct link_device *device, const struct options *options);
void link_close(struct link *link);

static inline uint64_t link_now_ns(const struct link *link)
{
    return link->device->now_ns(link->device);
}

/* The segments or datagrams of one burst, with good checksums; valid until the next call. */
unsigned link_receive(struct link *link, struct span packets[LINK_BURST]);

/* Where to write the next segment or datagram, or NULL while the port is full. */
void *link_begin(struct link *link);
/* Queues it. Its checksum must be zero. */
void link_end(struct link *link, uint32_t length);
void link_flush(struct link *link);
