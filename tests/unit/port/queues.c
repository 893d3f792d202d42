/* A vhost port of two cores, with a virtio_user peer of one queue in this same process. */
#include "tests/unit/port/tests.h"

#include <netinet/in.h>
#include <pthread.h>
#include <time.h>
#include <unistd.h>

#include <rte_ethdev.h>

#include "dataplane/port/state.h"
#include "dataplane/port/steering.h"

#define PEER_NAME "net_virtio_user9"
#define PEER_RING 256
#define LONG_SLEEP_US 20000000

static struct port *port;
static struct port_queue *cores[2];
static struct rte_mempool *peer_pool;
static uint16_t peer;

static void start_peer(const char *path)
{
    char devargs[128];
    snprintf(devargs, sizeof(devargs), "path=%s,queue_size=%u", path, PEER_RING);
    assert_int_equal(rte_eal_hotplug_add("vdev", PEER_NAME, devargs), 0);
    assert_int_equal(rte_eth_dev_get_port_by_name(PEER_NAME, &peer), 0);
    assert_int_equal(rte_eth_dev_configure(peer, 1, 1, &(struct rte_eth_conf){0}), 0);
    assert_int_equal(rte_eth_rx_queue_setup(peer, 0, PEER_RING, 0, NULL, peer_pool), 0);
    assert_int_equal(rte_eth_tx_queue_setup(peer, 0, PEER_RING, 0, NULL), 0);
    assert_int_equal(rte_eth_dev_start(peer), 0);
}

static void stop_peer(void)
{
    assert_int_equal(rte_eth_dev_stop(peer), 0);
    assert_int_equal(rte_eth_dev_close(peer), 0);
    rte_eal_hotplug_remove("vdev", PEER_NAME);
}

static void await_link(bool up)
{
    for (unsigned tries = 0; tries < 20000 && port_link_is_up(port) != up; tries++) {
        usleep(1000);
        port_maintain(port);
    }
    assert_int_equal(port_link_is_up(port), up);
}

static int open_port(void **state)
{
    (void)state;
    char path[64];
    snprintf(path, sizeof(path), "/tmp/slabwire-port-%d.sock", getpid());
    struct port_params params = {.driver = PORT_DRIVER_VHOST,
                                 .device = path,
                                 .core_count = 2,
                                 .sleeps = true,
                                 .mbufs_kept_max = 512};
    struct port_error error;
    port = port_open(&params, &error);
    if (!port)
        fail_msg("%s", error.text);
    cores[0] = port_queue(port, 0);
    cores[1] = port_queue(port, 1);
    peer_pool = rte_pktmbuf_pool_create("peer", 1023, 0, 0, 8192, SOCKET_ID_ANY);
    start_peer(path);
    await_link(true);
    return 0;
}

static int close_port(void **state)
{
    (void)state;
    stop_peer();
    await_link(false);
    port_close(port);
    rte_mempool_free(peer_pool);
    return 0;
}

static struct rte_mbuf *frame_of(struct rte_mempool *pool, struct test_flow flow)
{
    struct rte_mbuf *frame = rte_pktmbuf_alloc(pool);
    assert_non_null(frame);
    rte_pktmbuf_append(frame, (uint16_t)test_frame(&flow, rte_pktmbuf_mtod(frame, uint8_t *)));
    return frame;
}

static void peer_send(struct rte_mbuf *frame)
{
    assert_int_equal(rte_eth_tx_burst(peer, 0, &frame, 1), 1);
}

static unsigned source_port_of(const struct rte_mbuf *frame)
{
    return rte_be_to_cpu_16(*rte_pktmbuf_mtod_offset(frame, const rte_be16_t *, 34));
}

static unsigned discard_received(unsigned core)
{
    struct rte_mbuf *frames[PORT_BURST_MAX];
    unsigned count = port_receive(cores[core], frames, RTE_DIM(frames));
    rte_pktmbuf_free_bulk(frames, count);
    return count;
}

/* Sends one frame, and returns the core that is given it. */
static unsigned core_given(struct test_flow flow)
{
    peer_send(frame_of(peer_pool, flow));
    unsigned first = discard_received(0);
    unsigned second = discard_received(1);
    assert_int_equal(first + second, 1);
    return second;
}

static struct test_flow flow_on(unsigned core)
{
    struct test_flow flow = {0};
    while (core_given(flow) != core)
        assert_true(++flow.source_port < 1000);
    return flow;
}

