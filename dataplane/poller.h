/*
 * The loop that runs a worker on a core: it polls the port, keeps the time, fits the store's upkeep
 * between bursts, and sleeps when allowed. The dataplane owns it; other threads only use the calls
 * marked so.
 */
#pragma once

#include "dataplane/capture.h"
#include "dataplane/port/port.h"
#include "dataplane/worker.h"

/* The time, from the cycle counter, which is set by the kernel's clocks every millisecond. */
struct poller_clock {
    uint64_t anchor_cycles;
    uint64_t anchor_us;
    uint64_t cycles_per_ms;
    uint64_t ns_per_cycle_q20; /* times 2^20 */
    struct worker_time now;
};

struct poller {
    _Alignas(64) struct worker *worker;
    struct worker_counters *counters;
    const struct port *port;
    struct port_queue *queue;
    const struct port_counters *traffic; /* the queue's */
    struct capture_tap *tap;
    const struct net_device *link;
    struct net_device device; /* the link, seen through the tap; the worker sends on it */
    bool may_sleep;
    bool upkeep_waiting;
    uint32_t link_generation;
    unsigned burst_frames; /* to ask for next */
    uint64_t turn_due_us;
    uint64_t upkeep_due_us;
    uint64_t worked_us; /* when a turn last had anything to do */
    struct poller_clock clock;

    /* Shared with other threads, and seldom written. */
    _Alignas(64) bool stopping;
    bool guest_waiting;
    uint64_t heartbeat_us;
};

/* Then make a worker on poller->device, and give it to the poller. */
void poller_init(struct poller *poller, struct port *port, unsigned index, struct capture_tap *tap,
                 bool may_sleep);
void poller_adopt(struct poller *poller, struct worker *worker);

/* An lcore's main function. Returns once poller_stop() is called. */
int poller_run(void *poller);

/* Any thread. */
void poller_stop(struct poller *poller);
void poller_wake_guest(struct poller *poller);
uint64_t poller_heartbeat_us(const struct poller *poller);
