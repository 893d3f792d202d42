#include "dataplane/poller.h"

#include <rte_bitops.h>
#include <rte_cycles.h>

#include "dataplane/clock.h"
#include "dataplane/port/counters.h"

/* Even with no frames and no timers, neighbours age and the guest is looked at. */
#define TURN_INTERVAL_US 1000

/* How often the store is asked for upkeep: when it had none, and when it has more but so do we. */
#define UPKEEP_IDLE_INTERVAL_US 200
#define UPKEEP_BUSY_INTERVAL_US 20

/* A client's next request tends to follow its last reply closely, and waking costs more. */
#define SPIN_BEFORE_SLEEP_US 100
#define SLEEP_MAX_US 10000

/*
 * A turn's output is sent at its end. Where each frame draws so much, that of a whole burst would
 * have left the CPU's cache by then, so bursts are kept to the least that counts as busy.
 */
#define HEAVY_BYTES_A_FRAME 8192

/* At a stop, for the last replies and the FINs: time for one retransmission. */
#define FAREWELL_US 500000

static uint64_t clock_cycles_to_ns(const struct poller_clock *clock, uint64_t cycles)
{
    return (cycles * clock->ns_per_cycle_q20) >> 20;
}

/*
 * The EAL only estimates the counter's rate, which would put a long lifetime off by minutes. The
 * kernel's clocks are read in the vDSO, without a system call.
 */
static void clock_anchor(struct poller_clock *clock, uint64_t cycles)
{
    clock->anchor_cycles = cycles;
    clock->anchor_us = clock_monotonic_us();
    clock->now.wall_ms = clock_read_us(CLOCK_REALTIME) / 1000;
}

static void poller_tell_time(struct poller *poller, uint64_t cycles)
{
    struct poller_clock *clock = &poller->clock;

    if (cycles - clock->anchor_cycles >= clock->cycles_per_ms) {
        clock_anchor(clock, cycles);
        __atomic_store_n(&poller->heartbeat_us, clock->anchor_us, __ATOMIC_RELAXED);
    }
    uint64_t since_us = clock_cycles_to_ns(clock, cycles - clock->anchor_cycles) / 1000;
    clock->now.monotonic_us = RTE_MAX(clock->now.monotonic_us, clock->anchor_us + since_us);
}

static void tapped_transmit(void *context, struct rte_mbuf **frames, unsigned count)
{
    struct poller *poller = context;
    capture_frames(poller->tap, CAPTURE_SENT, frames, count);
    poller->link->transmit(poller->link->context, frames, count);
}

static bool tapped_redirect(void *context, struct rte_mbuf *frame)
{
    struct poller *poller = context;
    return poller->link->redirect(poller->link->context, frame);
}

void poller_init(struct poller *poller, struct port *port, unsigned index, struct capture_tap *tap,
                 bool may_sleep)
{
    *poller = (struct poller){
        .port = port,
        .queue = port_queue(port, index),
        .traffic = port_counters(port, index),
        .burst_frames = NET_BURST_MAX,
        .tap = tap,
        .may_sleep = may_sleep,
        .link_generation = port_link_generation(port),
        .clock.cycles_per_ms = rte_get_tsc_hz() / 1000,
        .clock.ns_per_cycle_q20 = (UINT64_C(1000000000) << 20) / rte_get_tsc_hz(),
        .heartbeat_us = clock_monotonic_us(),
    };
    clock_anchor(&poller->clock, rte_rdtsc());

    poller->link = port_queue_device(poller->queue);
    poller->device = *poller->link;
    poller->device.transmit = tapped_transmit;
    poller->device.redirect = poller->link->redirect ? tapped_redirect : NULL;
    poller->device.context = poller;
}

void poller_adopt(struct poller *poller, struct worker *worker)
{
    poller->worker = worker;
    poller->counters = worker_counters(worker);
}

/* Counts the time since `*cycles` as work, and moves that mark to now. */
static uint64_t poller_count_busy(struct poller *poller, uint64_t *cycles)
{
    uint64_t start = *cycles;
    *cycles = rte_rdtsc();
    uint64_t spent_ns = clock_cycles_to_ns(&poller->clock, *cycles - start);

    counter_add(&poller->counters->busy_ns, spent_ns);
    poller->worked_us = poller->clock.now.monotonic_us + spent_ns / 1000;
    return spent_ns;
}

static void count_service_time(struct worker_counters *counters, uint64_t spent_ns, unsigned served)
{
    uint64_t steps = spent_ns > 0 ? (spent_ns - 1) / SERVICE_TIME_FIRST_NS : 0;
    unsigned bucket = RTE_MIN((unsigned)rte_fls_u64(steps), SERVICE_TIME_BUCKETS - 1U);

    counter_add(&counters->service_time[bucket], served);
    counter_add(&counters->service_time_sum_ns, spent_ns * served);
}

