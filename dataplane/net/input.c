/*
 * A burst of received frames. Good TCP and UDP in untagged IPv4 without options take one straight
 * path, which only ever accepts. Whatever it does not like starts again on the general one.
 */
#include "dataplane/net/input.h"

#include <rte_mbuf.h>

#include "dataplane/net/guard.h"
#include "dataplane/net/transport.h"

struct WIRE_PACKED plain_frame {
    struct wire_ethernet ethernet;
    struct wire_ipv4 ip;
    union {
        struct wire_udp udp;
        struct wire_tcp tcp;
    };
};

typedef uint32_t unaligned_word __attribute__((aligned(1)));

#define PLAIN_HEADERS offsetof(struct plain_frame, udp)

/* A MAC is compared as a word, with the two bytes behind it shifted out. */
NET_INLINE bool plain_headers_good(const struct net_core *core, const struct plain_frame *frame)
{
    const struct wire_ipv4 *ip = &frame->ip;
    const uint8_t *bytes = (const uint8_t *)frame;
    uint64_t sender = checksum_word(bytes + MAC_BYTES);
    const unaligned_word *words = (const unaligned_word *)ip;
    uint64_t ip_sum = (uint64_t)words[0] + words[1] + words[2] + words[3] + words[4];
    return (checksum_word(bytes) ^ core->mac_word) << 16 == 0 &&
           frame->ethernet.type == htons(ETHERNET_TYPE_IPV4) &&
           ip->version_and_words == IPV4_PLAIN &&
           (ip->fragment & htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)) == 0 &&
           ip->destination == core->ipv4 && checksum_is_right(ip_sum) &&
           (sender ^ core->mac_word) << 16 != 0 && !mac_is_group(frame->ethernet.source) &&
           ip->source != core->ipv4 && net_ipv4_is_host(core, ip->source);
}

NET_INLINE bool plain_source_allowed(struct net_core *core, struct net_ipv4_range by_default,
                                     uint32_t source)
{
    return guard_range_contains(by_default, source) || guard_lists_ipv4(core, source);
}

NET_INLINE bool plain_checksum_good(const struct net_core *core, const struct rte_mbuf *mbuf,
                                    const struct plain_frame *frame, uint8_t protocol,
                                    uint16_t field, uint32_t length)
{
    uint64_t pseudo = checksum_pseudo_ipv4(frame->ip.source, core->ipv4, protocol, length);
    return transport_checksum_good(core, mbuf->ol_flags, pseudo, field,
                                   (const uint8_t *)&frame->udp, length);
}

NET_INLINE bool input_plain(struct net_core *core, const struct rte_mbuf *mbuf,
                            struct net_burst *burst)
{
    const struct plain_frame *frame = rte_pktmbuf_mtod(mbuf, const struct plain_frame *);
    if (NET_UNLIKELY(mbuf->data_len < PLAIN_HEADERS + sizeof(frame->udp) ||
                     (mbuf->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) ||
                     !plain_headers_good(core, frame)))
        return false;
    /* A length below the header's own wraps, and fails here too. */
    uint32_t length = ntohs(frame->ip.length) - (uint32_t)sizeof(frame->ip);
    if (NET_UNLIKELY(length > mbuf->data_len - PLAIN_HEADERS))
        return false;

    uint32_t source = frame->ip.source;
    struct net_packet *packet;
    if (frame->ip.protocol == IPPROTO_TCP) {
        if (NET_UNLIKELY(
                length < sizeof(frame->tcp) ||
                !plain_source_allowed(core, core->tcp_sources, source) ||
                !plain_checksum_good(core, mbuf, frame, IPPROTO_TCP, frame->tcp.checksum, length)))
            return false;
        packet = &burst->tcp[burst->tcp_count++];
    } else {
        const struct wire_udp *udp = &frame->udp;
        if (NET_UNLIKELY(frame->ip.protocol != IPPROTO_UDP || length < sizeof(*udp) ||
                         ntohs(udp->length) != length || udp->source_port == 0 ||
                         udp->destination_port != core->udp_port || core->udp_port == 0 ||
                         !plain_source_allowed(core, core->udp_sources, source) ||
                         (udp->checksum != 0 && !plain_checksum_good(core, mbuf, frame, IPPROTO_UDP,
                                                                     udp->checksum, length))))
            return false;
        packet = &burst->udp[burst->udp_count++];
    }
    packet->source.halves[0] = 0;
    packet->source.halves[1] = (uint64_t)source << 32 | NET_MAPPED_WORD;
    packet->frame = (const uint8_t *)frame;
    packet->transport = (const uint8_t *)&frame->udp;
    packet->length = length;
    packet->local = 0;
    return true;
}

