/* A connection's unread input and its receive window. For the stack's own thread only. */
#pragma once

#include "dataplane/tcp/budget.h"
#include "dataplane/tcp/upload.h"

/* How far beyond receive_next bytes are accepted. The window that we advertise is never more. */
static inline uint32_t tcp_receive_room(const struct tcp_stack *stack,
                                        const struct tcp_connection *connection)
{
    return stack->params.receive_buffer_bytes - connection->unread;
}

/* The window that we would like to advertise. In a shortage, unread input counts against it. */
static inline uint32_t tcp_receive_offer(const struct tcp_stack *stack,
                                         const struct tcp_connection *connection)
{
    uint32_t room = tcp_receive_room(stack, connection);
    unsigned uploading = TCP_FLAG_INVITED | TCP_FLAG_IN_LINE | TCP_FLAG_GRANTED;

    if (TCP_LIKELY(connection->unread == 0 && !(connection->flags & uploading)))
        return stack->window_bytes;
    if ((connection->flags & TCP_FLAG_IN_LINE) && !connection->send_head)
        return 0;
    if (!tcp_input_is_ample(stack))
        return stack->window_bytes - tcp_min(stack->window_bytes, connection->unread);
    if (connection->flags & TCP_FLAG_GRANTED)
        return tcp_min(room, tcp_max(tcp_upload_grant_bytes(stack),
                                     tcp_budget_upload_window(stack, connection)));
    if (connection->flags & uploading)
        return tcp_min(room, tcp_budget_upload_window(stack, connection));
    return tcp_min(room, stack->window_bytes);
}

/* The least by which the window's edge moves (RFC 9293, 3.8.6.2.2). */
static inline uint32_t tcp_receive_step(const struct tcp_stack *stack,
                                        const struct tcp_connection *connection)
{
    return tcp_min(stack->params.receive_buffer_bytes / 2, connection->mss);
}

/* The window field of a segment that is about to be sent. */
static inline uint16_t tcp_receive_advertise(const struct tcp_stack *stack,
                                             struct tcp_connection *connection)
{
    uint32_t window = tcp_receive_offer(stack, connection);
    const uint32_t next = connection->receive_next;
    const unsigned scale = connection->receive_scale;
    uint32_t offered = tcp_ahead(next, connection->receive_edge);
    uint32_t step = connection->unread ? tcp_receive_step(stack, connection) : 0;

    /* The edge stays where it is. Rounding to the scale must not pull it back either. */
    if (!TCP_LIKELY(window >= offered + step))
        window = tcp_min(offered + (1U << scale) - 1, tcp_receive_room(stack, connection));
    window = tcp_min(window >> scale, UINT16_MAX);
    connection->receive_edge = next + (window << scale);
    return (uint16_t)window;
}

/* Takes the next bytes of the stream where they lie. Once for each packet of the turn, at most. */
static inline void tcp_receive_lend(struct tcp_stack *stack, struct tcp_connection *connection,
                                    const char *bytes, uint32_t length)
{
    uint8_t index = (uint8_t)++stack->lent_count;

    stack->lent[index].bytes = bytes;
    stack->lent[index].length = length;
    stack->lent[index].next = 0;
    if (!TCP_LIKELY(!connection->lent_first))
        stack->lent[connection->lent_last].next = index;
    else
        connection->lent_first = index;
    connection->lent_last = index;
    connection->receive_next += length;
    connection->unread += length;
    connection->events |= TCP_EVENT_READABLE;
    tcp_mark(stack, connection, TCP_FLAG_ACK_OWED | TCP_FLAG_TOUCHED | TCP_FLAG_READY);
}

/*
 * Copies what is lent. Bytes for which there is no buffer count as never received, so this comes
 * before anything that acknowledges them.
 */
void tcp_receive_keep(struct tcp_stack *stack, struct tcp_connection *connection);

/* An empty buffer for input, or NULL if the budget has none. */
struct tcp_buffer *tcp_receive_buffer_create(struct tcp_stack *stack,
                                             struct tcp_connection *connection, uint32_t sequence);
void tcp_receive_buffer_free(struct tcp_stack *stack, struct tcp_connection *connection,
                             struct tcp_buffer *buffer);

/* Puts a buffer behind the stored input. Nothing may be lent. */
void tcp_receive_store(struct tcp_connection *connection, struct tcp_buffer *buffer);

/* Forgets all unread input, and all beyond a gap. */
void tcp_receive_discard(struct tcp_stack *stack, struct tcp_connection *connection);

/* Takes the payload and FIN of an acceptable segment. */
void tcp_receive_segment(struct tcp_stack *stack, struct tcp_connection *connection,
                         const struct tcp_segment *segment);
