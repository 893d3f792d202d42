/* Each carries all runs of a load over the link and prints their figures, or ends the program. */
#pragma once

#include "tests/bench/bypass/link.h"
#include "tests/bench/load/load.h"

void udp_client_run(struct link *link, struct load *load);
void tcp_client_run(struct link *link, struct load *load);

static inline void client_run(struct link_device *device, const struct options *options)
{
    struct load *load = load_create(options);
    struct link link;

    link_open(&link, device, options);
    if (options->udp)
        udp_client_run(&link, load);
    else
        tcp_client_run(&link, load);
    link_close(&link);
    load_destroy(load);
}
