#include "dataplane/tcp/output.h"

#include <rte_mbuf.h>

#include "dataplane/tcp/budget.h"
#include "dataplane/tcp/congestion.h"
#include "dataplane/tcp/control.h"
#include "dataplane/tcp/emit.h"
#include "dataplane/tcp/reassembly.h"
#include "dataplane/tcp/recovery.h"
#include "dataplane/tcp/table.h"
#include "dataplane/tcp/timer.h"

/* An IP packet holds 64 KiB, and some devices count the link's header in. */
#define CHAIN_BYTES_MAX (UINT16_MAX - TCP_PAYLOAD_OFFSET)

/* Some devices, such as i40e, refuse to cut smaller segments. */
#define CHAIN_MSS_MIN 256

#define POOL_RETRY_US 1000

/* As much of the pocket as lies in the hot lines. A copy of fixed size needs no call or loop. */
#define SHORT_REPLY_BYTES (TCP_HOT_LINES * 64 - offsetof(struct tcp_connection, send_pocket))

void tcp_output_fit_path(struct tcp_stack *stack, struct tcp_connection *connection)
{
    net_path_refresh(stack->net, &connection->path);
    uint32_t mss =
        tcp_min(connection->peer_mss, net_path_room(&connection->path) - sizeof(struct tcp_header));
    if (connection->flags & TCP_FLAG_TIMESTAMPS)
        mss -= sizeof(struct tcp_timestamp);
    if (mss < connection->mss)
        tcp_recovery_resend_longer(connection, mss);
    connection->mss = (uint16_t)mss;
}

static uint8_t push_if_last(const struct tcp_buffer *buffer)
{
    return !buffer->next || (buffer->next->flags & TCP_BUFFER_FIN) ? TCP_PSH : 0;
}

/* Returns a reference to the buffer's own mbuf, for the wire. The bytes stay with the buffer. */
static inline struct rte_mbuf *share(struct tcp_stack *stack, struct tcp_connection *connection,
                                     struct tcp_buffer *buffer)
{
    struct rte_mbuf *mbuf = buffer->mbuf;

    buffer->sent_us = (uint32_t)stack->now_us;
    if (buffer != &connection->first || buffer->length > TCP_SEND_POCKET_BYTES) {
        rte_mbuf_refcnt_set(mbuf, 2);
        return mbuf;
    }
    if (buffer->length <= SHORT_REPLY_BYTES)
        memcpy(connection->send_pocket, buffer->bytes, SHORT_REPLY_BYTES);
    else
        memcpy(connection->send_pocket, buffer->bytes, buffer->length);
    buffer->bytes = connection->send_pocket;
    buffer->mbuf = NULL;
    counter_add(&stack->gauges.mbufs_held, -1);
    return mbuf;
}

static struct rte_mbuf *share_as_data(struct tcp_stack *stack, struct tcp_connection *connection,
                                      struct tcp_buffer *buffer)
{
    tcp_emit_payload(buffer->mbuf, buffer->length);
    return share(stack, connection, buffer);
}

/* A driver may still hold the buffer's own mbuf, so this leaves it alone. */
static bool send_copy(struct tcp_stack *stack, struct tcp_connection *connection,
                      struct tcp_buffer *buffer, uint32_t offset, uint32_t length)
{
    struct rte_mbuf *mbuf = tcp_mbuf_take(stack);
    uint8_t control = TCP_FIN;

    if (!mbuf)
        return false;
    if (buffer->flags & TCP_BUFFER_FIN) {
        length = 0;
    } else {
        memcpy(tcp_mbuf_payload(mbuf), buffer->bytes + offset, length);
        control = push_if_last(buffer);
    }
    tcp_emit_payload(mbuf, length);
    tcp_emit_header(stack, connection, mbuf, buffer->sequence + offset, control, 0);
    net_send(stack->net, &connection->path, TCP_PROTOCOL, mbuf);
    buffer->sent_us = (uint32_t)stack->now_us;
    return true;
}

/* Whether the first unsent byte starts a buffer whose own mbuf can go on the wire as it is. */
static bool is_shareable(const struct tcp_connection *connection, const struct tcp_buffer *buffer,
                         uint32_t allowed)
{
    return buffer && buffer->mbuf && buffer->bytes == tcp_mbuf_payload(buffer->mbuf) &&
           buffer->length <= tcp_min(allowed, connection->mss);
}

