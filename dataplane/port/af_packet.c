/*
 * The af_packet driver: any Ethernet interface of the kernel's, through a ring shared with it.
 *
 * A peer on the same host, or the kernel's own GRO, hands over frames of up to 64 KiB. Slots of
 * that size would make a deep ring huge, so slots fit an ordinary frame, and PACKET_COPY_THRESH has
 * the kernel put the whole of a longer frame on the socket's queue, beside its start in the ring.
 * We fetch it from there, in its turn, into one of a few large mbufs.
 */
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/capability.h>
#include <linux/filter.h>
#include <linux/if_packet.h>

#include <rte_ether.h>
#include <rte_malloc.h>

#include "dataplane/common/log.h"
#include "dataplane/port/af_packet_claim.h"
#include "dataplane/port/af_packet_ring.h"
#include "dataplane/port/af_packet_sender.h"
#include "dataplane/port/error.h"
#include "dataplane/port/interface.h"
#include "dataplane/port/machine.h"
#include "dataplane/port/pool.h"
#include "dataplane/port/state.h"

#define PORT_SLOTS 8192
#define RING_SLOTS_MIN 2048
/* An odd number of cache lines spreads the slots' headers over all of the cache's sets. */
#define SLOT_BYTES (31 * 64)
#define SLOT_HEADER_BYTES 66 /* TPACKET_V2's, up to the Ethernet header */
#define SLOT_FRAME_BYTES (SLOT_BYTES - SLOT_HEADER_BYTES)
#define SOCKET_QUEUE_BYTES (32 << 20)
#define LARGE_MBUFS NET_BURST_BUSY

static const struct pool_params large_pool_params = {
    .ready_count = 2,
    .spare_count = LARGE_MBUFS - 2,
    .room_bytes = UINT16_MAX,
};

struct packet_queue {
    struct packet_sender sender;
    struct rte_mempool *large_pool;
    struct rte_mbuf *fetched;  /* from the socket's queue, ahead of its start in the ring */
    struct packet_claim claim; /* the first queue holds the port's */
};

/* DPDK's driver locks a ring for sending too, of the same size, until we release it. */
static uint64_t packet_locked_bytes(const struct port_layout *layout, unsigned slots)
{
    return 2ULL * layout->queue_count * slots * SLOT_BYTES;
}

/*
 * While a core is the bottleneck, the next request of each of its clients waits in its ring, and
 * one that finds no slot costs a retransmission timeout. So the rings together have thousands.
 */
static unsigned packet_ring_slots(const struct port_layout *layout)
{
    unsigned slots = PORT_SLOTS;
    while (slots > RING_SLOTS_MIN &&
           (slots / 2 * layout->queue_count >= PORT_SLOTS ||
            packet_locked_bytes(layout, slots) / 2 > layout->ring_bytes_max ||
            packet_locked_bytes(layout, slots) > machine_lockable_bytes()))
        slots /= 2;
    return slots;
}

static uint64_t packet_ring_bytes(const struct port_layout *layout)
{
    return (uint64_t)packet_ring_slots(layout) * SLOT_BYTES;
}

static void packet_plan(const struct port_layout *layout, struct port_plan *plan)
{
    uint64_t index_bytes = 2ULL * packet_ring_slots(layout) * sizeof(struct iovec);
    plan->heap_bytes += layout->queue_count * (pool_heap_bytes(&large_pool_params) + index_bytes);
    plan->spare_bytes += layout->queue_count * pool_spare_bytes(&large_pool_params);
    plan->ring_bytes += layout->queue_count * packet_ring_bytes(layout);
    plan->kernel_bytes += layout->queue_count * packet_ring_bytes(layout) + SOCKET_QUEUE_BYTES;
}

static bool packet_preflight(const struct port_params *params, const struct port_layout *layout,
                             struct port_needs *needs, struct port_error *error)
{
    if (!interface_preflight(params, needs, error))
        return false;
    int trial = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
    if (trial < 0)
        return port_fail(error, "port.driver",
                         "af_packet cannot open a packet socket (%s); run as root, or with the "
                         "capabilities CAP_NET_RAW, CAP_NET_ADMIN and CAP_IPC_LOCK",
                         strerror(errno));
    close(trial);
    /* DPDK's driver sets the interface's flags and address as it starts. */
    if (!machine_has_capability(CAP_NET_ADMIN))
        return port_fail(error, "port.driver",
                         "af_packet cannot set up the interface; run as root, or with the "
                         "capability CAP_NET_ADMIN beside CAP_NET_RAW");
    uint64_t locked_bytes = packet_locked_bytes(layout, packet_ring_slots(layout));
    if (locked_bytes > machine_lockable_bytes())
        return port_fail(error, "port.driver",
                         "af_packet locks its rings in memory, and the limit is too low; run with "
                         "CAP_IPC_LOCK, or after `ulimit -l %" PRIu64 "`",
                         locked_bytes / 1024);
    return true;
}

