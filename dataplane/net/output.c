/* TCP and UDP on their way out. Untagged IPv4 in one mbuf takes one straight path. */
#include "dataplane/net/output.h"

#include <rte_mbuf.h>

#include "dataplane/net/checksum.h"
#include "dataplane/net/path.h"
#include "dataplane/net/transmit.h"

NET_INLINE void checksum_store(uint8_t *transport, uint8_t protocol, uint16_t checksum)
{
    if (protocol == IPPROTO_TCP)
        ((struct wire_tcp *)transport)->checksum = checksum;
    else
        ((struct wire_udp *)transport)->checksum = checksum == 0 ? 0xffff : checksum;
}

NET_INLINE uint64_t checksum_request(uint8_t protocol)
{
    return protocol == IPPROTO_TCP ? RTE_MBUF_F_TX_TCP_CKSUM : RTE_MBUF_F_TX_UDP_CKSUM;
}

/* TCP finds its path's MTU, so its id means nothing (RFC 6864). Routers may cut UDP up. */
NET_INLINE uint16_t ipv4_id(struct net_core *core, uint8_t protocol)
{
    return protocol == IPPROTO_TCP ? 0 : ++core->next_id;
}

NET_INLINE uint16_t ipv4_flags(uint8_t protocol)
{
    return protocol == IPPROTO_TCP ? IPV4_DONT_FRAGMENT : 0;
}

static uint64_t chain_sum(const struct rte_mbuf *chain)
{
    uint64_t sum = 0;
    for (uint32_t offset = 0; chain != NULL; offset += chain->data_len, chain = chain->next) {
        uint64_t part =
            checksum_fold(checksum_sum(rte_pktmbuf_mtod(chain, const void *), chain->data_len));
        sum += part << (offset % 2 * 8);
    }
    return sum;
}

/* `segment_bytes` is 0 unless the device is to cut the packet up. */
NET_OUT_OF_LINE static void send_general(struct net_core *core, struct net_path *path,
                                         uint8_t protocol, struct rte_mbuf *packet,
                                         uint16_t segment_bytes)
{
    bool unsure = path->epoch != core->epoch && path_refresh(core, path, false);
    const struct envelope envelope = {
        .source = core->shared ? &core->host.addresses[path->local].address
                               : net_local_address(core, &path->peer),
        .destination = &path->peer,
        .hop_limit = IP_HOP_LIMIT,
    };
    bool ipv4 = net_address_is_ipv4(&path->peer);
    uint8_t *transport = rte_pktmbuf_mtod(packet, uint8_t *);
    uint32_t length = packet->pkt_len;

    /* A device that segments adds each segment's length to the pseudo-header itself. */
    uint64_t sum =
        checksum_pseudo(envelope.source, &path->peer, protocol, segment_bytes != 0 ? 0 : length);
    packet->ol_flags &= ~RTE_MBUF_F_TX_OFFLOAD_MASK;
    if (segment_bytes != 0 || (core->device.features & NET_DEVICE_TX_L4_CHECKSUM)) {
        checksum_store(transport, protocol, checksum_fold(sum));
        packet->ol_flags |=
            checksum_request(protocol) | (ipv4 ? RTE_MBUF_F_TX_IPV4 : RTE_MBUF_F_TX_IPV6);
    } else {
        checksum_store(transport, protocol, checksum_finish(sum + chain_sum(packet)));
    }

    uint16_t type = transmit_prepend_ip(packet, &envelope, protocol, ipv4_id(core, protocol),
                                        ipv4_flags(protocol));
    packet->tx_offload = 0;
    packet->l3_len = packet->pkt_len - length;
    if (segment_bytes != 0) {
        packet->ol_flags |= RTE_MBUF_F_TX_TCP_SEG | (ipv4 ? RTE_MBUF_F_TX_IP_CKSUM : 0);
        packet->l4_len = (((const struct wire_tcp *)transport)->words >> 4) * 4U;
        packet->tso_segsz = segment_bytes;
        if (ipv4)
            rte_pktmbuf_mtod(packet, struct wire_ipv4 *)->checksum = 0;
    }
    transmit_prepend_ethernet(core, packet, path->mac, core->device.mac, type);
    packet->l2_len = packet->pkt_len - length - packet->l3_len;
    if (unsure)
        pending_keep(core, &path->peer, packet);
    transmit_queue(core, packet);
}

