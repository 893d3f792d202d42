/* What stream.c and stream_tls.c share. For the worker's thread only. */
#pragma once

#include "dataplane/stream.h"

struct stream {
    struct proto_session session;
    uint64_t active_us; /* the last input or output; while `holding`, the last real progress */
    uint32_t moved;     /* bytes since then, while `holding` */
    uint32_t delivered; /* tcp_delivered(), as far as it has been counted in `moved` */
    bool holding;       /* it holds memory, and the alarm is set for a stall */
    bool open;          /* the session is */
    bool secured;       /* its TLS handshake is over */
    struct tls_channel *channel; /* NULL without TLS */
};

_Static_assert(sizeof(struct stream) <= TCP_USER_BYTES, "a stream lives in its connection");

/* What a job has done to its connection, once its input and output are settled with TCP. */
struct stream_outcome {
    struct tcp_connection *connection;
    uint32_t received;
    uint32_t sent;
    bool drained;      /* the engine has left no input unread */
    bool has_input;    /* there is more, which TCP will not announce again */
    bool finished;     /* the input has ended, and all of it is answered */
    bool holds_memory; /* below the session */
};

static inline bool stream_job_caught_up(const struct proto_job *job)
{
    return job->status == PROTO_DONE || job->status == PROTO_WAITING;
}

/* False if the connection is gone. */
bool stream_take_events(struct stream_service *service, struct tcp_ready ready);
/* Starts the idle or stall timeout afresh. */
void stream_restart_clock(struct stream_service *service, struct tcp_connection *connection);
/* Copies as much as TCP has room for, and returns how much that was. */
uint32_t stream_send(struct tcp_stack *tcp, struct tcp_connection *connection, struct span bytes);

/* Ends the session, and closes once TCP has taken the last TLS record, which may be now. */
void stream_wind_up(struct stream_service *service, struct tcp_connection *connection,
                    uint32_t moved);
void stream_close(struct stream_service *service, struct tcp_connection *connection);
void stream_abort(struct stream_service *service, struct tcp_connection *connection);

/* False if the connection is gone. */
bool stream_tls_open(struct stream_service *service, struct tcp_connection *connection);
/* Wakes the connections that the handshake threads have given back. */
void stream_tls_collect(struct stream_service *service);
/* Decrypts into `service->jobs`, and returns how many of them there are. */
unsigned stream_tls_prepare_jobs(struct stream_service *service, const struct tcp_ready *ready,
                                 unsigned count);
/* Encrypts what that job wrote. If TLS fails, the job's status becomes PROTO_CLOSE. */
struct stream_outcome stream_tls_settle_job(struct stream_service *service, unsigned index);