static void packet_prepare(const struct port *port, char devargs[PORT_DEVARGS_MAX])
{
    /* A block must be whole pages, and the driver takes it to be whole slots. */
    int block_bytes = SLOT_BYTES / 64 * getpagesize();
    snprintf(devargs, PORT_DEVARGS_MAX, "iface=%s,qpairs=%u,blocksz=%d,framesz=%d,framecnt=%u",
             port->params.device, port->layout.queue_count, block_bytes, SLOT_BYTES,
             packet_ring_slots(&port->layout));
}

static bool packet_has_ring(int descriptor)
{
    int version;
    socklen_t size = sizeof(version);
    return getsockopt(descriptor, SOL_PACKET, PACKET_VERSION, &version, &size) == 0 &&
           version == TPACKET_V2;
}

static bool set_option(int descriptor, int level, int name, int value)
{
    return setsockopt(descriptor, level, name, &value, sizeof(value)) == 0;
}

/* What the host itself sends on the interface is shown to packet sockets too. */
static bool packet_ignore_outgoing(int descriptor)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_PKTTYPE),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_OUTGOING, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
    };
    struct sock_fprog filter = {.len = RTE_DIM(steps), .filter = steps};
    return setsockopt(descriptor, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)) == 0;
}

static void packet_widen_queue(const struct port_queue *queue)
{
    int descriptor = queue->frames_fd;
    int bytes = (int)(SOCKET_QUEUE_BYTES / 2 / queue->port->queue_count); /* Linux doubles it */
    if (set_option(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, bytes))
        return;
    set_option(descriptor, SOL_SOCKET, SO_RCVBUF, bytes);
    if (queue->index == 0)
        log_event(LOG_LEVEL_WARNING,
                  "without CAP_NET_ADMIN, af_packet queues only net.core.rmem_max bytes of large "
                  "frames, and bursts of large sets will be slow; grant it, or raise that setting");
}

static bool packet_attach_queue(struct port_queue *queue, int descriptor)
{
    const struct port *port = queue->port;
    struct packet_queue *state = queue->driver_state =
        rte_zmalloc_socket(NULL, sizeof(*state), RTE_CACHE_LINE_SIZE, port->socket_id);
    if (!state)
        return false;
    if (!packet_sender_open(&state->sender, port->params.device))
        return false;
    queue->device.features |= NET_DEVICE_TX_SEGMENTATION;
    queue->device.segments_max = PACKET_SENDER_SEGMENTS_MAX;
    state->large_pool = pool_create(&large_pool_params, "large", queue->index, port->socket_id);
    queue->frames_fd = descriptor;
    packet_widen_queue(queue);
    return state->large_pool && packet_ignore_outgoing(descriptor) &&
           packet_ring_release_sending(descriptor, packet_ring_bytes(&port->layout)) &&
           set_option(descriptor, SOL_PACKET, PACKET_COPY_THRESH, 1);
}

static bool packet_attach(struct port *port, struct port_error *error)
{
    int sockets[RTE_MAX_LCORE];
    if (interface_find_sockets(AF_PACKET, packet_has_ring, sockets, RTE_DIM(sockets)) !=
        port->queue_count)
        return port_fail(error, "port.driver",
                         "cannot find af_packet's sockets; mount /proc, and add no other af_packet "
                         "device through `eal`");
    for (unsigned i = 0; i < port->queue_count; i++)
        if (!packet_attach_queue(port->queues[i], sockets[i]))
            return port_fail(error, "port.driver",
                             "cannot set up af_packet for large frames (%s); see what `slabwire "
                             "--doctor` says",
                             strerror(errno));
    struct packet_queue *first = port->queues[0]->driver_state;
    packet_claim_open(&first->claim, &port->params);
    return true;
}

static void packet_detach(struct port *port)
{
    for (unsigned i = 0; i < port->queue_count; i++) {
        struct packet_queue *state = port->queues[i]->driver_state;
        if (!state)
            continue;
        packet_claim_close(&state->claim);
        packet_sender_close(&state->sender);
        pool_destroy(state->large_pool);
        rte_free(state);
    }
}

static void packet_maintain(struct port *port)
{
    uint64_t tx_frames = 0;
    uint64_t tx_bytes = 0;
    for (unsigned i = 0; i < port->queue_count; i++) {
        tx_frames += counter_read(&port->queues[i]->counters.tx_frames);
        tx_bytes += counter_read(&port->queues[i]->counters.tx_bytes);
        struct tpacket_stats stats; /* since the last time */
        socklen_t size = sizeof(stats);
        if (getsockopt(port->queues[i]->frames_fd, SOL_PACKET, PACKET_STATISTICS, &stats, &size) ==
            0)
            counter_add(&port->nic.rx_missed, stats.tp_drops);
    }
    /* ethdev does not see what we send. */
    counter_set(&port->nic.tx_frames, tx_frames);
    counter_set(&port->nic.tx_bytes, tx_bytes);

    struct packet_queue *first = port->queues[0]->driver_state;
    packet_claim_maintain(&first->claim, &port->params);
}

