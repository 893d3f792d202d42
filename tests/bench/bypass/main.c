/*
 * bench-bypass EAL-ARGUMENTS -- OPTIONS: the load generator on the EAL's first port, be it
 * virtio_user, af_packet or a PCI device.
 */
#include <err.h>
#include <stdlib.h>

#include <rte_eal.h>
#include <rte_ethdev.h>

#include "tests/bench/bypass/clients.h"
#include "tests/bench/bypass/cycles.h"

#define PORT 0
#define DESCRIPTORS 1024
#define MBUFS 4095

struct port {
    struct link_device device;
    double ns_per_cycle;
};

static unsigned port_send(struct link_device *device, struct rte_mbuf **frames, unsigned count)
{
    (void)device;
    return rte_eth_tx_burst(PORT, 0, frames, (uint16_t)count);
}

static unsigned port_receive(struct link_device *device, struct rte_mbuf **frames,
                             unsigned capacity)
{
    (void)device;
    return rte_eth_rx_burst(PORT, 0, frames, (uint16_t)capacity);
}

static uint64_t port_now_ns(const struct link_device *device)
{
    return cycles_to_ns(rte_rdtsc(), ((const struct port *)device)->ns_per_cycle);
}

static void port_start(struct port *port)
{
    struct rte_eth_conf conf = {0};
    uint16_t receive_slots = DESCRIPTORS;
    uint16_t send_slots = DESCRIPTORS;
    unsigned node = rte_socket_id();
    struct rte_mempool *pool =
        rte_pktmbuf_pool_create("frames", MBUFS, 256, 0, RTE_MBUF_DEFAULT_BUF_SIZE, (int)node);

    *port = (struct port){
        .device = {.pool = pool, .send = port_send, .receive = port_receive, .now_ns = port_now_ns},
        .ns_per_cycle = cycles_measure_ns(),
    };
    if (!pool || rte_eth_dev_configure(PORT, 1, 1, &conf) < 0 ||
        rte_eth_dev_adjust_nb_rx_tx_desc(PORT, &receive_slots, &send_slots) < 0 ||
        rte_eth_rx_queue_setup(PORT, 0, receive_slots, node, NULL, pool) < 0 ||
        rte_eth_tx_queue_setup(PORT, 0, send_slots, node, NULL) < 0 || rte_eth_dev_start(PORT) < 0)
        errx(EXIT_FAILURE, "no port could be started: name one with the EAL's -a or --vdev");
    if (rte_eth_macaddr_get(PORT, &port->device.mac) < 0)
        errx(EXIT_FAILURE, "the port has no MAC address");
}

int main(int argc, char **argv)
{
    struct options options;
    struct port port;

    int taken = rte_eal_init(argc, argv);
    if (taken < 0)
        errx(EXIT_FAILURE, "the EAL did not start");
    if (!options_parse(&options, argc - taken, argv + taken))
        return 2;

    port_start(&port);
    client_run(&port.device, &options);
    if (rte_eth_dev_stop(PORT) < 0 || rte_eth_dev_close(PORT) < 0)
        warnx("the port did not close");
    return 0; /* without rte_eal_cleanup(), for the reason that eal_stop() gives */
}
