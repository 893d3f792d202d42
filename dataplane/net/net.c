/* Set-up, tear-down and the two ends of a turn. */
#include "dataplane/net/net.h"

#include <rte_mbuf.h>

#include "dataplane/net/guard.h"
#include "dataplane/net/neighbour.h"
#include "dataplane/net/pages.h"
#include "dataplane/net/reassembly.h"
#include "dataplane/net/sharing.h"
#include "dataplane/net/transmit.h"

#define TIME_OFFSET_US (3600ULL * NET_SECOND_US)
#define ANNOUNCEMENTS 3

uint64_t net_plan_bytes(unsigned core_count)
{
    return sizeof(struct net) + core_count * (sizeof(struct net_core) + reassembly_plan_bytes());
}

struct net *net_create(const struct net_params *params)
{
    struct net *net = pages_allocate(sizeof(*net));
    if (net == NULL)
        return NULL;

    net->params = *params;
    const uint64_t *secret = params->secret;
    net->neighbours =
        (struct peers){net->neighbour_buckets, NET_NEIGHBOUR_BUCKETS, {secret[0], secret[1]}};
    net->mtus = (struct peers){net->mtu_buckets, NET_MTU_BUCKETS, {secret[0], secret[1]}};
    neighbour_pin_gateways(net);
    return net;
}

void net_destroy(struct net *net)
{
    if (net == NULL)
        return;
    pages_free(net, sizeof(*net));
}

/* From the MAC, as in RFC 4291, appendix A; unless the configured address is link-local itself. */
static struct net_address link_local_address(const struct net_address *ipv6, const uint8_t *mac)
{
    if (!net_address_is_set(ipv6) || net_address_is_link_local(ipv6))
        return *ipv6;
    return (struct net_address){.bytes = {0xfe, 0x80, 0, 0, 0, 0, 0, 0, mac[0] ^ 2, mac[1], mac[2],
                                          0xff, 0xfe, mac[3], mac[4], mac[5]}};
}

/* The core keeps its own copy of what each packet needs, in the lines that it touches anyway. */
static void core_take_params(struct net_core *core, const struct net *net)
{
    const struct net_params *params = &net->params;
    memcpy(&core->mac_word, core->device.mac, MAC_BYTES);
    core->ipv4 = params->ipv4.address.words[3];
    core->ipv4_mask = guard_ipv4_mask(&params->ipv4);
    /* RFC 3021: a /31 has no broadcast address. */
    core->ipv4_broadcast = params->ipv4.length < 127 ? core->ipv4 | ~core->ipv4_mask : core->ipv4;
    core->udp_port = htons(params->udp_port);
    core->vlan = params->vlan;
    core->shared = params->shared;
    core->plain_ipv4 = core->ipv4 != 0 && params->vlan == 0;
    net_core_set_allow(core, params->allow);
    core->link_local = link_local_address(&params->ipv6.address, core->device.mac);
}

struct net_core *net_core_create(struct net *net, unsigned index, const struct net_device *device)
{
    struct net_core *core = pages_allocate(sizeof(*core));
    if (core == NULL)
        return NULL;
    core->reassembly = reassembly_create();
    if (core->reassembly == NULL) {
        pages_free(core, sizeof(*core));
        return NULL;
    }

    core->device = *device;
    core->net = net;
    core->index = index;
    core->now_us = TIME_OFFSET_US;
    core->now_ms = TIME_OFFSET_US / 1000;
    /* Far apart on each core, so that their fragments are not mistaken for each other's. */
    core->next_fragment_id = index * 0x9e3779b9U;
    core->next_id = (uint16_t)(core->next_fragment_id >> 16);
    core_take_params(core, net);
    if (index == 0)
        net_announce(core);
    return core;
}

void net_core_destroy(struct net_core *core)
{
    if (core == NULL)
        return;
    rte_pktmbuf_free_bulk(core->queued, core->queued_count);
    rte_pktmbuf_free_bulk(core->received, core->received_count);
    reassembly_destroy(core->reassembly);
    pages_free(core, sizeof(*core));
}

