/* IP addresses of either version, and prefixes of them. Plain values, for any thread. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define NET_ADDRESS_TEXT_MAX 46

/* In network order. IPv4 is mapped: ::ffff:a.b.c.d. All zeros is no address. */
struct net_address {
    union {
        uint8_t bytes[16];
        uint32_t words[4];
        uint64_t halves[2];
    };
};

struct net_prefix {
    struct net_address address;
    uint8_t length; /* of all 128 bits, so an IPv4 /24 is 120 */
};

#define NET_MAPPED_PREFIX_BITS 96
#define NET_MAPPED_WORD (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 0xffff0000U : 0xffffU)

static inline struct net_address net_address_from_ipv4(uint32_t network_order)
{
    return (struct net_address){.words = {0, 0, NET_MAPPED_WORD, network_order}};
}

static inline struct net_address net_address_from_ipv6(const void *bytes)
{
    struct net_address address;
    memcpy(address.bytes, bytes, sizeof(address.bytes));
    return address;
}

static inline bool net_address_is_ipv4(const struct net_address *address)
{
    return address->halves[0] == 0 && address->words[2] == NET_MAPPED_WORD;
}

static inline bool net_address_is_set(const struct net_address *address)
{
    return (address->halves[0] | address->halves[1]) != 0;
}

static inline bool net_address_equal(const struct net_address *a, const struct net_address *b)
{
    return ((a->halves[0] ^ b->halves[0]) | (a->halves[1] ^ b->halves[1])) == 0;
}

/* fe80::/10 */
static inline bool net_address_is_link_local(const struct net_address *address)
{
    return address->bytes[0] == 0xfe && (address->bytes[1] & 0xc0) == 0x80;
}

/* An IPv6 prefix holds no IPv4 address, not even ::/0. */
bool net_prefix_contains(const struct net_prefix *prefix, const struct net_address *address);

/* Returns `text`. */
const char *net_address_format(const struct net_address *address, char text[NET_ADDRESS_TEXT_MAX]);
