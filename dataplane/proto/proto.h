/*
 * memcached's protocols, served from byte spans into a sink. Nothing here knows a transport.
 *
 * One proto_server holds what all cores share. Each serving thread has one proto_engine, which only
 * it may use. A session is one client's place in its stream; the transport owns its memory.
 *
 * serve.c takes a burst through the three steps: parse/ turns every job's input into one batch of
 * commands, execute/ runs them against the store, and reply/ writes the answers to the sinks.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "dataplane/common/span.h"
#include "dataplane/proto/stats_backend.h"
#include "slab/store.h"

/* A session yields after this many commands or keys in one turn. */
#define PROTO_REQUESTS_PER_TURN 256

/* Where replies go. The engine writes at `cursor`, up to `end`; both may start out NULL. */
struct proto_sink {
    char *cursor;
    char *end;
    /*
     * Called when cursor == end and there is more to write: takes what was written and offers at
     * least one byte of new room. It may refuse at any byte; the session then keeps its place.
     */
    bool (*extend)(struct proto_sink *sink);
};

/* Room for a session. It is one cache line, so that a transport can keep it by its own state. */
struct proto_session {
    _Alignas(8) unsigned char opaque[64];
};

enum proto_status {
    PROTO_DONE,    /* all input is consumed, and every reply so far is in the sink */
    PROTO_BLOCKED, /* the sink refused: serve the session again once it has room */
    PROTO_YIELDED, /* it has had its share, or the store is not ready: serve it again soon */
    PROTO_CLOSE,   /* send what is in the sink, then hang up */
    PROTO_WAITING, /* as PROTO_DONE, but a watcher: serve it again after PROTO_WAIT_US */
};

/* Watchers are polled, so that the core that has a line for one need wake nobody. */
#define PROTO_WAIT_US 1000

struct proto_job {
    struct proto_session *session;
    struct proto_sink *sink;
    const struct span *input; /* valid only during the call; may be none, to resume a reply */
    uint32_t input_count;
    uint32_t consumed;        /* out, in bytes; the transport offers the rest again next time */
    enum proto_status status; /* out */
};

enum proto_dialect {
    PROTO_DIALECT_AUTO,
    PROTO_DIALECT_TEXT,
    PROTO_DIALECT_BINARY,
};

struct proto_params {
    unsigned engine_count;
    uint32_t sessions_max;             /* open at once, on all engines together */
    uint32_t sessions_per_address_max; /* 0: any number */
    enum proto_dialect dialect;
    const struct credentials *credentials; /* or NULL: no authentication */
    bool shutdown_enabled;
    bool flush_enabled;
    bool memlimit_enabled;
    bool dump_enabled;
    bool cas_enabled;
    bool watch_enabled;
    bool has_certificates; /* somebody answers `refresh_certs` */
    bool detail_on;        /* `stats detail`, at the start */
    char prefix_delimiter;
    struct stats_backend *stats;
};

/* The most memory that a server and its engines use. Needs no EAL. */
uint64_t proto_plan_bytes(const struct proto_params *params);

/* What each engine keeps for a watcher that has not read it. */
uint32_t proto_watch_buffer_bytes(const struct proto_params *params);

/* Control thread. Engine N uses the store's core N. NULL when out of memory. */
struct proto_server *proto_server_create(const struct proto_params *params, struct store *store);
void proto_server_destroy(struct proto_server *server);
struct proto_engine *proto_engine(struct proto_server *server, unsigned index);

/* What a reload changes of the params. Authentication stays on, or stays off. */
struct proto_rules {
    const struct credentials *credentials;
    bool shutdown_enabled;
    bool flush_enabled;
    bool memlimit_enabled;
    bool dump_enabled;
    bool watch_enabled;
};

/*
 * Control thread. Each engine takes the rules as its next turn begins. Once all have them, every
 * turn from before has ended, and no earlier rules or credentials are read.
 */
void proto_set_rules(struct proto_server *server, const struct proto_rules *rules);
bool proto_has_rules(const struct proto_server *server, const struct proto_rules *rules);
/* Undoes the `verbosity` command. */
void proto_forget_verbosity(struct proto_server *server);

