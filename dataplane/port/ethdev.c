/* The device's life in ethdev: probe, configure, start, stop and remove. */
#include <sys/epoll.h>
#include <unistd.h>

#include <rte_dev.h>
#include <rte_ethdev.h>

#include "dataplane/common/log.h"
#include "dataplane/port/configure.h"
#include "dataplane/port/error.h"
#include "dataplane/port/steering.h"
#include "dataplane/port/vmbus.h"

static bool ethdev_find(struct port *port, const char *name)
{
    struct rte_dev_iterator iterator;
    uint16_t id = RTE_MAX_ETHPORTS;
    char uuid[VMBUS_NAME_BYTES];
    if (vmbus_parse_name(name, uuid)) {
        /* That bus has no iterator. */
        if (rte_eth_dev_get_port_by_name(uuid, &id) != 0)
            id = RTE_MAX_ETHPORTS;
    } else if (rte_eth_iterator_init(&iterator, name) == 0) {
        id = rte_eth_iterator_next(&iterator);
        rte_eth_iterator_cleanup(&iterator);
    }
    port->id = id;
    port->probed = id != RTE_MAX_ETHPORTS;
    if (port->probed)
        port_watch_events(port);
    return port->probed;
}

static bool devargs_have_key(const char *devargs, const char *key, size_t length)
{
    for (const char *at = devargs; at; at = strchr(at, ',')) {
        at += *at == ',';
        if (strncmp(at, key, length) == 0 && at[length] == '=')
            return true;
    }
    return false;
}

/* The port's sizes rest on its own arguments, so the operator's may only add to them. */
static bool ethdev_add_arguments(const struct port *port, char devargs[PORT_DEVARGS_MAX],
                                 struct port_error *error)
{
    const char *arguments = port->params.arguments;
    if (!arguments[0])
        return true;
    for (const char *key = arguments; key; key = strchr(key, ',')) {
        key += *key == ',';
        size_t length = strcspn(key, "=,");
        if (devargs_have_key(devargs, key, length))
            return port_fail(error, "port.arguments",
                             "slabwire sets %.*s itself for the %s driver; remove it", (int)length,
                             key, port->driver->name);
    }
    size_t used = strlen(devargs);
    snprintf(devargs + used, PORT_DEVARGS_MAX - used, ",%s", arguments);
    return true;
}

bool ethdev_probe(struct port *port, struct port_error *error)
{
    const struct driver *driver = port->driver;
    if (driver->vdev_name) {
        char devargs[PORT_DEVARGS_MAX];
        driver->prepare(port, devargs);
        if (!ethdev_add_arguments(port, devargs, error))
            return false;
        if (rte_eal_hotplug_add("vdev", driver->vdev_name, devargs) == 0 &&
            ethdev_find(port, driver->vdev_name))
            return true;
    } else if (ethdev_find(port, port->params.device)) {
        return true;
    }
    if (port->params.arguments[0])
        return port_fail(error, "port.arguments",
                         "DPDK could not open %s with these; check them against its guide to the "
                         "driver, or try without. -vv shows DPDK's reasons",
                         port->params.device);
    if (!driver->vdev_name)
        return port_fail(error, "port.device",
                         "no DPDK driver accepted %s. Install its driver's package (`apt search "
                         "librte-net-`), and see what `slabwire --doctor` says",
                         port->params.device);
    return port_fail(error, "port.driver",
                     "DPDK could not open %s with its %s driver. Check that librte_net_%s is "
                     "installed (`apt search librte-net-`); -vv shows DPDK's reasons",
                     port->params.device, driver->name, driver->library);
}

bool ethdev_fail(const struct port *port, const char *step, int result, struct port_error *error)
{
    return port_fail(error, "port.device",
                     "could not %s %s: %s. See what `slabwire --doctor` says; -vv shows DPDK's "
                     "reasons",
                     step, port->params.device, rte_strerror(-result));
}

static void ethdev_set_rss_table(const struct port *port, uint16_t table_size)
{
    struct rte_eth_rss_reta_entry64 groups[STEERING_TABLE_MAX / RTE_ETH_RETA_GROUP_SIZE] = {0};
    if (table_size != port->steering->table_size)
        return;
    for (unsigned i = 0; i < table_size; i++) {
        struct rte_eth_rss_reta_entry64 *group = &groups[i / RTE_ETH_RETA_GROUP_SIZE];
        group->mask |= UINT64_C(1) << (i % RTE_ETH_RETA_GROUP_SIZE);
        group->reta[i % RTE_ETH_RETA_GROUP_SIZE] = port->steering->cores[i] % port->queue_count;
    }
    /* If this fails and the device's own table differs, the first stray SYN gives it away. */
    (void)rte_eth_dev_rss_reta_update(port->id, groups, table_size);
}

