/*
 * What lets an operator see inside: the network's lines in `stats`, the HTTP listener with
 * /metrics, /healthz and the status page, and the socket that slabwire-capture talks to.
 *
 * The observer lives on the control thread's event loop. Create it before any core serves, and
 * destroy it after they have stopped and before anything that it reads.
 */
#pragma once

#include <stdbool.h>

struct event_base;

struct observer_params {
    struct event_base *events;
    struct stats *stats;         /* already attached */
    struct dataplane *dataplane; /* NULL without a port, as is the next */
    struct port *port;
    int http_socket; /* bound and listening, and the observer's from now on; or -1 */
};

/* NULL when out of memory. */
struct observer *observer_create(const struct observer_params *params);
void observer_destroy(struct observer *observer);
