/*
 * `stats` and its sections, as names and values, whatever protocol or page shows them.
 *
 * A section is listed in groups, so that a long one streams. Figures that must agree with each
 * other are in one group. Listing only reads counters: any thread may do it, and it never blocks.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/common/span.h"
#include "dataplane/proto/stats_backend.h"
#include "slab/store.h"

struct proto_server;
struct stats;

/* What a protocol server lists the sections through. It lives as long as `stats` does. */
struct stats_backend *stats_as_backend(struct stats *stats);

/* As the backend's open, next and reset. */
bool stats_open(const struct stats *stats, struct span section, struct stats_cursor *cursor);
bool stats_next(struct stats *stats, struct stats_cursor *cursor, struct stats_writer *writer);
void stats_reset(struct stats *stats);

/* Lines that come from other modules: settings, connections, the network's counters. */
struct stats_provider {
    const char *section;
    /* As stats_next(); the position starts at 0 and is the provider's own. */
    bool (*next)(void *context, uint64_t *position, struct stats_writer *writer);
    void *context;
};

/* Control thread, before any core serves. */
struct stats *stats_create(void);
void stats_destroy(struct stats *stats);
void stats_add_provider(struct stats *stats, struct stats_provider provider);

/* What the built-in sections read. Attach it before any is listed. */
struct stats_sources {
    struct store *store;
    struct proto_server *server;
    unsigned engine_count;
    uint32_t connections_max;
    bool keys_hidden;             /* -X: hot keys are neither collected nor shown */
    bool reload_failed;           /* the last one */
    const struct tls_server *tls; /* NULL without TLS */
};

void stats_attach(struct stats *stats, const struct stats_sources *sources, struct store_time now);

/* Control thread: what a reload changes of the sources. */
void stats_hide_keys(struct stats *stats, bool hidden);
void stats_note_reload(struct stats *stats, bool done);

/* What only the program around the protocol knows. */
struct stats_host {
    const char *libevent_version;
    uint64_t reserved_fds;
    uint64_t connection_slots; /* set aside in advance */
};

void stats_describe_host(struct stats *stats, struct stats_host host);

/* Control thread, every 10 ms or so: does for the listings what a serving core must not. */
void stats_publish(struct stats *stats, struct store_time now);

/* The most memory that all this uses. */
uint64_t stats_plan_bytes(unsigned engine_count);

void stats_write_number(struct stats_writer *writer, const char *name, uint64_t value);
void stats_write_text(struct stats_writer *writer, const char *name, const char *value);
