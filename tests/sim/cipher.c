/* RAND_set_rand_method() has no successor short of writing a provider. */
#define OPENSSL_SUPPRESS_DEPRECATED

#include "tests/sim/cipher.h"

#include <stdlib.h>

#include <openssl/rand.h>
#include <openssl/ssl.h>
#include <rte_common.h>

#include "dataplane/tls/tls.h"

#define HANDSHAKE_BYTES_MAX 4096
#define RECORD_OVERHEAD_BYTES_MAX 64 /* with a key update before it */
#define FULL_RECORDS_MAX 100

struct cipher {
    struct peer *peer;
    SSL *ssl;
    struct script clear;
    uint32_t sealed;  /* of its request */
    uint32_t checked; /* of its reply */
    uint32_t record_max;
    bool notifies; /* it sends close_notify before its FIN */
    bool said_all;
};

static SSL_CTX *context;
static struct random openssl_random;

/* The length of a ticket depends on the random numbers in it. */
static int draw_bytes(unsigned char *bytes, int length)
{
    for (int i = 0; i < length; i++)
        bytes[i] = (unsigned char)random_next(&openssl_random);
    return 1;
}

static int is_seeded(void)
{
    return 1;
}

void cipher_set_up(void)
{
    static const RAND_METHOD method = {.bytes = draw_bytes, .status = is_seeded};

    RAND_set_rand_method(&method);
    context = SSL_CTX_new(TLS_client_method());
    if (!context || !SSL_CTX_set1_groups_list(context, "X25519"))
        abort();
}

void cipher_seed(uint64_t seed)
{
    openssl_random = (struct random){seed};
}

void cipher_tear_down(void)
{
    SSL_CTX_free(context);
}

static void seal_requests(struct cipher *cipher)
{
    struct world *world = cipher->peer->world;
    const uint32_t end = script_sendable(&cipher->clear, cipher->checked);

    while (cipher->sealed < end) {
        uint32_t length =
            random_between(&world->random, cipher->record_max / 2 + 1, cipher->record_max);
        length = RTE_MIN(length, end - cipher->sealed);
        if (SSL_version(cipher->ssl) == TLS1_3_VERSION && random_percent(&world->random, 2))
            SSL_key_update(cipher->ssl, SSL_KEY_UPDATE_REQUESTED);
        WORLD_CHECK(world, SSL_write(cipher->ssl, cipher->clear.request.bytes + cipher->sealed,
                                     (int)length) == (int)length);
        cipher->sealed += length;
    }
}

static void close_if_done(struct cipher *cipher)
{
    struct peer *peer = cipher->peer;
    const enum peer_ending ending = peer->habits.ending;

    if (cipher->sealed < cipher->clear.request.length || ending == PEER_QUITS ||
        (ending != PEER_HALF_CLOSES && cipher->checked < cipher->clear.reply.length))
        return;
    if (cipher->notifies)
        WORLD_CHECK(peer->world, SSL_shutdown(cipher->ssl) >= 0);
    cipher->said_all = true;
    peer->close_after = peer->script.reply.length;
}

static void speak(struct cipher *cipher)
{
    struct script *wire = &cipher->peer->script;
    BIO *output = SSL_get_wbio(cipher->ssl);

    if (SSL_is_init_finished(cipher->ssl) && !cipher->said_all) {
        seal_requests(cipher);
        close_if_done(cipher);
    }
    const uint32_t length = (uint32_t)BIO_ctrl_pending(output);
    if (length == 0)
        return;
    WORLD_CHECK(cipher->peer->world, length <= wire->request.capacity - wire->request.length);
    script_add_pause(wire);
    BIO_read(output, text_grow(&wire->request, length), (int)length);
}

static void listen_and_speak(struct cipher *cipher)
{
    const struct world *world = cipher->peer->world;
    const struct text *reply = &cipher->clear.reply;
    uint8_t text[TLS_RECORD_BYTES];
    int length;

    while ((length = SSL_read(cipher->ssl, text, sizeof(text))) > 0) {
        WORLD_CHECK(world, (uint32_t)length <= reply->length - cipher->checked);
        WORLD_CHECK(world, memcmp(text, reply->bytes + cipher->checked, length) == 0);
        cipher->checked += length;
    }
    WORLD_CHECK(world, SSL_get_error(cipher->ssl, length) == SSL_ERROR_WANT_READ ||
                           cipher_has_ended(cipher));
    speak(cipher);
}

struct cipher *cipher_create(struct peer *peer)
{
    struct random *random = &peer->world->random;
    struct cipher *cipher = malloc(sizeof(*cipher));
    const uint32_t length = peer->script.request.length;

    WORLD_CHECK(peer->world, cipher != NULL);
    *cipher = (struct cipher){.peer = peer, .ssl = SSL_new(context), .clear = peer->script};
    WORLD_CHECK(peer->world, cipher->ssl != NULL);
    cipher->notifies = random_percent(random, 60);
    cipher->record_max =
        random_percent(random, 50)
            ? TLS_RECORD_BYTES
            : random_scaled(random, RTE_MIN(length / FULL_RECORDS_MAX + 1, TLS_RECORD_BYTES),
                            TLS_RECORD_BYTES);
    SSL_set_max_proto_version(cipher->ssl, random_percent(random, 40) ? TLS1_2_VERSION : 0);
    SSL_set_bio(cipher->ssl, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    SSL_set_connect_state(cipher->ssl);

    /* Segments on their way point into the request, so it must never move. */
    const uint32_t records = 2 * length / cipher->record_max + SCRIPT_PAUSES_MAX;
    peer->script = (struct script){0};
    text_grow(&peer->script.request,
              HANDSHAKE_BYTES_MAX + length + records * RECORD_OVERHEAD_BYTES_MAX);
    peer->script.request.length = 0;
    peer->close_after = UINT32_MAX;
    listen_and_speak(cipher);
    return cipher;
}

void cipher_destroy(struct cipher *cipher)
{
    if (!cipher)
        return;
    SSL_free(cipher->ssl);
    script_free(&cipher->clear);
    free(cipher);
}

void cipher_audit(struct cipher *cipher, const uint8_t *bytes, uint32_t length)
{
    WORLD_CHECK(cipher->peer->world, !cipher_has_ended(cipher));
    memcpy(text_grow(&cipher->peer->script.reply, length), bytes, length);
    BIO_write(SSL_get_rbio(cipher->ssl), bytes, (int)length);
    listen_and_speak(cipher);
}

bool cipher_has_ended(const struct cipher *cipher)
{
    return cipher->checked == cipher->clear.reply.length &&
           (SSL_get_shutdown(cipher->ssl) & SSL_RECEIVED_SHUTDOWN);
}

uint32_t cipher_bytes_checked(const struct cipher *cipher)
{
    return cipher->checked;
}
