#include "tests/unit/tls/fixture.h"

#include <string.h>

static int32_t on_receive(struct tls_home *home, void *owner, char *bytes, uint32_t room)
{
    (void)home;
    const int length = BIO_read(SSL_get_wbio(((struct pair *)owner)->client), bytes, (int)room);
    return length > 0 ? length : 0;
}

static int32_t on_send(struct tls_home *home, void *owner, const char *bytes, uint32_t length)
{
    (void)home;
    return BIO_write(SSL_get_rbio(((struct pair *)owner)->client), bytes, (int)length);
}

struct tls_home home_of(struct tls_server *server, void (*wake)(void *context), void *context)
{
    return (struct tls_home){
        .server = server, .receive = on_receive, .send = on_send, .wake = wake, .context = context};
}

void resume_nobody(struct tls_home *home, void *owner)
{
    (void)home;
    (void)owner;
}

SSL_CTX *clients_create(void)
{
    SSL_CTX *clients = SSL_CTX_new(TLS_client_method());
    assert_true(clients && SSL_CTX_set1_groups_list(clients, "X25519"));
    return clients;
}

void pair_open(struct pair *pair, struct tls_home *home, SSL_CTX *clients)
{
    pair->client = SSL_new(clients);
    assert_non_null(pair->client);
    SSL_set_bio(pair->client, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    SSL_connect(pair->client);
    pair->channel = tls_channel_create(home, pair, false, 0);
}

void pair_close(struct pair *pair)
{
    if (pair->channel)
        tls_channel_destroy(pair->channel);
    SSL_free(pair->client);
    *pair = (struct pair){0};
}

bool pair_advance(struct pair *pair)
{
    char scratch[TLS_RECORD_BYTES];

    SSL_do_handshake(pair->client);
    return tls_read(pair->channel, scratch, sizeof(scratch)) == 0;
}

bool pair_is_established(const struct pair *pair)
{
    return !tls_is_handshaking(pair->channel) && SSL_is_init_finished(pair->client);
}

bool pair_echoes(struct pair *pair)
{
    char sent[TLS_RECORD_BYTES];
    char served[sizeof(sent)];
    char echoed[sizeof(sent)];
    const int length = sizeof(sent);

    for (int i = 0; i < length; i++)
        sent[i] = (char)(i % 127);
    return SSL_write(pair->client, sent, length) == length &&
           tls_read(pair->channel, served, length) == length &&
           tls_write(pair->channel, (struct span){served, length}) &&
           SSL_read(pair->client, echoed, length) == length && memcmp(sent, echoed, length) == 0;
}
