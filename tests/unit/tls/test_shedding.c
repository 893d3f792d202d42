/* Handshakes at the limit of OpenSSL's memory. The clients draw on the same account. */
#include "dataplane/tls/memory.h"
#include "tests/unit/certificate.h"
#include "tests/unit/tls/fixture.h"

#define CROWD 200
#define SPARE_BYTES (1 << 20) /* for a small part of the crowd's handshakes */

static void wake_nobody(void *context)
{
    (void)context;
}

static void run_steps(struct tls_home *home)
{
    while (tls_server_step(home->server))
        continue;
    tls_home_collect(home, resume_nobody);
}

static void establish(struct pair *pair, struct tls_home *home, SSL_CTX *clients)
{
    pair_open(pair, home, clients);
    assert_non_null(pair->channel);
    while (!pair_is_established(pair)) {
        assert_true(pair_advance(pair));
        run_steps(home);
    }
    assert_true(pair_advance(pair));
}

/* All are accepted while memory is ample: only their handshakes show that it is not. */
void test_a_crowd_leaves_memory_for_established_connections(void **state)
{
    (void)state;
    struct tls_context *context = test_tls_context_create("server");
    struct tls_server *server = tls_server_create(&(struct tls_params){.context = context});
    const struct tls_counters *counters = tls_server_counters(server);
    struct tls_home home = home_of(server, wake_nobody, NULL);
    SSL_CTX *clients = clients_create();
    struct pair crowd[CROWD];
    struct pair regular;
    struct pair late;

    establish(&regular, &home, clients);
    for (unsigned i = 0; i < CROWD; i++) {
        pair_open(&crowd[i], &home, clients);
        assert_true(pair_advance(&crowd[i]));
    }
    tls_memory_set_limit((tls_memory_used() + SPARE_BYTES) / 3 * 4);
    run_steps(&home);
    assert_in_range(counters->handshakes_shed, CROWD / 2, CROWD - 1);
    assert_int_equal(counters->handshake_errors, counters->handshakes_shed);
    assert_true(pair_echoes(&regular));

    pair_open(&late, &home, clients);
    assert_null(late.channel);
    pair_close(&late);
    for (unsigned i = 0; i < CROWD; i++)
        pair_close(&crowd[i]);
    establish(&late, &home, clients);

    pair_close(&late);
    pair_close(&regular);
    tls_memory_set_limit(UINT64_MAX);
    SSL_CTX_free(clients);
    tls_server_destroy(server);
    tls_context_destroy(context);
}
