/* The handshake threads, the queue that feeds them, and the way back to each home. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <unistd.h>

#include "dataplane/tls/internal.h"
#include "dataplane/tls/memory.h"

#define QUEUED_MAX 8192
#define STACK_BYTES (512U << 10)

/* On a CPU that they share, established connections come first. */
#define THREAD_NICENESS 5

/* OpenSSL's tables, the certificates, the session cache, and what threads have drawn ahead. */
#define BASE_BYTES (UINT64_C(32) << 20)
#define IDLE_CONNECTION_BYTES (UINT64_C(24) << 10)
/* More for one that is in its handshake, or has part of a record in each of its buffers. */
#define BUSY_CONNECTION_BYTES (UINT64_C(64) << 10)
#define BUSY_CONNECTIONS_MAX 4096U

uint64_t tls_plan_bytes(uint32_t connections)
{
    return BASE_BYTES + connections * IDLE_CONNECTION_BYTES +
           MIN(connections, BUSY_CONNECTIONS_MAX) * BUSY_CONNECTION_BYTES;
}

/* True if the stack was empty. */
static bool push(struct tls_channel **stack, struct tls_channel *channel)
{
    struct tls_channel *top = __atomic_load_n(stack, __ATOMIC_RELAXED);
    do
        channel->next = top;
    while (!__atomic_compare_exchange_n(stack, &top, channel, true, __ATOMIC_RELEASE,
                                        __ATOMIC_RELAXED));
    return !top;
}

/* Oldest first. */
static struct tls_channel *take_all(struct tls_channel **stack)
{
    struct tls_channel *newest = __atomic_exchange_n(stack, NULL, __ATOMIC_ACQUIRE);
    struct tls_channel *oldest = NULL;
    while (newest) {
        struct tls_channel *channel = newest;
        newest = channel->next;
        channel->next = oldest;
        oldest = channel;
    }
    return oldest;
}

bool tls_server_submit(struct tls_server *server, struct tls_channel *channel)
{
    if (__atomic_add_fetch(&server->queued, 1, __ATOMIC_RELAXED) > QUEUED_MAX) {
        __atomic_fetch_sub(&server->queued, 1, __ATOMIC_RELAXED);
        return false;
    }
    channel->away = true;
    push(&server->submitted, channel);
    sem_post(&server->work);
    return true;
}

bool tls_server_step(struct tls_server *server)
{
    pthread_mutex_lock(&server->lock);
    struct tls_channel *channel = server->oldest ? server->oldest : take_all(&server->submitted);
    if (channel) {
        server->oldest = channel->next;
        __atomic_fetch_sub(&server->queued, 1, __ATOMIC_RELAXED);
    }
    pthread_mutex_unlock(&server->lock);
    if (!channel)
        return false;

    struct tls_home *home = channel->home;
    if (__atomic_load_n(&channel->owner, __ATOMIC_RELAXED))
        channel->verdict = tls_handshake_step(channel);
    if (push(&home->returned, channel))
        home->wake(home->context);
    return true;
}

/* Connections may close, and give their blocks back, while no new one comes. */
static void sweep_until_work(struct tls_server *server)
{
    for (bool has_work = false; !has_work; tls_memory_sweep()) {
        struct timespec until;
        clock_gettime(CLOCK_MONOTONIC, &until);
        until.tv_sec++;
        has_work = sem_clockwait(&server->work, CLOCK_MONOTONIC, &until) == 0;
    }
}

static void *run(void *context)
{
    struct tls_server *server = context;

    pthread_setname_np(pthread_self(), "slabwire-shake");
    sched_setaffinity(0, sizeof(server->params.cpus), &server->params.cpus);
    setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, 0) + THREAD_NICENESS);
    tls_memory_become_sweeper();
    /* Only tls_server_stop() posts without a channel. */
    do
        sweep_until_work(server);
    while (tls_server_step(server));
    return NULL;
}

void tls_home_collect(struct tls_home *home, void (*resume)(struct tls_home *home, void *owner))
{
    if (!__atomic_load_n(&home->returned, __ATOMIC_RELAXED))
        return;
    for (struct tls_channel *next = take_all(&home->returned); next;) {
        struct tls_channel *channel = next;
        next = channel->next;
        channel->away = false;
        if (!channel->owner) {
            tls_channel_destroy(channel);
            continue;
        }
        if (channel->state == TLS_STATE_HANDSHAKE)
            channel->state = channel->verdict;
        channel->has_input = true;
        resume(home, channel->owner);
    }
}

struct tls_server *tls_server_create(const struct tls_params *params)
{
    struct tls_server *server = calloc(1, sizeof(*server));
    if (!server)
        return NULL;
    server->params = *params;
    sem_init(&server->work, 0, 0);
    pthread_mutex_init(&server->lock, NULL);
    server->method = tls_bio_method_create();
    if (server->method)
        return server;
    tls_server_destroy(server);
    return NULL;
}

bool tls_server_start(struct tls_server *server, uint64_t memory_bytes)
{
    const unsigned wanted = MIN(CPU_COUNT(&server->params.cpus), TLS_THREADS_MAX);
    pthread_attr_t attributes;
    sigset_t all;
    int failure = 0;

    tls_memory_set_limit(memory_bytes);
    sigfillset(&all);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_attr_setsigmask_np(&attributes, &all);
    while (!failure && server->thread_count < wanted) {
        failure = pthread_create(&server->threads[server->thread_count], &attributes, run, server);
        server->thread_count += !failure;
    }
    pthread_attr_destroy(&attributes);
    errno = failure;
    return !failure;
}

void tls_server_stop(struct tls_server *server)
{
    for (unsigned i = 0; i < server->thread_count; i++)
        sem_post(&server->work);
    while (server->thread_count)
        pthread_join(server->threads[--server->thread_count], NULL);
}

void tls_server_destroy(struct tls_server *server)
{
    if (!server)
        return;
    tls_memory_sweep();
    BIO_meth_free(server->method);
    pthread_mutex_destroy(&server->lock);
    sem_destroy(&server->work);
    free(server);
}

const struct tls_counters *tls_server_counters(const struct tls_server *server)
{
    return &server->counters;
}

const struct tls_context *tls_server_context(const struct tls_server *server)
{
    return server->params.context;
}
