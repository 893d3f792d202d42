#include "dataplane/port/negotiate.h"

#include "dataplane/port/error.h"
#include "dataplane/port/steering.h"

#define RX_L4_CHECKSUMS (RTE_ETH_RX_OFFLOAD_TCP_CKSUM | RTE_ETH_RX_OFFLOAD_UDP_CKSUM)
#define TX_L4_CHECKSUMS (RTE_ETH_TX_OFFLOAD_TCP_CKSUM | RTE_ETH_TX_OFFLOAD_UDP_CKSUM)
#define TX_SEGMENTATION (RTE_ETH_TX_OFFLOAD_TCP_TSO | RTE_ETH_TX_OFFLOAD_MULTI_SEGS)
#define RSS_TCP (RTE_ETH_RSS_NONFRAG_IPV4_TCP | RTE_ETH_RSS_NONFRAG_IPV6_TCP)
#define RSS_UDP (RTE_ETH_RSS_NONFRAG_IPV4_UDP | RTE_ETH_RSS_NONFRAG_IPV6_UDP)
#define RSS_KEY_USUAL_BYTES 40
#define SEGMENTS_MAX 32 /* 64 KiB of 2 KiB mbufs */

static bool has_all(uint64_t offered, uint64_t wanted)
{
    return (offered & wanted) == wanted;
}

static uint32_t device_mtu_max(const struct rte_eth_dev_info *info)
{
    /* A driver that leaves max_mtu unset has only max_rx_pktlen to go by. */
    uint32_t overhead = RTE_ETHER_HDR_LEN + RTE_ETHER_CRC_LEN;
    if (info->max_mtu != UINT16_MAX && info->max_rx_pktlen > info->max_mtu)
        return info->max_mtu;
    return RTE_MIN((uint32_t)info->max_mtu, info->max_rx_pktlen - overhead);
}

static bool negotiate_mtu(const struct rte_eth_dev_info *info, const struct driver *driver,
                          uint16_t mtu, struct negotiation *result, struct port_error *error)
{
    /* A driver that only copies frames takes any that fits an mbuf, whatever limit it states. */
    if (!driver->shares_mbufs)
        return true;
    if (mtu > device_mtu_max(info) || mtu < info->min_mtu)
        return port_fail(error, "port.mtu",
                         "the device cannot carry an MTU of %u; choose one from %u to %u", mtu,
                         info->min_mtu, device_mtu_max(info));
    result->conf.rxmode.mtu = mtu;
    return true;
}

static uint16_t fit_descriptors(unsigned wanted, const struct rte_eth_desc_lim *limits)
{
    unsigned align = limits->nb_align ? limits->nb_align : 1;
    unsigned count = RTE_ALIGN_MUL_CEIL(wanted, align);
    if (limits->nb_max && count > limits->nb_max)
        count = limits->nb_max;
    return (uint16_t)RTE_MAX(count, (unsigned)limits->nb_min);
}

static bool is_driven_by(const struct rte_eth_dev_info *info, const char *name)
{
    return info->driver_name && strcmp(info->driver_name, name) == 0;
}

/* ena offers its offloads if it has them for IPv4, and may then refuse them for IPv6. */
static bool offloads_are_as_offered(const struct rte_eth_dev_info *info,
                                    const struct port_params *params)
{
    return !net_address_is_set(&params->ipv6) || !is_driven_by(info, "net_ena");
}

