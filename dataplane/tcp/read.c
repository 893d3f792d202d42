/* Unread input: how it is read, and how it is kept when it is not. */
#include "dataplane/tcp/budget.h"
#include "dataplane/tcp/reassembly.h"
#include "dataplane/tcp/receive.h"
#include "dataplane/tcp/upload.h"

struct tcp_buffer *tcp_receive_buffer_create(struct tcp_stack *stack,
                                             struct tcp_connection *connection, uint32_t sequence)
{
    if (!tcp_budget_allows_input(stack, connection, sequence))
        return NULL;
    connection->input.blocks++;
    return tcp_block_create(stack, &stack->gauges.input_blocks_held, sequence);
}

void tcp_receive_buffer_free(struct tcp_stack *stack, struct tcp_connection *connection,
                             struct tcp_buffer *buffer)
{
    if (buffer->flags & TCP_BUFFER_EMBEDDED)
        return;
    connection->input.blocks--;
    tcp_block_free(stack, &stack->gauges.input_blocks_held, buffer);
}

void tcp_receive_store(struct tcp_connection *connection, struct tcp_buffer *buffer)
{
    struct tcp_stored_input *input = &connection->input;

    buffer->next = NULL;
    if (input->tail)
        input->tail->next = buffer;
    else
        input->head = buffer;
    input->tail = buffer;
    connection->flags |= TCP_FLAG_STORED_INPUT;
}

static struct tcp_buffer *open_pocket(struct tcp_connection *connection, uint32_t sequence)
{
    connection->pocketed_input = (struct tcp_buffer){
        .bytes = connection->input_pocket,
        .sequence = sequence,
        .room = TCP_INPUT_POCKET_BYTES,
        .flags = TCP_BUFFER_EMBEDDED,
    };
    return &connection->pocketed_input;
}

/* The stored buffer that takes the next byte, of `wanted` to come. NULL if none can be had. */
static struct tcp_buffer *buffer_with_room(struct tcp_stack *stack,
                                           struct tcp_connection *connection, uint32_t wanted)
{
    struct tcp_buffer *tail = connection->input.tail;
    uint32_t sequence = connection->receive_next - wanted;
    struct tcp_buffer *buffer = NULL;

    if (tail && tail->room > 0)
        return tail;
    if (tail || wanted > TCP_INPUT_POCKET_BYTES)
        buffer = tcp_receive_buffer_create(stack, connection, sequence);
    if (!buffer && !tail)
        buffer = open_pocket(connection, sequence);
    if (buffer)
        tcp_receive_store(connection, buffer);
    return buffer;
}

void tcp_receive_keep(struct tcp_stack *stack, struct tcp_connection *connection)
{
    uint32_t left = 0;

    for (unsigned index = connection->lent_first; index; index = stack->lent[index].next)
        left += stack->lent[index].length;

    struct tcp_lent *lent = &stack->lent[connection->lent_first];
    struct tcp_buffer *buffer;
    while (left > 0 && (buffer = buffer_with_room(stack, connection, left))) {
        uint32_t length = tcp_buffer_append(buffer, lent->bytes, lent->length);
        lent->bytes += length;
        lent->length -= length;
        left -= length;
        if (lent->length == 0)
            lent = &stack->lent[lent->next];
    }
    connection->lent_first = 0;
    if (left > 0) {
        TCP_DROP(stack, receive_buffer_full);
        connection->receive_next -= left;
        connection->unread -= left;
    }
}

static __attribute__((noinline)) unsigned peek_all(const struct tcp_stack *stack,
                                                   const struct tcp_connection *connection,
                                                   struct span *spans, unsigned capacity)
{
    unsigned count = 0;

    if (connection->flags & TCP_FLAG_STORED_INPUT) {
        const struct tcp_buffer *buffer = connection->input.head;
        for (; buffer && count < capacity; buffer = buffer->next)
            spans[count++] = (struct span){buffer->bytes, buffer->length};
    }
    for (unsigned index = connection->lent_first; index && count < capacity;) {
        const struct tcp_lent *lent = &stack->lent[index];
        spans[count++] = (struct span){lent->bytes, lent->length};
        index = lent->next;
    }
    return count;
}

