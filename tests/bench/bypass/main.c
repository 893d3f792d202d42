/*
 * bench-bypass EAL-ARGUMENTS -- OPTIONS: the load generator on a DPDK port, be it virtio_user,
 * af_packet or a PCI device.
 */
#include <err.h>
#include <stdlib.h>

#include <rte_eal.h>

#include "tests/bench/bypass/clients.h"

int main(int argc, char **argv)
{
    struct options options;
    struct link link;

    int taken = rte_eal_init(argc, argv);
    if (taken < 0)
        errx(EXIT_FAILURE, "the EAL did not start");
    if (!options_parse(&options, argc - taken, argv + taken))
        return 2;

    struct load *load = load_create(&options);
    link_open(&link, &options);
    if (options.udp)
        udp_client_run(&link, load);
    else
        tcp_client_run(&link, load);
    load_print(load);

    link_close(&link);
    load_destroy(load);
    return 0; /* without rte_eal_cleanup(), for the reason that eal_stop() gives */
}
