/*
 * Headers as they lie on the wire, at any alignment, with fields in network order. DPDK's own
 * change between its releases and bring most of its other headers with them.
 */
#pragma once

#include <netinet/in.h>

#include "dataplane/net/address.h"

#define WIRE_PACKED __attribute__((packed))

#define MAC_BYTES 6
#define ETHERNET_FRAME_MIN 60
#define ETHERNET_TYPE_IPV4 0x0800
#define ETHERNET_TYPE_ARP 0x0806
#define ETHERNET_TYPE_VLAN 0x8100
#define ETHERNET_TYPE_IPV6 0x86dd
#define VLAN_ID_MASK 0x0fff

struct WIRE_PACKED wire_ethernet {
    uint8_t destination[MAC_BYTES];
    uint8_t source[MAC_BYTES];
    uint16_t type;
};

struct WIRE_PACKED wire_vlan {
    uint16_t tag;
    uint16_t type;
};

#define ARP_HARDWARE_ETHERNET 1
#define ARP_REQUEST 1
#define ARP_REPLY 2

struct WIRE_PACKED wire_arp {
    uint16_t hardware;
    uint16_t protocol;
    uint8_t hardware_bytes;
    uint8_t protocol_bytes;
    uint16_t operation;
    uint8_t sender_mac[MAC_BYTES];
    uint32_t sender;
    uint8_t target_mac[MAC_BYTES];
    uint32_t target;
};

#define IP_HOP_LIMIT 64
#define IPV4_PLAIN 0x45 /* version 4, no options */
#define IPV4_DONT_FRAGMENT 0x4000
#define IPV4_MORE_FRAGMENTS 0x2000
#define IPV4_OFFSET_MASK 0x1fff

struct WIRE_PACKED wire_ipv4 {
    uint8_t version_and_words;
    uint8_t service;
    uint16_t length;
    uint16_t id;
    uint16_t fragment;
    uint8_t hop_limit;
    uint8_t protocol;
    uint16_t checksum;
    uint32_t source;
    uint32_t destination;
};

#define IPV6_PLAIN 0x60000000 /* version 6, no class, no flow label */
#define IPV6_MORE_FRAGMENTS 0x0001
#define IPV6_OFFSET_MASK 0xfff8

struct WIRE_PACKED wire_ipv6 {
    uint32_t version_and_flow;
    uint16_t payload_length;
    uint8_t next;
    uint8_t hop_limit;
    uint8_t source[16];
    uint8_t destination[16];
};

struct WIRE_PACKED wire_ipv6_fragment {
    uint8_t next;
    uint8_t reserved;
    uint16_t offset;
    uint32_t id;
};

enum wire_icmp_type {
    ICMP4_ECHO_REPLY = 0,
    ICMP4_UNREACHABLE = 3,
    ICMP4_ECHO = 8,
    ICMPV6_UNREACHABLE = 1,
    ICMPV6_TOO_BIG = 2,
    ICMPV6_ECHO = 128,
    ICMPV6_ECHO_REPLY = 129,
    ICMPV6_LISTENER_QUERY = 130,
    ICMPV6_LISTENER_REPORT = 131,
    ICMPV6_SOLICITATION = 135,
    ICMPV6_ADVERTISEMENT = 136,
};

#define ICMP4_CODE_PORT 3
#define ICMP4_CODE_TOO_BIG 4
#define ICMPV6_CODE_PORT 4

struct WIRE_PACKED wire_icmp {
    uint8_t type;
    uint8_t code;
    uint16_t checksum;
    uint32_t rest;
};

struct WIRE_PACKED wire_udp {
    uint16_t source_port;
    uint16_t destination_port;
    uint16_t length;
    uint16_t checksum;
};

struct WIRE_PACKED wire_tcp {
    uint16_t source_port;
    uint16_t destination_port;
    uint32_t sequence;
    uint32_t acknowledgment;
    uint8_t words; /* in the high four bits */
    uint8_t flags;
    uint16_t window;
    uint16_t checksum;
    uint16_t urgent;
};

static inline bool mac_is_group(const uint8_t *mac)
{
    return mac[0] & 1;
}

static inline bool mac_equal(const uint8_t *a, const uint8_t *b)
{
    return memcmp(a, b, MAC_BYTES) == 0;
}
