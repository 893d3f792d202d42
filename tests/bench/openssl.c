/*
 * bench-openssl: what a server pays for a bare SSL_read() of each request and SSL_write() of its
 * reply, with OpenSSL's defaults and buffers in memory. As in bench-cores, the clients and the
 * server take turns over all connections, and only the server's turns are timed.
 */
#include <err.h>
#include <stdlib.h>
#include <time.h>

#include <openssl/ssl.h>

#include "tests/bench/bypass/tls_client.h"
#include "tests/bench/load/message.h"
#include "tests/unit/certificate.h"

#define WIRE_BYTES SSL3_RT_MAX_PACKET_SIZE

struct connection {
    SSL *server;
    uint32_t reply_length;
    char *reply;
};

static uint64_t real_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static void carry_request(struct tls_client *client, unsigned talk, SSL *server)
{
    char wire[WIRE_BYTES];

    while (tls_client_has_unsent(client, talk))
        BIO_write(SSL_get_rbio(server), wire,
                  (int)tls_client_write(client, talk, wire, WIRE_BYTES));
}

static void carry_reply(struct tls_client *client, unsigned talk, SSL *server, uint64_t now_ns)
{
    char wire[WIRE_BYTES];

    for (int length; (length = BIO_read(SSL_get_wbio(server), wire, WIRE_BYTES)) > 0;)
        tls_client_read(client, talk, wire, (uint32_t)length, now_ns);
}

static SSL *accept_one(struct tls_context *context, struct tls_client *client, unsigned talk)
{
    SSL *server = tls_context_new_session(context, false);

    SSL_clear_mode(server, SSL_MODE_RELEASE_BUFFERS);
    SSL_set_bio(server, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    while (!SSL_is_init_finished(server)) {
        carry_request(client, talk, server);
        if (SSL_do_handshake(server) <= 0 && !SSL_want_read(server))
            errx(EXIT_FAILURE, "the handshake failed");
        carry_reply(client, talk, server, 0);
    }
    return server;
}

static void prepare_reply(struct connection *connection, const struct load *load, unsigned talk)
{
    struct message reply;

    connection->reply_length = 0;
    for (uint32_t i = 0; i < load->talks[talk].count; i++) {
        message_reply(&reply, &load->workload, load->operations[talk * load->talk_operations + i]);
        const uint32_t length = message_length(&reply);
        if (length > SSL3_RT_MAX_PLAIN_LENGTH - connection->reply_length)
            errx(EXIT_FAILURE, "a reply must fit one record");
        message_copy(&reply, 0, connection->reply + connection->reply_length, length);
        connection->reply_length += length;
    }
}

/* Returns how long it took. */
static uint64_t serve(const struct connection *connections, const struct load *load)
{
    char request[SSL3_RT_MAX_PLAIN_LENGTH];
    const uint64_t before_ns = real_ns();

    for (unsigned talk = 0; talk < load->options->connections; talk++) {
        const struct connection *connection = &connections[talk];
        if (SSL_read(connection->server, request, sizeof(request)) <= 0 ||
            SSL_write(connection->server, connection->reply, (int)connection->reply_length) <= 0)
            errx(EXIT_FAILURE, "TLS failed");
    }
    return real_ns() - before_ns;
}

static void run(struct load *load, struct tls_client *client, struct connection *connections)
{
    load_start(load, 0);
    for (uint64_t now_ns = 0; !load_finished(load, now_ns);) {
        for (int talk; (talk = load_ask(load, now_ns)) >= 0;) {
            prepare_reply(&connections[talk], load, (unsigned)talk);
            carry_request(client, (unsigned)talk, connections[talk].server);
        }
        now_ns += serve(connections, load);
        for (unsigned talk = 0; talk < load->options->connections; talk++)
            carry_reply(client, talk, connections[talk].server, now_ns);
    }
    load_print(load);
}

int main(int argc, char **argv)
{
    struct options options;
    if (!options_parse(&options, argc, argv))
        return 2;

    struct tls_context *context = test_tls_context_create("server");
    struct load *load = load_create(&options);
    struct tls_client *client = tls_client_create(load);
    struct connection *connections = must_allocate(options.connections, sizeof(*connections));
    for (unsigned talk = 0; talk < options.connections; talk++) {
        connections[talk].server = accept_one(context, client, talk);
        connections[talk].reply = must_allocate(SSL3_RT_MAX_PLAIN_LENGTH, 1);
    }
    run(load, client, connections);

    for (unsigned talk = 0; talk < options.connections; talk++) {
        SSL_free(connections[talk].server);
        free(connections[talk].reply);
    }
    free(connections);
    tls_client_destroy(client);
    load_destroy(load);
    tls_context_destroy(context);
    return 0;
}
