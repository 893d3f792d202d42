#include "dataplane/tcp/receive.h"

#include "dataplane/tcp/control.h"
#include "dataplane/tcp/reassembly.h"
#include "dataplane/tcp/recovery.h"
#include "dataplane/tcp/table.h"
#include "dataplane/tcp/timer.h"

/*
 * A sender that is mending a loss counts on an ACK for each segment (RFC 5681, 4.2). With SACK it
 * needs one only when a gap opens or closes; that is repeated when the turn ends, since to lose it
 * may cost a timeout.
 */
static void acknowledge_at_once(struct tcp_stack *stack, struct tcp_connection *connection)
{
    tcp_send_ack(stack, connection);
    if (connection->flags & TCP_FLAG_SACK)
        connection->flags |= TCP_FLAG_ACK_OWED;
}

static void take_ahead(struct tcp_stack *stack, struct tcp_connection *connection,
                       uint32_t sequence, const char *bytes, uint32_t length)
{
    bool continues = connection->input.ahead && sequence == connection->input.latest_end;

    connection->input.latest_end = sequence + length;
    TCP_COUNT(stack, out_of_order_segments);
    tcp_recovery_expect_loss(stack, connection);
    tcp_receive_keep(stack, connection);
    if (!tcp_reassembly_add(stack, connection, sequence, bytes, length))
        TCP_DROP(stack, reassembly_full);
    if (continues && (connection->flags & TCP_FLAG_SACK))
        connection->flags |= TCP_FLAG_ACK_OWED;
    else
        acknowledge_at_once(stack, connection);
}

static void fill_gap(struct tcp_stack *stack, struct tcp_connection *connection, const char *bytes,
                     uint32_t length)
{
    uint32_t sequence = connection->receive_next;

    if (!tcp_reassembly_add(stack, connection, sequence, bytes, length)) {
        /* Later bytes must not keep out the ones that can be read. */
        TCP_DROP(stack, reassembly_full);
        tcp_reassembly_discard(stack, connection);
        tcp_receive_lend(stack, connection, bytes, length);
        return;
    }
    tcp_reassembly_advance(connection);
    tcp_raise(stack, connection, TCP_EVENT_READABLE);
    acknowledge_at_once(stack, connection);
}

static void take_payload(struct tcp_stack *stack, struct tcp_connection *connection,
                         const struct tcp_segment *segment)
{
    uint32_t old = tcp_min(tcp_ahead(segment->sequence, connection->receive_next), segment->length);
    uint32_t sequence = segment->sequence + old;
    const char *bytes = segment->payload + old;
    uint32_t length = segment->length - old;
    uint32_t room =
        tcp_ahead(sequence, connection->receive_next + tcp_receive_room(stack, connection));

    if (old > 0)
        connection->input.duplicate = (struct tcp_range){segment->sequence, sequence};
    if (length > room) {
        TCP_DROP(stack, beyond_window);
        length = room;
    }
    if (length == 0 || tcp_is_closing(connection)) {
        /* After a close, input is acknowledged and dropped: a reset could destroy our reply. */
        if (sequence == connection->receive_next)
            connection->receive_next += length;
        connection->flags |= TCP_FLAG_ACK_OWED;
    } else if (sequence != connection->receive_next) {
        take_ahead(stack, connection, sequence, bytes, length);
    } else if (connection->input.ahead) {
        fill_gap(stack, connection, bytes, length);
    } else {
        tcp_receive_lend(stack, connection, bytes, length);
    }
}

static void take_fin(struct tcp_stack *stack, struct tcp_connection *connection)
{
    /* What comes before a FIN cannot be taken back afterwards. */
    tcp_receive_keep(stack, connection);
    if (connection->receive_next != connection->input.fin_sequence)
        return;

    connection->receive_next++;
    connection->flags |= TCP_FLAG_PEER_FINISHED | TCP_FLAG_ACK_OWED;
    tcp_reassembly_discard(stack, connection);
    if (connection->state == TCP_STATE_ESTABLISHED) {
        tcp_table_set_state(stack, connection, TCP_STATE_CLOSE_WAIT);
        tcp_raise(stack, connection, TCP_EVENT_READABLE);
    } else if (connection->state == TCP_STATE_FIN_WAIT_1) {
        tcp_table_set_state(stack, connection, TCP_STATE_CLOSING);
    } else {
        tcp_table_set_state(stack, connection, TCP_STATE_TIME_WAIT);
        tcp_timer_linger(stack, connection);
    }
}

void tcp_receive_segment(struct tcp_stack *stack, struct tcp_connection *connection,
                         const struct tcp_segment *segment)
{
    struct tcp_stored_input *input = &connection->input;

    if (connection->flags & TCP_FLAG_PEER_FINISHED)
        return;
    if (segment->length > 0)
        take_payload(stack, connection, segment);
    if (segment->control & TCP_FIN) {
        uint32_t sequence = segment->sequence + segment->length;
        if (sequence - connection->receive_next <= tcp_receive_room(stack, connection)) {
            input->fin_seen = true;
            input->fin_sequence = sequence;
        }
        connection->flags |= TCP_FLAG_ACK_OWED;
    }
    if (input->fin_seen && connection->receive_next == input->fin_sequence)
        take_fin(stack, connection);
}
