/*
 * bench-sockets: the load generator on kernel sockets. It spins, so that it adds no wake-up time.
 * Its CPU therefore always looks busy, so it reports how much of the time it found work to do.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include <openssl/ssl.h>

#include "tests/bench/load/exchange.h"

#define EVENTS_MAX 64
#define BUFFER_BYTES 65536

struct connection {
    int socket;
    SSL *tls; /* or NULL */
    struct exchange exchange;
    char *unsent; /* what the kernel would not take yet */
    uint32_t unsent_offset;
    uint32_t unsent_end;
};

struct client {
    struct load *load;
    struct connection *connections;
    SSL_CTX *tls; /* or NULL */
    int poller;
    unsigned swept;
    char buffer[BUFFER_BYTES];
};

static uint64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static void watch(struct client *client, unsigned talk, int change, uint32_t events)
{
    struct epoll_event event = {.events = events, .data.u32 = talk};
    if (epoll_ctl(client->poller, change, client->connections[talk].socket, &event) < 0)
        err(EXIT_FAILURE, "epoll_ctl");
}

static SSL *shake_hands(SSL_CTX *context, int fd)
{
    SSL *tls = SSL_new(context);
    if (!tls || !SSL_set_fd(tls, fd) || SSL_connect(tls) != 1)
        errx(EXIT_FAILURE, "the TLS handshake failed");
    fcntl(fd, F_SETFL, O_NONBLOCK);
    SSL_set_read_ahead(tls, 1);
    return tls;
}

/* As send() and recv() would have put it. */
static ssize_t tls_result(SSL *tls, int result)
{
    if (result <= 0)
        errno = SSL_want_nothing(tls) ? EPROTO : errno;
    return result > 0 ? result : -1;
}

static ssize_t send_some(struct connection *connection, const char *bytes, uint32_t length)
{
    if (connection->tls)
        return tls_result(connection->tls, SSL_write(connection->tls, bytes, (int)length));
    return send(connection->socket, bytes, length, MSG_DONTWAIT);
}

static ssize_t receive_some(struct connection *connection, char *bytes)
{
    if (connection->tls)
        return tls_result(connection->tls, SSL_read(connection->tls, bytes, BUFFER_BYTES));
    return recv(connection->socket, bytes, BUFFER_BYTES, MSG_DONTWAIT);
}

static void connect_one(struct client *client, unsigned talk)
{
    const struct options *options = client->load->options;
    struct sockaddr_in server = {AF_INET, htons(options->port), {options->server}, {0}};
    int on = 1;
    int fd = socket(AF_INET, options->udp ? SOCK_DGRAM : SOCK_STREAM, 0);

    if (fd < 0 || connect(fd, (struct sockaddr *)&server, sizeof(server)) < 0)
        err(EXIT_FAILURE, "connecting");
    if (!options->udp) {
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
        /* No TIME_WAIT is left for the next run. */
        setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
    }
    client->connections[talk].socket = fd;
    if (client->tls)
        client->connections[talk].tls = shake_hands(client->tls, fd);
    client->connections[talk].unsent = must_allocate(BUFFER_BYTES, 1);
    watch(client, talk, EPOLL_CTL_ADD, EPOLLIN);
}

/* False if the kernel has no room for all of the request yet. */
static bool send_stream(struct client *client, unsigned talk)
{
    struct connection *connection = &client->connections[talk];

    while (connection->unsent_offset < connection->unsent_end ||
           load_has_unsent(client->load, talk)) {
        if (connection->unsent_offset == connection->unsent_end) {
            connection->unsent_offset = 0;
            connection->unsent_end =
                load_write(client->load, talk, connection->unsent, BUFFER_BYTES);
        }
        ssize_t sent = send_some(connection, connection->unsent + connection->unsent_offset,
                                 connection->unsent_end - connection->unsent_offset);
        if (sent < 0 && errno == EAGAIN)
            return false;
        if (sent < 0)
            err(EXIT_FAILURE, "send");
        connection->unsent_offset += (uint32_t)sent;
    }
    return true;
}