/* FAST_FREE is never asked for: a frame kept for resending has two references. */
static void negotiate_sending(const struct rte_eth_dev_info *info, struct negotiation *result)
{
    uint64_t *offloads = &result->conf.txmode.offloads;
    if (info->tx_offload_capa & RTE_ETH_TX_OFFLOAD_IPV4_CKSUM) {
        *offloads |= RTE_ETH_TX_OFFLOAD_IPV4_CKSUM;
        result->features |= NET_DEVICE_TX_IPV4_CHECKSUM;
    }
    if (!has_all(info->tx_offload_capa, TX_L4_CHECKSUMS))
        return;
    *offloads |= TX_L4_CHECKSUMS;
    result->features |= NET_DEVICE_TX_L4_CHECKSUM;

    /* The smaller limit binds, as a chain may turn out to be a single segment's worth. */
    unsigned segments = RTE_MIN(SEGMENTS_MAX, result->tx_descriptors / 4);
    if (info->tx_desc_lim.nb_seg_max)
        segments = RTE_MIN(segments, info->tx_desc_lim.nb_seg_max - 1U); /* ena keeps one back */
    if (info->tx_desc_lim.nb_mtu_seg_max)
        segments = RTE_MIN(segments, (unsigned)info->tx_desc_lim.nb_mtu_seg_max);
    if (!has_all(info->tx_offload_capa, TX_SEGMENTATION) || segments < 2)
        return;
    *offloads |= TX_SEGMENTATION;
    result->features |= NET_DEVICE_TX_SEGMENTATION;
    result->segments_max = (uint16_t)segments;
}

static void negotiate_rss(const struct rte_eth_dev_info *info, unsigned waivers,
                          struct negotiation *result)
{
    uint64_t types =
        info->flow_type_rss_offloads & (RTE_ETH_RSS_IPV4 | RTE_ETH_RSS_IPV6 | RSS_TCP | RSS_UDP);
    if (result->queue_count < 2 || !types || (waivers & WAIVE_RSS))
        return;
    struct rte_eth_rss_conf *rss = &result->conf.rx_adv_conf.rss_conf;
    result->conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    result->rx_conf.rx_drop_en = 1; /* or on ixgbe, one full queue stops them all */
    rss->rss_hf = types;
    result->hashes_ports = (types & RTE_ETH_RSS_NONFRAG_IPV4_TCP) != 0;

    unsigned key_bytes = info->hash_key_size ? info->hash_key_size : RSS_KEY_USUAL_BYTES;
    if (key_bytes > STEERING_KEY_MAX || (waivers & WAIVE_RSS_KEY))
        return;
    rss->rss_key = (uint8_t *)steering_key; /* only read, though not declared so */
    rss->rss_key_len = (uint8_t)key_bytes;
}

bool negotiate(const struct rte_eth_dev_info *info, const struct port_params *params,
               const struct port_layout *layout, unsigned waivers, struct negotiation *result,
               struct port_error *error)
{
    const struct driver *driver = driver_of(params);
    unsigned device_queues = RTE_MIN(info->max_rx_queues, info->max_tx_queues);
    *result = (struct negotiation){
        .rx_conf = info->default_rxconf,
        .queue_count = (uint16_t)RTE_MIN(layout->queue_count, device_queues),
        .rx_descriptors = fit_descriptors(layout->rx_descriptors, &info->rx_desc_lim),
        .tx_descriptors = fit_descriptors(layout->tx_descriptors, &info->tx_desc_lim),
        .segments_max = 1,
    };
    if (!result->queue_count)
        return port_fail(error, "port.device",
                         "%s has no queues; give the function some in its physical function's or "
                         "hypervisor's settings",
                         params->device);
    if (!negotiate_mtu(info, driver, layout->mtu, result, error))
        return false;

    /* No scatter and no LRO: a frame comes in one mbuf. */
    result->conf.rxmode.offloads =
        info->rx_offload_capa & (RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RX_L4_CHECKSUMS);
    if (driver->restores_tags)
        result->conf.rxmode.offloads |= info->rx_offload_capa & RTE_ETH_RX_OFFLOAD_VLAN_STRIP;
    if (driver->offloads_sending && offloads_are_as_offered(info, params))
        negotiate_sending(info, result);
    if (driver->on_interface)
        result->features |= NET_DEVICE_RX_UNFINISHED_CHECKSUMS;
    negotiate_rss(info, waivers, result);
    /* Without RSS only virtio fills a second queue, and e1000's two share one offload context. */
    if (!driver->vdev_name && result->conf.rxmode.mq_mode != RTE_ETH_MQ_RX_RSS &&
        !is_driven_by(info, "net_virtio"))
        result->queue_count = 1;
    result->conf.intr_conf.rxq =
        params->sleeps && driver->has_interrupts && !(waivers & WAIVE_INTERRUPTS);
    return true;
}
