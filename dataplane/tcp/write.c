/* What the application writes, and the close that follows it. */
#include "dataplane/tcp/budget.h"
#include "dataplane/tcp/control.h"
#include "dataplane/tcp/receive.h"
#include "dataplane/tcp/table.h"
#include "dataplane/tcp/timer.h"

/*
 * A buffer that is on offer hangs behind the tail, or at the head of an empty list. It becomes the
 * tail when something is written into it.
 */

static struct tcp_buffer *create_granted(struct tcp_stack *stack, struct tcp_connection *connection,
                                         uint32_t length)
{
    enum tcp_grant grant = tcp_budget_grant_output(stack, connection, length);
    struct tcp_buffer *buffer = NULL;

    if (grant == TCP_GRANT_MBUF)
        buffer = tcp_buffer_create(stack, connection->send_end);
    else if (grant == TCP_GRANT_BLOCK)
        buffer = tcp_block_create(stack, &stack->gauges.output_blocks_held, connection->send_end);
    if (buffer) {
        buffer->room = (uint16_t)tcp_min(buffer->room, length);
        connection->send_buffers++;
    }
    return buffer;
}

/* With no mbuf to spare, or a window that may not take a whole segment. */
static __attribute__((noinline)) struct tcp_buffer *
first_in_shortage(struct tcp_stack *stack, struct tcp_connection *connection)
{
    struct tcp_buffer *first = &connection->first;
    uint32_t length = tcp_min(connection->mss, connection->send_window);

    if (length > TCP_SEND_POCKET_BYTES) {
        first->room = (uint16_t)length;
        if (stack->gauges.mbufs_held < stack->params.mbufs_max && tcp_buffer_fill(stack, first))
            return first;
        struct tcp_buffer *buffer = create_granted(stack, connection, length);
        if (buffer)
            return buffer;
    }
    first->bytes = connection->send_pocket;
    first->room = tcp_min(connection->mss, TCP_SEND_POCKET_BYTES);
    return first;
}

static inline struct tcp_buffer *empty_first(struct tcp_connection *connection)
{
    struct tcp_buffer *first = &connection->first;

    first->next = NULL;
    first->sequence = connection->send_end;
    first->length = 0;
    first->room = connection->mss;
    first->flags = TCP_BUFFER_EMBEDDED;
    return first;
}

/* For an empty list. NULL if the pool is empty. */
static inline char *offer_first_mbuf(struct tcp_stack *stack, struct tcp_connection *connection,
                                     uint32_t *room)
{
    if (!TCP_LIKELY(tcp_buffer_fill(stack, &connection->first)))
        return NULL;

    char *bytes = connection->first.bytes;
    *room = connection->mss;
    connection->send_head = empty_first(connection);
    /* The headers take the line before. A NIC or its driver was the last to read these two. */
    __builtin_prefetch(bytes - 64, 1);
    __builtin_prefetch(bytes, 1);
    return bytes;
}

static char *offer_first(struct tcp_stack *stack, struct tcp_connection *connection, uint32_t *room)
{
    char *bytes = tcp_budget_is_ample(stack) ? offer_first_mbuf(stack, connection, room) : NULL;
    if (bytes)
        return bytes;

    empty_first(connection)->mbuf = NULL;
    connection->send_head = first_in_shortage(stack, connection);
    *room = connection->send_head->room;
    return connection->send_head->bytes;
}

static char *offer_more(struct tcp_stack *stack, struct tcp_connection *connection, uint32_t *room)
{
    struct tcp_buffer *buffer = connection->send_tail;

    if (buffer->room == 0 || tcp_before(buffer->sequence, connection->send_next)) {
        buffer = create_granted(stack, connection, connection->mss);
        if (!buffer) {
            connection->wants_room = true;
            connection->flags |= TCP_FLAG_CAREFUL;
            return NULL;
        }
        connection->send_tail->next = buffer;
    }
    *room = buffer->room;
    return buffer->bytes + buffer->length;
}

