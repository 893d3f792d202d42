/* A polling thread, the handshake threads and a control thread that reloads, all at once. */
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/unit/certificate.h"
#include "tests/unit/tls/fixture.h"

#define PAIRS 8
#define RELOADS 20
#define HANDSHAKE_THREADS 3
#define POLLS_PER_ABANDONED 11

struct scene {
    struct tls_context *context;
    struct tls_home home;
    SSL_CTX *clients;
    sem_t woken;
    sem_t reload; /* a client has seen the newest certificate */
    long newest_seen;
    unsigned polls;
    unsigned established;
    struct pair pairs[PAIRS];
};

static void wake(void *context)
{
    sem_post(context);
}

/* A certificate's name is its number. */
static void *reload(void *context)
{
    struct scene *scene = context;

    for (int number = 1; number <= RELOADS; number++) {
        char name[16];
        snprintf(name, sizeof(name), "%d", number);
        struct tls_context *next = test_tls_context_create(name);
        sem_wait(&scene->reload);
        tls_context_replace(scene->context, next);
    }
    return NULL;
}

static void note_certificate(struct scene *scene, const SSL *client)
{
    char name[32];

    X509_NAME_oneline(X509_get_subject_name(SSL_get0_peer_certificate(client)), name, sizeof(name));
    const long number = strtol(name + sizeof("/CN=") - 1, NULL, 10);
    if (number > scene->newest_seen) {
        scene->newest_seen = number;
        sem_post(&scene->reload);
    }
}

/* Some clients leave while their channel is away, and the others once they have been served. */
static void poll_pair(struct scene *scene, struct pair *pair)
{
    if (!pair->client)
        pair_open(pair, &scene->home, scene->clients);
    assert_true(pair_advance(pair));
    if (pair_is_established(pair)) {
        assert_true(pair_echoes(pair));
        note_certificate(scene, pair->client);
        scene->established++;
        pair_close(pair);
    } else if (tls_is_away(pair->channel) && ++scene->polls % POLLS_PER_ABANDONED == 0) {
        pair_close(pair);
    }
}

static void poll_pairs(struct scene *scene)
{
    unsigned away = 0;

    tls_home_collect(&scene->home, resume_nobody);
    for (struct pair *pair = scene->pairs; pair < scene->pairs + PAIRS; pair++) {
        poll_pair(scene, pair);
        away += pair->channel && tls_is_away(pair->channel);
    }
    /* A wake-up that is lost hangs the test here. */
    if (away == PAIRS)
        sem_wait(&scene->woken);
}

/* There is a thread for each CPU of the set, whether the machine has that CPU or not. */
static struct tls_server *start_server(struct tls_context *context)
{
    struct tls_params params = {.context = context};

    for (int cpu = 0; cpu < HANDSHAKE_THREADS; cpu++)
        CPU_SET(cpu, &params.cpus);
    struct tls_server *server = tls_server_create(&params);
    assert_true(server && tls_server_start(server, UINT64_MAX));
    return server;
}

void test_channels_change_threads_while_certificates_are_replaced(void **state)
{
    (void)state;
    struct scene scene = {
        .context = test_tls_context_create("0"), .clients = clients_create(), .newest_seen = -1};
    struct tls_server *server = start_server(scene.context);
    const struct tls_counters *counters = tls_server_counters(server);
    pthread_t control;

    sem_init(&scene.woken, 0, 0);
    sem_init(&scene.reload, 0, 0);
    scene.home = home_of(server, wake, &scene.woken);
    assert_int_equal(pthread_create(&control, NULL, reload, &scene), 0);
    while (scene.newest_seen < RELOADS)
        poll_pairs(&scene);
    pthread_join(control, NULL);

    for (unsigned i = 0; i < PAIRS; i++)
        pair_close(&scene.pairs[i]);
    tls_server_stop(server);
    tls_home_collect(&scene.home, resume_nobody);
    assert_true(counters->new_sessions >= scene.established);
    assert_int_equal(counters->handshake_errors + counters->proto_errors, 0);

    tls_server_destroy(server);
    tls_context_destroy(scene.context);
    SSL_CTX_free(scene.clients);
    sem_destroy(&scene.reload);
    sem_destroy(&scene.woken);
}
