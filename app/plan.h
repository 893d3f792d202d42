/*
 * What a configuration asks of each module, and the memory that it adds up to.
 *
 * A plan needs no EAL, privilege or device. It points into itself and into its config, so it stays
 * where it was made. Control thread only.
 */
#pragma once

#include "config/config.h"
#include "dataplane/dataplane.h"

#define MIB (UINT64_C(1) << 20)

struct plan {
    struct store_params store;
    struct proto_params proto;
    struct port_params port;           /* only with a port */
    struct dataplane_params dataplane; /* only with a port, bar `net.allow` */
    struct net_prefix allow[CONFIG_PREFIXES_MAX];

    struct store_plan store_memory;
    struct port_plan port_memory;
    uint64_t dataplane_bytes;
    uint64_t proto_bytes;
    uint64_t host_bytes;
    uint64_t program_bytes;
    uint64_t heap_bytes; /* how much of it all the EAL must be able to give */
    uint64_t total_bytes;
};

bool plan_make(struct plan *plan, const struct config *config, struct config_message *error);

/* How many free hugepages it takes to need no ordinary ones for items and mbufs. */
uint64_t plan_hugepage_bytes(const struct plan *plan);

/* The table that --check prints. */
void plan_print(const struct plan *plan, FILE *stream);
void plan_print_classes(const struct plan *plan, FILE *stream);
