#include "dataplane/port/steering.h"

#include <netinet/in.h>
#include <stddef.h>

#define TABLE_SIZE_DEFAULT 512
#define ETHERNET_BYTES 14
#define TAG_BYTES 4
#define IPV4_BYTES 20
#define IPV6_BYTES 40
#define TCP_BYTES 20
#define UDP_BYTES 8
#define TCP_FLAGS_OFFSET 13
#define TCP_SYN 0x02
#define IPV4_FRAGMENT_BITS 0x3fff /* more fragments, and the offset */

enum {
    TYPE_IPV4 = 0x0800,
    TYPE_TAG = 0x8100,
    TYPE_IPV6 = 0x86dd
};

/* The first 40 bytes are the key of the RSS specification, which spreads flows well. */
const uint8_t steering_key[STEERING_KEY_MAX] = {
    0x6d, 0x5a, 0x56, 0xda, 0x25, 0x5b, 0x0e, 0xc2, 0x41, 0x67, 0x25, 0x3d, 0x43, 0xa3, 0x8f, 0xb0,
    0xd0, 0xca, 0x2b, 0xcb, 0xae, 0x7b, 0x30, 0xb4, 0x77, 0xcb, 0x2d, 0xa3, 0x80, 0x30, 0xf2, 0x0c,
    0x6a, 0x42, 0xb7, 0x3b, 0xbe, 0xac, 0x01, 0xfa, 0x6d, 0x5a, 0x56, 0xda, 0x25, 0x5b, 0x0e, 0xc2,
    0x41, 0x67, 0x25, 0x3d, 0x43, 0xa3, 0x8f, 0xb0, 0xd0, 0xca, 0x2b, 0xcb, 0xae, 0x7b, 0x30, 0xb4,
};

/* Each set bit of the input adds the 32 bits of the key that start at its position. */
static uint16_t hash_of_byte(unsigned position, unsigned value)
{
    uint64_t window = 0;
    for (unsigned i = 0; i < 5; i++)
        window = window << 8 | steering_key[position + i];
    uint64_t hash = 0;
    for (unsigned bit = 0; bit < 8; bit++)
        if (value & (0x80U >> bit))
            hash ^= window >> (8 - bit);
    return (uint16_t)hash;
}

void steering_init(struct steering *steering, unsigned core_count, unsigned table_size)
{
    if (table_size < core_count || table_size > STEERING_TABLE_MAX ||
        (table_size & (table_size - 1)))
        table_size = TABLE_SIZE_DEFAULT;
    steering->table_size = (uint16_t)table_size;
    for (unsigned i = 0; i < table_size; i++)
        steering->cores[i] = (uint16_t)(i % core_count);
    for (unsigned position = 0; position < STEERING_INPUT_MAX; position++)
        for (unsigned value = 0; value < 256; value++)
            steering->byte_hashes[position][value] = hash_of_byte(position, value);
}

static unsigned read_u16(const uint8_t *bytes)
{
    return (unsigned)bytes[0] << 8 | bytes[1];
}

static void classify_transport(struct flow *flow, uint8_t protocol, const uint8_t *header,
                               ptrdiff_t length, bool odd)
{
    flow->ports = header;
    if (protocol == IPPROTO_UDP && length >= UDP_BYTES)
        flow->kind = FLOW_UDP;
    if (protocol == IPPROTO_TCP && length >= TCP_BYTES) {
        flow->kind = odd ? FLOW_TCP_ODD : FLOW_TCP;
        flow->opens = header[TCP_FLAGS_OFFSET] & TCP_SYN;
    }
}

static struct flow classify_ipv4(const uint8_t *ip, ptrdiff_t length)
{
    struct flow flow = {.addresses = ip + 12, .address_bytes = 8};
    ptrdiff_t header_bytes = (ptrdiff_t)(ip[0] & 0xf) * 4;
    if (read_u16(ip + 6) & IPV4_FRAGMENT_BITS)
        flow.kind = FLOW_FRAGMENT;
    else if (header_bytes >= IPV4_BYTES && header_bytes <= length)
        classify_transport(&flow, ip[9], ip + header_bytes, length - header_bytes,
                           header_bytes != IPV4_BYTES);
    return flow;
}

static struct flow classify_ipv6(const uint8_t *ip, ptrdiff_t length)
{
    struct flow flow = {.addresses = ip + 8, .address_bytes = 32};
    uint8_t next = ip[6];
    ptrdiff_t offset = IPV6_BYTES;
    while (next == IPPROTO_HOPOPTS || next == IPPROTO_DSTOPTS || next == IPPROTO_ROUTING) {
        if (length - offset < 8)
            return flow;
        next = ip[offset];
        offset += ((ptrdiff_t)ip[offset + 1] + 1) * 8;
    }
    if (next == IPPROTO_FRAGMENT)
        flow.kind = FLOW_FRAGMENT;
    else if (offset <= length)
        classify_transport(&flow, next, ip + offset, length - offset, offset != IPV6_BYTES);
    return flow;
}

struct flow steering_classify(const uint8_t *frame, uint32_t length)
{
    if (length < ETHERNET_BYTES + IPV4_BYTES)
        return (struct flow){.kind = FLOW_NONE};
    bool tagged = read_u16(frame + ETHERNET_BYTES - 2) == TYPE_TAG;
    const uint8_t *ip = frame + ETHERNET_BYTES + (tagged ? TAG_BYTES : 0);
    ptrdiff_t ip_length = frame + length - ip;
    unsigned type = read_u16(ip - 2);
    if (type == TYPE_IPV4 && ip_length >= IPV4_BYTES)
        return classify_ipv4(ip, ip_length);
    if (type == TYPE_IPV6 && ip_length >= IPV6_BYTES)
        return classify_ipv6(ip, ip_length);
    return (struct flow){.kind = FLOW_NONE};
}

unsigned steering_core(const struct steering *steering, const struct flow *flow)
{
    unsigned hash = 0;
    for (unsigned i = 0; i < flow->address_bytes; i++)
        hash ^= steering->byte_hashes[i][flow->addresses[i]];
    if (flow->ports)
        for (unsigned i = 0; i < 4; i++)
            hash ^= steering->byte_hashes[flow->address_bytes + i][flow->ports[i]];
    return steering->cores[hash & (steering->table_size - 1U)];
}