static void ethernet_dispatch(struct net_core *core, struct inbound *in, uint16_t type)
{
    if (type == ETHERNET_TYPE_IPV4 && (core->ipv4 != 0 || core->shared))
        ipv4_input(core, in);
    else if (type == ETHERNET_TYPE_ARP && core->ipv4 != 0 && !core->shared)
        arp_input(core, in);
    else if (type == ETHERNET_TYPE_IPV6 && (net_address_is_set(&core->link_local) || core->shared))
        ipv6_input(core, in);
    else
        NET_DROP(core, other_ethertype);
}

static void ethernet_input(struct net_core *core, const struct rte_mbuf *mbuf, struct inbound *in)
{
    const struct wire_ethernet *ethernet = in->ethernet;
    if (in->length < sizeof(*ethernet)) {
        NET_DROP(core, frame_short);
        return;
    }
    inbound_skip(in, sizeof(*ethernet));
    in->to_group = mac_is_group(ethernet->destination);

    /* A tag with VLAN 0 carries only a priority, and counts as none. */
    uint16_t type = ntohs(ethernet->type);
    uint16_t tag = 0;
    if (mbuf->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) {
        tag = mbuf->vlan_tci;
    } else if (type == ETHERNET_TYPE_VLAN && in->length >= sizeof(struct wire_vlan)) {
        const struct wire_vlan *vlan = (const struct wire_vlan *)in->payload;
        tag = ntohs(vlan->tag);
        type = ntohs(vlan->type);
        inbound_skip(in, sizeof(*vlan));
    }

    if (mac_equal(ethernet->source, core->device.mac))
        NET_DROP(core, own_source);
    else if (!in->to_group && !mac_equal(ethernet->destination, core->device.mac))
        NET_DROP(core, other_mac);
    else if ((tag & VLAN_ID_MASK) != core->vlan)
        NET_DROP(core, other_vlan);
    else if (mac_is_group(ethernet->source))
        NET_DROP(core, bad_source);
    else
        ethernet_dispatch(core, in, type);
}

static struct inbound inbound_of(const struct rte_mbuf *mbuf, struct net_burst *burst)
{
    return (struct inbound){
        .burst = burst,
        .ethernet = rte_pktmbuf_mtod(mbuf, const struct wire_ethernet *),
        .offloads = mbuf->ol_flags,
        .payload = rte_pktmbuf_mtod(mbuf, const uint8_t *),
        .length = mbuf->data_len,
    };
}

/* Returns the frame to free when the turn ends, if any: a datagram replaces its last fragment. */
NET_OUT_OF_LINE static struct rte_mbuf *input_general(struct net_core *core, struct rte_mbuf *mbuf,
                                                      struct net_burst *burst)
{
    struct inbound in = inbound_of(mbuf, burst);
    ethernet_input(core, mbuf, &in);
    struct rte_mbuf *whole = in.whole;
    if (whole == NULL)
        return mbuf;

    rte_pktmbuf_free(mbuf);
    if (in.protocol == IPPROTO_TCP && core->device.redirect != NULL &&
        core->device.redirect(core->device.context, whole))
        return NULL;
    in = inbound_of(whole, burst);
    ethernet_input(core, whole, &in);
    return whole;
}

void net_input(struct net_core *core, struct rte_mbuf **frames, unsigned count,
               struct net_burst *burst)
{
    burst->tcp_count = 0;
    burst->udp_count = 0;
    RTE_VERIFY(core->received_count + count <= NET_BURST_MAX);
    struct rte_mbuf **received = &core->received[core->received_count];
    core->received_count += count;

    /* A small request ends in its frame's second cache line. */
    for (unsigned i = 0; i < count; i++) {
        __builtin_prefetch(rte_pktmbuf_mtod(frames[i], const char *));
        __builtin_prefetch(rte_pktmbuf_mtod_offset(frames[i], const char *, 64));
    }
    for (unsigned i = 0; i < count; i++) {
        if (NET_LIKELY(core->plain_ipv4 && input_plain(core, frames[i], burst)))
            received[i] = frames[i];
        else
            received[i] = input_general(core, frames[i], burst);
    }
}
