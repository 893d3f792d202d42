/*
 * TLS over any stream of bytes. OpenSSL does all of the protocol, through a BIO of ours.
 *
 * One tls_server has the handshake threads and the counters. Each serving thread has a tls_home,
 * and each connection a tls_channel, which only its home's thread may use. For each step of its
 * handshake a channel is away on a handshake thread, with a copy of its input; the calls below
 * may be made meanwhile, and find nothing to do. All memory comes from memory.h.
 */
#pragma once

#include <sched.h>

#include "dataplane/common/counter.h"
#include "dataplane/common/span.h"

#define TLS_RECORD_BYTES (16U << 10) /* of clear text, at most */
#define TLS_FAILED (-1)
#define TLS_CLOSED (-2) /* by the peer, in good order */

#define TLS_COUNTERS(X)                                                                    \
    X(new_sessions, "Full TLS handshakes completed")                                       \
    X(resumed_sessions, "TLS handshakes that resumed a session")                           \
    X(handshake_errors, "TLS handshakes that failed, for any reason")                      \
    X(clear_text_clients, "Connections ended for not starting with a TLS handshake")       \
    X(handshake_timeouts, "TLS handshakes that missed their deadline")                     \
    X(handshakes_shed, "TLS handshakes refused for a full queue or a shortage of memory")  \
    X(certificates_refused, "TLS clients with a missing or untrusted certificate")         \
    X(proto_errors, "Established TLS connections ended by an error, such as a bad record") \
    X(renegotiations, "TLS connections ended for asking to renegotiate")

struct tls_counters {
    TLS_COUNTERS(COUNTER_FIELD)
};

struct tls_context;

struct tls_params {
    struct tls_context *context;
    uint64_t handshake_us; /* from the connection's start to the handshake's end */
    cpu_set_t cpus;        /* for the handshake threads */
};

/* For tls_server_start(). */
uint64_t tls_plan_bytes(uint32_t connections);

/* Control thread. NULL when out of memory; false with errno. */
struct tls_server *tls_server_create(const struct tls_params *params);
bool tls_server_start(struct tls_server *server, uint64_t memory_bytes);
/* In place of the threads, for a simulation: does the oldest waiting step. False if none waits. */
bool tls_server_step(struct tls_server *server);
/* Once no home's thread runs. Every channel that was away has then returned. */
void tls_server_stop(struct tls_server *server);
void tls_server_destroy(struct tls_server *server);

/* Any thread. */
const struct tls_counters *tls_server_counters(const struct tls_server *server);
const struct tls_context *tls_server_context(const struct tls_server *server);

/* A transport. Neither call blocks: each gives a count, which may be 0, or one of the two ends. */
struct tls_home {
    struct tls_server *server;
    int32_t (*receive)(struct tls_home *home, void *owner, char *bytes, uint32_t room);
    int32_t (*send)(struct tls_home *home, void *owner, const char *bytes, uint32_t length);
    /* Called on a handshake thread, to have the home's thread call tls_home_collect(). */
    void (*wake)(void *context);
    void *context;
    struct tls_channel *returned;
};

/* Takes back the channels that were away. Their owners should then call tls_read(). */
void tls_home_collect(struct tls_home *home, void (*resume)(struct tls_home *home, void *owner));

/* NULL, and counted, when memory is short. */
struct tls_channel *tls_channel_create(struct tls_home *home, void *owner,
                                       bool require_client_certificate, uint64_t now_us);
/* One that is away is freed by tls_home_collect(), and its owner hears no more of it. */
void tls_channel_destroy(struct tls_channel *channel);

/* Moves the handshake on, or decrypts: how many bytes, which may be 0, or one of the two ends. */
int32_t tls_read(struct tls_channel *channel, char *bytes, uint32_t room);
/* Puts back the end of what was just read. False if there is no memory for it. */
bool tls_unread(struct tls_channel *channel, struct span rest);

/*
 * Sends one record, and keeps what the transport does not take: write no more while
 * tls_is_blocked(). Both are false once the channel has failed.
 */
bool tls_write(struct tls_channel *channel, struct span text);
bool tls_flush(struct tls_channel *channel);
/* Sends close_notify, once, and only if the channel is established. */
void tls_shutdown(struct tls_channel *channel);

bool tls_is_handshaking(const struct tls_channel *channel);
bool tls_is_away(const struct tls_channel *channel);
bool tls_is_blocked(const struct tls_channel *channel);
/* Whether tls_read() may have more to give, though the transport has nothing new. */
bool tls_has_input(const struct tls_channel *channel);
/* Whether it has part of a record, in either direction. */
bool tls_holds_memory(const struct tls_channel *channel);

uint64_t tls_handshake_deadline_us(const struct tls_channel *channel);
/* True, and counted, if the handshake has missed its deadline. The owner then ends the channel. */
bool tls_handshake_expire(struct tls_channel *channel, uint64_t now_us);