/* Control thread: 0, or a ticket for all the clients that wait for `refresh_certs`. */
uint64_t proto_refresh_wanted(const struct proto_server *server);
void proto_answer_refresh(struct proto_server *server, uint64_t ticket, bool done);

/* Any thread: whether a client has sent `shutdown`. */
bool proto_shutdown_requested(const struct proto_server *server);

/* A turn of the engine is a turn of its store core. Every call below belongs inside one. */
void proto_enter(struct proto_engine *engine, struct store_time now);
void proto_leave(struct proto_engine *engine);

/* Who is at a stream's other end, for watchers. */
struct proto_peer {
    uint8_t address[16]; /* IPv6, or IPv4 mapped to it */
    uint32_t id;         /* the connection's in `stats conns` */
    uint16_t port;
    bool is_local; /* on a unix socket, so with neither address nor port */
};

/*
 * Opens a stream's session, unless too many are open, in all or from its address. Then it counts
 * the refusal and returns false, and the transport sends PROTO_REFUSAL and hangs up.
 */
#define PROTO_REFUSAL "ERROR Too many open connections\r\n"
bool proto_session_open(struct proto_engine *engine, struct proto_session *session,
                        const struct proto_peer *peer);
/* Between opening and serving, gives one session another dialect than the server's. */
void proto_session_set_dialect(struct proto_session *session, enum proto_dialect dialect);
void proto_session_close(struct proto_engine *engine, struct proto_session *session);

enum proto_ending {
    PROTO_ENDING_NORMAL,
    PROTO_ENDING_ERROR,
    PROTO_ENDING_IDLE,
};

/* Before a close that the client did not ask for, to say why. It needs no turn. */
void proto_session_set_ending(struct proto_session *session, enum proto_ending ending);

/*
 * A session for one datagram, which is no connection. It is closed in the same way. An engine has
 * buffers for PROTO_DATAGRAMS_MAX of them at once. A command that the datagram does not finish is
 * dropped. If a value that the sink refused cannot be kept, the session stays PROTO_BLOCKED for
 * good. Where authentication is required, serving it writes nothing and ends in PROTO_CLOSE.
 */
#define PROTO_DATAGRAMS_MAX 256
void proto_session_open_datagram(struct proto_engine *engine, struct proto_session *session);

/* Writes the error that takes the place of too large a reply to a datagram; returns its length. */
#define PROTO_DATAGRAM_REFUSAL_MAX 128
uint32_t proto_datagram_refusal(struct span request, char *out);

/*
 * Whether the session has stopped half-way through a command or a reply and so holds shared memory.
 * Transports end such a session when it stays that way too long.
 */
bool proto_session_holds_memory(const struct proto_session *session);

/* A watcher never holds memory in that sense, and no timeout ends it: it only loses lines. */
bool proto_session_is_watcher(const struct proto_session *session);

/*
 * Any thread, so it may be stale: memcached's word in `stats conns` for what the session is in the
 * middle of, or NULL if it is between commands.
 */
const char *proto_session_state(const struct proto_session *session);

/*
 * For a transport that can send from where a value lies. After proto_session_allow_lending() the
 * session blocks at each value of PROTO_LEND_BYTES_MIN or more. proto_session_lend() then gives the
 * spans that its reply goes on with, and returns how many: 0 if it has no value to lend. Any thread
 * may read them until the next call for this session.
 */
#define PROTO_LEND_BYTES_MIN (32U << 10)
void proto_session_allow_lending(struct proto_session *session);
unsigned proto_session_lend(struct proto_engine *engine, const struct proto_session *session,
                            struct span *spans, unsigned spans_max);
/* So many of the lent bytes have been sent, and the reply goes on behind them. */
void proto_session_skip_lent(struct proto_engine *engine, struct proto_session *session,
                             uint32_t length);

/*
 * Serves a burst, in which each session appears once: parses every job, looks all keys up together,
 * then executes. Each job's commands run in order.
 */
void proto_serve(struct proto_engine *engine, struct proto_job *jobs, unsigned count);
/* Bytes that may soon be some job's input. It only prefetches, so any bytes will do. */
void proto_foresee(struct proto_engine *engine, struct span bytes);
