/* Segments arrive: the burst, header prediction, and the checks of RFC 9293, 3.10.7.4. */
#include "dataplane/tcp/ack.h"
#include "dataplane/tcp/buffer.h"
#include "dataplane/tcp/control.h"
#include "dataplane/tcp/handshake.h"
#include "dataplane/tcp/receive.h"
#include "dataplane/tcp/recovery.h"
#include "dataplane/tcp/table.h"

/* After this long, the peer's timestamp may have wrapped (RFC 7323, 5.5). */
#define TIMESTAMP_LIFE_US (TCP_SECOND_US * 24 * 24 * 3600)

static void take_reset(struct tcp_stack *stack, struct tcp_connection *connection,
                       const struct tcp_segment *segment)
{
    uint32_t offset = segment->sequence - connection->receive_next;
    /* Some stacks number a reset that follows their FIN as they did the FIN. */
    bool at_fin = (connection->flags & TCP_FLAG_PEER_FINISHED) && offset == UINT32_MAX;

    if (offset == 0 || at_fin) {
        if (connection->state != TCP_STATE_TIME_WAIT)
            TCP_COUNT(stack, connections_reset);
        tcp_table_remove(stack, connection);
        return;
    }
    TCP_DROP(stack, inexact_reset);
    if (offset < tcp_receive_room(stack, connection))
        tcp_send_challenge(stack, connection); /* RFC 5961, 3.2 */
}

/* A retransmission is always answered. Answering every bare ACK could go on for ever. */
static void answer_unacceptable(struct tcp_stack *stack, struct tcp_connection *connection,
                                const struct tcp_segment *segment)
{
    if (segment->length > 0 || (segment->control & TCP_FIN))
        connection->flags |= TCP_FLAG_ACK_OWED;
    else
        tcp_send_challenge(stack, connection);
}

static bool timestamp_is_acceptable(struct tcp_stack *stack, struct tcp_connection *connection,
                                    const struct tcp_segment *segment)
{
    if (!segment->has_timestamp || !(connection->flags & TCP_FLAG_TIMESTAMPS) ||
        !tcp_before(segment->timestamp, connection->peer_timestamp) ||
        stack->now_us - tcp_last_sign_us(connection) > TIMESTAMP_LIFE_US)
        return true;
    TCP_DROP(stack, old_timestamp);
    answer_unacceptable(stack, connection, segment);
    return false;
}

/*
 * Linux probes a closed window from just below it, and that takes the place of its delayed ACK. To
 * ignore the ACK in it would cost a timeout (RFC 9293, 3.10.7.4, makes the allowance).
 */
static bool is_probe_with_news(const struct tcp_connection *connection,
                               const struct tcp_segment *segment)
{
    return segment->sequence + 1 == connection->receive_next && segment->length == 0 &&
           !(segment->control & TCP_FIN) && tcp_after(segment->ack, connection->send_unacked);
}

static bool sequence_is_acceptable(struct tcp_stack *stack, struct tcp_connection *connection,
                                   const struct tcp_segment *segment)
{
    uint32_t end = segment->sequence + segment->length + (segment->control & TCP_FIN ? 1 : 0);

    if (tcp_before(segment->sequence, connection->receive_next)) {
        if (tcp_after(end, connection->receive_next))
            return true;
        if (is_probe_with_news(connection, segment)) {
            connection->flags |= TCP_FLAG_ACK_OWED;
            return true;
        }
        TCP_DROP(stack, duplicate);
        if (segment->length > 0)
            connection->input.duplicate = (struct tcp_range){segment->sequence, end};
    } else {
        /*
         * With our window closed its ACK still counts, also from a peer that has sent one byte
         * beyond as a probe. Otherwise two closed windows would answer each other without end.
         */
        if (segment->sequence - connection->receive_next <= tcp_receive_room(stack, connection) + 1)
            return true;
        TCP_DROP(stack, beyond_window);
    }
    answer_unacceptable(stack, connection, segment);
    return false;
}

