/* Headers in front of a packet, and the queue to the device. For the net_core's own thread. */
#pragma once

#include <rte_mbuf_core.h>

#include "dataplane/net/state.h"

struct envelope {
    const struct net_address *source;
    const struct net_address *destination;
    const uint8_t *mac; /* of the next hop */
    uint8_t hop_limit;
    bool router_alert; /* IPv6 only, on what needs no fragments */
};

void transmit_flush(struct net_core *core);

NET_INLINE void transmit_queue(struct net_core *core, struct rte_mbuf *frame)
{
    core->queued[core->queued_count++] = frame;
    if (NET_UNLIKELY(core->queued_count == NET_BURST_MAX))
        transmit_flush(core);
}

/* The headroom must be there. */
NET_INLINE void *transmit_prepend(struct rte_mbuf *packet, uint16_t bytes)
{
    packet->data_off -= bytes;
    packet->data_len += bytes;
    packet->pkt_len += bytes;
    return (char *)packet->buf_addr + packet->data_off;
}

NET_INLINE void transmit_prepend_ethernet(const struct net_core *core, struct rte_mbuf *packet,
                                          const uint8_t *destination, const uint8_t *source,
                                          uint16_t type)
{
    if (core->vlan != 0) {
        struct wire_vlan *vlan = transmit_prepend(packet, sizeof(*vlan));
        *vlan = (struct wire_vlan){htons(core->vlan), htons(type)};
        type = ETHERNET_TYPE_VLAN;
    }
    struct wire_ethernet *ethernet = transmit_prepend(packet, sizeof(*ethernet));
    memcpy(ethernet->destination, destination, MAC_BYTES);
    memcpy(ethernet->source, source, MAC_BYTES);
    ethernet->type = htons(type);
}

/* Returns the Ethernet type. `id` and `fragment` are IPv4's fields, in host order. */
uint16_t transmit_prepend_ip(struct rte_mbuf *packet, const struct envelope *envelope,
                             uint8_t protocol, uint16_t id, uint16_t fragment);

/* An empty mbuf for a message of the module's own, or NULL, which is counted. */
struct rte_mbuf *transmit_allocate(struct net_core *core);

/* Sends an ICMP message of either version, in fragments if need be. Fills in the checksum. */
void transmit_icmp(struct net_core *core, const struct envelope *envelope, struct wire_icmp header,
                   const void *body, uint32_t body_length);
