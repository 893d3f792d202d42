/* Sending a connection's stream. Only the stack's own thread may call this. */
#pragma once

#include "dataplane/tcp/stack.h"

/* Sets the MSS from the peer's and the path's, and marks what was sent too long to arrive. */
void tcp_output_fit_path(struct tcp_stack *stack, struct tcp_connection *connection);
