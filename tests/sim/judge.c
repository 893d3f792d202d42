#include "tests/sim/judge.h"

#include "dataplane/tls/tls.h"
#include "tests/sim/cipher.h"
#include "tests/sim/network.h"
#include "tests/sim/peer.h"

/* One round of tail-loss probes, which is what it takes to learn that the delay has risen. */
#define NEEDLESS_RESENDS_MAX 6

static bool stays(const struct peer *peer)
{
    return peer->habits.ending <= PEER_QUITS;
}

/* A SYN cookie does not outlast a long freeze, and nothing else remembers that handshake. */
static bool cookie_expired(const struct peer *peer, const struct server *server,
                           const struct incidents *incidents)
{
    return incidents->freezes > 0 && server->counters->syn_cookies_sent > 0 &&
           peer->server_edge_max == 0;
}

/* A client that stays gets every reply. Only a stall timeout that it can reach excuses less. */
static void judge_endings(const struct world *world, const struct server *server,
                          const struct incidents *incidents)
{
    bool patient = server->tcp_params.stall_seconds == SERVER_PATIENT_SECONDS;
    uint64_t cut_off = 0;

    for (const struct peer *peer = world->peers; peer < world->peers + world->peer_count; peer++) {
        WORLD_CHECK(world, !stays(peer) || peer->state == PEER_FINISHED || peer->server_reset);
        /* What follows `quit` may take longer than the server lingers. */
        bool quit = peer->habits.ending == PEER_QUITS && peer->received > peer->script.reply.length;
        cut_off += stays(peer) && peer->state != PEER_FINISHED && !quit &&
                   !cookie_expired(peer, server, incidents);
    }
    WORLD_CHECK(world, cut_off <= (patient ? 0
                                           : server->counters->connections_shed +
                                                 server->counters->closes_timed_out));
}

static void judge_input(const struct world *world, const struct server *server)
{
    const struct tcp_drops *drops = tcp_drops(worker_tcp(server->worker));
    uint64_t probes = 0;

    for (unsigned i = 0; i < world->peer_count; i++)
        probes += world->peers[i].window_probes;
    WORLD_CHECK(world, drops->beyond_window <= probes);
    if (server->tcp_params.backlog_bytes == SERVER_AMPLE_BACKLOG_BYTES)
        WORLD_CHECK(world, drops->receive_buffer_full == 0 && drops->reassembly_full == 0);
}

static void judge_resends(const struct world *world, const struct server *server,
                          const struct incidents *incidents)
{
    /* Input that a tiny backlog had no room for is a loss, and after one any reply is probed. */
    if (tcp_drops(worker_tcp(server->worker))->receive_buffer_full > 0)
        return;
    for (const struct peer *peer = world->peers; peer < world->peers + world->peer_count; peer++)
        if (peer->habits.shrinks_window || peer->habits.ending == PEER_VANISHES)
            return; /* it is owed them */
    WORLD_CHECK(world, server->counters->retransmits <= (uint64_t)NEEDLESS_RESENDS_MAX *
                                                            world->peer_count *
                                                            (1 + incidents->delay_changes));
}

static bool was_lossless(const struct world *world, const struct server *server,
                         const struct incidents *incidents)
{
    return world->network->flawless && world->network->path_mtu == world->link.device.mtu &&
           incidents->outages + incidents->freezes + server->counters->mbuf_failures == 0;
}

static void tally(const struct world *world, const struct server *server,
                  const struct incidents *incidents, struct world_tallies *tallies)
{
    for (const struct peer *peer = world->peers; peer < world->peers + world->peer_count; peer++) {
        tallies->bytes_checked += peer->bytes_checked;
        tallies->conversations_finished += peer->state == PEER_FINISHED;
        tallies->server_sequence_wraps += peer->received > ~peer->server_sequence;
        tallies->client_sequence_wraps += peer->unacked > ~peer->initial_sequence;
    }
#define ADD(name) tallies->name += server->counters->name;
    WORLD_TCP_TALLIES(ADD)
#undef ADD
#define ADD(name) tallies->name += incidents->name;
    WORLD_INCIDENT_TALLIES(ADD)
#undef ADD
}

/* A bad network never looks like a bad record, nor like a bad handshake. */
static void judge_tls(const struct world *world, const struct server *server,
                      struct world_tallies *tallies)
{
    const struct tls_counters *counters = tls_server_counters(server->tls);

    WORLD_CHECK(world, counters->proto_errors == 0 && counters->handshake_errors == 0);
    tallies->tls_handshakes += counters->new_sessions;
    tallies->tls_handshakes_abandoned +=
        server->counters->connections_accepted - counters->new_sessions;
    for (unsigned i = 0; i < world->peer_count; i++)
        tallies->tls_bytes_checked += cipher_bytes_checked(world->peers[i].cipher);
}

void judge(const struct world *world, const struct server *server,
           const struct incidents *incidents, struct world_tallies *tallies)
{
    judge_endings(world, server, incidents);
    if (was_lossless(world, server, incidents)) {
        tallies->lossless_runs++;
        judge_input(world, server);
        judge_resends(world, server, incidents);
    }
    if (world->secure)
        judge_tls(world, server, tallies);
    tally(world, server, incidents, tallies);
}
