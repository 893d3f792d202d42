#include "dataplane/tcp/budget.h"

#include "dataplane/tcp/control.h"
#include "dataplane/tcp/reassembly.h"
#include "dataplane/tcp/upload.h"

/*
 * What one connection may have in flight without mbufs, and what all that wait share. A block is
 * copied to be sent, and without TSO, so it is for getting past peers that are stuck, not for bulk.
 */
#define BLOCK_FLIGHT_BYTES (24U << 10)
#define BLOCK_FLIGHTS_BYTES (256U << 10)

/* A client's initial congestion window fits, so that no ordinary request waits for a round trip. */
#define WINDOW_MIN_BYTES (16U << 10)

/*
 * Uploads are not kept here, but they wait in the device's receive queue whenever clients send
 * faster than the core stores. They share this much of it, beside what their paths hold.
 */
#define UPLOADS_QUEUED_BYTES (8U << 20)
#define UPLOADS_BYTES_PER_US 500
#define UPLOAD_SEGMENTS_MIN 3
#define UPLOAD_PERIOD_US (TCP_SECOND_US / 4)
#define NEWCOMERS_MAX 256 /* in a second */

#define SWEEP_INTERVAL_US (TCP_SECOND_US / 4)
#define SWEEP_SLOTS_A_TURN 32

static void set_waiting(struct tcp_stack *stack, struct tcp_connection *connection, bool waiting)
{
    counter_add(&stack->gauges.connections_waiting, (int)waiting - (int)connection->waiting);
    connection->waiting = waiting;
}

void tcp_budget_stop_waiting(struct tcp_stack *stack, struct tcp_connection *connection)
{
    set_waiting(stack, connection, false);
}

static enum tcp_grant share_out(const struct tcp_stack *stack,
                                const struct tcp_connection *connection, uint32_t queued,
                                bool ahead)
{
    uint32_t budget = stack->params.mbufs_max;
    uint32_t held = connection->send_buffers;
    uint32_t rivals = (uint32_t)stack->gauges.connections_waiting + !connection->waiting;

    if (2 * held < budget - stack->gauges.mbufs_held &&
        (uint64_t)held * rivals < budget - budget / 8)
        return TCP_GRANT_MBUF;
    if (ahead || stack->gauges.output_blocks_held == stack->output_blocks_max)
        return TCP_GRANT_NONE;
    /* A peer delays the ACK of less than two full segments. */
    uint32_t flight = tcp_min(BLOCK_FLIGHTS_BYTES / rivals, BLOCK_FLIGHT_BYTES);
    return queued < tcp_max(flight, 2U * connection->mss) ? TCP_GRANT_BLOCK : TCP_GRANT_NONE;
}

enum tcp_grant tcp_budget_grant_output(struct tcp_stack *stack, struct tcp_connection *connection,
                                       uint32_t length)
{
    const struct tcp_recovery *recovery = &connection->recovery;
    uint32_t queued = connection->send_end - connection->send_unacked;
    /*
     * Writing ahead of a closed window serves clients that send a whole batch before they read.
     * Ahead of the congestion window it would only push the bytes out of the CPU's cache.
     */
    bool ahead = queued + length > connection->send_window;
    bool congested =
        queued < connection->send_window && queued >= recovery->window + recovery->sacked_bytes;

    if (congested || connection->send_buffers >= stack->send_buffers_max ||
        (ahead && !tcp_budget_is_ample(stack))) {
        TCP_COUNT(stack, send_buffer_waits);
        set_waiting(stack, connection, false);
        return TCP_GRANT_NONE;
    }
    enum tcp_grant grant = share_out(stack, connection, queued, ahead);
    if (grant == TCP_GRANT_NONE) {
        TCP_COUNT(stack, mbuf_budget_waits);
        set_waiting(stack, connection, connection->send_head && !ahead);
    }
    return grant;
}

/* What was not invited leaves half to the rest. What lies beyond a gap leaves room to fill gaps. */
bool tcp_budget_allows_input(const struct tcp_stack *stack, const struct tcp_connection *connection,
                             uint32_t sequence)
{
    uint32_t limit = stack->input_blocks_max;

    if (!tcp_before(sequence, connection->receive_edge))
        limit /= 2;
    else if (tcp_after(sequence, connection->receive_next))
        limit -= (limit + 7) / 8;
    return connection->input.blocks < stack->connection_blocks_max &&
           stack->gauges.input_blocks_held < limit;
}

/*
 * A window cannot be taken back. But the k-th oldest connection has never been one of fewer than k,
 * so it was never offered more than a k-th of what is shared here, and all windows together come to
 * that amount times a logarithm. Sharing an eighth of the blocks leaves room for that factor.
 */
