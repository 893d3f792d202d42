#include "tests/sim/world.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_common.h>

#include "tests/sim/cipher.h"
#include "tests/sim/incident.h"
#include "tests/sim/judge.h"
#include "tests/sim/network.h"
#include "tests/sim/peer.h"
#include "tests/sim/server.h"
#include "tests/unit/tcp/notation.h"

/* Beyond either, something hangs. */
#define RUN_MAX_US (3 * 3600 * WORLD_SECOND_US)
#define STEPS_MAX 3000000

struct run {
    struct world world;
    struct server server;
    struct incidents incidents;
    struct peer peers[WORLD_PEERS_MAX + 1];
    uint32_t turn_us;         /* how long a turn takes, which is what makes bursts */
    unsigned famine_percent;  /* of steps at which the pool runs dry */
    uint64_t famine_until_us; /* 0: it has not */
    uint32_t scouted_sequence;
};

void world_fail(const struct world *world, const char *file, int line, const char *text)
{
    fflush(stdout);
    fprintf(stderr, "%s:%d: at %" PRIu64 " us, not true: %s\n", file, line, world->now_us, text);
    abort();
}

static struct peer *peer_of(struct world *world, const struct segment *segment)
{
    unsigned index = segment->peer_port - WORLD_FIRST_PORT;
    WORLD_CHECK(world, index < world->peer_count);
    return &world->peers[index];
}

static void trace(struct world *world, const char *what, struct segment segment, bool from_server)
{
    const struct peer *peer = peer_of(world, &segment);
    uint32_t acked_base = from_server ? peer->initial_sequence : peer->server_sequence;
    char text[200];

    segment.sequence -= from_server ? peer->server_sequence : peer->initial_sequence;
    segment.ack -= acked_base;
    for (unsigned i = 0; i < 2 * segment.sack_count; i++)
        segment.sacks[i / 2][i % 2] -= acked_base;
    notation_write(&segment, text, sizeof(text));
    printf("%" PRIu64 " %s %s\n", world->now_us, what, text);
}

static void server_sends(void *context, const struct segment *segment)
{
    struct run *run = context;
    struct world *world = &run->world;

    if (world->peer_count == 0) {
        run->scouted_sequence = segment->sequence;
        return;
    }
    struct peer *peer = peer_of(world, segment);
    if (world->tracing)
        trace(world, "sent    ", *segment, true);
    peer_audit(peer, segment);
    if (!world->link.misaddressed)
        network_send(world, PACKET_TO_PEER, segment, peer_is_spared(peer));
}

/* Initial sequence numbers follow the clock. Asks for one, and waits until it is about to wrap. */
static void approach_wrap(struct run *run)
{
    struct world *world = &run->world;
    struct segment segment = {
        .peer_port = WORLD_FIRST_PORT, .server_port = LINK_SERVER_PORT, .control = SYN};
    struct rte_mbuf *frames[2] = {link_frame(&segment)};

    segment.control = RST;
    segment.sequence++;
    frames[1] = link_frame(&segment);
    server_turn(&run->server, world, frames, 2);
    uint32_t short_of = world->network->delay_us / 4 + random_scaled(&world->random, 1, 30000);
    world->now_us += 4 * (uint64_t)(-short_of - run->scouted_sequence);
}

static uint64_t server_next_us(const struct run *run)
{
    return RTE_MAX(server_next_turn_us(&run->server), run->incidents.frozen_until_us);
}

static void deliver_packets(struct run *run)
{
    struct world *world = &run->world;
    struct rte_mbuf *frames[NET_BURST_MAX];
    unsigned count = 0;
    struct packet packet;

    while (count < NET_BURST_MAX && network_take(world, &packet)) {
        if (packet.kind == PACKET_TO_PEER) {
            peer_receive(peer_of(world, &packet.segment), &packet.segment);
            continue;
        }
        if (world->now_us < run->incidents.frozen_until_us)
            continue;
        if (world->tracing && packet.kind != PACKET_CORRUPTED)
            trace(world, packet.kind == PACKET_TOO_BIG ? "too big " : "received", packet.segment,
                  packet.kind == PACKET_TOO_BIG);
        frames[count++] = network_frame(world, &packet);
    }
    if (count > 0 || server_next_us(run) <= world->now_us)
        server_turn(&run->server, world, frames, count);
}

