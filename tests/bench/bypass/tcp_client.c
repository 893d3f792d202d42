/*
 * Just enough TCP for a client on a link that hardly loses anything. On the wire it looks like
 * Linux: timestamps, window scaling, ACKs that ride on requests. It keeps no send buffer, since a
 * request can be written again from its start, and it drops what arrives out of order.
 */
#include <err.h>
#include <stdlib.h>

#include <rte_cycles.h>
#include <rte_tcp.h>

#include "tests/bench/bypass/clients.h"
#include "tests/bench/bypass/tls_client.h"

#define WINDOW_SHIFT 7
#define WINDOW_BYTES (256 * 1024)
#define FLIGHT_MAX_BYTES (256 * 1024)
#define HANDSHAKES_MAX 128
#define ACK_DELAY_NS 1000000
#define RETRANSMIT_NS 200000000
#define CONNECT_PATIENCE_NS UINT64_C(30000000000)

struct __attribute__((packed)) segment {
    struct rte_tcp_hdr tcp;
    rte_be32_t timestamp_option;
    rte_be32_t timestamp;
    rte_be32_t timestamp_echo;
};

#define TIMESTAMP_OPTION RTE_BE32(0x0101080a)
#define PAYLOAD_MAX_BYTES ((uint32_t)(FRAME_TRANSPORT_MAX_BYTES - sizeof(struct segment)))

struct connection {
    uint64_t active_ns;
    uint32_t request_start; /* the sequence number at which the current request began */
    uint32_t send_next;
    uint32_t send_acknowledged;
    uint32_t send_limit;
    uint32_t receive_next;
    uint32_t receive_acknowledged;
    rte_be32_t peer_timestamp;
    uint8_t peer_window_shift;
    bool established;
};

struct tcp_client {
    struct link *link;
    struct load *load;
    struct connection *connections;
    unsigned count;
    unsigned established_count;
    uint64_t now_ns;
    struct tls_client *tls; /* or NULL */
};

static int32_t distance(uint32_t from, uint32_t to)
{
    return (int32_t)(to - from);
}

/* `extra` bytes of options or payload have been written behind the segment's header. */
static void finish_segment(struct tcp_client *client, unsigned talk, struct segment *segment,
                           uint8_t flags, uint32_t extra)
{
    struct connection *connection = &client->connections[talk];
    uint32_t header_bytes = sizeof(*segment) + (flags & RTE_TCP_SYN_FLAG ? extra : 0);

    *segment = (struct segment){
        .tcp = {.src_port = rte_cpu_to_be_16((uint16_t)(LINK_FIRST_PORT + talk)),
                .dst_port = rte_cpu_to_be_16(client->load->options->port),
                .sent_seq = rte_cpu_to_be_32(connection->send_next),
                .recv_ack = rte_cpu_to_be_32(connection->receive_next),
                .data_off = (uint8_t)(header_bytes << 2),
                .tcp_flags = flags,
                .rx_win = RTE_BE16(WINDOW_BYTES >> WINDOW_SHIFT)},
        .timestamp_option = TIMESTAMP_OPTION,
        .timestamp = rte_cpu_to_be_32((uint32_t)(client->now_ns >> 20)),
        .timestamp_echo = connection->peer_timestamp,
    };
    link_end(client->link, sizeof(*segment) + extra);
    connection->receive_acknowledged = connection->receive_next;
    connection->active_ns = client->now_ns;
}

static struct segment *wait_for_room(struct tcp_client *client)
{
    uint64_t give_up_ns = client->now_ns + CONNECT_PATIENCE_NS;
    struct segment *segment;

    while (!(segment = link_begin(client->link)))
        if (link_now_ns(client->link) > give_up_ns)
            errx(EXIT_FAILURE, "the port takes no more frames");
    return segment;
}

static void send_bare(struct tcp_client *client, unsigned talk, uint8_t flags)
{
    finish_segment(client, talk, wait_for_room(client), flags, 0);
}

static void send_syn(struct tcp_client *client, unsigned talk)
{
    static const uint8_t options[] = {2, 4, 1460 >> 8, 1460 & 0xff, 1, 3, 3, WINDOW_SHIFT};
    struct segment *segment = wait_for_room(client);

    memcpy(segment + 1, options, sizeof(options));
    finish_segment(client, talk, segment, RTE_TCP_SYN_FLAG, sizeof(options));
}

