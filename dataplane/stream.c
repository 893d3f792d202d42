#include "dataplane/stream.h"

#include <string.h>

#include <rte_branch_prediction.h>
#include <rte_common.h>

#include "dataplane/proto/transport.h"
#include "dataplane/stream_internal.h"
#include "dataplane/tls/tls.h"

/* An alarm that is this late shows that the process stood still. */
#define FROZEN_US 1000000

/* Input that a turn leaves unread has to be copied, so a turn goes back to it a few times. */
#define ROUNDS_MAX 4

/* So much input in one round, with less output, is an upload. */
#define UPLOAD_BYTES_MIN 1200

static inline void sink_flush(struct stream_sink *sink)
{
    if (!sink->start)
        return;
    uint32_t length = (uint32_t)(sink->sink.cursor - sink->start);
    tcp_write_end(sink->tcp, sink->connection, length);
    sink->written += length;
}

static inline void sink_open(struct stream_sink *sink, char *start, uint32_t room)
{
    sink->sink.cursor = sink->start = start;
    sink->sink.end = start ? start + room : NULL;
}

static bool sink_extend(struct proto_sink *base)
{
    struct stream_sink *sink = (struct stream_sink *)base;
    uint32_t room = 0;

    sink_flush(sink);
    char *start = tcp_write_begin(sink->tcp, sink->connection, &room);
    sink_open(sink, start, room);
    return start != NULL;
}

void stream_service_init(struct stream_service *service, const struct service_params *params,
                         struct tcp_stack *tcp, struct proto_engine *engine,
                         struct worker_counters *counters)
{
    service->tcp = tcp;
    service->engine = engine;
    service->counters = counters;
    service->core = params->core;
    service->core_count = params->core_count;
    service->stall_us = params->stall_seconds * UINT64_C(1000000);
    service->idle_us = params->idle_seconds * UINT64_C(1000000);
    for (unsigned i = 0; i < NET_BURST_MAX; i++) {
        service->sinks[i] = (struct stream_sink){.sink.extend = sink_extend, .tcp = tcp};
        service->jobs[i] = (struct proto_job){.sink = &service->sinks[i].sink};
    }
}

static void end_session(struct stream_service *service, struct stream *stream)
{
    if (stream->open)
        proto_session_close(service->engine, &stream->session);
    stream->open = false;
}

static void stream_let_go(struct stream_service *service, struct stream *stream)
{
    end_session(service, stream);
    if (stream->channel)
        tls_channel_destroy(stream->channel);
    stream->channel = NULL;
}

void stream_close(struct stream_service *service, struct tcp_connection *connection)
{
    struct stream *stream = tcp_user(connection);

    if (stream->channel)
        tls_shutdown(stream->channel);
    stream_let_go(service, stream);
    tcp_close(service->tcp, connection);
}

void stream_abort(struct stream_service *service, struct tcp_connection *connection)
{
    stream_let_go(service, tcp_user(connection));
    tcp_abort(service->tcp, connection);
}

/* A reset tells the client that its command or reply was cut short. */
static void stream_hang_up(void *context, struct tcp_connection *connection)
{
    const struct stream *stream = tcp_user(connection);

    if (stream->holding)
        stream_abort(context, connection);
    else
        stream_close(context, connection);
}

uint32_t stream_send(struct tcp_stack *tcp, struct tcp_connection *connection, struct span bytes)
{
    uint32_t sent = 0;
    uint32_t room;
    char *target;

    while (sent < bytes.length && (target = tcp_write_begin(tcp, connection, &room))) {
        uint32_t length = bytes.length - sent < room ? bytes.length - sent : room;
        memcpy(target, bytes.bytes + sent, length);
        tcp_write_end(tcp, connection, length);
        sent += length;
    }
    return sent;
}

/* 0 if the stream may stay as it is for ever. */
static uint64_t stream_deadline_us(const struct stream_service *service,
                                   const struct stream *stream)
{
    uint64_t patience_us = stream->holding ? service->stall_us : service->idle_us;
    return patience_us ? stream->active_us + patience_us : 0;
}

void stream_restart_clock(struct stream_service *service, struct tcp_connection *connection)
{
    struct stream *stream = tcp_user(connection);

    stream->delivered = tcp_delivered(connection);
    stream->moved = 0;
    stream->active_us = service->now_us;
    tcp_set_alarm(service->tcp, connection, stream_deadline_us(service, stream));
}