inline unsigned tcp_peek(const struct tcp_stack *stack, const struct tcp_connection *connection,
                         struct span *spans, unsigned capacity)
{
    const struct tcp_lent *first = &stack->lent[connection->lent_first];

    if (!TCP_LIKELY(connection->lent_first && first->length == connection->unread))
        return peek_all(stack, connection, spans, capacity);
    spans[0] = (struct span){first->bytes, first->length};
    return 1;
}

/* Returns how much of the length lies beyond what is stored. */
static uint32_t consume_stored(struct tcp_stack *stack, struct tcp_connection *connection,
                               uint32_t length)
{
    struct tcp_stored_input *input = &connection->input;

    while (input->head && length >= input->head->length) {
        struct tcp_buffer *buffer = input->head;
        length -= buffer->length;
        input->head = buffer->next;
        tcp_receive_buffer_free(stack, connection, buffer);
    }
    if (input->head) {
        tcp_buffer_trim(input->head, length);
        return 0;
    }
    input->tail = NULL;
    connection->flags &= ~TCP_FLAG_STORED_INPUT;
    return length;
}

/* A peer that our window may be holding up hears that it has at least doubled. */
static void announce_window(struct tcp_stack *stack, struct tcp_connection *connection)
{
    uint32_t offered = tcp_ahead(connection->receive_next, connection->receive_edge);
    uint32_t possible = tcp_min(tcp_receive_offer(stack, connection),
                                (uint32_t)UINT16_MAX << connection->receive_scale);

    if (possible / 2 < offered || possible < offered + tcp_receive_step(stack, connection) ||
        (connection->flags & TCP_FLAG_PEER_FINISHED))
        return;
    connection->flags |= TCP_FLAG_ACK_OWED;
    tcp_disturb(stack, connection);
}

static __attribute__((noinline)) uint32_t
consume_some(struct tcp_stack *stack, struct tcp_connection *connection, uint32_t length)
{
    length = tcp_min(length, connection->unread);
    connection->unread -= length;
    if (!TCP_LIKELY(!(connection->flags & TCP_FLAG_STORED_INPUT))) {
        length = consume_stored(stack, connection, length);
        announce_window(stack, connection);
    }
    if (TCP_LIKELY(connection->unread == 0)) {
        connection->lent_first = 0;
        return 0;
    }
    while (length > 0) {
        struct tcp_lent *lent = &stack->lent[connection->lent_first];
        uint32_t part = tcp_min(length, lent->length);
        lent->bytes += part;
        lent->length -= part;
        length -= part;
        if (lent->length == 0)
            connection->lent_first = lent->next;
    }
    return connection->unread;
}

inline uint32_t tcp_consume(struct tcp_stack *stack, struct tcp_connection *connection,
                            uint32_t length)
{
    if (!TCP_LIKELY(length == connection->unread && !(connection->flags & TCP_FLAG_STORED_INPUT)))
        return consume_some(stack, connection, length);
    connection->unread = 0;
    connection->lent_first = 0;
    return 0;
}

void tcp_invite(struct tcp_stack *stack, struct tcp_connection *connection)
{
    tcp_budget_count_uploader(stack, connection);
    connection->flags |= TCP_FLAG_INVITED;
    tcp_upload_join(stack, connection);
}

bool tcp_input_ended(const struct tcp_connection *connection)
{
    return (connection->flags & TCP_FLAG_PEER_FINISHED) && connection->unread == 0;
}

void tcp_receive_discard(struct tcp_stack *stack, struct tcp_connection *connection)
{
    consume_stored(stack, connection, connection->unread);
    connection->unread = 0;
    connection->lent_first = 0;
    tcp_reassembly_discard(stack, connection);
}
