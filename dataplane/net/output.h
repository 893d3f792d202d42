/* Sending TCP and UDP. Only the net_core's own thread may call these. */
#pragma once

#include "dataplane/net/net.h"

/* Headroom that net_send() needs in front of a transport header: Ethernet, a tag and IPv6. */
#define NET_HEADERS_MAX 58

/* The way to one peer. A connection keeps one, and net_send() keeps it fresh. */
struct net_path {
    struct net_address peer;
    uint8_t mac[6];      /* of the next hop */
    uint16_t mtu;        /* the path's, as of the last send or refresh */
    uint16_t epoch;      /* when the two were looked up; a wrap leaves them stale for one more */
    uint8_t local;       /* as in net_packet */
    uint32_t learned_ms; /* when the MAC was last known to be right */
};

/*
 * The way back to where a packet came from: to the MAC that the source, or off our subnet the
 * gateway, has named; failing that, to the frame's sender. So a reply never waits for ARP.
 */
void net_path_open(struct net_core *core, struct net_path *path, const struct net_packet *packet);

void net_path_heard_elsewhere(struct net_core *core, struct net_path *path, const uint8_t *mac);

/*
 * The connection has accepted this packet as its peer's. Without a gateway, the way to a distant
 * peer is through whichever router brought its last one.
 */
static inline void net_path_heard(struct net_core *core, struct net_path *path,
                                  const struct net_packet *packet)
{
    const uint8_t *sender = packet->frame + sizeof(path->mac);
    if (__builtin_expect(memcmp(sender, path->mac, sizeof(path->mac)) != 0, 0))
        net_path_heard_elsewhere(core, path, sender);
}

/* Brings the path up to date; a comparison, unless something has changed. */
void net_path_refresh(struct net_core *core, struct net_path *path);

/* The peer has stopped answering: asks whether its MAC has changed. */
void net_path_doubt(struct net_core *core, struct net_path *path);

/* The most bytes of transport header and payload that one packet on the path can carry. */
static inline uint16_t net_path_room(const struct net_path *path)
{
    return path->mtu - (net_address_is_ipv4(&path->peer) ? 20 : 40);
}

/*
 * Takes one reference to an mbuf that starts at its TCP or UDP header, whose checksum is zero.
 * Puts the IP and Ethernet headers in front, which moves data_off, sees to the checksums and queues
 * the frame. It never writes behind the transport header.
 */
void net_send(struct net_core *core, struct net_path *path, uint8_t protocol,
              struct rte_mbuf *packet);

/* The same for a single mbuf whose data_off and lengths are yet to be set, to these. */
void net_send_at(struct net_core *core, struct net_path *path, uint8_t protocol,
                 struct rte_mbuf *packet, uint16_t offset, uint16_t length);

/* The same for a chain that the device cuts into TCP segments: NET_DEVICE_TX_SEGMENTATION. */
void net_send_segmented(struct net_core *core, struct net_path *path, struct rte_mbuf *chain,
                        uint16_t segment_bytes);

/*
 * ICMP has said that a TCP segment of ours was too big. Any core may hear it, whichever owns the
 * connection, so the path's MTU is only lowered for a segment that a connection vouches for.
 */
struct net_too_big {
    struct net_address peer;
    uint16_t peer_port; /* network order, as is the next */
    uint16_t local_port;
    uint32_t sequence; /* host order */
    uint16_t mtu;
    uint8_t local; /* as in net_packet */
};

/* Every core gets every report, once. */
bool net_next_too_big(struct net_core *core, struct net_too_big *report);
void net_path_lower_mtu(struct net_core *core, struct net_path *path, uint16_t mtu);