static bool stream_open(struct stream_service *service, struct tcp_connection *connection)
{
    struct stream *stream = tcp_user(connection);

    const struct tcp_peer remote = tcp_peer(connection);
    struct proto_peer peer = {
        .id = service_connection_id(service->core, service->core_count,
                                    tcp_slot(service->tcp, connection)),
        .port = remote.port,
    };
    memcpy(peer.address, remote.address.bytes, sizeof(peer.address));
    *stream = (struct stream){.active_us = service->now_us};
    stream->open = proto_session_open(service->engine, &stream->session, &peer);
    if (service->tls)
        return stream_tls_open(service, connection);
    if (!stream->open) {
        stream_send(service->tcp, connection, span_of(PROTO_REFUSAL));
        tcp_close(service->tcp, connection);
    } else if (service->idle_us) {
        stream_restart_clock(service, connection);
    }
    return stream->open;
}

/* Activity does not move the alarm; the alarm finds out that it came too early. */
static bool stream_survives_alarm(struct stream_service *service, struct tcp_connection *connection)
{
    struct stream *stream = tcp_user(connection);
    uint64_t deadline_us = stream_deadline_us(service, stream);

    if (stream->open && proto_session_is_watcher(&stream->session))
        return true;
    if (deadline_us &&
        (service->now_us > deadline_us + FROZEN_US || tcp_is_held_back(connection))) {
        stream->active_us = service->now_us;
        deadline_us = stream_deadline_us(service, stream);
    }
    if (deadline_us == 0 || service->now_us < deadline_us) {
        tcp_set_alarm(service->tcp, connection, deadline_us);
        return true;
    }
    proto_session_set_ending(&stream->session,
                             stream->holding ? PROTO_ENDING_ERROR : PROTO_ENDING_IDLE);
    if (stream->holding) {
        counter_add(&service->counters->stalled_connections, 1);
        stream_abort(service, connection);
    } else {
        counter_add(&service->counters->idle_kicks, 1);
        stream_close(service, connection);
    }
    return false;
}

bool stream_take_events(struct stream_service *service, struct tcp_ready ready)
{
    if ((ready.events & TCP_EVENT_OPENED) && !stream_open(service, ready.connection))
        return false;
    if (ready.events & TCP_EVENT_BROKEN) {
        struct stream *stream = tcp_user(ready.connection);
        proto_session_set_ending(&stream->session, PROTO_ENDING_ERROR);
        stream_close(service, ready.connection);
        return false;
    }
    return !(ready.events & TCP_EVENT_ALARM) || stream_survives_alarm(service, ready.connection);
}

static inline void note_progress(struct stream_service *service, struct tcp_connection *connection,
                                 bool holding, uint32_t moved)
{
    struct stream *stream = tcp_user(connection);

    if (holding != stream->holding) {
        stream->holding = holding;
        stream_restart_clock(service, connection);
        return;
    }
    if (holding) {
        /* A slow reader may take long over what was written ahead, while nothing more is. */
        uint32_t delivered = tcp_delivered(connection);
        if (moved == 0)
            moved = delivered - stream->delivered;
        stream->delivered = delivered;
    }
    stream->moved += moved;
    if (stream->moved >= (holding ? TRANSPORT_PROGRESS_MIN_BYTES : 1)) {
        stream->moved = 0;
        stream->active_us = service->now_us;
    }
}

void stream_wind_up(struct stream_service *service, struct tcp_connection *connection,
                    uint32_t moved)
{
    struct stream *stream = tcp_user(connection);

    end_session(service, stream);
    if (stream->channel)
        tls_shutdown(stream->channel);
    if (stream->channel && tls_is_blocked(stream->channel))
        note_progress(service, connection, true, moved);
    else
        stream_close(service, connection);
}

/* Returns whether it counts as served: a watcher that found nothing new does not. */
static __rte_always_inline bool finish_job(struct stream_service *service,
                                           const struct proto_job *job,
                                           struct stream_outcome outcome)
{
    struct tcp_connection *connection = outcome.connection;
    const enum proto_status status = job->status;

    if (status == PROTO_CLOSE || outcome.finished) {
        stream_wind_up(service, connection, outcome.received + outcome.sent);
        return true;
    }
    if (status == PROTO_YIELDED || (outcome.has_input && status != PROTO_BLOCKED))
        tcp_wake(service->tcp, connection);
    if (status == PROTO_WAITING) {
        ((struct stream *)tcp_user(connection))->holding = false;
        tcp_set_alarm(service->tcp, connection, service->now_us + PROTO_WAIT_US);
        return outcome.sent > 0;
    }
    if (outcome.received >= UPLOAD_BYTES_MIN && outcome.sent < outcome.received && outcome.drained)
        tcp_invite(service->tcp, connection);
    /* A session that yields is held up by us, not by its client. */
    note_progress(
        service, connection, outcome.holds_memory || proto_session_holds_memory(job->session),
        status == PROTO_YIELDED ? TRANSPORT_PROGRESS_MIN_BYTES : outcome.received + outcome.sent);
    return true;
}

