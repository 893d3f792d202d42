#include "dataplane/tcp/reassembly.h"

#include "dataplane/tcp/buffer.h"
#include "dataplane/tcp/receive.h"

static bool range_holds(struct tcp_range range, uint32_t sequence)
{
    return sequence - range.start < range.end - range.start;
}

/* The run of adjoining buffers that starts at the cursor, which moves on to the next. */
static struct tcp_range next_block(const struct tcp_buffer **cursor)
{
    struct tcp_range block = {(*cursor)->sequence, (*cursor)->sequence};

    for (; *cursor && (*cursor)->sequence == block.end; *cursor = (*cursor)->next)
        block.end += (*cursor)->length;
    return block;
}

/* Empty if we do not have that byte. */
static struct tcp_range block_holding(const struct tcp_stored_input *input, uint32_t sequence)
{
    for (const struct tcp_buffer *cursor = input->ahead; cursor;) {
        struct tcp_range block = next_block(&cursor);
        if (range_holds(block, sequence))
            return block;
    }
    return (struct tcp_range){0, 0};
}

/* Puts the block first among the recent ones, in place of an older mention of it. */
static void remember(struct tcp_stored_input *input, uint32_t sequence)
{
    struct tcp_range block = block_holding(input, sequence);
    unsigned replaced = 0;

    while (replaced < TCP_SACK_MEMORY - 1 && !range_holds(block, input->recent[replaced]))
        replaced++;
    memmove(&input->recent[1], &input->recent[0], replaced * sizeof(input->recent[0]));
    input->recent[0] = sequence;
}

bool tcp_reassembly_add(struct tcp_stack *stack, struct tcp_connection *connection,
                        uint32_t sequence, const char *bytes, uint32_t length)
{
    struct tcp_stored_input *input = &connection->input;
    struct tcp_buffer *previous = NULL;
    struct tcp_buffer **link = &input->ahead;
    uint32_t done = 0;
    uint32_t copied = 0;

    while (done < length) {
        uint32_t at = sequence + done;
        struct tcp_buffer *next = *link;
        if (next && !tcp_after(next->sequence, at)) {
            done += tcp_min(tcp_ahead(at, tcp_buffer_end(next)), length - done);
            previous = next;
            link = &next->next;
            continue;
        }
        if (!previous || tcp_buffer_end(previous) != at || previous->room == 0) {
            previous = tcp_receive_buffer_create(stack, connection, at);
            if (!previous)
                break;
            previous->next = next;
            *link = previous;
            link = &previous->next;
        }
        uint32_t gap = next ? next->sequence - at : length;
        uint32_t part = tcp_buffer_append(previous, bytes + done, tcp_min(gap, length - done));
        done += part;
        copied += part;
    }
    if (done == length && copied == 0)
        input->duplicate = (struct tcp_range){sequence, sequence + length};
    if (done > 0 && sequence != connection->receive_next)
        remember(input, sequence);
    return done == length;
}

void tcp_reassembly_advance(struct tcp_connection *connection)
{
    struct tcp_stored_input *input = &connection->input;

    while (input->ahead && input->ahead->sequence == connection->receive_next) {
        struct tcp_buffer *buffer = input->ahead;
        input->ahead = buffer->next;
        connection->receive_next += buffer->length;
        connection->unread += buffer->length;
        tcp_receive_store(connection, buffer);
    }
}

void tcp_reassembly_discard(struct tcp_stack *stack, struct tcp_connection *connection)
{
    while (connection->input.ahead) {
        struct tcp_buffer *buffer = connection->input.ahead;
        connection->input.ahead = buffer->next;
        tcp_receive_buffer_free(stack, connection, buffer);
    }
}

static unsigned add_once(struct tcp_range *blocks, unsigned count, struct tcp_range block)
{
    if (block.start == block.end)
        return count;
    for (unsigned i = 0; i < count; i++)
        if (blocks[i].start == block.start)
            return count;
    blocks[count] = block;
    return count + 1;
}

static unsigned report_held(const struct tcp_stored_input *input, struct tcp_range *blocks,
                            unsigned capacity)
{
    unsigned count = 0;

    for (unsigned i = 0; i < TCP_SACK_MEMORY && count < capacity; i++)
        count = add_once(blocks, count, block_holding(input, input->recent[i]));
    for (const struct tcp_buffer *cursor = input->ahead; cursor && count < capacity;)
        count = add_once(blocks, count, next_block(&cursor));
    return count;
}

unsigned tcp_reassembly_report(struct tcp_connection *connection, struct tcp_range *blocks,
                               unsigned capacity)
{
    struct tcp_stored_input *input = &connection->input;
    unsigned count = add_once(blocks, 0, input->duplicate);

    input->duplicate.start = input->duplicate.end;
    return count + report_held(input, blocks + count, capacity - count);
}
