#include "tests/bench/cores/memory_link.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_mbuf.h>

#include "dataplane/clock.h"
#include "dataplane/tls/tls.h"
#include "tests/bench/bypass/cycles.h"

/* As many as a NIC's receive ring holds. */
#define REQUESTS_MAX 1024
#define CLIENT_MBUFS 2047
#define SERVER_MBUFS 8191

/* As in the poller. */
#define UPKEEP_IDLE_INTERVAL_NS 200000
#define UPKEEP_BUSY_INTERVAL_NS 20000

#define IDLE_SLICES_MAX 10000

static void queue_put(struct frame_queue *queue, struct rte_mbuf **frames, unsigned count)
{
    if (count > MEMORY_LINK_FRAMES - queue->end)
        errx(EXIT_FAILURE, "the link overflowed");
    memcpy(&queue->frames[queue->end], frames, count * sizeof(void *));
    queue->end += count;
}

static unsigned queue_take(struct frame_queue *queue, struct rte_mbuf **frames, unsigned capacity)
{
    unsigned count = RTE_MIN(queue->end - queue->first, capacity);

    memcpy(frames, &queue->frames[queue->first], count * sizeof(void *));
    queue->first += count;
    if (queue->first == queue->end)
        queue->first = queue->end = 0;
    return count;
}

static struct worker_time time_of(const struct memory_link *link)
{
    return (struct worker_time){link->now_ns / 1000, link->wall_offset_ms + link->now_ns / 1000000};
}

void memory_link_idle(struct memory_link *link)
{
    for (unsigned slice = 0; slice < IDLE_SLICES_MAX && worker_upkeep(link->worker, time_of(link));
         slice++)
        continue;
}

/* All the worker's time is spent in here, and callgrind is told the name. */
static __attribute__((noinline)) void memory_link_serve(struct memory_link *link)
{
    struct rte_mbuf *frames[NET_BURST_MAX];
    uint64_t before = rte_rdtsc_precise();

    do {
        struct worker_time now = time_of(link);
        unsigned count = queue_take(&link->requests, frames, NET_BURST_MAX);

        worker_turn(link->worker, frames, count, now);
        if (link->now_ns >= link->upkeep_due_ns)
            link->upkeep_due_ns =
                link->now_ns + (worker_upkeep(link->worker, now) ? UPKEEP_BUSY_INTERVAL_NS
                                                                 : UPKEEP_IDLE_INTERVAL_NS);
        uint64_t after = rte_rdtsc_precise();
        link->now_ns += link->frame_ns ? (uint64_t)link->frame_ns * RTE_MAX(count, 1U)
                                       : cycles_to_ns(after - before, link->ns_per_cycle);
        before = after;
    } while (link->requests.end > 0);
}

static void server_transmit(void *context, struct rte_mbuf **frames, unsigned count)
{
    queue_put(&((struct memory_link *)context)->replies, frames, count);
}

static unsigned client_send(struct link_device *device, struct rte_mbuf **frames, unsigned count)
{
    struct memory_link *link = (struct memory_link *)device;

    if (link->requests.end + count > REQUESTS_MAX)
        memory_link_serve(link);
    queue_put(&link->requests, frames, count);
    link->client_is_sending = true;
    return count;
}

/* The worker waits until the client has no more to do, and so is never short of input. */
static unsigned client_receive(struct link_device *device, struct rte_mbuf **frames,
                               unsigned capacity)
{
    struct memory_link *link = (struct memory_link *)device;

    while (link->tls && tls_server_step(link->tls))
        continue;
    if (link->replies.end == 0 && !link->client_is_sending)
        memory_link_serve(link);
    link->client_is_sending = false;
    return queue_take(&link->replies, frames, capacity);
}

static uint64_t client_now_ns(const struct link_device *device)
{
    return ((const struct memory_link *)device)->now_ns;
}

static struct rte_mempool *make_pool(const char *side, unsigned index, unsigned mbufs)
{
    char name[32];
    snprintf(name, sizeof(name), "%s%u", side, index);
    struct rte_mempool *pool = rte_pktmbuf_pool_create(name, mbufs, RTE_MEMPOOL_CACHE_MAX_SIZE, 0,
                                                       RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
    if (!pool)
        errx(EXIT_FAILURE, "no memory for mbufs");
    return pool;
}

void memory_link_init(struct memory_link *link, unsigned index, const struct options *options)
{
    struct store_time now = clock_store_time();

    link->client = (struct link_device){.mac = {{2, 0, 0, 0, 0, 1}},
                                        .pool = make_pool("client", index, CLIENT_MBUFS),
                                        .send = client_send,
                                        .receive = client_receive,
                                        .now_ns = client_now_ns};
    link->server = (struct net_device){.mac = {2, 0, 0, 0, 0, 2},
                                       .mtu = RTE_ETHER_MTU,
                                       .pool = make_pool("server", index, SERVER_MBUFS),
                                       .transmit = server_transmit,
                                       .context = link};
    link->frame_ns = options->frame_ns;
    link->ns_per_cycle = cycles_measure_ns();
    link->now_ns = now.monotonic_ms * 1000000;
    link->wall_offset_ms = now.wall_ms - now.monotonic_ms;
}