static void transmit_numbered(unsigned core, unsigned count)
{
    const struct net_device *device = port_queue_device(cores[core]);
    for (unsigned i = 0; i < count; i++) {
        struct rte_mbuf *frame = frame_of(device->pool, (struct test_flow){.source_port = i});
        device->transmit(device->context, &frame, 1);
    }
}

/* Takes all that the port has to send, which must be in order. */
static unsigned peer_drain(unsigned core)
{
    unsigned total = 0;
    for (unsigned idle = 0; idle < 3; idle++) {
        discard_received(core);
        struct rte_mbuf *frames[32];
        unsigned count = rte_eth_rx_burst(peer, 0, frames, RTE_DIM(frames));
        for (unsigned i = 0; i < count; i++, idle = 0)
            assert_int_equal(source_port_of(frames[i]), total++);
        rte_pktmbuf_free_bulk(frames, count);
    }
    return total;
}

static void reassembled_segment_goes_where_its_connection_is(void **state)
{
    (void)state;
    for (unsigned owner = 0; owner < 2; owner++) {
        struct test_flow flow = flow_on(owner);
        const struct net_device *own = port_queue_device(cores[owner]);
        const struct net_device *other = port_queue_device(cores[!owner]);
        struct rte_mbuf *frame = frame_of(other->pool, flow);
        assert_false(own->redirect(own->context, frame));
        assert_true(other->redirect(other->context, frame));
        assert_int_equal(discard_received(!owner), 0);
        assert_int_equal(discard_received(owner), 1);
    }
}

static void device_that_misplaces_a_syn_is_trusted_no_more(void **state)
{
    (void)state;
    struct test_flow here = flow_on(0);
    struct test_flow there = flow_on(1);
    port->trusts_rss = true;
    here.syn = true;
    assert_int_equal(core_given(here), 0);
    assert_true(port->trusts_rss);

    there.syn = true;
    assert_int_equal(core_given(there), 1);
    there.syn = false;
    assert_int_equal(core_given(there), 1);
    port_maintain(port);
    assert_int_equal(port_gauges(port)->software_steering, 1);
}

static void core_that_falls_behind_loses_only_its_own_frames(void **state)
{
    (void)state;
    struct test_flow here = flow_on(0);
    struct test_flow there = flow_on(1);
    for (unsigned i = 0; i < 2 * PORT_INBOX_FRAMES; i++) {
        peer_send(frame_of(peer_pool, there));
        peer_send(frame_of(peer_pool, here));
        assert_int_equal(discard_received(0), 1);
    }
    unsigned waiting = 0;
    for (unsigned count; (count = discard_received(1));)
        waiting += count;
    assert_int_equal(waiting, PORT_INBOX_FRAMES - 1);
    assert_int_equal(port_drops(port, 0)->steering_full, PORT_INBOX_FRAMES + 1);
}

static void frame_too_long_for_an_mbuf_is_dropped(void **state)
{
    (void)state;
    struct rte_mbuf *frame = frame_of(peer_pool, flow_on(0));
    rte_pktmbuf_append(frame, 4000);
    peer_send(frame);
    assert_int_equal(discard_received(0), 0);
    assert_int_equal(port_drops(port, 0)->rx_truncated, 1);
}

/* The second core's own queue is one that this peer does not have. */
static void full_ring_loses_nothing_until_the_backlog_is_full(void **state)
{
    (void)state;
    for (unsigned core = 0; core < 2; core++) {
        transmit_numbered(core, PEER_RING + PORT_BACKLOG_FRAMES + 5);
        assert_int_equal(peer_drain(core), PEER_RING + PORT_BACKLOG_FRAMES);
        assert_int_equal(port_drops(port, core)->tx_full, 5);
    }
}

static void backlog_is_given_up_when_the_peer_stops_reading(void **state)
{
    (void)state;
    transmit_numbered(0, PEER_RING + 10);
    cores[0]->backlog_moved_cycles -= 2 * rte_get_timer_hz();
    discard_received(0);
    assert_int_equal(port_drops(port, 0)->tx_stalled, 10);
    assert_int_equal(peer_drain(0), PEER_RING);
    assert_int_equal(rte_mempool_in_use_count(port_queue_device(cores[0])->pool), 0);
}