static bool has_unsent(const struct tcp_client *client, unsigned talk)
{
    return client->tls ? tls_client_has_unsent(client->tls, talk)
                       : load_has_unsent(client->load, talk);
}

static uint32_t write_request(struct tcp_client *client, unsigned talk, char *out, uint32_t room)
{
    return client->tls ? tls_client_write(client->tls, talk, out, room)
                       : load_write(client->load, talk, out, room);
}

static void read_reply(struct tcp_client *client, unsigned talk, const char *bytes, uint32_t length)
{
    if (client->tls)
        tls_client_read(client->tls, talk, bytes, length, client->now_ns);
    else
        load_read(client->load, talk, bytes, length, client->now_ns);
}

static void send_request(struct tcp_client *client, unsigned talk)
{
    struct connection *connection = &client->connections[talk];
    int32_t window;

    while (has_unsent(client, talk) &&
           (window = distance(connection->send_next, connection->send_limit)) > 0) {
        struct segment *segment = wait_for_room(client);
        uint32_t length = write_request(client, talk, (char *)(segment + 1),
                                        RTE_MIN((uint32_t)window, PAYLOAD_MAX_BYTES));
        finish_segment(client, talk, segment, RTE_TCP_ACK_FLAG | RTE_TCP_PSH_FLAG, length);
        connection->send_next += length;
    }
}

static void read_syn_options(struct connection *connection, const uint8_t *at, const uint8_t *end)
{
    while (at + 1 < end && at[0] != 0) {
        if (at[0] == 3 && at + 3 <= end)
            connection->peer_window_shift = RTE_MIN(at[2], 14);
        if (at[0] == 8 && at + 10 <= end)
            memcpy(&connection->peer_timestamp, at + 2, sizeof(connection->peer_timestamp));
        at += at[0] == 1 || at[1] == 0 ? 1 : at[1];
    }
}

static void take_syn_ack(struct tcp_client *client, unsigned talk, const struct rte_tcp_hdr *tcp)
{
    struct connection *connection = &client->connections[talk];
    const uint8_t *bytes = (const uint8_t *)tcp;

    if ((tcp->tcp_flags & (RTE_TCP_ACK_FLAG | RTE_TCP_RST_FLAG)) != RTE_TCP_ACK_FLAG)
        return;
    if (!(tcp->tcp_flags & RTE_TCP_SYN_FLAG) ||
        rte_be_to_cpu_32(tcp->recv_ack) != connection->send_next + 1) {
        /* The server still has an earlier run's connection on this port (RFC 9293, 3.5.1). */
        connection->send_next = rte_be_to_cpu_32(tcp->recv_ack);
        send_bare(client, talk, RTE_TCP_RST_FLAG);
        return;
    }
    read_syn_options(connection, bytes + sizeof(*tcp), bytes + (tcp->data_off >> 2));
    connection->send_acknowledged = ++connection->send_next;
    connection->send_limit = connection->send_next + rte_be_to_cpu_16(tcp->rx_win);
    connection->receive_next = rte_be_to_cpu_32(tcp->sent_seq) + 1;
    connection->established = true;
    client->established_count++;
    send_bare(client, talk, RTE_TCP_ACK_FLAG);
    send_request(client, talk);
}

static void take_segment(struct tcp_client *client, struct span packet)
{
    const struct segment *segment = (const void *)packet.bytes;
    unsigned talk = rte_be_to_cpu_16(segment->tcp.dst_port) - (unsigned)LINK_FIRST_PORT;
    uint32_t header_bytes = segment->tcp.data_off >> 2;
    if (packet.length < sizeof(segment->tcp) || packet.length < header_bytes ||
        talk >= client->count)
        return;

    struct connection *connection = &client->connections[talk];
    if (!connection->established) {
        take_syn_ack(client, talk, &segment->tcp);
        return;
    }
    if (segment->tcp.tcp_flags & (RTE_TCP_RST_FLAG | RTE_TCP_FIN_FLAG))
        errx(EXIT_FAILURE, "the server hung up");

    uint32_t window = (uint32_t)rte_be_to_cpu_16(segment->tcp.rx_win)
                      << connection->peer_window_shift;
    connection->send_acknowledged = rte_be_to_cpu_32(segment->tcp.recv_ack);
    connection->send_limit = connection->send_acknowledged + RTE_MIN(window, FLIGHT_MAX_BYTES + 0U);
    if (header_bytes >= sizeof(*segment) && segment->timestamp_option == TIMESTAMP_OPTION)
        connection->peer_timestamp = segment->timestamp;

    uint32_t length = packet.length - header_bytes;
    uint32_t seen = connection->receive_next - rte_be_to_cpu_32(segment->tcp.sent_seq);
    if (seen < length) {
        connection->receive_next += length - seen;
        connection->active_ns = client->now_ns;
        read_reply(client, talk, packet.bytes + header_bytes + seen, length - seen);
    }
    send_request(client, talk);
    uint32_t owed = connection->receive_next - connection->receive_acknowledged;
    if ((length > 0 && seen != 0) || owed >= 4 * PAYLOAD_MAX_BYTES)
        send_bare(client, talk, RTE_TCP_ACK_FLAG);
}

