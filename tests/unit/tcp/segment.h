/* TCP segments as the tests see them. This shares no code with the stack. Pure functions. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum segment_control {
    FIN = 0x01,
    SYN = 0x02,
    RST = 0x04,
    PSH = 0x08,
    ACK = 0x10,
};

/* In either direction, in host order. */
struct segment {
    bool ipv6;
    uint16_t peer_port;
    uint16_t server_port;
    uint32_t sequence;
    uint32_t ack;
    uint8_t control;
    uint16_t window;
    uint16_t mss; /* 0: none */
    bool has_scale;
    uint8_t scale;
    bool sack_permitted;
    bool has_timestamp;
    uint32_t timestamp;
    uint32_t echo;
    unsigned sack_count;
    uint32_t sacks[4][2];
    uint32_t length;
    const uint8_t *payload;
};

/* From the peer: the header and payload, without a checksum. Returns their length. */
uint32_t segment_encode(const struct segment *segment, uint8_t *bytes);

/* From the server. False for any option that it should not send. */
bool segment_decode(struct segment *segment, const uint8_t *bytes, uint32_t length);

static inline bool sequence_before(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b) < 0;
}

/* A byte for each place in a stream, so that any that is lost, repeated or moved shows. */
static inline uint8_t stream_byte(uint32_t offset)
{
    return (uint8_t)(offset * 0x9e3779b1U >> 24);
}
