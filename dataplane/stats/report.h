/*
 * The dataplane's figures: snapshots, the tables that name them, and the sections of `stats` that
 * show them. Nothing here owns memory or blocks, and any thread may read.
 */
#pragma once

#include "dataplane/counters.h"
#include "dataplane/net/counters.h"
#include "dataplane/port/counters.h"
#include "dataplane/stats/table.h"
#include "dataplane/tcp/counters.h"

struct report {
    const struct dataplane *dataplane;
    const struct port *port;
};

/* All words, so that cores add up. */
struct report_core {
    struct worker_counters worker;
    struct net_counters net;
    struct tcp_counters tcp;
    struct tcp_drops tcp_drops;
    struct tcp_gauges tcp_gauges;
    struct port_counters port;
    struct port_drops port_drops;
};

struct report_network {
    struct report_core cores;
    struct port_nic_counters nic;
    struct port_gauges port;
    uint64_t link_up;
};

extern const struct stats_table report_network_table; /* of struct report_network, as is the next */
extern const struct stats_table report_drops_table;   /* each named LAYER_REASON */
extern const struct stats_table report_core_table;    /* of struct report_core */

unsigned report_core_count(const struct report *report);
void report_read_core(const struct report *report, unsigned index, struct report_core *core);
void report_read_network(const struct report *report, struct report_network *network);

/* Adds `stats network`, `stats cores` and the dataplane's part of `stats conns`. */
void report_add_sections(struct report *report, struct stats *stats);

bool report_list_connections(void *context, uint64_t *position, struct stats_writer *writer);