void tcp_budget_share_windows(struct tcp_stack *stack)
{
    uint64_t shared = (uint64_t)stack->input_blocks_max / 8 * TCP_BLOCK_BYTES;
    uint64_t share = shared / (stack->gauges.connections_open ? stack->gauges.connections_open : 1);
    uint32_t least = tcp_max(WINDOW_MIN_BYTES, 3U * net_core_device(stack->net)->mtu);

    stack->window_bytes = (uint32_t)RTE_MIN(RTE_MAX(share, (uint64_t)least),
                                            (uint64_t)stack->params.receive_buffer_bytes);
}

/*
 * Clients that connect together tend to send together. Once their first flights could fill the
 * receive queue, the rest start with two frames, and hear of more when they have sent those.
 */
uint16_t tcp_budget_first_window(struct tcp_stack *stack)
{
    uint64_t connections = stack->gauges.connections_open + stack->gauges.connections_half_open;
    uint32_t window = tcp_min(stack->window_bytes, UINT16_MAX);

    if (stack->now_us >= stack->settled_until_us) {
        stack->settled_until_us = stack->now_us + TCP_SECOND_US;
        stack->connections_settled = stack->gauges.connections_open;
    }
    if (connections > stack->connections_settled + NEWCOMERS_MAX)
        window = tcp_min(window, 2U * net_core_device(stack->net)->mtu);
    return (uint16_t)window;
}

void tcp_budget_count_uploader(struct tcp_stack *stack, struct tcp_connection *connection)
{
    uint16_t period = (uint16_t)(stack->now_us / UPLOAD_PERIOD_US);

    if (period != stack->upload_period) {
        bool adjoins = period == (uint16_t)(stack->upload_period + 1);
        stack->uploaders_before = adjoins ? stack->uploaders : 0;
        stack->uploaders = 0;
        stack->upload_period = period;
    }
    stack->uploaders += connection->input.upload_period != period;
    connection->input.upload_period = period;
}

uint32_t tcp_budget_upload_window(const struct tcp_stack *stack,
                                  const struct tcp_connection *connection)
{
    uint32_t uploaders = tcp_max(tcp_upload_crowd(stack), 1);
    uint32_t path_us = tcp_min(connection->recovery.min_rtt_us, TCP_SECOND_US);

    return tcp_max((UPLOADS_QUEUED_BYTES + path_us * UPLOADS_BYTES_PER_US) / uploaders,
                   UPLOAD_SEGMENTS_MIN * connection->mss);
}

/* For how long of this shortage its oldest buffer has been the same. A byte is no progress. */
static uint64_t stalled_us(const struct tcp_stack *stack, struct tcp_connection *connection)
{
    const struct tcp_buffer *oldest = connection->send_head;
    if (!oldest)
        oldest = connection->input.head ? connection->input.head : connection->input.ahead;

    uint32_t mark = tcp_buffer_end(oldest) + oldest->room;
    if (connection->marked_us < stack->shortage_us || connection->mark != mark) {
        connection->mark = mark;
        connection->marked_us = stack->now_us;
    }
    return stack->now_us - connection->marked_us;
}

static void shed_if_stalled(struct tcp_stack *stack, struct tcp_connection *connection)
{
    if (connection->send_buffers + connection->input.blocks == 0 && !connection->first.mbuf)
        return;
    if (stalled_us(stack, connection) < stack->params.stall_seconds * TCP_SECOND_US)
        return;
    if (connection->input.ahead) {
        /* The peer still has these bytes (RFC 2018, 8), so try this first. */
        tcp_reassembly_discard(stack, connection);
        return;
    }
    TCP_COUNT(stack, connections_shed);
    tcp_reset(stack, connection);
}

void tcp_budget_sweep(struct tcp_stack *stack)
{
    /* After a pause in the shortage, or of this process, everybody starts afresh. */
    if (stack->now_us > stack->sweep_us + TCP_SECOND_US)
        stack->shortage_us = stack->now_us;
    stack->sweep_us = stack->now_us;
    for (unsigned i = 0; i < SWEEP_SLOTS_A_TURN && tcp_budget_deadline_us(stack) != UINT64_MAX;
         i++) {
        if (stack->sweep_slot >= stack->slots_used) {
            stack->sweep_slot = 0;
            stack->sweep_us = stack->now_us + SWEEP_INTERVAL_US;
            return;
        }
        shed_if_stalled(stack, &stack->slots[stack->sweep_slot++]);
    }
}