static void poller_follow_link(struct poller *poller)
{
    uint32_t generation = port_link_generation(poller->port);
    if (generation != poller->link_generation)
        net_announce(worker_net(poller->worker));
    poller->link_generation = generation;
}

static bool poller_take_guest_call(struct poller *poller)
{
    return __atomic_load_n(&poller->guest_waiting, __ATOMIC_RELAXED) &&
           __atomic_exchange_n(&poller->guest_waiting, false, __ATOMIC_ACQUIRE);
}

static void poller_turn(struct poller *poller, struct rte_mbuf **frames, unsigned count,
                        uint64_t *cycles)
{
    struct worker_time now = poller->clock.now;
    const uint64_t sent_bytes = counter_read(&poller->traffic->tx_bytes);

    poller_follow_link(poller);
    capture_frames(poller->tap, CAPTURE_RECEIVED, frames, count);
    unsigned served = worker_turn(poller->worker, frames, count, now);
    if (count > 0 || served > 0)
        count_service_time(poller->counters, poller_count_busy(poller, cycles), served);
    counter_add(&poller->counters->bursts, count > 0);

    const bool heavy = counter_read(&poller->traffic->tx_bytes) - sent_bytes >
                       (uint64_t)count * HEAVY_BYTES_A_FRAME;
    poller->burst_frames = heavy && count > 0 ? NET_BURST_BUSY : NET_BURST_MAX;

    /* What was served without a frame, a guest or a long reply, may well have more to come. */
    poller->turn_due_us = count == 0 && served > 0 ? 0 : now.monotonic_us + TURN_INTERVAL_US;
    poller->turn_due_us = RTE_MIN(poller->turn_due_us, worker_next_deadline_us(poller->worker));
}

static void poller_upkeep(struct poller *poller, uint64_t *cycles)
{
    poller->upkeep_waiting = worker_upkeep(poller->worker, poller->clock.now);
    poller->upkeep_due_us =
        poller->clock.now.monotonic_us +
        (poller->upkeep_waiting ? UPKEEP_BUSY_INTERVAL_US : UPKEEP_IDLE_INTERVAL_US);
    if (poller->upkeep_waiting)
        poller_count_busy(poller, cycles);
}

static void poller_sleep(struct poller *poller)
{
    uint64_t now_us = poller->clock.now.monotonic_us;
    uint64_t deadline_us = worker_next_deadline_us(poller->worker);

    if (now_us < poller->worked_us + SPIN_BEFORE_SLEEP_US || deadline_us <= now_us)
        return;
    counter_add(&poller->counters->sleeps, 1);
    port_sleep(poller->queue, (uint32_t)RTE_MIN(deadline_us - now_us, (uint64_t)SLEEP_MAX_US));
}

static void poller_step(struct poller *poller)
{
    struct rte_mbuf *frames[NET_BURST_MAX];
    uint64_t cycles = rte_rdtsc();

    poller_tell_time(poller, cycles);
    uint64_t now_us = poller->clock.now.monotonic_us;
    unsigned count = port_receive(poller->queue, frames, poller->burst_frames);
    if (poller_take_guest_call(poller) || count > 0 || now_us >= poller->turn_due_us)
        poller_turn(poller, frames, count, &cycles);
    if (now_us >= poller->upkeep_due_us || (poller->upkeep_waiting && count == 0))
        poller_upkeep(poller, &cycles);
    if (poller->may_sleep && count == 0)
        poller_sleep(poller);
}

static void poller_hang_up(struct poller *poller)
{
    poller_tell_time(poller, rte_rdtsc());
    worker_hang_up(poller->worker, poller->clock.now);

    uint64_t end_us = clock_monotonic_us() + FAREWELL_US;
    while (tcp_has_open(worker_tcp(poller->worker)) && poller->clock.now.monotonic_us < end_us)
        poller_step(poller);
    worker_abandon(poller->worker, poller->clock.now);
}

int poller_run(void *argument)
{
    struct poller *poller = argument;

    while (!__atomic_load_n(&poller->stopping, __ATOMIC_RELAXED))
        poller_step(poller);
    poller_hang_up(poller);
    return 0;
}

void poller_stop(struct poller *poller)
{
    __atomic_store_n(&poller->stopping, true, __ATOMIC_RELAXED);
    port_wake(poller->queue);
}

void poller_wake_guest(struct poller *poller)
{
    __atomic_store_n(&poller->guest_waiting, true, __ATOMIC_RELEASE);
    port_wake(poller->queue);
}

uint64_t poller_heartbeat_us(const struct poller *poller)
{
    return __atomic_load_n(&poller->heartbeat_us, __ATOMIC_RELAXED);
}