static void send_request(struct client *client, unsigned talk)
{
    struct connection *connection = &client->connections[talk];

    if (client->load->options->udp) {
        uint32_t length =
            exchange_write(&connection->exchange, client->load, talk, client->buffer, now_ns());
        if (send(connection->socket, client->buffer, length, 0) < 0)
            err(EXIT_FAILURE, "send");
    } else if (!send_stream(client, talk)) {
        watch(client, talk, EPOLL_CTL_MOD, EPOLLIN | EPOLLOUT);
    }
}

/* True if TLS has read ahead, which epoll would not tell. */
static bool receive(struct client *client, unsigned talk)
{
    struct connection *connection = &client->connections[talk];
    ssize_t length = receive_some(connection, client->buffer);

    if (length < 0 && errno == EAGAIN)
        return false;
    if (length < 0)
        err(EXIT_FAILURE, "recv");
    if (length == 0)
        errx(EXIT_FAILURE, "the server hung up");
    if (client->load->options->udp)
        exchange_read(&connection->exchange, client->load, talk,
                      (struct span){client->buffer, (uint32_t)length}, now_ns());
    else
        load_read(client->load, talk, client->buffer, (uint32_t)length, now_ns());
    return connection->tls && SSL_has_pending(connection->tls);
}

/* False if nothing was. */
static bool send_due(struct client *client)
{
    bool sent = false;
    for (int talk; (talk = load_ask(client->load, now_ns())) >= 0; sent = true)
        send_request(client, (unsigned)talk);
    return sent;
}

/* False if there was nothing to do. */
static bool step(struct client *client)
{
    const struct options *options = client->load->options;
    struct epoll_event events[EVENTS_MAX];

    bool sent = send_due(client);
    int count = epoll_wait(client->poller, events, EVENTS_MAX, 0);
    for (int i = 0; i < count; i++) {
        unsigned talk = events[i].data.u32;
        if ((events[i].events & EPOLLOUT) && send_stream(client, talk))
            watch(client, talk, EPOLL_CTL_MOD, EPOLLIN);
        while ((events[i].events & ~EPOLLOUT) && receive(client, talk))
            continue;
        send_due(client);
    }

    client->swept = (client->swept + 1) % options->connections;
    if (options->udp && exchange_give_up(&client->connections[client->swept].exchange, client->load,
                                         client->swept, now_ns()))
        send_request(client, client->swept);
    return sent || count > 0;
}

/* Returns the share of the measured time that went to steps with work in them. */
static double run(struct client *client)
{
    struct load *load = client->load;
    uint64_t busy_ns = 0;
    uint64_t all_ns = 0;

    load_start(load, now_ns());
    for (uint64_t began_ns = now_ns(); !load_finished(load, began_ns);) {
        bool worked = step(client);
        uint64_t ended_ns = now_ns();
        if (began_ns >= load->start_ns && began_ns < load->end_ns) {
            all_ns += ended_ns - began_ns;
            busy_ns += worked ? ended_ns - began_ns : 0;
        }
        began_ns = ended_ns;
    }
    return all_ns ? (double)busy_ns / (double)all_ns : 0;
}

int main(int argc, char **argv)
{
    struct options options;
    if (!options_parse(&options, argc, argv))
        return 2;

    struct client *client = must_allocate(1, sizeof(*client));
    client->load = load_create(&options);
    client->connections = must_allocate(options.connections, sizeof(struct connection));
    if (options.tls && !(client->tls = SSL_CTX_new(TLS_client_method())))
        errx(EXIT_FAILURE, "OpenSSL cannot start");
    client->poller = epoll_create1(0);
    for (unsigned talk = 0; talk < options.connections; talk++)
        connect_one(client, talk);

    printf("{\"client_busy\": %.3f}\n", run(client));
    load_print(client->load);

    for (unsigned talk = 0; talk < options.connections; talk++) {
        SSL_free(client->connections[talk].tls);
        close(client->connections[talk].socket);
        free(client->connections[talk].unsent);
    }
    SSL_CTX_free(client->tls);
    load_destroy(client->load);
    free(client->connections);
    free(client);
    return 0;
}
