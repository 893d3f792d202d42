/*
 * One run of the simulator: the production worker, protocol and store, some clients, and a bad
 * network between them. All of it, the clock too, follows from the seed. One thread runs it.
 */
#pragma once

#include "tests/sim/random.h"
#include "tests/unit/tcp/link.h"

#define WORLD_PEERS_MAX 12
#define WORLD_FIRST_PORT 40000
#define WORLD_SECOND_US UINT64_C(1000000)

/*
 * Making a store takes longer than a run, so a batch of seeds use one in turn, and each must leave
 * it empty. Each has its own stretch of time, so that the store's clock only goes forward.
 */
#define WORLD_BATCH_SEEDS 50
#define WORLD_STRETCH_US (UINT64_C(1) << 36)

/* A handshake takes as long as a whole run in clear text, so only one seed in so many has TLS. */
#define WORLD_SEEDS_PER_SECURE 16

struct store;

struct world {
    bool repeating; /* old frames are being sent again, to a MAC that has moved */
    bool tracing;
    bool secure; /* every connection speaks TLS */
    struct random random;
    uint64_t now_us;
    struct link link;
    struct network *network;
    struct peer *peers;
    unsigned peer_count;
};

/* Summed over runs, to show that they reached what they are meant to test. */
#define WORLD_TCP_TALLIES(X) \
    X(segments_received)     \
    X(connections_accepted)  \
    X(syn_cookies_accepted)  \
    X(retransmits)           \
    X(recoveries)            \
    X(retransmit_timeouts)   \
    X(loss_probes)           \
    X(window_probes)         \
    X(out_of_order_segments) \
    X(path_mtu_reductions)   \
    X(mbuf_budget_waits)     \
    X(mbuf_failures) X(connections_reset) X(connections_reaped) X(connections_shed)

#define WORLD_INCIDENT_TALLIES(X) X(pauses) X(outages) X(freezes) X(mac_moves) X(delay_changes)

#define WORLD_TLS_TALLIES(X) X(tls_handshakes) X(tls_handshakes_abandoned) X(tls_bytes_checked)

#define WORLD_TALLIES(X)      \
    WORLD_TCP_TALLIES(X)      \
    WORLD_INCIDENT_TALLIES(X) \
    WORLD_TLS_TALLIES(X)      \
    X(lossless_runs)          \
    X(bytes_checked) X(conversations_finished) X(server_sequence_wraps) X(client_sequence_wraps)

#define WORLD_TALLY_FIELD(name) uint64_t name;

struct world_tallies {
    WORLD_TALLIES(WORLD_TALLY_FIELD)
};

/* Aborts if anything is wrong. */
void world_run(uint64_t seed, struct store *store, bool tracing, struct world_tallies *tallies);

#define WORLD_CHECK(world, condition) \
    ((condition) ? (void)0 : world_fail(world, __FILE__, __LINE__, #condition))
_Noreturn void world_fail(const struct world *world, const char *file, int line, const char *text);
