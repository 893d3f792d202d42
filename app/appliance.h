/*
 * One running slabwire: every module, started in order and stopped in the reverse.
 *
 * The appliance owns all that it points to, bar the config and the plan. It belongs to the control
 * thread, and whatever else runs on that thread hooks into `events`.
 */
#pragma once

#include "app/plan.h"

struct appliance {
    const struct config *config;
    struct plan *plan;
    struct event_base *events;
    struct stats *stats;
    struct store *store;
    struct proto_server *server;
    struct port *port;           /* NULL when none is configured */
    struct dataplane *dataplane; /* likewise */
    unsigned engine_count;       /* dataplane cores, or 1 without a port */

    struct logins *logins;
    struct relay *relay;
    struct host *host;
    bool eal_started;
    bool serving;
};

/* Does all that needs privileges. Whatever the result, appliance_close() follows. */
bool appliance_open(struct appliance *appliance, struct config_message *error);

/* Sets the dataplane cores going. */
void appliance_start(struct appliance *appliance);

/* False if the items could not be saved. */
bool appliance_close(struct appliance *appliance, struct config_message *error);
