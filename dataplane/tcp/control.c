#include "dataplane/tcp/control.h"

#include "dataplane/tcp/emit.h"
#include "dataplane/tcp/reassembly.h"
#include "dataplane/tcp/table.h"

/* Enough for every client of a restarted server to hear at once that its connection is gone. */
#define RESETS_A_SECOND 20000

/* For each connection: a shared limit would tell an attacker about others (CVE-2016-5696). */
#define CHALLENGE_INTERVAL_US 100000

static struct rte_mbuf *take_empty(struct tcp_stack *stack)
{
    struct rte_mbuf *mbuf = tcp_mbuf_take(stack);
    if (mbuf)
        tcp_emit_payload(mbuf, 0);
    return mbuf;
}

static void prepend_word(struct rte_mbuf *mbuf, uint32_t word)
{
    word = htobe32(word);
    memcpy(tcp_emit_prepend(mbuf, sizeof(word)), &word, sizeof(word));
}

static uint32_t option_word(uint8_t a, uint8_t b, uint8_t c, uint8_t d)
{
    return (uint32_t)a << 24 | (uint32_t)b << 16 | (uint32_t)c << 8 | d;
}

/* For a segment that speaks for no established connection. The mbuf holds its options. */
static void send_header(struct tcp_stack *stack, struct net_path *path, struct rte_mbuf *mbuf,
                        struct tcp_header header)
{
    header.offset = tcp_header_offset(sizeof(header) + mbuf->data_len);
    *(struct tcp_header *)tcp_emit_prepend(mbuf, sizeof(header)) = header;
    TCP_COUNT(stack, segments_sent);
    net_send(stack->net, path, TCP_PROTOCOL, mbuf);
}

void tcp_send_syn_ack(struct tcp_stack *stack, const struct tcp_syn_ack *answer)
{
    struct rte_mbuf *mbuf = take_empty(stack);
    if (!mbuf)
        return;

    /* What we can receive depends on the link, not on the way to the peer. */
    struct net_path link = {.peer = answer->path->peer, .mtu = net_core_device(stack->net)->mtu};
    uint16_t mss = net_path_room(&link) - sizeof(struct tcp_header);

    if (answer->offer.timestamps)
        *(struct tcp_timestamp *)tcp_emit_prepend(mbuf, sizeof(struct tcp_timestamp)) =
            (struct tcp_timestamp){htobe32(TCP_TIMESTAMP_PREFIX), htobe32(answer->timestamp),
                                   htobe32(answer->timestamp_echo)};
    if (answer->offer.sack)
        prepend_word(mbuf,
                     option_word(TCP_OPTION_NOP, TCP_OPTION_NOP, TCP_OPTION_SACK_PERMITTED, 2));
    if (answer->offer.scale != TCP_NO_SCALE)
        prepend_word(mbuf, option_word(TCP_OPTION_NOP, TCP_OPTION_SCALE, 3, stack->receive_scale));
    prepend_word(mbuf, option_word(TCP_OPTION_MSS, 4, mss >> 8, mss & 0xff));
    send_header(stack, answer->path, mbuf,
                (struct tcp_header){
                    .source_port = stack->port,
                    .destination_port = answer->peer_port,
                    .sequence = htobe32(answer->sequence),
                    .ack = htobe32(answer->ack),
                    .control = TCP_SYN | TCP_ACK,
                    .window = htobe16(answer->window),
                });
}

static void prepend_sacks(struct tcp_connection *connection, struct rte_mbuf *mbuf)
{
    struct tcp_range blocks[TCP_SACK_BLOCKS_MAX];
    unsigned capacity = TCP_SACK_BLOCKS_MAX - !!(connection->flags & TCP_FLAG_TIMESTAMPS);
    unsigned count = tcp_reassembly_report(connection, blocks, capacity);

    for (unsigned i = count; i-- > 0;) {
        prepend_word(mbuf, blocks[i].end);
        prepend_word(mbuf, blocks[i].start);
    }
    prepend_word(mbuf, option_word(TCP_OPTION_NOP, TCP_OPTION_NOP, TCP_OPTION_SACK, 2 + count * 8));
}

static void send_control(struct tcp_stack *stack, struct tcp_connection *connection,
                         uint32_t sequence, uint8_t control)
{
    tcp_receive_keep(stack, connection);
    struct rte_mbuf *mbuf = take_empty(stack);
    if (!mbuf)
        return;
    if (tcp_reassembly_has_news(connection))
        prepend_sacks(connection, mbuf);
    tcp_emit_header(stack, connection, mbuf, sequence, control, mbuf->data_len);
    net_send(stack->net, &connection->path, TCP_PROTOCOL, mbuf);
}

/* A peer that has shrunk its window ignores a segment beyond it, and with it the ACK. */
static uint32_t acceptable_sequence(const struct tcp_connection *connection)
{
    return connection->send_unacked +
           tcp_min(tcp_flight_bytes(connection), connection->send_window);
}

void tcp_send_ack(struct tcp_stack *stack, struct tcp_connection *connection)
{
    connection->flags |= TCP_FLAG_ACK_OWED;
    send_control(stack, connection, acceptable_sequence(connection), 0);
}

void tcp_send_challenge(struct tcp_stack *stack, struct tcp_connection *connection)
{
    if ((uint32_t)stack->now_us - connection->challenged_us < CHALLENGE_INTERVAL_US) {
        TCP_COUNT(stack, challenge_acks_limited);
        return;
    }
    connection->challenged_us = (uint32_t)stack->now_us;
    TCP_COUNT(stack, challenge_acks);
    tcp_send_ack(stack, connection);
}

void tcp_send_probe(struct tcp_stack *stack, struct tcp_connection *connection)
{
    send_control(stack, connection, connection->send_unacked - 1, 0);
}

static bool may_refuse(struct tcp_stack *stack)
{
    if (stack->now_us >= stack->resets_renewed_us) {
        stack->resets_renewed_us = stack->now_us + TCP_SECOND_US;
        stack->resets_left = RESETS_A_SECOND;
    }
    if (stack->resets_left == 0) {
        TCP_COUNT(stack, resets_limited);
        return false;
    }
    stack->resets_left--;
    return true;
}

/* RFC 9293, 3.10.7.1. */
void tcp_refuse(struct tcp_stack *stack, const struct tcp_segment *segment)
{
    if ((segment->control & TCP_RST) || !may_refuse(stack))
        return;
    struct rte_mbuf *mbuf = take_empty(stack);
    if (!mbuf)
        return;

    const struct tcp_header *received = (const struct tcp_header *)segment->packet->transport;
    struct tcp_header header = {
        .source_port = received->destination_port,
        .destination_port = received->source_port,
        .control = TCP_RST,
    };
    if (segment->control & TCP_ACK) {
        header.sequence = received->ack;
    } else {
        header.control |= TCP_ACK;
        header.ack = htobe32(segment->sequence + segment->length + 1); /* it is a SYN */
    }
    struct net_path path;
    net_path_open(stack->net, &path, segment->packet);
    TCP_COUNT(stack, resets_sent);
    send_header(stack, &path, mbuf, header);
}

void tcp_reset(struct tcp_stack *stack, struct tcp_connection *connection)
{
    tcp_receive_discard(stack, connection);
    TCP_COUNT(stack, resets_sent);
    send_control(stack, connection, acceptable_sequence(connection), TCP_RST);
    tcp_table_remove(stack, connection);
}
