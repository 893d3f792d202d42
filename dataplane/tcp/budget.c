#include "dataplane/tcp/budget.h"

#include "dataplane/tcp/control.h"
#include "dataplane/tcp/reassembly.h"

/* So many mbufs in each direction, beside the first buffer's, count as little. */
#define LITTLE_MBUFS 2

/* How long the oldest buffer may stay in a shortage. */
#define HOARDER_PATIENCE_US (2 * TCP_SECOND_US)
#define LITTLE_PATIENCE_US (10 * TCP_SECOND_US)

#define SWEEP_INTERVAL_US (TCP_SECOND_US / 4)
#define SWEEP_SLOTS_A_TURN 32
#define GRANTS_A_TURN 32

static void join_line(struct tcp_stack *stack, struct tcp_connection *connection)
{
    if (connection->waiting)
        return;
    connection->waiting = true;
    TAILQ_INSERT_TAIL(&stack->waiting, connection, link);
    counter_add(&stack->gauges.connections_waiting, 1);
}

void tcp_budget_leave_line(struct tcp_stack *stack, struct tcp_connection *connection)
{
    if (!connection->waiting)
        return;
    connection->waiting = false;
    TAILQ_REMOVE(&stack->waiting, connection, link);
    counter_add(&stack->gauges.connections_waiting, -1);
}

bool tcp_budget_allows_send(struct tcp_stack *stack, struct tcp_connection *connection)
{
    const struct tcp_recovery *recovery = &connection->recovery;
    uint32_t queued = connection->send_end - connection->send_unacked;
    /*
     * Writing ahead of a closed window serves clients that send a whole batch before they read.
     * Ahead of the congestion window it would only push the bytes out of the CPU's cache.
     */
    bool ahead = queued >= connection->send_window;
    bool congested = !ahead && queued >= recovery->window + recovery->sacked_bytes;

    if (congested || connection->send_mbufs >= stack->send_mbufs_max) {
        TCP_COUNT(stack, send_buffer_waits);
        return false;
    }
    if (ahead ? tcp_budget_is_ample(stack) : !tcp_budget_is_short(stack))
        return true;
    if (!ahead && connection->send_mbufs < LITTLE_MBUFS) {
        if (tcp_budget_allows_first(stack, connection))
            return true;
        join_line(stack, connection);
    }
    TCP_COUNT(stack, mbuf_budget_waits);
    return false;
}

/* The last eighth is for replies alone: it is sending that lets input be read. */
bool tcp_budget_allows_input(const struct tcp_stack *stack, const struct tcp_connection *connection)
{
    uint32_t budget = stack->params.mbufs_max;

    if (connection->input.mbufs < LITTLE_MBUFS)
        return stack->gauges.mbufs_held < budget - budget / 8;
    return connection->input.mbufs < stack->input_mbufs_max && !tcp_budget_is_short(stack);
}

static void grant_waiting(struct tcp_stack *stack)
{
    uint32_t spare = stack->params.mbufs_max - (uint32_t)stack->gauges.mbufs_held;
    /* Each may take more than one, and whoever finds none goes to the back of the line. */
    uint32_t grants = tcp_min((spare + LITTLE_MBUFS - 1) / LITTLE_MBUFS, GRANTS_A_TURN);

    for (; grants > 0 && !TAILQ_EMPTY(&stack->waiting); grants--) {
        struct tcp_connection *connection = TAILQ_FIRST(&stack->waiting);
        tcp_budget_leave_line(stack, connection);
        connection->granted = true;
        tcp_disturb(stack, connection);
        tcp_raise(stack, connection, TCP_EVENT_WRITABLE);
    }
}

/* For how long the connection's oldest buffer has been the same. A byte or two is no progress. */
static uint64_t stalled_us(const struct tcp_stack *stack, struct tcp_connection *connection)
{
    const struct tcp_buffer *oldest = connection->send_head;
    if (!oldest)
        oldest = connection->input.head ? connection->input.head : connection->input.ahead;

    uint32_t mark = tcp_buffer_end(oldest) + oldest->room;
    if (connection->marked_us == 0 || connection->mark != mark) {
        connection->mark = mark;
        connection->marked_us = stack->now_us;
    }
    return stack->now_us - connection->marked_us;
}

static void shed_if_stalled(struct tcp_stack *stack, struct tcp_connection *connection)
{
    uint32_t held = connection->send_mbufs + connection->input.mbufs + !!connection->first.mbuf;
    if (held == 0)
        return;
    bool hoards = held > LITTLE_MBUFS + 1;
    if (stalled_us(stack, connection) < (hoards ? HOARDER_PATIENCE_US : LITTLE_PATIENCE_US))
        return;

    if (connection->input.ahead) {
        /* The peer still has these bytes (RFC 2018, 8), so try this first. */
        tcp_reassembly_discard(stack, connection);
        return;
    }
    TCP_COUNT(stack, connections_shed);
    tcp_reset(stack, connection);
}

static void sweep(struct tcp_stack *stack)
{
    for (unsigned i = 0; i < SWEEP_SLOTS_A_TURN && tcp_budget_is_short(stack); i++) {
        if (stack->sweep_slot >= stack->slots_used) {
            stack->sweep_slot = 0;
            stack->sweep_us = stack->now_us + SWEEP_INTERVAL_US;
            return;
        }
        shed_if_stalled(stack, &stack->slots[stack->sweep_slot++]);
    }
}

void tcp_budget_relieve(struct tcp_stack *stack)
{
    if (stack->now_us >= stack->sweep_us)
        sweep(stack);
    grant_waiting(stack);
}
