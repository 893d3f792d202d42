#include "tests/bench/bypass/tls_client.h"

#include <err.h>
#include <stdlib.h>

#include <openssl/ssl.h>

struct tls_client {
    struct load *load;
    SSL_CTX *context;
    SSL **sessions;
    unsigned ready_count;
    char text[SSL3_RT_MAX_PLAIN_LENGTH];
};

struct tls_client *tls_client_create(struct load *load)
{
    struct tls_client *client = must_allocate(1, sizeof(*client));

    client->load = load;
    client->context = SSL_CTX_new(TLS_client_method());
    client->sessions = must_allocate(load->options->connections, sizeof(SSL *));
    for (unsigned talk = 0; talk < load->options->connections; talk++) {
        SSL *session = client->sessions[talk] = SSL_new(client->context);
        if (!session || !SSL_set1_groups_list(session, "X25519"))
            errx(EXIT_FAILURE, "OpenSSL cannot start");
        SSL_set_bio(session, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
        SSL_connect(session);
    }
    return client;
}

void tls_client_destroy(struct tls_client *client)
{
    if (!client)
        return;
    for (unsigned talk = 0; talk < client->load->options->connections; talk++)
        SSL_free(client->sessions[talk]);
    SSL_CTX_free(client->context);
    free(client->sessions);
    free(client);
}

unsigned tls_client_ready_count(const struct tls_client *client)
{
    return client->ready_count;
}

bool tls_client_has_unsent(struct tls_client *client, unsigned talk)
{
    return BIO_ctrl_pending(SSL_get_wbio(client->sessions[talk])) > 0 ||
           load_has_unsent(client->load, talk);
}

uint32_t tls_client_write(struct tls_client *client, unsigned talk, char *out, uint32_t room)
{
    SSL *session = client->sessions[talk];

    if (BIO_ctrl_pending(SSL_get_wbio(session)) == 0) {
        const uint32_t length = load_write(client->load, talk, client->text, sizeof(client->text));
        if (SSL_write(session, client->text, (int)length) <= 0)
            errx(EXIT_FAILURE, "TLS cannot write");
    }
    return (uint32_t)BIO_read(SSL_get_wbio(session), out, (int)room);
}

void tls_client_read(struct tls_client *client, unsigned talk, const char *bytes, uint32_t length,
                     uint64_t now_ns)
{
    SSL *session = client->sessions[talk];
    const bool was_ready = SSL_is_init_finished(session);
    int result;

    BIO_write(SSL_get_rbio(session), bytes, (int)length);
    while ((result = SSL_read(session, client->text, sizeof(client->text))) > 0)
        load_read(client->load, talk, client->text, (uint32_t)result, now_ns);
    if (SSL_get_error(session, result) != SSL_ERROR_WANT_READ)
        errx(EXIT_FAILURE, "TLS failed, or the server hung up");
    client->ready_count += !was_ready && SSL_is_init_finished(session);
}
