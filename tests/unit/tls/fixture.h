/* Clients joined to channels by buffers in memory. A home and its pairs are for one thread. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <openssl/ssl.h>

#include "dataplane/tls/tls.h"

struct pair {
    SSL *client;
    struct tls_channel *channel; /* NULL if it was refused */
};

struct tls_home home_of(struct tls_server *server, void (*wake)(void *context), void *context);

/* With the cheapest key exchange. */
SSL_CTX *clients_create(void);

/* The client's hello is ready to be read. */
void pair_open(struct pair *pair, struct tls_home *home, SSL_CTX *clients);
void pair_close(struct pair *pair);
/* Lets each end take what the other has sent. False once the channel has failed. */
bool pair_advance(struct pair *pair);
bool pair_is_established(const struct pair *pair);
/* Whether a full record crosses unchanged, in each direction. */
bool pair_echoes(struct pair *pair);

/* For tls_home_collect(), where every pair is polled anyway. */
void resume_nobody(struct tls_home *home, void *owner);

void test_a_crowd_leaves_memory_for_established_connections(void **state);
void test_channels_change_threads_while_certificates_are_replaced(void **state);
