/* TCP's header and options as they lie on the wire, and sequence arithmetic. Pure functions. */
#pragma once

#include <endian.h>
#include <stdbool.h>
#include <stdint.h>

#include "dataplane/net/net.h"

#define TCP_PROTOCOL 6
#define TCP_OPTIONS_MAX 40
#define TCP_SACK_BLOCKS_MAX 4
#define TCP_SCALE_MAX 14
#define TCP_NO_SCALE 15

enum tcp_control {
    TCP_FIN = 0x01,
    TCP_SYN = 0x02,
    TCP_RST = 0x04,
    TCP_PSH = 0x08,
    TCP_ACK = 0x10,
};

enum tcp_option {
    TCP_OPTION_END = 0,
    TCP_OPTION_NOP = 1,
    TCP_OPTION_MSS = 2,
    TCP_OPTION_SCALE = 3,
    TCP_OPTION_SACK_PERMITTED = 4,
    TCP_OPTION_SACK = 5,
    TCP_OPTION_TIMESTAMP = 8,
};

struct __attribute__((packed)) tcp_header {
    uint16_t source_port;
    uint16_t destination_port;
    uint32_t sequence;
    uint32_t ack;
    uint8_t offset; /* the header's length in words, in the top four bits */
    uint8_t control;
    uint16_t window;
    uint16_t checksum;
    uint16_t urgent;
};

/* The layout that RFC 7323, appendix A, recommends and that every common stack sends. */
struct __attribute__((packed)) tcp_timestamp {
    uint32_t prefix;
    uint32_t value;
    uint32_t echo;
};

#define TCP_TIMESTAMP_PREFIX 0x0101080aU

struct tcp_range {
    uint32_t start;
    uint32_t end;
};

/* A received segment, in host order but for the port. */
struct tcp_segment {
    const struct net_packet *packet;
    const char *payload;
    uint32_t length;
    uint32_t sequence;
    uint32_t ack;
    uint16_t peer_port;
    uint16_t window; /* not scaled */
    uint8_t control;
    uint8_t scale; /* or TCP_NO_SCALE */
    uint16_t mss;  /* 0: none */
    bool sack_permitted;
    bool has_timestamp;
    uint32_t timestamp;
    uint32_t timestamp_echo;
    unsigned sack_count;
    struct tcp_range sacks[TCP_SACK_BLOCKS_MAX];
};

/* False if the header is impossible. Options are read up to the first malformed one. */
bool tcp_segment_parse(struct tcp_segment *segment, const struct net_packet *packet);

/* With no option but the timestamp. */
static inline uint32_t tcp_plain_header_bytes(bool stamped)
{
    return sizeof(struct tcp_header) + (stamped ? sizeof(struct tcp_timestamp) : 0);
}

static inline uint8_t tcp_header_offset(unsigned length)
{
    return (uint8_t)(length << 2);
}

static inline bool tcp_before(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b) < 0;
}

static inline bool tcp_after(uint32_t a, uint32_t b)
{
    return (int32_t)(b - a) < 0;
}

/* How far `to` lies ahead of `from`, or 0 if it does not. */
static inline uint32_t tcp_ahead(uint32_t from, uint32_t to)
{
    return tcp_before(from, to) ? to - from : 0;
}

static inline uint32_t tcp_min(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

static inline uint32_t tcp_max(uint32_t a, uint32_t b)
{
    return a > b ? a : b;
}
