#include "tests/unit/dataplane/fixture.h"

#include <stdlib.h>

#include <rte_mbuf.h>

#include "dataplane/stats/stats.h"
#include "slab/request.h"
#include "tests/unit/store.h"

static struct store_time store_now(const struct fixture *fixture)
{
    return (struct store_time){fixture->now.monotonic_us / 1000, fixture->now.wall_ms};
}

/* Copies, as a link does: TCP may still hold the frame. */
static void transmit(void *context, struct rte_mbuf **frames, unsigned count)
{
    struct fixture *fixture = context;
    for (unsigned i = 0; i < count; i++) {
        assert_in_range(fixture->sent_count, 0, RTE_DIM(fixture->sent) - 1);
        struct rte_mbuf *copy = rte_pktmbuf_copy(frames[i], fixture->sent_pool, 0, UINT32_MAX);
        assert_non_null(copy);
        fixture->sent[fixture->sent_count++] = copy;
        rte_pktmbuf_free(frames[i]);
    }
}

static struct rte_mempool *make_pool(const char *name, unsigned count)
{
    struct rte_mempool *pool =
        rte_pktmbuf_pool_create(name, count, 0, 0, RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
    assert_non_null(pool);
    return pool;
}

static void make_server(struct fixture *fixture)
{
    struct store_params store = {
        .memory_bytes = 16 << 20,
        .page_bytes = 1 << 20,
        .growth_factor = 1.25,
        .min_chunk_bytes = 64,
        .max_chunk_bytes = 1 << 19,
        .max_item_bytes = 1 << 20,
    };
    fixture->store = test_store_create(store, store_now(fixture));
    fixture->stats = stats_create();
    fixture->server =
        proto_server_create(&(struct proto_params){.engine_count = 1,
                                                   .sessions_max = FIXTURE_SESSIONS_MAX,
                                                   .stats = stats_as_backend(fixture->stats)},
                            fixture->store);
    assert_non_null(fixture->server);
}

int fixture_setup(void **state)
{
    struct fixture *fixture = *state = calloc(1, sizeof(*fixture));
    assert_non_null(fixture);

    fixture->now = (struct worker_time){1000000000, UINT64_C(1800000000000)};
    fixture->route = (struct frame_route){
        .source_mac = {2, 0, 0, 0, 0, 1},
        .destination_mac = {2, 0, 0, 0, 0, 2},
        .source = frame_address("198.18.0.1"),
        .destination = frame_address("198.18.0.2"),
    };
    fixture->device = (struct net_device){
        .mac = {2, 0, 0, 0, 0, 2},
        .mtu = 1500,
        .pool = make_pool("device", FIXTURE_MBUFS),
        .transmit = transmit,
        .context = fixture,
    };
    fixture->sent_pool = make_pool("sent", RTE_DIM(fixture->sent));
    make_server(fixture);
    fixture->net = net_create(
        &(struct net_params){.ipv4 = frame_prefix("198.18.0.2/24"), .udp_port = FIXTURE_PORT});
    fixture->worker = worker_create(&(struct worker_params){
        .net = fixture->net,
        .device = &fixture->device,
        .tcp = {FIXTURE_PORT, 16, 16, 16384, 65536, 256, 3600, {1}, 1 << 20, FIXTURE_STALL_SECONDS},
        .service = {.udp_reply_max_bytes = FIXTURE_UDP_REPLY_MAX_BYTES,
                    .stall_seconds = FIXTURE_STALL_SECONDS,
                    .idle_seconds = FIXTURE_IDLE_SECONDS},
        .engine = proto_engine(fixture->server, 0),
        .store = store_core(fixture->store, 0),
    });
    assert_non_null(fixture->worker);
    return 0;
}

int fixture_teardown(void **state)
{
    struct fixture *fixture = *state;
    struct store_message error;

    fixture_turn(fixture);
    worker_hang_up(fixture->worker, fixture->now);
    assert_int_equal(test_store_leaked_chunks(fixture->store), 0);
    worker_destroy(fixture->worker);
    net_destroy(fixture->net);
    proto_server_destroy(fixture->server);
    stats_destroy(fixture->stats);
    store_destroy(fixture->store, store_now(fixture), &error);
    rte_mempool_free(fixture->sent_pool);

    unsigned lost = rte_mempool_in_use_count(fixture->device.pool);
    rte_mempool_free(fixture->device.pool);
    free(fixture);
    return lost == 0 ? 0 : -1;
}

void fixture_queue(struct fixture *fixture)
{
    struct rte_mbuf *frame = frame_to_mbuf(&fixture->frame, fixture->device.pool);
    assert_non_null(frame);
    fixture->queued[fixture->queued_count++] = frame;
}

void fixture_turn(struct fixture *fixture)
{
    worker_turn(fixture->worker, fixture->queued, fixture->queued_count, fixture->now);
    fixture->queued_count = 0;
}

void fixture_wait(struct fixture *fixture, unsigned seconds)
{
    for (unsigned i = 0; i < seconds * 100; i++) {
        fixture->now.monotonic_us += 10000;
        fixture_turn(fixture);
    }
}

bool fixture_take(struct fixture *fixture, uint8_t protocol, struct frame_view *view)
{
    return fixture_take_from(fixture, &fixture->sent_taken, protocol, view);
}

bool fixture_take_from(const struct fixture *fixture, unsigned *taken, uint8_t protocol,
                       struct frame_view *view)
{
    while (*taken < fixture->sent_count) {
        const struct rte_mbuf *frame = fixture->sent[(*taken)++];
        assert_true(frame_parse(rte_pktmbuf_mtod(frame, const uint8_t *), frame->data_len, view));
        if (view->ethertype == 0x0800 && view->protocol == protocol)
            return true;
    }
    return false;
}

void fixture_store(struct fixture *fixture, const char *name, uint32_t length)
{
    struct store_core *core = store_core(fixture->store, 0);
    struct store_key key;
    struct item *fresh;

    store_enter(core, store_now(fixture));
    store_key_init(core, &key, name, (uint32_t)strlen(name));
    assert_int_equal(store_allocate(core, &key, 0, length, false, &fresh), STORE_OK);
    for (struct value_cursor at = store_value_open(core, fresh); at.remaining > 0;
         store_value_advance(core, &at, at.available))
        memset(at.bytes, 'v', at.available);
    assert_int_equal(
        store_commit(core, &key, fresh, &(struct store_write){.deadline_ms = STORE_NEVER}, NULL),
        STORE_OK);
    store_leave(core);
}
