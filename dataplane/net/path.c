/* The way to a peer: its next hop's MAC, and its MTU. */
#include "dataplane/net/path.h"

#include <stddef.h>

#include "dataplane/net/neighbour.h"

static bool mtu_lapsed(const struct net_core *core, const struct peer *record)
{
    return record->heard_us + PATH_MTU_LIFETIME_US <= core->now_us;
}

uint16_t path_mtu(const struct net_core *core, const struct net_address *peer)
{
    struct peer record;
    if (!core->any_mtus || !peers_find(&core->net->mtus, peer, &record) ||
        mtu_lapsed(core, &record))
        return core->device.mtu;
    return record.mtu;
}

void path_note_mtu(struct net_core *core, const struct net_address *peer, uint16_t mtu,
                   bool vouched)
{
    uint16_t known = path_mtu(core, peer);
    if (mtu >= known)
        return;

    uint64_t until_us = core->now_us + PATH_MTU_LIFETIME_US;
    const struct peer news = {
        .address = *peer,
        .mtu = mtu,
        .heard_us = core->now_us,
        .kept_until_us = vouched ? until_us : 0,
    };
    peers_note(&core->net->mtus, &news, core->now_us);
    __atomic_store_n(&core->net->mtus_until_us, until_us, __ATOMIC_RELAXED);
    net_invalidate_paths(core->net);
    core->any_mtus = true;
    NET_COUNT(core, path_mtu_reductions);
}

void net_path_lower_mtu(struct net_core *core, struct net_path *path, uint16_t mtu)
{
    if (mtu < path_mtu_floor(&path->peer))
        mtu = path_mtu_floor(&path->peer);
    if (mtu >= path->mtu)
        return;
    path->mtu = mtu;
    path_note_mtu(core, &path->peer, mtu, true);
}

/* A path that the table had no room for keeps what it has learned. */
static void refresh_mtu(const struct net_core *core, struct net_path *path)
{
    struct peer record;
    if ((!core->any_mtus && path->mtu == core->device.mtu) ||
        !peers_find(&core->net->mtus, &path->peer, &record))
        return;
    path->mtu = mtu_lapsed(core, &record) ? core->device.mtu : record.mtu;
}

static void take_gateway(const struct net_core *core, struct net_path *path)
{
    const struct net_gateway *gateway = &core->gateways[net_version_of(&path->peer)];
    if (gateway->known)
        memcpy(path->mac, gateway->mac, MAC_BYTES);
}

NET_OUT_OF_LINE static void open_general(const struct net_core *core, struct net_path *path)
{
    if (!net_is_on_link(core, &path->peer))
        take_gateway(core, path);
    path->mtu = path_mtu(core, &path->peer);
}

void net_path_open(struct net_core *core, struct net_path *path, const struct net_packet *packet)
{
    /* One store of both, which net_send() can load as one without waiting for it. */
    uint64_t mac_and_mtu;
    memcpy(&mac_and_mtu, packet->frame + MAC_BYTES - 2, sizeof(mac_and_mtu));
    mac_and_mtu = mac_and_mtu >> 16 | (uint64_t)core->device.mtu << 48;
    memcpy((uint8_t *)path + offsetof(struct net_path, mac), &mac_and_mtu, sizeof(mac_and_mtu));
    path->peer = packet->source;
    path->epoch = core->epoch;
    path->learned_ms = core->now_ms;

    if (NET_UNLIKELY(!net_address_is_ipv4(&packet->source) || core->any_mtus))
        open_general(core, path);
    else if (!net_is_on_link(core, &packet->source))
        take_gateway(core, path);
}

NET_OUT_OF_LINE static void refresh(struct net_core *core, struct net_path *path, bool doubted)
{
    path->epoch = core->epoch;
    refresh_mtu(core, path);
    if (net_is_on_link(core, &path->peer))
        neighbour_follow(core, path, doubted);
    else
        take_gateway(core, path);
}

void net_path_refresh(struct net_core *core, struct net_path *path)
{
    if (NET_UNLIKELY(path->epoch != core->epoch))
        refresh(core, path, false);
}

void net_path_doubt(struct net_core *core, struct net_path *path)
{
    refresh(core, path, true);
}