static inline struct stream_outcome settle_job(struct stream_service *service, unsigned index)
{
    struct stream_sink *sink = &service->sinks[index];
    struct tcp_connection *connection = sink->connection;
    const struct proto_job *job = &service->jobs[index];

    sink_flush(sink);
    const uint32_t unread = tcp_consume(service->tcp, connection, job->consumed);
    return (struct stream_outcome){
        .connection = connection,
        .received = job->consumed,
        .sent = sink->written,
        .drained = unread == 0,
        .has_input = unread > 0,
        .finished = stream_job_caught_up(job) && tcp_input_ended(connection),
    };
}

static unsigned prepare_jobs(struct stream_service *service, const struct tcp_ready *ready,
                             unsigned count)
{
    struct tcp_stack *tcp = service->tcp;
    struct proto_job *job = service->jobs;
    struct stream_sink *sink = service->sinks;
    struct span *spans = service->spans;

    for (unsigned left = count; left-- > 0; ready++) {
        struct tcp_connection *connection = ready->connection;
        if (unlikely(ready->events != TCP_EVENT_READABLE) && !stream_take_events(service, *ready))
            continue;

        uint32_t room = 0;
        char *start = tcp_write_begin_reply(tcp, connection, &room);
        sink_open(sink, start, room);
        sink->connection = connection;
        sink->written = 0;
        sink++;

        /* Every later connection is left at least one span. */
        const unsigned capacity = (unsigned)(&service->spans[STREAM_SPANS_MAX - left] - spans);
        job->session = &((struct stream *)tcp_user(connection))->session;
        job->input = spans;
        job->input_count =
            tcp_peek(tcp, connection, spans, capacity < NET_BURST_MAX ? capacity : NET_BURST_MAX);
        spans += job->input_count;
        job++;
    }
    return (unsigned)(job - service->jobs);
}

/* `secure` is a constant, so that clear text pays nothing for TLS. */
static __rte_always_inline unsigned run_rounds(struct stream_service *service, bool secure)
{
    struct tcp_ready ready[NET_BURST_MAX];
    unsigned served = 0;

    for (unsigned round = 0; round < ROUNDS_MAX; round++) {
        unsigned count = tcp_poll(service->tcp, ready, NET_BURST_MAX);
        if (count == 0)
            break;
        count = secure ? stream_tls_prepare_jobs(service, ready, count)
                       : prepare_jobs(service, ready, count);
        proto_serve(service->engine, service->jobs, count);
        for (unsigned i = 0; i < count; i++)
            served +=
                finish_job(service, &service->jobs[i],
                           secure ? stream_tls_settle_job(service, i) : settle_job(service, i));
    }
    return served;
}

unsigned stream_service_run(struct stream_service *service, uint64_t now_us)
{
    service->now_us = now_us;
    if (!service->tls)
        return run_rounds(service, false);
    stream_tls_collect(service);
    return run_rounds(service, true);
}

void stream_service_hang_up(struct stream_service *service)
{
    struct tcp_ready ready[NET_BURST_MAX];
    unsigned count;

    /* A connection whose first event is still waiting has no stream yet. */
    while ((count = tcp_poll(service->tcp, ready, NET_BURST_MAX)) > 0)
        for (unsigned i = 0; i < count; i++)
            stream_take_events(service, ready[i]);
    tcp_each(service->tcp, stream_hang_up, service);
}

struct expulsion {
    struct stream_service *service;
    const struct net_allow *allow;
};

static void stream_expel(void *context, struct tcp_connection *connection)
{
    const struct expulsion *expulsion = context;
    const struct tcp_peer peer = tcp_peer(connection);
    if (!net_allow_contains(expulsion->allow, &peer.address))
        stream_abort(expulsion->service, connection);
}

void stream_service_expel(struct stream_service *service, const struct net_allow *allow)
{
    tcp_each(service->tcp, stream_expel, &(struct expulsion){service, allow});
}

const char *stream_state(const void *user)
{
    return proto_session_state(&((const struct stream *)user)->session);
}
