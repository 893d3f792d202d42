/* Sending a connection's stream. Only the stack's own thread may call these. */
#pragma once

#include "dataplane/tcp/stack.h"

/* Sets the MSS from the peer's and the path's, and marks what was sent too long to arrive. */
void tcp_output_fit_path(struct tcp_stack *stack, struct tcp_connection *connection);

/*
 * Sends what is marked lost, then what is new, as far as the two windows allow. Nothing may be
 * lent. False if it stopped for want of an mbuf.
 */
bool tcp_output(struct tcp_stack *stack, struct tcp_connection *connection);