inline char *tcp_write_begin_reply(struct tcp_stack *stack, struct tcp_connection *connection,
                                   uint32_t *room)
{
    /* Offers that nobody may use must not be what makes a shortage. */
    const bool has_spare = stack->gauges.mbufs_held < stack->params.mbufs_max / 4;

    if (!TCP_LIKELY(has_spare && !connection->send_tail && connection->state != TCP_STATE_CLOSED))
        return NULL;
    return offer_first_mbuf(stack, connection, room);
}

char *tcp_write_begin(struct tcp_stack *stack, struct tcp_connection *connection, uint32_t *room)
{
    if (!TCP_LIKELY(connection->state != TCP_STATE_CLOSED))
        return NULL;
    if (TCP_LIKELY(!connection->send_tail))
        return offer_first(stack, connection, room);
    return offer_more(stack, connection, room);
}

static __attribute__((noinline)) void withdraw_offer(struct tcp_stack *stack,
                                                     struct tcp_connection *connection)
{
    struct tcp_buffer *tail = connection->send_tail;

    if (!tail) {
        tcp_send_list_pop(stack, connection);
    } else if (tail->next) {
        tcp_buffer_free(stack, tail->next);
        tail->next = NULL;
        connection->send_buffers--;
    }
}

static void extend_send_list(struct tcp_stack *stack, struct tcp_connection *connection,
                             struct tcp_buffer *tail, uint32_t length)
{
    tail->length += length;
    connection->send_end += length;
    connection->send_tail = tail;
    if (!connection->unsent)
        connection->unsent = tail;
    tcp_touch(stack, connection);
}

inline void tcp_write_end(struct tcp_stack *stack, struct tcp_connection *connection,
                          uint32_t length)
{
    if (!TCP_LIKELY(length > 0)) {
        withdraw_offer(stack, connection);
        return;
    }
    struct tcp_buffer *buffer = connection->send_tail;
    if (!buffer)
        buffer = connection->send_head;
    else if (buffer->next)
        buffer = buffer->next;
    buffer->room -= length;
    extend_send_list(stack, connection, buffer, length);
}

uint32_t tcp_delivered(const struct tcp_connection *connection)
{
    return connection->send_unacked;
}

static void queue_fin(struct tcp_stack *stack, struct tcp_connection *connection)
{
    connection->fin = (struct tcp_buffer){
        .sequence = connection->send_end,
        .flags = TCP_BUFFER_EMBEDDED | TCP_BUFFER_FIN,
    };
    if (connection->send_tail)
        connection->send_tail->next = &connection->fin;
    else
        connection->send_head = &connection->fin;
    extend_send_list(stack, connection, &connection->fin, 1);
}

static void let_go(struct tcp_stack *stack, struct tcp_connection *connection)
{
    connection->flags &= ~TCP_FLAG_HELD;
    connection->alarm_us = 0;
    connection->wants_room = false;
    tcp_budget_stop_waiting(stack, connection);
    /* This also has the slot released, if the connection is gone by the end of the turn. */
    tcp_disturb(stack, connection);
}

void tcp_close(struct tcp_stack *stack, struct tcp_connection *connection)
{
    let_go(stack, connection);
    if (connection->state == TCP_STATE_CLOSED)
        return;
    if (connection->unread > 0)
        connection->flags |= TCP_FLAG_ACK_OWED; /* for the window that this opens */
    tcp_receive_discard(stack, connection);
    queue_fin(stack, connection);
    tcp_table_set_state(stack, connection,
                        connection->state == TCP_STATE_ESTABLISHED ? TCP_STATE_FIN_WAIT_1
                                                                   : TCP_STATE_LAST_ACK);
    tcp_timer_linger(stack, connection);
}

void tcp_abort(struct tcp_stack *stack, struct tcp_connection *connection)
{
    let_go(stack, connection);
    if (connection->state != TCP_STATE_CLOSED)
        tcp_reset(stack, connection);
}

void tcp_abandon_closed(struct tcp_stack *stack)
{
    for (uint32_t slot = 0; slot < stack->slots_used; slot++) {
        struct tcp_connection *connection = &stack->slots[slot];
        if (tcp_is_closing(connection) && connection->send_head &&
            connection->send_head != &connection->fin)
            tcp_reset(stack, connection);
    }
}
