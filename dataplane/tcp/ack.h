/* What a segment says about our own stream. Only the stack's own thread may call this. */
#pragma once

#include "dataplane/tcp/stack.h"

/*
 * Takes the ACK, window and SACK blocks of an acceptable segment. The connection is touched, and
 * may be closed on return.
 */
void tcp_ack_take(struct tcp_stack *stack, struct tcp_connection *connection,
                  const struct tcp_segment *segment);
