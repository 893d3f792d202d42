/*
 * The passive open (RFC 9293, 3.5), from state or from a SYN cookie. Only the stack's own thread
 * may call these.
 */
#pragma once

#include "dataplane/tcp/stack.h"

/* For a segment without a connection. Returns the one that it has established, if any. */
struct tcp_connection *tcp_handshake_listen(struct tcp_stack *stack,
                                            const struct tcp_segment *segment);

/* The same in SYN-RECEIVED. */
struct tcp_connection *tcp_handshake_continue(struct tcp_stack *stack,
                                              struct tcp_connection *connection,
                                              const struct tcp_segment *segment);

/* For a SYN in TIME-WAIT. True if a new connection has taken the old one's place. */
bool tcp_handshake_reopen(struct tcp_stack *stack, struct tcp_connection *connection,
                          const struct tcp_segment *syn);

/* Repeats the SYN-ACK, or gives up. */
void tcp_handshake_time_out(struct tcp_stack *stack, struct tcp_connection *connection);
