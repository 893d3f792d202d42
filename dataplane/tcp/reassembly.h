/*
 * Bytes that arrived beyond a gap, and the SACK blocks that tell of them. While there are any, the
 * connection has no lent input. Only the stack's own thread may call these.
 */
#pragma once

#include "dataplane/tcp/stack.h"

/* Copies the bytes that are new. False if some found no buffer. */
bool tcp_reassembly_add(struct tcp_stack *stack, struct tcp_connection *connection,
                        uint32_t sequence, const char *bytes, uint32_t length);

/* Makes unread input of all that no gap holds back any more. */
void tcp_reassembly_advance(struct tcp_connection *connection);

void tcp_reassembly_discard(struct tcp_stack *stack, struct tcp_connection *connection);

static inline bool tcp_reassembly_has_news(const struct tcp_connection *connection)
{
    const struct tcp_stored_input *input = &connection->input;
    return (connection->flags & TCP_FLAG_SACK) &&
           (input->ahead || input->duplicate.start != input->duplicate.end);
}

/* Where there is news: the blocks for the next ACK, in the order of RFC 2018 and RFC 2883. */
unsigned tcp_reassembly_report(struct tcp_connection *connection, struct tcp_range *blocks,
                               unsigned capacity);