/* The timers: each pass looks at one connection. */
static void sweep(struct tcp_client *client, unsigned talk)
{
    struct connection *connection = &client->connections[talk];
    uint64_t silent_ns = client->now_ns - connection->active_ns;
    bool waiting = client->load->talks[talk].count > 0;

    if (silent_ns < ACK_DELAY_NS)
        return;
    if (!connection->established) {
        if (silent_ns > RETRANSMIT_NS && talk < client->established_count + HANDSHAKES_MAX)
            send_syn(client, talk);
    } else if (connection->receive_acknowledged != connection->receive_next) {
        send_bare(client, talk, RTE_TCP_ACK_FLAG);
    } else if (waiting && silent_ns > RETRANSMIT_NS &&
               connection->send_acknowledged != connection->send_next) {
        if (client->tls)
            errx(EXIT_FAILURE, "a segment was lost, and TLS cannot write it again");
        connection->send_next = connection->request_start;
        load_rewind(client->load, talk, false);
        send_request(client, talk);
    }
}

static void exchange_frames(struct tcp_client *client, unsigned *swept)
{
    struct span packets[LINK_BURST];

    sweep(client, *swept);
    *swept = (*swept + 1) % client->count;
    link_flush(client->link);
    unsigned count = link_receive(client->link, packets);
    client->now_ns = link_now_ns(client->link);
    for (unsigned i = 0; i < count; i++)
        take_segment(client, packets[i]);
}

static void begin_requests(struct tcp_client *client)
{
    /* Fewer than are received in one go, or the replies would pile up at the server. */
    unsigned most = client->link->received_count == LINK_BURST ? LINK_BURST - 4 : LINK_BURST;

    for (unsigned i = 0; i < most && link_begin(client->link); i++) {
        int talk = load_ask(client->load, client->now_ns);
        if (talk < 0)
            return;
        client->connections[talk].request_start = client->connections[talk].send_next;
        send_request(client, (unsigned)talk);
    }
}

void tcp_client_run(struct link *link, struct load *load)
{
    unsigned count = load->options->connections;
    struct tcp_client client = {link,
                                load,
                                must_allocate(count, sizeof(struct connection)),
                                count,
                                0,
                                link_now_ns(link),
                                load->options->tls ? tls_client_create(load) : NULL};
    uint64_t give_up_ns = client.now_ns + CONNECT_PATIENCE_NS;
    unsigned swept = 0;

    for (unsigned talk = 0; talk < count; talk++)
        client.connections[talk].send_next = arc4random();
    while ((client.tls ? tls_client_ready_count(client.tls) : client.established_count) < count) {
        exchange_frames(&client, &swept);
        if (client.now_ns > give_up_ns)
            errx(EXIT_FAILURE, "only %u connections were accepted", client.established_count);
    }

    while (load_await_run(load)) {
        client.now_ns = link_now_ns(link);
        load_start(load, client.now_ns);
        while (!load_finished(load, client.now_ns)) {
            begin_requests(&client);
            exchange_frames(&client, &swept);
        }
        load_print(load);
    }

    /* At a pace that a kernel's backlog can follow. */
    for (unsigned talk = 0; talk < count; talk++) {
        send_bare(&client, talk, RTE_TCP_RST_FLAG);
        rte_delay_us(5);
    }
    tls_client_destroy(client.tls);
    free(client.connections);
}
