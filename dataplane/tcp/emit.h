/* Puts a connection's TCP header in front of a payload. For the stack's own thread only. */
#pragma once

#include "dataplane/tcp/buffer.h"
#include "dataplane/tcp/receive.h"

/* Makes the mbuf's data the first `length` bytes of its payload. */
static inline void tcp_emit_payload(struct rte_mbuf *mbuf, uint32_t length)
{
    mbuf->data_off = TCP_PAYLOAD_OFFSET;
    mbuf->data_len = (uint16_t)length;
    mbuf->pkt_len = length;
}

static inline void *tcp_emit_prepend(struct rte_mbuf *mbuf, unsigned length)
{
    mbuf->data_off -= length;
    mbuf->data_len += length;
    mbuf->pkt_len += length;
    return (char *)mbuf->buf_addr + mbuf->data_off;
}

/* The checksum soon loads these words, and would wait for any that was stored in parts. */
static inline void tcp_emit_word(char *header, unsigned index, uint32_t first, uint32_t second)
{
    const uint64_t word = htobe64((uint64_t)first << 32 | second);
    memcpy(header + index * sizeof(word), &word, sizeof(word));
}

/*
 * Writes the header that ends at `end`, but for `option_bytes` of options other than the timestamp,
 * which lie from there on. Returns its length.
 */
static __rte_always_inline unsigned tcp_emit_header_before(struct tcp_stack *stack,
                                                           struct tcp_connection *connection,
                                                           char *end, uint32_t sequence,
                                                           uint8_t control, unsigned option_bytes)
{
    const unsigned flags = connection->flags;
    const uint32_t ack = connection->receive_next;
    const uint32_t ports = be32toh(stack->port | (uint32_t)connection->peer_port << 16);
    const uint32_t bits =
        (uint32_t)(control | TCP_ACK) << 16 | tcp_receive_advertise(stack, connection);
    unsigned length = tcp_plain_header_bytes(true);

    connection->flags =
        (uint16_t)(flags & ~(TCP_FLAG_ACK_OWED | TCP_FLAG_INVITED | TCP_FLAG_GRANTED));
    if (TCP_LIKELY(flags & TCP_FLAG_TIMESTAMPS)) {
        tcp_emit_word(end - length, 3, tcp_timestamp_now(stack, connection->timestamp_offset),
                      connection->peer_timestamp);
        tcp_emit_word(end - length, 2, 0, TCP_TIMESTAMP_PREFIX);
    } else {
        length = tcp_plain_header_bytes(false);
        memset(end - sizeof(uint32_t), 0, sizeof(uint32_t)); /* checksum and urgent pointer */
    }
    tcp_emit_word(end - length, 1, ack,
                  (uint32_t)tcp_header_offset(length + option_bytes) << 24 | bits);
    tcp_emit_word(end - length, 0, ports, sequence);
    TCP_COUNT(stack, segments_sent);
    return length;
}

/* The same, in front of the mbuf's data. */
static inline void tcp_emit_header(struct tcp_stack *stack, struct tcp_connection *connection,
                                   struct rte_mbuf *mbuf, uint32_t sequence, uint8_t control,
                                   unsigned option_bytes)
{
    tcp_emit_prepend(mbuf, tcp_emit_header_before(stack, connection, rte_pktmbuf_mtod(mbuf, char *),
                                                  sequence, control, option_bytes));
}
