#include "tests/sim/server.h"

#include <stdlib.h>

#include "dataplane/stats/stats.h"
#include "dataplane/tls/memory.h"
#include "dataplane/tls/tls.h"
#include "tests/unit/certificate.h"
#include "tests/unit/store.h"

#define WALL_START_MS UINT64_C(1800000000000)
#define UPKEEP_ROUNDS_MAX 1000
#define HANDSHAKE_STEP_MAX_US 200000

static struct tls_context *tls_context;

void server_set_up(void)
{
    tls_context = test_tls_context_create("server");
}

void server_tear_down(void)
{
    tls_context_destroy(tls_context);
}

static struct worker_time worker_time(const struct world *world)
{
    return (struct worker_time){world->now_us, WALL_START_MS + world->now_us / 1000};
}

static struct tcp_params choose_tcp_params(struct random *random)
{
    struct tcp_params params = {
        .port = LINK_SERVER_PORT,
        .connections_max = WORLD_PEERS_MAX,
        .keepalive_seconds = 30,
    };
    params.stall_seconds = random_percent(random, 15) ? 5 : SERVER_PATIENT_SECONDS;
    params.half_open_max = random_percent(random, 20) ? random_between(random, 0, 1) : 32;
    params.send_buffer_bytes =
        random_percent(random, 50) ? random_scaled(random, 4096, 65536) : 1 << 20;
    params.receive_buffer_bytes =
        random_percent(random, 50) ? random_scaled(random, 1024, 65536) : 256 << 10;
    params.mbufs_max = random_percent(random, 30) ? random_scaled(random, 4, 64) : 800;
    params.backlog_bytes =
        random_percent(random, 25) ? random_scaled(random, 1, 1 << 20) : SERVER_AMPLE_BACKLOG_BYTES;
    for (unsigned i = 0; i < sizeof(params.secret); i++)
        params.secret[i] = (uint8_t)random_next(random);
    return params;
}

struct store *server_store_create(uint64_t seed)
{
    struct random random = {seed};
    struct store_params params = {
        .memory_bytes = 256 << 20,
        .page_bytes = 64 << 10,
        .growth_factor = 2,
        .min_chunk_bytes = 96,
        .max_item_bytes = 2 << 20,
    };
    params.max_chunk_bytes = 2048U << random_between(&random, 0, 4);
    params.secret[0] = random_next(&random);
    return test_store_create(params, (struct store_time){0, WALL_START_MS});
}

void server_store_destroy(struct store *store)
{
    uint64_t end_ms = WORLD_BATCH_SEEDS * WORLD_STRETCH_US / 1000;
    struct store_message error;

    if (store && !store_destroy(store, (struct store_time){end_ms, WALL_START_MS + end_ms}, &error))
        abort();
}

static void wake(void *context)
{
    ((struct server *)context)->woken = true;
}

void server_start(struct server *server, struct world *world, struct store *store)
{
    *server = (struct server){.tcp_params = choose_tcp_params(&world->random),
                              .handshakes_us = UINT64_MAX};
    if (world->secure) {
        server->tls = tls_server_create(&(struct tls_params){
            .context = tls_context, .handshake_us = SERVER_PATIENT_SECONDS * WORLD_SECOND_US});
        WORLD_CHECK(world, server->tls != NULL);
    }
    server->store = store;
    server->stats = stats_create();
    server->protocol =
        proto_server_create(&(struct proto_params){.engine_count = 1,
                                                   .sessions_max = 64,
                                                   .cas_enabled = true,
                                                   .stats = stats_as_backend(server->stats)},
                            server->store);
    WORLD_CHECK(world, server->stats && server->protocol);
    server->worker = worker_create(&(struct worker_params){
        .net = world->link.net,
        .device = &world->link.device,
        .tcp = server->tcp_params,
        .service = {.stall_seconds = SERVER_PATIENT_SECONDS,
                    .is_tls = world->secure,
                    .tls = server->tls,
                    .wake = wake,
                    .wake_context = server},
        .engine = proto_engine(server->protocol, 0),
        .store = store_core(server->store, 0),
    });
    WORLD_CHECK(world, server->worker != NULL);
    server->counters = tcp_counters(worker_tcp(server->worker));
    server->gauges = tcp_gauges(worker_tcp(server->worker));
}

void server_turn(struct server *server, struct world *world, struct rte_mbuf **frames,
                 unsigned count)
{
    server->woken = false;
    worker_turn(server->worker, frames, count, worker_time(world));
    WORLD_CHECK(world, server->gauges->mbufs_held <= server->tcp_params.mbufs_max);
    if (server->tls && server->handshakes_us == UINT64_MAX)
        server->handshakes_us =
            world->now_us + random_scaled(&world->random, 1, HANDSHAKE_STEP_MAX_US);
}

uint64_t server_next_turn_us(const struct server *server)
{
    return server->woken ? 0 : worker_next_deadline_us(server->worker);
}

void server_run_handshakes(struct server *server, const struct world *world)
{
    if (world->now_us < server->handshakes_us)
        return;
    server->handshakes_us = UINT64_MAX;
    while (tls_server_step(server->tls))
        continue;
}

void server_stop(struct server *server, struct world *world)
{
    for (unsigned round = 0; test_store_used_chunks(server->store); round++) {
        WORLD_CHECK(world, round < UPKEEP_ROUNDS_MAX);
        world->now_us += 1000;
        worker_upkeep(server->worker, worker_time(world));
    }
    WORLD_CHECK(world, test_store_leaked_chunks(server->store) == 0);
    tls_memory_settle();
    WORLD_CHECK(world, tls_memory_used() == 0);
    worker_destroy(server->worker);
    tls_server_destroy(server->tls);
    proto_server_destroy(server->protocol);
    stats_destroy(server->stats);
}