static void starve_pool(struct run *run)
{
    struct world *world = &run->world;

    if (run->famine_until_us && world->now_us >= run->famine_until_us) {
        link_restore_pool(&world->link);
        run->famine_until_us = 0;
    } else if (!run->famine_until_us && random_percent(&world->random, run->famine_percent)) {
        link_drain_pool(&world->link, random_between(&world->random, 0, 3));
        run->famine_until_us = world->now_us + random_scaled(&world->random, 1, 50000);
    }
}

static uint64_t earlier(uint64_t a_us, uint64_t b_us)
{
    return a_us < b_us ? a_us : b_us;
}

static uint64_t next_event_us(const struct run *run)
{
    uint64_t next_us = earlier(network_next_us(run->world.network), server_next_us(run));

    next_us = earlier(next_us, run->server.handshakes_us);
    for (unsigned i = 0; i < run->world.peer_count; i++)
        next_us = earlier(next_us, peer_next_us(&run->peers[i]));
    return next_us;
}

/* Until nobody has anything left to do. By then the server must have forgotten everyone. */
static void settle(struct run *run)
{
    struct world *world = &run->world;
    const struct tcp_gauges *gauges = run->server.gauges;
    uint64_t end_us = world->now_us + RUN_MAX_US;

    for (uint64_t next_us, steps = 0; (next_us = next_event_us(run)) != UINT64_MAX; steps++) {
        WORLD_CHECK(world, next_us < end_us && steps < STEPS_MAX);
        world->now_us += run->turn_us;
        world->now_us = next_us > world->now_us ? next_us : world->now_us;
        starve_pool(run);
        incidents_strike(&run->incidents, world, &run->server);
        server_run_handshakes(&run->server, world);
        deliver_packets(run);
        for (unsigned i = 0; i < world->peer_count; i++)
            peer_run_timers(&run->peers[i]);
    }
    WORLD_CHECK(world, gauges->connections_open == 0 && gauges->connections_half_open == 0);
    WORLD_CHECK(world, gauges->connections_finished == 0 && gauges->connections_waiting == 0);
    WORLD_CHECK(world, gauges->mbufs_held == 0);
}

static void create(struct run *run, uint64_t start_us, struct store *store)
{
    struct world *world = &run->world;
    struct random *random = &world->random;
    struct link_params link = {.deliver = server_sends, .context = run};

    world->now_us = start_us + WORLD_SECOND_US + (uint32_t)random_next(random);
    link.mtu = random_percent(random, 15) ? 9000 : 1500;
    link.offloads = random_percent(random, 30);
    link.held_max = random_percent(random, 30) ? random_between(random, 1, LINK_HELD_MAX) : 0;
    link_open(&world->link, &link);
    world->network = network_create(world);
    server_start(&run->server, world, store);
    run->turn_us = random_scaled(random, 1, 300);
    run->famine_percent = random_percent(random, 5);
}

void world_run(uint64_t seed, struct store *store, bool tracing, struct world_tallies *tallies)
{
    struct run run = {.world = {.tracing = tracing, .random = {seed}, .peers = run.peers}};
    struct world *world = &run.world;

    world->secure = seed % WORLD_SEEDS_PER_SECURE == WORLD_SEEDS_PER_SECURE - 1;
    cipher_seed(seed);
    create(&run, seed % WORLD_BATCH_SEEDS * WORLD_STRETCH_US, store);
    if (random_percent(&world->random, 50))
        approach_wrap(&run);
    world->peer_count = random_scaled(&world->random, 1, WORLD_PEERS_MAX);
    for (unsigned i = 0; i < world->peer_count; i++)
        peer_start(&run.peers[i], world, i, run.server.tcp_params.receive_buffer_bytes);
    incidents_plan(&run.incidents, world);
    settle(&run);

    run.incidents.left = 0;
    peer_start_cleanup(&run.peers[world->peer_count], world, world->peer_count);
    world->peer_count++;
    settle(&run);

    judge(world, &run.server, &run.incidents, tallies);
    server_stop(&run.server, world);
    link_close(&world->link);
    free(world->network);
    for (unsigned i = 0; i < world->peer_count; i++)
        peer_free(&run.peers[i]);
}