static void reset_waits_for_every_core_and_then_serves_again(void **state)
{
    (void)state;
    uint32_t generation = port_link_generation(port);
    port->events.wants_reset = true;
    port_maintain(port);
    assert_false(port_link_is_up(port));
    discard_received(0);
    port_maintain(port);
    assert_int_equal(port_nic_counters(port)->resets, 0);
    transmit_numbered(0, 3);
    assert_int_equal(port_drops(port, 0)->tx_link_down, 3);

    discard_received(1);
    await_link(true);
    assert_int_equal(port_nic_counters(port)->resets, 1);
    assert_int_equal(port_link_generation(port), generation + 1);
}

static void next_peer_is_served_and_announced_to(void **state)
{
    (void)state;
    uint32_t generation = port_link_generation(port);
    stop_peer();
    await_link(false);
    start_peer(port->params.device);
    await_link(true);
    assert_true(port_link_generation(port) > generation);
    assert_int_equal(core_given((struct test_flow){.protocol = IPPROTO_ICMP}), 0);
}

struct relay {
    unsigned posted;
    unsigned taken;
};

#define RELAY_ROUNDS 2000

static void *post_and_wake(void *argument)
{
    struct relay *relay = argument;
    for (unsigned round = 1; round <= RELAY_ROUNDS; round++) {
        __atomic_store_n(&relay->posted, round, __ATOMIC_RELAXED);
        port_wake(cores[1]);
        while (__atomic_load_n(&relay->taken, __ATOMIC_RELAXED) != round)
            usleep(1);
    }
    return NULL;
}

/* A lost wake-up shows as a sleep that runs its whole length. */
static void no_wake_up_is_lost(void **state)
{
    (void)state;
    time_t before = time(NULL);
    port_wake(cores[1]);
    port_sleep(cores[1], LONG_SLEEP_US);
    assert_true(time(NULL) - before < 10);

    struct relay relay = {0};
    pthread_t waker;
    assert_int_equal(pthread_create(&waker, NULL, post_and_wake, &relay), 0);
    time_t longest = 0;
    while (relay.taken < RELAY_ROUNDS) {
        time_t start = time(NULL);
        port_sleep(cores[1], longest < 10 ? LONG_SLEEP_US : 1);
        longest = RTE_MAX(longest, time(NULL) - start);
        __atomic_store_n(&relay.taken, __atomic_load_n(&relay.posted, __ATOMIC_RELAXED),
                         __ATOMIC_RELAXED);
    }
    pthread_join(waker, NULL);
    assert_true(longest < 10);
}

static void *sleep_long(void *queue)
{
    port_sleep(queue, LONG_SLEEP_US);
    return NULL;
}

static void frame_ends_a_sleep_on_the_core_that_owns_it(void **state)
{
    (void)state;
    struct test_flow there = flow_on(1);
    port_sleep(cores[0], 0);
    port_sleep(cores[1], 0);
    pthread_t sleepers[2];
    for (unsigned core = 0; core < 2; core++) {
        uint64_t sleeps = port_counters(port, core)->sleeps;
        assert_int_equal(pthread_create(&sleepers[core], NULL, sleep_long, cores[core]), 0);
        while (counter_read(&port_counters(port, core)->sleeps) == sleeps)
            usleep(100);
    }
    time_t start = time(NULL);
    peer_send(frame_of(peer_pool, there));
    pthread_join(sleepers[0], NULL);
    assert_int_equal(discard_received(0), 0);
    pthread_join(sleepers[1], NULL);
    assert_int_equal(discard_received(1), 1);
    assert_true(time(NULL) - start < 10);
}

#define OPENED(test) cmocka_unit_test_setup_teardown(test, open_port, close_port)

int test_queues(void)
{
    const struct CMUnitTest tests[] = {
        OPENED(reassembled_segment_goes_where_its_connection_is),
        OPENED(device_that_misplaces_a_syn_is_trusted_no_more),
        OPENED(core_that_falls_behind_loses_only_its_own_frames),
        OPENED(frame_too_long_for_an_mbuf_is_dropped),
        OPENED(full_ring_loses_nothing_until_the_backlog_is_full),
        OPENED(backlog_is_given_up_when_the_peer_stops_reading),
        OPENED(reset_waits_for_every_core_and_then_serves_again),
        OPENED(next_peer_is_served_and_announced_to),
        OPENED(no_wake_up_is_lost),
        OPENED(frame_ends_a_sleep_on_the_core_that_owns_it),
    };
    return cmocka_run_group_tests_name("queues", tests, NULL, NULL);
}
