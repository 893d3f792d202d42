#include "dataplane/net/transmit.h"

#include <rte_mbuf.h>

#include "dataplane/net/checksum.h"
#include "dataplane/net/path.h"

#define EXTENSION_BYTES 8

void transmit_flush(struct net_core *core)
{
    unsigned count = core->queued_count;
    core->queued_count = 0;
    core->device.transmit(core->device.context, core->queued, count);
}

uint16_t transmit_prepend_ip(struct rte_mbuf *packet, const struct envelope *envelope,
                             uint8_t protocol, uint16_t id, uint16_t fragment)
{
    uint16_t length = (uint16_t)packet->pkt_len;
    if (net_address_is_ipv4(envelope->destination)) {
        struct wire_ipv4 *ip = transmit_prepend(packet, sizeof(*ip));
        *ip = (struct wire_ipv4){
            .version_and_words = IPV4_PLAIN,
            .length = htons(sizeof(*ip) + length),
            .id = htons(id),
            .fragment = htons(fragment),
            .hop_limit = envelope->hop_limit,
            .protocol = protocol,
            .source = envelope->source->words[3],
            .destination = envelope->destination->words[3],
        };
        ip->checksum = checksum_finish(checksum_sum(ip, sizeof(*ip)));
        return ETHERNET_TYPE_IPV4;
    }
    struct wire_ipv6 *ip = transmit_prepend(packet, sizeof(*ip));
    ip->version_and_flow = htonl(IPV6_PLAIN);
    ip->payload_length = htons(length);
    ip->next = protocol;
    ip->hop_limit = envelope->hop_limit;
    memcpy(ip->source, envelope->source, sizeof(ip->source));
    memcpy(ip->destination, envelope->destination, sizeof(ip->destination));
    return ETHERNET_TYPE_IPV6;
}

struct rte_mbuf *transmit_allocate(struct net_core *core)
{
    struct rte_mbuf *packet = rte_pktmbuf_alloc(core->device.pool);
    if (packet == NULL)
        NET_DROP(core, no_mbuf);
    return packet;
}

/* Sends the bytes of an ICMP message from `offset` on, which may be all of them. */
static void piece_send(struct net_core *core, const struct envelope *envelope,
                       struct rte_mbuf *piece, uint32_t offset, bool more)
{
    uint8_t protocol = IPPROTO_ICMPV6;
    if (net_address_is_ipv4(envelope->destination)) {
        protocol = IPPROTO_ICMP;
    } else if (offset != 0 || more) {
        struct wire_ipv6_fragment *fragment = transmit_prepend(piece, sizeof(*fragment));
        *fragment = (struct wire_ipv6_fragment){
            .next = protocol,
            .offset = htons(offset | (more ? IPV6_MORE_FRAGMENTS : 0)),
            .id = htonl(core->next_fragment_id),
        };
        protocol = IPPROTO_FRAGMENT;
    } else if (envelope->router_alert) {
        const uint8_t alert[EXTENSION_BYTES] = {protocol, 0, 5, 2, 0, 0, 1, 0}; /* RFC 2711 */
        memcpy(transmit_prepend(piece, sizeof(alert)), alert, sizeof(alert));
        protocol = IPPROTO_HOPOPTS;
    }
    uint16_t type = transmit_prepend_ip(piece, envelope, protocol, core->next_id,
                                        offset / 8 | (more ? IPV4_MORE_FRAGMENTS : 0));
    transmit_prepend_ethernet(core, piece, envelope->mac, core->device.mac, type);
    transmit_queue(core, piece);
}

void transmit_icmp(struct net_core *core, const struct envelope *envelope, struct wire_icmp header,
                   const void *body, uint32_t body_length)
{
    bool ipv4 = net_address_is_ipv4(envelope->destination);
    uint32_t length = sizeof(header) + body_length;
    header.checksum = 0;
    uint64_t sum = checksum_sum(&header, sizeof(header)) + checksum_sum(body, body_length);
    if (!ipv4)
        sum += checksum_pseudo(envelope->source, envelope->destination, IPPROTO_ICMPV6, length);
    header.checksum = checksum_finish(sum);

    uint32_t room = path_mtu(core, envelope->destination) -
                    (ipv4 ? sizeof(struct wire_ipv4) : sizeof(struct wire_ipv6));
    if (length > room)
        room = (room - (ipv4 ? 0 : EXTENSION_BYTES)) / 8 * 8;
    core->next_id++;
    core->next_fragment_id++;

    for (uint32_t offset = 0; offset < length; offset += room) {
        struct rte_mbuf *piece = transmit_allocate(core);
        if (piece == NULL)
            return;
        uint32_t bytes = RTE_MIN(room, length - offset);
        char *place = rte_pktmbuf_append(piece, (uint16_t)bytes);
        RTE_VERIFY(place != NULL);
        if (offset == 0) {
            memcpy(place, &header, sizeof(header));
            memcpy(place + sizeof(header), body, bytes - sizeof(header));
        } else {
            memcpy(place, (const char *)body + offset - sizeof(header), bytes);
        }
        piece_send(core, envelope, piece, offset, offset + bytes < length);
    }
}