/*
 * The header is made and summed in registers, as its first two words of 8 bytes: to sum it in
 * memory would wait for the stores. That is cheaper than asking a device to do it.
 */
NET_INLINE void plain_headers_write(struct net_core *core, const struct net_path *path,
                                    uint8_t protocol, uint32_t length, uint8_t *frame)
{
    uint32_t peer = path->peer.words[3];
    uint32_t first = IPV4_PLAIN | (uint32_t)htons(sizeof(struct wire_ipv4) + length) << 16;
    uint32_t second = htons(ipv4_id(core, protocol)) | (uint32_t)htons(ipv4_flags(protocol)) << 16;
    uint32_t third = IP_HOP_LIMIT | (uint32_t)protocol << 8;
    third |= (uint32_t)checksum_finish((uint64_t)first + second + third + core->ipv4 + peer) << 16;

    /* The first store runs two bytes over, and the second mends them. */
    uint64_t next_hop = checksum_word((const uint8_t *)path + offsetof(struct net_path, mac));
    uint64_t sender = core->mac_word | (uint64_t)htons(ETHERNET_TYPE_IPV4) << 48;
    uint64_t head = first | (uint64_t)second << 32;
    uint64_t middle = third | (uint64_t)core->ipv4 << 32;
    memcpy(frame, &next_hop, 8);
    memcpy(frame + MAC_BYTES, &sender, 8);
    frame += sizeof(struct wire_ethernet);
    memcpy(frame, &head, 8);
    memcpy(frame + offsetof(struct wire_ipv4, hop_limit), &middle, 8);
    memcpy(frame + offsetof(struct wire_ipv4, destination), &peer, 4);
}

NET_INLINE void set_data(struct rte_mbuf *packet, uint16_t offset, uint32_t length)
{
    packet->data_off = offset;
    packet->data_len = (uint16_t)length;
    packet->pkt_len = length;
}

void net_send_at(struct net_core *core, struct net_path *path, uint8_t protocol,
                 struct rte_mbuf *packet, uint16_t offset, uint16_t length)
{
    if (NET_UNLIKELY(path->epoch != core->epoch || !core->plain_ipv4 || path->local != 0 ||
                     !net_address_is_ipv4(&path->peer))) {
        set_data(packet, offset, length);
        send_general(core, path, protocol, packet, 0);
        return;
    }

    const uint16_t headers = sizeof(struct wire_ethernet) + sizeof(struct wire_ipv4);
    uint8_t *transport = (uint8_t *)packet->buf_addr + offset;
    uint64_t sum = checksum_pseudo_ipv4(core->ipv4, path->peer.words[3], protocol, length);
    plain_headers_write(core, path, protocol, length, transport - headers);
    set_data(packet, offset - headers, length + headers);

    /* Summed packet by packet: writing all of a burst's UDP headers first is no faster. */
    if (core->device.features & NET_DEVICE_TX_L4_CHECKSUM) {
        checksum_store(transport, protocol, checksum_fold(sum));
        packet->ol_flags = (packet->ol_flags & ~RTE_MBUF_F_TX_OFFLOAD_MASK) | RTE_MBUF_F_TX_IPV4 |
                           checksum_request(protocol);
        packet->tx_offload = rte_mbuf_tx_offload(sizeof(struct wire_ethernet),
                                                 sizeof(struct wire_ipv4), 0, 0, 0, 0, 0);
    } else {
        checksum_store(transport, protocol, checksum_finish(sum + checksum_sum(transport, length)));
    }
    transmit_queue(core, packet);
}

void net_send(struct net_core *core, struct net_path *path, uint8_t protocol,
              struct rte_mbuf *packet)
{
    if (NET_LIKELY(packet->nb_segs == 1))
        net_send_at(core, path, protocol, packet, packet->data_off, packet->data_len);
    else
        send_general(core, path, protocol, packet, 0);
}

void net_send_segmented(struct net_core *core, struct net_path *path, struct rte_mbuf *chain,
                        uint16_t segment_bytes)
{
    /* Some devices stall when asked to cut up what is one segment already. */
    uint32_t header_bytes = (rte_pktmbuf_mtod(chain, const struct wire_tcp *)->words >> 4) * 4U;
    bool several = chain->pkt_len > header_bytes + segment_bytes;
    send_general(core, path, IPPROTO_TCP, chain, several ? segment_bytes : 0);
}
