#include "dataplane/worker.h"

#include <stdlib.h>

#include "dataplane/datagram.h"
#include "dataplane/stream.h"
#include "slab/request.h"

struct worker {
    _Alignas(64) struct net_core *net;
    struct tcp_stack *tcp;
    struct proto_engine *engine;
    struct store_core *store;
    struct dataplane_guest guest;
    const struct net_allow *allow_given; /* NULL until a reload, as is the next */
    const struct net_allow *allow_taken;
    struct worker_counters counters;
    struct net_burst burst;
    struct stream_service streams;
    struct datagram_service datagrams;
};

static struct store_time store_time_of(struct worker_time time)
{
    return (struct store_time){.monotonic_ms = time.monotonic_us / 1000, .wall_ms = time.wall_ms};
}

uint64_t worker_plan_bytes(void)
{
    return sizeof(struct worker);
}

struct worker *worker_create(const struct worker_params *params)
{
    struct worker *worker = aligned_alloc(_Alignof(struct worker), sizeof(*worker));
    if (!worker)
        return NULL;
    *worker = (struct worker){
        .net = net_core_create(params->net, params->index, params->device),
        .engine = params->engine,
        .store = params->store,
        .guest = params->guest,
    };
    if (worker->net)
        worker->tcp = tcp_create(&params->tcp, worker->net);
    if (!worker->tcp) {
        worker_destroy(worker);
        return NULL;
    }
    stream_service_init(&worker->streams, &params->service, worker->tcp, worker->engine,
                        &worker->counters);
    datagram_service_init(&worker->datagrams, &params->service, worker->net, worker->engine,
                          &worker->counters);
    if (params->service.is_tls && !stream_service_secure(&worker->streams, &params->service)) {
        worker_destroy(worker);
        return NULL;
    }
    return worker;
}

void worker_destroy(struct worker *worker)
{
    if (!worker)
        return;
    stream_service_destroy(&worker->streams);
    if (worker->tcp)
        tcp_destroy(worker->tcp);
    if (worker->net)
        net_core_destroy(worker->net);
    free(worker);
}

static __attribute__((noinline)) void take_allow(struct worker *worker,
                                                 const struct net_allow *allow)
{
    net_core_set_allow(worker->net, allow);
    if (net_allow_is_set(allow))
        stream_service_expel(&worker->streams, allow);
    __atomic_store_n(&worker->allow_taken, allow, __ATOMIC_RELEASE);
}

void worker_set_allow(struct worker *worker, const struct net_allow *allow)
{
    __atomic_store_n(&worker->allow_given, allow, __ATOMIC_RELEASE);
}

bool worker_has_allow(const struct worker *worker, const struct net_allow *allow)
{
    return __atomic_load_n(&worker->allow_taken, __ATOMIC_ACQUIRE) == allow;
}

static void begin_turn(struct worker *worker, struct worker_time now)
{
    net_begin_turn(worker->net, now.monotonic_us);
    tcp_begin_turn(worker->tcp, now.monotonic_us);
    proto_enter(worker->engine, store_time_of(now));
    const struct net_allow *allow = __atomic_load_n(&worker->allow_given, __ATOMIC_ACQUIRE);
    if (allow != worker->allow_taken)
        take_allow(worker, allow);
}

/* The store is left first: a driver may take its time, and other cores wait to reuse chunks. */
static void end_turn(struct worker *worker)
{
    proto_leave(worker->engine);
    tcp_end_turn(worker->tcp);
    net_end_turn(worker->net);
}

unsigned worker_turn(struct worker *worker, struct rte_mbuf **frames, unsigned count,
                     struct worker_time now)
{
    struct net_burst *burst = &worker->burst;
    unsigned served = 0;

    begin_turn(worker, now);
    if (count > 0) {
        net_input(worker->net, frames, count, burst);
        /* A lone request has no others' cache misses to overlap with, but it has its TCP work. */
        if (burst->tcp_count == 1)
            proto_foresee(worker->engine, tcp_payload_of(burst->tcp));
        if (burst->tcp_count > 0)
            tcp_input(worker->tcp, burst->tcp, burst->tcp_count);
        if (burst->udp_count > 0)
            served += datagram_service_run(&worker->datagrams, burst->udp, burst->udp_count);
    }
    tcp_run_timers(worker->tcp, count >= NET_BURST_BUSY);
    served += stream_service_run(&worker->streams, now.monotonic_us);
    if (worker->guest.serve)
        served += worker->guest.serve(worker->guest.context, worker->engine);
    end_turn(worker);
    return served;
}

bool worker_upkeep(struct worker *worker, struct worker_time now)
{
    proto_enter(worker->engine, store_time_of(now));
    bool more = store_upkeep(worker->store);
    proto_leave(worker->engine);
    return more;
}

uint64_t worker_next_deadline_us(const struct worker *worker)
{
    return tcp_next_deadline_us(worker->tcp);
}

void worker_hang_up(struct worker *worker, struct worker_time now)
{
    begin_turn(worker, now);
    tcp_stop_listening(worker->tcp);
    stream_service_hang_up(&worker->streams);
    end_turn(worker);
}

void worker_abandon(struct worker *worker, struct worker_time now)
{
    begin_turn(worker, now);
    tcp_abandon_closed(worker->tcp);
    end_turn(worker);
}

struct worker_counters *worker_counters(struct worker *worker)
{
    return &worker->counters;
}

struct net_core *worker_net(const struct worker *worker)
{
    return worker->net;
}

struct tcp_stack *worker_tcp(const struct worker *worker)
{
    return worker->tcp;
}