/* False if there is no large mbuf free to try with. */
static bool packet_fetch(const struct port_queue *queue, struct packet_queue *state)
{
    struct rte_mbuf *large = rte_pktmbuf_alloc(state->large_pool);
    if (!large)
        return false;
    large->data_off = queue->port->params.tagged ? RTE_VLAN_HLEN : 0;
    /* The first call after the interface was down reports that, and leaves the copy queued. */
    ssize_t length;
    do
        length = recv(queue->frames_fd, rte_pktmbuf_mtod(large, void *),
                      rte_pktmbuf_tailroom(large), MSG_DONTWAIT | MSG_TRUNC);
    while (length < 0 && errno == ENETDOWN);
    if (length < 0) {
        rte_pktmbuf_free(large);
        return true;
    }
    /* The two differ if not even this mbuf was enough. */
    large->pkt_len = (uint32_t)length;
    large->data_len = (uint16_t)RTE_MIN(length, (ssize_t)rte_pktmbuf_tailroom(large));
    state->fetched = large;
    return true;
}

/* A frame that fills its slot exactly looks cut, but has no copy. Its IP header tells. */
static bool packet_is_whole(const struct rte_mbuf *frame)
{
    const struct rte_ether_hdr *header = rte_pktmbuf_mtod(frame, const struct rte_ether_hdr *);
    const uint8_t *ip = (const uint8_t *)(header + 1);
    unsigned length = header->ether_type == RTE_BE16(RTE_ETHER_TYPE_IPV6)
                          ? 40U + (ip[4] << 8 | ip[5])
                          : (unsigned)(ip[2] << 8 | ip[3]);
    return sizeof(*header) + length == frame->data_len;
}

/* The whole of a frame that has filled its slot, or NULL. */
static struct rte_mbuf *packet_make_whole(struct port_queue *queue, struct rte_mbuf *start)
{
    struct packet_queue *state = queue->driver_state;
    struct rte_mbuf *large = state->fetched;
    /* A full socket queue takes no copy, and then what we fetched is a later frame's. */
    if (large && memcmp(rte_pktmbuf_mtod(large, void *), rte_pktmbuf_mtod(start, void *),
                        SLOT_FRAME_BYTES) == 0) {
        state->fetched = NULL;
        large->ol_flags = start->ol_flags;
        large->vlan_tci = start->vlan_tci;
        rte_pktmbuf_free(start);
        counter_add(&queue->counters.rx_large_frames, 1);
        if (large->pkt_len == large->data_len)
            return large;
        start = large;
    } else if (packet_is_whole(start)) {
        return start;
    }
    counter_add(&queue->drops.rx_truncated, 1);
    rte_pktmbuf_free(start);
    return NULL;
}

static unsigned packet_complete(struct port_queue *queue, struct rte_mbuf **frames, unsigned count)
{
    struct packet_queue *state = queue->driver_state;
    unsigned kept = 0;
    for (unsigned i = 0; i < count; i++) {
        struct rte_mbuf *frame = frames[i];
        if (unlikely(frame->data_len >= SLOT_FRAME_BYTES)) {
            if (!state->fetched && !packet_fetch(queue, state)) {
                port_hold(queue, frames + i, count - i);
                break;
            }
            frame = packet_make_whole(queue, frame);
            if (!frame)
                continue;
        }
        /* The kernel takes every tag off. A frame with no room for its own is not of our VLAN. */
        if (unlikely(frame->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) &&
            rte_vlan_insert(&frame) != 0) {
            counter_add(&queue->drops.rx_truncated, 1);
            rte_pktmbuf_free(frame);
            continue;
        }
        frames[kept++] = frame;
    }
    return kept;
}

static unsigned packet_transmit(struct port_queue *queue, struct rte_mbuf **frames, unsigned count)
{
    struct packet_queue *state = queue->driver_state;
    unsigned refused = 0;
    unsigned done = packet_sender_send(&state->sender, frames, count, &refused);
    if (unlikely(refused))
        counter_add(port_link_is_up(queue->port) ? &queue->drops.tx_refused
                                                 : &queue->drops.tx_link_down,
                    refused);
    return done;
}

const struct driver driver_af_packet = {
    .name = "af_packet",
    .vdev_name = "net_af_packet0",
    .library = "af_packet",
    .restores_tags = true,
    .on_interface = true,
    .check_params = interface_check_params,
    .preflight = packet_preflight,
    .plan = packet_plan,
    .prepare = packet_prepare,
    .attach = packet_attach,
    .detach = packet_detach,
    .maintain = packet_maintain,
    .complete = packet_complete,
    .transmit = packet_transmit,
};