static void ethdev_set_up_steering(struct port *port, const struct negotiation *deal)
{
    bool trusted = deal->hashes_ports && port->queue_count == port->params.core_count;
    if (port->steering) {
        /* mlx5 knows the size of its table only once it is configured. */
        struct rte_eth_dev_info info;
        uint16_t table_size = rte_eth_dev_info_get(port->id, &info) == 0 ? info.reta_size : 0;
        /* After a reset the table stays as it was, and no SYN will vouch for old connections. */
        if (port->steering->table_size)
            trusted = trusted && port->trusts_rss;
        else
            steering_init(port->steering, port->params.core_count, table_size);
        if (deal->conf.rxmode.mq_mode == RTE_ETH_MQ_RX_RSS)
            ethdev_set_rss_table(port, table_size);
    }
    port->trusts_rss = port->trusted_rss = trusted;
    /* The kernel hashes flows over an interface's queues, as RSS does. */
    port->spreads_datagrams = port->queue_count == port->params.core_count &&
                              (deal->hashes_ports || port->driver->on_interface);
}

static void ethdev_watch_interrupt(struct port_queue *queue)
{
    queue->interrupt_fd = epoll_create1(EPOLL_CLOEXEC);
    if (queue->interrupt_fd >= 0 &&
        rte_eth_dev_rx_intr_ctl_q(queue->port->id, queue->index, queue->interrupt_fd,
                                  RTE_INTR_EVENT_ADD, NULL) != 0) {
        close(queue->interrupt_fd);
        queue->interrupt_fd = -1;
    }
}

static void ethdev_assign_queues(struct port *port, const struct negotiation *deal)
{
    const struct driver *driver = port->driver;
    unsigned core_count = port->params.core_count;
    for (unsigned i = 0; i < core_count; i++) {
        struct port_queue *queue = port->queues[i];
        queue->polls_device = i < port->queue_count;
        queue->outlet = &port->outlets[driver->peer_picks_queues ? 0 : i % port->queue_count];
        port->outlets[i].index = (uint16_t)i;
        port->outlets[i].shared = i + port->queue_count < core_count ||
                                  (driver->peer_picks_queues && i == 0 && core_count > 1);
        if (queue->polls_device && deal->conf.intr_conf.rxq)
            ethdev_watch_interrupt(queue);
    }
}

/* The network stack reads these once, so they are settled by the first start. */
static bool ethdev_describe(struct port *port, const struct negotiation *deal,
                            struct port_error *error)
{
    struct rte_ether_addr mac;
    if (!port->driver->makes_up_mac && rte_eth_macaddr_get(port->id, &mac) == 0)
        memcpy(port->mac, mac.addr_bytes, sizeof(port->mac));
    for (unsigned i = 0; i < port->params.core_count; i++) {
        struct net_device *device = &port->queues[i]->device;
        if (!device->mtu) {
            memcpy(device->mac, port->mac, sizeof(device->mac));
            device->mtu = deal->mtu;
            device->features = deal->features;
            device->segments_max = deal->segments_max;
        }
    }
    port->prepares_frames = deal->conf.txmode.offloads != 0;

    struct rte_ether_addr known;
    memcpy(known.addr_bytes, port->queues[0]->device.mac, sizeof(known.addr_bytes));
    if (memcmp(known.addr_bytes, port->mac, sizeof(port->mac)) == 0)
        return true;
    /* A virtual function may come out of a reset with a new random address. */
    int result = rte_eth_dev_default_mac_addr_set(port->id, &known);
    return result == 0 || ethdev_fail(port, "restore the MAC address of", result, error);
}

static void ethdev_admit_multicast(const struct port *port)
{
    if (port->driver->vdev_name || !net_address_is_set(&port->params.ipv6))
        return;
    /* A device that knows no such call does not filter. */
    int result = rte_eth_allmulticast_enable(port->id);
    if (result != 0 && result != -ENOTSUP)
        log_event(LOG_LEVEL_WARNING,
                  "%s will not take all multicast frames, so IPv6 neighbours may not find us; for "
                  "a virtual function, run `ip link set PF vf N trust on`",
                  port->params.device);
}

bool ethdev_start(struct port *port, struct port_error *error)
{
    struct rte_eth_dev_info info;
    int result = rte_eth_dev_info_get(port->id, &info);
    if (result != 0)
        return ethdev_fail(port, "query", result, error);
    struct negotiation deal;
    if (!configure_device(port, &info, &deal, error))
        return false;

    port->queue_count = deal.queue_count;
    ethdev_set_up_steering(port, &deal);
    ethdev_assign_queues(port, &deal);
    ethdev_admit_multicast(port);
    return ethdev_describe(port, &deal, error);
}

void ethdev_stop(struct port *port)
{
    if (!port->probed)
        return;
    for (unsigned i = 0; i < port->queue_count; i++) {
        struct port_queue *queue = port->queues[i];
        if (queue->interrupt_fd < 0)
            continue;
        rte_eth_dev_rx_intr_ctl_q(port->id, queue->index, queue->interrupt_fd, RTE_INTR_EVENT_DEL,
                                  NULL);
        close(queue->interrupt_fd);
        queue->interrupt_fd = -1;
    }
    (void)rte_eth_dev_stop(port->id);
}

void ethdev_remove(struct port *port)
{
    if (!port->probed)
        return;
    port_ignore_events(port);
    (void)rte_eth_dev_close(port->id);
    if (port->driver->vdev_name)
        rte_eal_hotplug_remove("vdev", port->driver->vdev_name);
    port->probed = false;
}