/* RFC 5961, 5.2. */
static bool ack_is_acceptable(struct tcp_stack *stack, struct tcp_connection *connection,
                              const struct tcp_segment *segment)
{
    uint32_t oldest = connection->send_unacked - tcp_max(connection->send_window_max, UINT16_MAX);

    if (segment->ack - oldest <= connection->send_next - oldest)
        return true;
    TCP_DROP(stack, bad_ack);
    tcp_send_challenge(stack, connection);
    return false;
}

static void take_segment(struct tcp_stack *stack, struct tcp_connection *connection,
                         const struct tcp_segment *segment)
{
    tcp_disturb(stack, connection);
    if (segment->control & TCP_RST) {
        take_reset(stack, connection, segment);
        return;
    }
    if (segment->control & TCP_SYN) {
        TCP_DROP(stack, unexpected_syn);
        tcp_send_challenge(stack, connection); /* RFC 5961, 4.2 */
        return;
    }
    if (!timestamp_is_acceptable(stack, connection, segment) ||
        !sequence_is_acceptable(stack, connection, segment) ||
        !ack_is_acceptable(stack, connection, segment))
        return;

    net_path_heard(stack->net, &connection->path, segment->packet);
    if (connection->keepalive_probes > 0 && segment->length == 0)
        connection->alive_us = stack->now_us;
    else
        connection->heard_us = stack->now_us;
    connection->keepalive_probes = 0;
    /* RFC 7323, 4.3: we echo the first segment that our next ACK covers. */
    if (segment->has_timestamp && !(connection->flags & TCP_FLAG_ACK_OWED) &&
        !tcp_after(segment->sequence, connection->receive_next))
        connection->peer_timestamp = segment->timestamp;
    tcp_ack_take(stack, connection, segment);
    if (connection->state != TCP_STATE_CLOSED)
        tcp_receive_segment(stack, connection, segment);
}

static __attribute__((noinline)) void take_packet(struct tcp_stack *stack,
                                                  struct tcp_connection *connection,
                                                  const struct net_packet *packet)
{
    const struct tcp_header *header = (const struct tcp_header *)packet->transport;
    struct tcp_segment segment;

    if (!tcp_segment_parse(&segment, packet)) {
        TCP_DROP(stack, bad_header);
        return;
    }
    if (header->destination_port != stack->port || stack->port == 0) {
        TCP_DROP(stack, closed_port);
        if (!net_is_shared(stack->net))
            tcp_refuse(stack, &segment);
        return;
    }
    if (!connection) {
        connection = tcp_handshake_listen(stack, &segment);
    } else if (connection->state == TCP_STATE_SYN_RECEIVED) {
        connection = tcp_handshake_continue(stack, connection, &segment);
    } else if (connection->state == TCP_STATE_TIME_WAIT && (segment.control & TCP_SYN)) {
        if (tcp_handshake_reopen(stack, connection, &segment))
            return;
    }
    if (connection)
        take_segment(stack, connection, &segment);
}

/*
 * Whether it is the next segment in order on a calm connection, which acknowledges all that we sent
 * and has no option but the timestamp, if that was agreed on.
 */
static __rte_always_inline bool is_predicted(const struct tcp_stack *stack,
                                             const struct tcp_connection *connection,
                                             const struct net_packet *packet, bool stamped)
{
    const struct tcp_header *header = (const struct tcp_header *)packet->transport;
    const struct tcp_timestamp *stamp = (const struct tcp_timestamp *)(header + 1);
    const uint32_t length = tcp_plain_header_bytes(stamped);

    return header->destination_port == stack->port &&
           (header->offset | (header->control & ~TCP_PSH) << 8) ==
               (tcp_header_offset(length) | TCP_ACK << 8) &&
           be32toh(header->sequence) == connection->receive_next &&
           be32toh(header->ack) == connection->send_next && !connection->unsent &&
           packet->length - length <= tcp_receive_room(stack, connection) &&
           (!stamped || (stamp->prefix == htobe32(TCP_TIMESTAMP_PREFIX) &&
                         !tcp_before(be32toh(stamp->value), connection->peer_timestamp)));
}