static void start_epoch(struct net_core *core)
{
    core->generation = __atomic_load_n(&core->net->generation, __ATOMIC_ACQUIRE);
    core->epoch++;
    core->any_mtus = core->now_us < __atomic_load_n(&core->net->mtus_until_us, __ATOMIC_RELAXED);
    memset(core->settled_senders, 0, sizeof(core->settled_senders));
    neighbour_recall_gateways(core);
    if (core->shared)
        sharing_catch_up(core);
    pending_resend(core);
}

NET_OUT_OF_LINE static void upkeep(struct net_core *core)
{
    start_epoch(core);
    if (core->now_us < core->upkeep_us)
        return;

    core->upkeep_us = core->now_us + NET_SECOND_US;
    if (core->announcements_left > 0) {
        core->announcements_left--;
        neighbour_announce(core);
    }
    if (core->index == 0)
        neighbour_watch_gateways(core);
    reassembly_expire(core);
}

void net_begin_turn(struct net_core *core, uint64_t now_us)
{
    core->now_us = now_us + TIME_OFFSET_US;
    core->now_ms = (uint32_t)(core->now_us / 1000);
    if (NET_UNLIKELY(core->now_us >= core->upkeep_us ||
                     core->generation != __atomic_load_n(&core->net->generation, __ATOMIC_RELAXED)))
        upkeep(core);
}

/* rte_pktmbuf_free_bulk() is ready for anything at each mbuf, and takes thrice as long. */
static void free_frames(struct rte_mbuf **frames, unsigned count)
{
    struct rte_mempool *pool = frames[0] ? frames[0]->pool : NULL;

    for (unsigned i = 0; i < count; i++) {
        const struct rte_mbuf *frame = frames[i];
        if (NET_UNLIKELY(!frame || frame->pool != pool || frame->nb_segs != 1 ||
                         rte_mbuf_refcnt_read(frame) != 1 || !RTE_MBUF_DIRECT(frame))) {
            rte_pktmbuf_free_bulk(frames, count);
            return;
        }
    }
    rte_mempool_put_bulk(pool, (void **)frames, count);
}

void net_end_turn(struct net_core *core)
{
    if (core->queued_count > 0)
        transmit_flush(core);
    if (core->received_count > 0) {
        free_frames(core->received, core->received_count);
        core->received_count = 0;
    }
}

void net_announce(struct net_core *core)
{
    core->announcements_left = core->shared ? 0 : ANNOUNCEMENTS;
    core->upkeep_us = 0;
}

const struct net_device *net_core_device(const struct net_core *core)
{
    return &core->device;
}

bool net_is_shared(const struct net_core *core)
{
    return core->shared;
}

const struct net_address *net_local_address(const struct net_core *core,
                                            const struct net_address *peer)
{
    if (core->shared)
        return sharing_address_for(core, peer);
    if (net_address_is_ipv4(peer))
        return &core->net->params.ipv4.address;
    return net_address_is_link_local(peer) ? &core->link_local : &core->net->params.ipv6.address;
}

bool net_ipv6_is_ours(const struct net_core *core, const struct net_address *address)
{
    if (core->shared)
        return !net_address_is_ipv4(address) && sharing_find(core, address) >= 0;
    return net_address_equal(address, &core->net->params.ipv6.address) ||
           net_address_equal(address, &core->link_local);
}

bool net_serves_at(const struct net_core *core, const struct net_address *address,
                   const struct net_address *peer, uint8_t *local)
{
    int slot = core->shared ? sharing_find(core, address) : 0;
    *local = (uint8_t)slot;
    return core->shared ? slot >= 0 && net_version_of(address) == net_version_of(peer)
                        : net_address_equal(address, net_local_address(core, peer));
}

const struct net_counters *net_core_counters(const struct net_core *core)
{
    return &core->counters;
}