/* Sends the first unsent buffer, and with segmentation offload those after it. Returns the last. */
static struct tcp_buffer *send_shared(struct tcp_stack *stack, struct tcp_connection *connection,
                                      uint32_t allowed)
{
    struct tcp_buffer *buffer = connection->unsent;
    struct rte_mbuf *chain = share_as_data(stack, connection, buffer);
    unsigned chain_max = connection->mss >= CHAIN_MSS_MIN ? stack->chain_max : 1;

    allowed = tcp_min(allowed, CHAIN_BYTES_MAX);
    /* Only after full segments, so that the device cuts where our buffers end. */
    for (struct rte_mbuf *last = chain;
         chain->nb_segs < chain_max && buffer->length == connection->mss &&
         is_shareable(connection, buffer->next, allowed - chain->pkt_len);
         last = last->next) {
        buffer = buffer->next;
        last->next = share_as_data(stack, connection, buffer);
        chain->nb_segs++;
        chain->pkt_len += buffer->length;
    }
    tcp_emit_header(stack, connection, chain, connection->send_next, push_if_last(buffer), 0);
    if (chain->nb_segs > 1)
        net_send_segmented(stack->net, &connection->path, chain, connection->mss);
    else
        net_send(stack->net, &connection->path, TCP_PROTOCOL, chain);
    return buffer;
}

/* How much the peer's window takes from a point of a buffer on. A FIN needs no room. */
static uint32_t window_room(const struct tcp_connection *connection,
                            const struct tcp_buffer *buffer, uint32_t sequence)
{
    if (buffer->flags & TCP_BUFFER_FIN)
        return 1;
    return tcp_ahead(sequence, connection->send_unacked + connection->send_window);
}

static bool send_new(struct tcp_stack *stack, struct tcp_connection *connection)
{
    struct tcp_buffer *buffer;

    while ((buffer = connection->unsent)) {
        uint32_t offset = connection->send_next - buffer->sequence;
        uint32_t length = tcp_min(buffer->length - offset, connection->mss);
        uint32_t room = window_room(connection, buffer, connection->send_next);
        uint32_t allowed = tcp_min(room, tcp_congestion_room(connection));
        bool idle = tcp_flight_bytes(connection) == 0;

        /* A segment is cut down to the window only if no ACK is coming to widen it. */
        if (allowed == 0 || (allowed < length && !idle))
            break;
        if (offset == 0 && is_shareable(connection, buffer, allowed)) {
            buffer = send_shared(stack, connection, allowed);
            connection->send_next = tcp_buffer_end(buffer);
        } else {
            length = tcp_min(length, allowed);
            if (!send_copy(stack, connection, buffer, offset, length))
                return false;
            connection->send_next += length;
            if (buffer->flags & TCP_BUFFER_SACKED) {
                buffer->flags &= ~TCP_BUFFER_SACKED;
                connection->recovery.sacked_bytes -= offset;
            }
        }
        connection->unsent =
            connection->send_next == tcp_buffer_end(buffer) ? buffer->next : buffer;
        connection->recovery.send_one = false;
        connection->recovery.probe_us = 0;
        if (idle)
            connection->retransmit_us = 0;
    }
    return true;
}

static bool resend(struct tcp_stack *stack, struct tcp_connection *connection,
                   struct tcp_buffer *buffer, uint32_t length)
{
    struct tcp_recovery *recovery = &connection->recovery;

    buffer->flags |= TCP_BUFFER_RESENT;
    for (uint32_t offset = 0; offset < length; offset += connection->mss) {
        if (!send_copy(stack, connection, buffer, offset,
                       tcp_min(length - offset, connection->mss)))
            return false;
        TCP_COUNT(stack, retransmits);
    }
    buffer->flags &= ~TCP_BUFFER_LOST;
    recovery->lost_bytes -= tcp_min(recovery->lost_bytes, tcp_sent_bytes(connection, buffer));
    recovery->send_one = false;
    recovery->probe_us = 0;
    return true;
}

/*
 * Sends what is marked lost, then what is new, as far as the two windows allow. Nothing may be
 * lent. False if it stopped for want of an mbuf.
 */
static bool send_due(struct tcp_stack *stack, struct tcp_connection *connection)
{
    uint32_t sent;

    for (struct tcp_buffer *buffer = connection->send_head;
         connection->recovery.lost_bytes && (sent = tcp_sent_bytes(connection, buffer));
         buffer = buffer->next) {
        if (!(buffer->flags & TCP_BUFFER_LOST))
            continue;
        uint32_t length = tcp_min(sent, window_room(connection, buffer, buffer->sequence));
        if (length == 0 || tcp_min(length, connection->mss) > tcp_congestion_room(connection))
            return true;
        if (!resend(stack, connection, buffer, length))
            return false;
    }
    return send_new(stack, connection);
}