/* `stamped` is a constant. False, with nothing done, for a segment that was not predicted. */
static __rte_always_inline bool take_predicted(struct tcp_stack *stack,
                                               struct tcp_connection *connection,
                                               const struct net_packet *packet, bool stamped)
{
    if (!TCP_LIKELY(is_predicted(stack, connection, packet, stamped)))
        return false;

    const struct tcp_header *header = (const struct tcp_header *)packet->transport;
    const struct tcp_timestamp *stamp = (const struct tcp_timestamp *)(header + 1);
    const uint32_t header_length = tcp_plain_header_bytes(stamped);
    const uint32_t payload_length = packet->length - header_length;
    const uint64_t now_us = stack->now_us;

    if (stamped && !(connection->flags & TCP_FLAG_ACK_OWED))
        connection->peer_timestamp = be32toh(stamp->value);
    connection->heard_us = now_us;
    connection->send_window = (uint32_t)be16toh(header->window) << connection->send_scale;
    connection->window_sequence = connection->receive_next;
    if (connection->send_head) {
        connection->send_unacked = connection->send_next;
        connection->retransmit_us = 0;
        tcp_recovery_sample(connection, (uint32_t)now_us - connection->send_head->sent_us);
        tcp_send_list_pop(stack, connection);
    }
    if (TCP_LIKELY(payload_length > 0))
        tcp_receive_lend(stack, connection, (const char *)header + header_length, payload_length);
    net_path_heard(stack->net, &connection->path, packet);
    return true;
}

static __rte_always_inline bool take_if_predicted(struct tcp_stack *stack,
                                                  struct tcp_connection *connection,
                                                  const struct net_packet *packet)
{
    const unsigned flags = connection->flags & (TCP_FLAG_CAREFUL | TCP_FLAG_TIMESTAMPS);

    if (TCP_LIKELY(flags == TCP_FLAG_TIMESTAMPS))
        return take_predicted(stack, connection, packet, true);
    return !flags && take_predicted(stack, connection, packet, false);
}

static inline uint16_t peer_port(const struct net_packet *packet)
{
    return ((const struct tcp_header *)packet->transport)->source_port;
}

struct span tcp_payload_of(const struct net_packet *packet)
{
    const struct tcp_header *header = (const struct tcp_header *)packet->transport;
    const uint32_t skipped = tcp_min((header->offset >> 4) * 4U, packet->length);
    return (struct span){(const char *)header + skipped, packet->length - skipped};
}

void tcp_input(struct tcp_stack *stack, const struct net_packet *packets, unsigned count)
{
    const uintptr_t before_slots = (uintptr_t)stack->slots - sizeof(struct tcp_connection);
    const uint32_t *buckets[NET_BURST_MAX];

    for (unsigned i = 0; i < count; i++) {
        buckets[i] = tcp_table_bucket(stack, &packets[i].source, peer_port(&packets[i]));
        __builtin_prefetch(buckets[i]);
    }
    for (unsigned i = 0; i < count; i++) {
        /* An empty bucket leads to the slot before the first, which a prefetch does not mind. */
        const uintptr_t lines = before_slots + *buckets[i] * sizeof(struct tcp_connection);
        for (unsigned line = 0; line < TCP_HOT_LINES; line++)
            __builtin_prefetch((const void *)(lines + (size_t)line * 64), 1);
    }
    for (unsigned i = 0; i < count; i++) {
        const struct net_packet *packet = &packets[i];
        struct tcp_connection *connection =
            tcp_table_find(stack, buckets[i], &packet->source, peer_port(packet), packet->local);
        if (!TCP_LIKELY(connection && take_if_predicted(stack, connection, packet)))
            take_packet(stack, connection, packet);
    }
    counter_add(&stack->counters.segments_received, count);
}
