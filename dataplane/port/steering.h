/*
 * Which core a frame belongs to. The hash is the one that NICs use for RSS, and a NIC that can is
 * given this key and this table, so hardware and software agree on every connection's core.
 *
 * Filled in once; then any thread may read it.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define STEERING_KEY_MAX 64
#define STEERING_TABLE_MAX 4096
#define STEERING_INPUT_MAX 36 /* two IPv6 addresses and two ports */

struct steering {
    uint16_t table_size;
    uint16_t cores[STEERING_TABLE_MAX];
    /* The low bits of the Toeplitz hash of each value of each input byte. */
    uint16_t byte_hashes[STEERING_INPUT_MAX][256];
};

enum flow_kind {
    FLOW_NONE, /* ARP, ICMP or nonsense: any core can deal with it */
    FLOW_UDP,
    FLOW_TCP,
    FLOW_TCP_ODD,  /* behind IP options or extension headers, where a NIC may not look */
    FLOW_FRAGMENT, /* goes by its addresses alone */
};

/* Points into a frame. */
struct flow {
    enum flow_kind kind;
    bool opens;               /* a SYN */
    unsigned address_bytes;   /* of both together */
    const uint8_t *addresses; /* source, then destination */
    const uint8_t *ports;     /* the same; NULL for a fragment */
};

/* A NIC with a shorter key takes the start of this one. */
extern const uint8_t steering_key[STEERING_KEY_MAX];

/* `table_size` is the NIC's, or 0. One that is no power of two is replaced. */
void steering_init(struct steering *steering, unsigned core_count, unsigned table_size);

struct flow steering_classify(const uint8_t *frame, uint32_t length);

/* For any kind but FLOW_NONE. */
unsigned steering_core(const struct steering *steering, const struct flow *flow);
