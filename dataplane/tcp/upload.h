/*
 * Uploads take turns while there are more of them than the core keeps up with. Only the stack's own
 * thread may call these.
 *
 * With a window each, hundreds of uploads would stand in the device's receive queue: it overflows,
 * everybody's requests wait behind them, and senders that see such a round trip send small frames,
 * which cost the core more. So they wait at their senders, behind closed windows, and those are
 * opened in order as fast as the core clears its input. A reply always carries an open window.
 */
#pragma once

#include "dataplane/tcp/stack.h"

/* Several frames, since each grant costs two ACKs: one opens the window, and one closes it. */
#define TCP_UPLOAD_GRANT_BYTES (256U << 10)
#define TCP_UPLOAD_GRANT_BYTES_MIN (64U << 10)
/* The last in line waits for all the others' grants, so a larger crowd gets smaller ones. */
#define TCP_UPLOAD_LAP_BYTES (128U << 20)

static inline uint32_t tcp_upload_crowd(const struct tcp_stack *stack)
{
    return tcp_max(stack->uploaders, stack->uploaders_before);
}

static inline uint32_t tcp_upload_grant_bytes(const struct tcp_stack *stack)
{
    const uint32_t share = TCP_UPLOAD_LAP_BYTES / tcp_max(tcp_upload_crowd(stack), 1);
    return tcp_min(tcp_max(share, TCP_UPLOAD_GRANT_BYTES_MIN), TCP_UPLOAD_GRANT_BYTES);
}

/* After tcp_budget_count_uploader(). Puts it in line, if there is a crowd. */
void tcp_upload_join(struct tcp_stack *stack, struct tcp_connection *connection);
/* Takes it out of line, if it is in it. */
void tcp_upload_leave(struct tcp_stack *stack, struct tcp_connection *connection);
/* Once in each iteration of the poll loop: may open the window of the first in line. */
void tcp_upload_admit(struct tcp_stack *stack, bool input_waits);

/* When tcp_upload_admit() has work; UINT64_MAX for never. */
static inline uint64_t tcp_upload_deadline_us(const struct tcp_stack *stack)
{
    return TAILQ_EMPTY(&stack->upload_line) ? UINT64_MAX : stack->upload_grant_us;
}
