/* Sending. What the ring has no room for waits in a backlog, which every turn tries again. */
#include <rte_cycles.h>
#include <rte_ethdev.h>

#include "dataplane/port/state.h"

#define BACKLOG_MASK (PORT_BACKLOG_FRAMES - 1)
/* Longer than a peer's thread is ever off its CPU, shorter than a client's patience. */
#define STALL_SECONDS 1

/* Returns how many the device took. It never waits, not even for a shared queue's lock. */
static unsigned port_offer(struct port_queue *queue, struct rte_mbuf **frames, unsigned count)
{
    if (unlikely(queue->paused))
        return 0;
    struct port_outlet *outlet = queue->outlet;
    if (outlet->shared && !rte_spinlock_trylock(&outlet->lock))
        return 0;
    const struct port *port = queue->port;
    unsigned sent = port->driver->transmit
                        ? port->driver->transmit(queue, frames, count)
                        : rte_eth_tx_burst(port->id, outlet->index, frames, (uint16_t)count);
    if (outlet->shared)
        rte_spinlock_unlock(&outlet->lock);
    counter_add(&queue->counters.tx_frames, sent);
    return sent;
}

static void port_drop_backlog(struct port_queue *queue, uint64_t *reason)
{
    counter_add(reason, queue->backlog_count);
    for (; queue->backlog_count; queue->backlog_count--)
        rte_pktmbuf_free(queue->backlog[queue->backlog_first++ & BACKLOG_MASK]);
    /* Every peer has the first pair; the next one may not have ours. */
    if (queue->port->driver->peer_picks_queues)
        queue->outlet = &queue->port->outlets[0];
}

void port_flush_backlog(struct port_queue *queue)
{
    unsigned first = queue->backlog_first & BACKLOG_MASK;
    unsigned count = RTE_MIN(queue->backlog_count, PORT_BACKLOG_FRAMES - first);
    unsigned sent = port_offer(queue, &queue->backlog[first], count);
    queue->backlog_first += sent;
    queue->backlog_count -= sent;

    uint64_t now = rte_get_timer_cycles();
    if (sent)
        queue->backlog_moved_cycles = now;
    else if (now - queue->backlog_moved_cycles > STALL_SECONDS * rte_get_timer_hz())
        port_drop_backlog(queue, port_link_is_up(queue->port) ? &queue->drops.tx_stalled
                                                              : &queue->drops.tx_link_down);
}

static void port_defer(struct port_queue *queue, struct rte_mbuf **frames, unsigned count)
{
    if (!queue->backlog_count)
        queue->backlog_moved_cycles = rte_get_timer_cycles();
    unsigned deferred = RTE_MIN(count, PORT_BACKLOG_FRAMES - queue->backlog_count);
    for (unsigned i = 0; i < deferred; i++)
        queue->backlog[(queue->backlog_first + queue->backlog_count++) & BACKLOG_MASK] = frames[i];
    counter_add(&queue->counters.tx_deferred, deferred);
    counter_add(&queue->drops.tx_full, count - deferred);
    rte_pktmbuf_free_bulk(frames + deferred, count - deferred);
}

static void port_send(struct port_queue *queue, struct rte_mbuf **frames, unsigned count)
{
    if (unlikely(queue->backlog_count))
        port_flush_backlog(queue);
    unsigned sent = likely(!queue->backlog_count) ? port_offer(queue, frames, count) : 0;
    if (unlikely(sent < count))
        port_defer(queue, frames + sent, count - sent);
}

/* The driver stops at a frame that its device could not send, or would hang on. */
static void port_send_prepared(struct port_queue *queue, struct rte_mbuf **frames, unsigned count)
{
    /* virtio and vmxnet3 sum the IPv4 header of each segment unasked, and vmxnet3 minds asking. */
    if (!(queue->device.features & NET_DEVICE_TX_IPV4_CHECKSUM))
        for (unsigned i = 0; i < count; i++)
            frames[i]->ol_flags &= ~RTE_MBUF_F_TX_IP_CKSUM;
    while (count) {
        unsigned good =
            rte_eth_tx_prepare(queue->port->id, queue->outlet->index, frames, (uint16_t)count);
        if (good)
            port_send(queue, frames, good);
        if (likely(good == count))
            return;
        counter_add(&queue->drops.tx_refused, 1);
        rte_pktmbuf_free(frames[good]);
        frames += good + 1;
        count -= good + 1;
    }
}

void port_transmit(void *context, struct rte_mbuf **frames, unsigned count)
{
    struct port_queue *queue = context;
    if (unlikely(queue->paused)) {
        counter_add(&queue->drops.tx_link_down, count);
        rte_pktmbuf_free_bulk(frames, count);
        return;
    }
    uint64_t bytes = 0;
    for (unsigned i = 0; i < count; i++)
        bytes += frames[i]->pkt_len;
    counter_add(&queue->counters.tx_bytes, bytes);
    if (queue->port->prepares_frames)
        port_send_prepared(queue, frames, count);
    else if (count)
        port_send(queue, frames, count);
}
