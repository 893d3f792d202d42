/*
 * Who may have one of the core's mbufs. Only the stack's own thread may call these.
 *
 *     in use      who is still served
 *     below 1/2   anyone, also to write ahead of a closed window
 *     below 3/4   what can be sent at once, and input
 *     below all   connections that hold little, in turn; those that hoard are shed
 *     all         pockets
 *
 * A writer is only ever refused while it has unacknowledged bytes, so an ACK always wakes it.
 */
#pragma once

#include "dataplane/tcp/buffer.h"

static inline bool tcp_budget_is_ample(const struct tcp_stack *stack)
{
    return stack->gauges.mbufs_held < stack->params.mbufs_max / 2;
}

static inline bool tcp_budget_is_short(const struct tcp_stack *stack)
{
    return stack->gauges.mbufs_held >= stack->params.mbufs_max - stack->params.mbufs_max / 4;
}

/* For a connection with nothing on its send list, which can use its pocket instead. */
static inline bool tcp_budget_allows_first(const struct tcp_stack *stack,
                                           const struct tcp_connection *connection)
{
    return TCP_LIKELY(tcp_budget_is_ample(stack)) ||
           (stack->gauges.mbufs_held < stack->params.mbufs_max &&
            (TAILQ_EMPTY(&stack->waiting) || connection->granted));
}

/* For a later buffer. A refusal is counted, and may put the connection in line. */
bool tcp_budget_allows_send(struct tcp_stack *stack, struct tcp_connection *connection);
bool tcp_budget_allows_input(const struct tcp_stack *stack,
                             const struct tcp_connection *connection);

void tcp_budget_leave_line(struct tcp_stack *stack, struct tcp_connection *connection);

/* When tcp_budget_relieve() has work: 0 for at once, UINT64_MAX for never. */
static inline uint64_t tcp_budget_deadline_us(const struct tcp_stack *stack)
{
    if (stack->gauges.connections_waiting && stack->gauges.mbufs_held < stack->params.mbufs_max)
        return 0;
    return tcp_budget_is_short(stack) ? stack->sweep_us : UINT64_MAX;
}

/* Wakes some of the waiting, and looks through some slots for hoarders. */
void tcp_budget_relieve(struct tcp_stack *stack);