/*
 * Whether the fast paths may be used: the connection is established, has at most one buffer on its
 * send list, sent once, and none of its cold state needs to hear of the next segment.
 */
static bool is_calm(const struct tcp_stack *stack, const struct tcp_connection *connection)
{
    const struct tcp_recovery *recovery = &connection->recovery;
    const struct tcp_buffer *head = connection->send_head;

    return connection->state == TCP_STATE_ESTABLISHED && !connection->unsent &&
           head == connection->send_tail && !(head && (head->flags & ~TCP_BUFFER_EMBEDDED)) &&
           !(connection->flags & (TCP_FLAG_ACK_OWED | TCP_FLAG_STORED_INPUT)) &&
           !connection->input.ahead && !tcp_reassembly_has_news(connection) &&
           !connection->input.fin_seen && !connection->wants_room && !connection->backoff &&
           !connection->timeouts && !connection->keepalive_probes &&
           recovery->phase == TCP_RECOVERY_NONE && !recovery->probe_us && !recovery->recheck_us &&
           !recovery->probe_pending && !recovery->duplicate_acks &&
           stack->now_us >= recovery->lossy_until_us;
}

static __attribute__((noinline)) void flush_carefully(struct tcp_stack *stack,
                                                      struct tcp_connection *connection)
{
    if (connection->state == TCP_STATE_CLOSED) {
        tcp_table_release(stack, connection);
        return;
    }
    tcp_receive_keep(stack, connection);
    tcp_output_fit_path(stack, connection);
    /* SACK blocks would make a full segment too long, so they travel alone. */
    bool report = (connection->flags & TCP_FLAG_ACK_OWED) && tcp_reassembly_has_news(connection);
    bool complete = send_due(stack, connection);
    if (report || (connection->flags & TCP_FLAG_ACK_OWED))
        tcp_send_ack(stack, connection);
    if (!complete || (connection->flags & TCP_FLAG_ACK_OWED))
        connection->recovery.recheck_us = stack->now_us + POOL_RETRY_US;

    connection->recovery.send_one = false;
    if (connection->waiting && !connection->wants_room)
        tcp_budget_stop_waiting(stack, connection);
    tcp_congestion_note_use(connection);
    tcp_timer_update(stack, connection);
    if (is_calm(stack, connection))
        connection->flags &= ~TCP_FLAG_CAREFUL;
    else
        connection->flags |= TCP_FLAG_CAREFUL;
}

/* All input was read, and the answer is one segment, with nothing before it in flight. */
static inline bool is_lone_reply(const struct tcp_connection *connection)
{
    const struct tcp_buffer *buffer = &connection->first;

    return !(connection->flags & TCP_FLAG_CAREFUL) && connection->unread == 0 &&
           connection->unsent == buffer && !buffer->next && buffer->mbuf &&
           buffer->length <= connection->send_window;
}

static inline void send_lone_reply(struct tcp_stack *stack, struct tcp_connection *connection)
{
    const uint32_t length = connection->first.length;
    struct rte_mbuf *mbuf = share(stack, connection, &connection->first);
    const uint32_t sequence = connection->send_next;
    const uint64_t retransmit_us = stack->now_us + tcp_recovery_timeout_us(connection, 0);

    connection->send_next = sequence + length;
    connection->unsent = NULL;
    connection->retransmit_us = retransmit_us;
    tcp_timer_ensure(stack, connection, retransmit_us);

    const unsigned header_length =
        tcp_emit_header_before(stack, connection, tcp_mbuf_payload(mbuf), sequence, TCP_PSH, 0);
    net_send_at(stack->net, &connection->path, TCP_PROTOCOL, mbuf,
                (uint16_t)(TCP_PAYLOAD_OFFSET - header_length), (uint16_t)(header_length + length));
}

__attribute__((flatten)) void tcp_end_turn(struct tcp_stack *stack)
{
    for (uint32_t i = 0; i < stack->touched_count; i++) {
        struct tcp_connection *connection = stack->touched[i];
        connection->flags &= ~TCP_FLAG_TOUCHED;
        if (TCP_LIKELY(is_lone_reply(connection)))
            send_lone_reply(stack, connection);
        else
            flush_carefully(stack, connection);
    }
    stack->touched_count = 0;
    stack->lent_count = 0;
    if (stack->spent_count > 0)
        tcp_mbufs_free_spent(stack);
}
