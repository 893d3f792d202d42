/*
 * Builds frames and takes them apart, for tests. It shares no code with the stack, and sums a byte
 * at a time, so that each checks the other. All memory is the caller's; any thread may call it.
 */
#pragma once

#include "dataplane/net/address.h"

#define FRAME_BYTES_MAX 65535

struct rte_mbuf;
struct rte_mempool;

/* The Ethernet and IP headers. The addresses' version is the frame's. */
struct frame_route {
    uint8_t source_mac[6];
    uint8_t destination_mac[6];
    uint16_t vlan; /* 0: untagged */
    struct net_address source;
    struct net_address destination;
    uint8_t hop_limit; /* 0: 64 */
};

struct frame {
    uint32_t length;
    uint32_t ip_offset;
    uint32_t payload_offset; /* of IP's payload */
    uint8_t bytes[FRAME_BYTES_MAX];
};

/* From "198.18.0.1" or "fd00::1", and the same with "/24". Both abort on bad text. */
struct net_address frame_address(const char *text);
struct net_prefix frame_prefix(const char *text);

/* Big-endian numbers of 1 to 4 bytes. */
uint32_t frame_get(const uint8_t *bytes, unsigned width);
void frame_put(uint8_t *bytes, unsigned width, uint32_t value);

/* The folded sum, as a number, of the bytes and `start`. */
uint16_t frame_sum(const void *bytes, uint32_t length, uint32_t start);
uint16_t frame_pseudo_sum(const struct frame_route *route, uint8_t protocol, uint32_t length);

/* The payload starts with its TCP, UDP or ICMP header, whose checksum is filled in. */
void frame_ip(struct frame *frame, const struct frame_route *route, uint8_t protocol,
              const void *payload, uint32_t length);
void frame_udp(struct frame *frame, const struct frame_route *route, uint16_t source_port,
               uint16_t destination_port, const void *data, uint32_t length);
void frame_icmp(struct frame *frame, const struct frame_route *route, uint8_t type, uint8_t code,
                uint32_t rest, const void *body, uint32_t length);
/* Operation 1 is a request and 2 a reply, from the route's source about its destination. */
void frame_arp(struct frame *frame, const struct frame_route *route, uint16_t operation);
/* Those bytes of the payload of `whole`, which has no options, as a fragment. */
void frame_fragment(struct frame *fragment, const struct frame *whole, uint32_t id, uint32_t offset,
                    uint32_t length, bool more);
/* Makes an IPv4 header's checksum right again after a change. */
void frame_seal(struct frame *frame);

/* NULL if the pool is empty or its mbufs are too small. */
struct rte_mbuf *frame_to_mbuf(const struct frame *frame, struct rte_mempool *pool);
/* Copies a chain too. */
void frame_from_mbuf(struct frame *frame, const struct rte_mbuf *mbuf);

/* What a frame holds. It points into the frame. */
struct frame_view {
    struct frame_route route; /* ARP: the addresses are the sender's and the target's */
    uint16_t ethertype;
    uint8_t protocol; /* behind IPv6's extension headers; ARP: the operation */
    uint32_t fragment_offset;
    bool more_fragments;
    const uint8_t *payload; /* of IP */
    uint32_t length;
};

/* False unless it is ARP or IP, with every length and checksum right. */
bool frame_parse(const uint8_t *bytes, uint32_t length, struct frame_view *view);
