/*
 * The stream service's jobs with TLS. Each job of a burst has a record's worth of clear text in
 * each direction, so a connection's replies share a record, and an idle one has no buffer.
 */
#include <stdlib.h>

#include "dataplane/proto/transport.h"
#include "dataplane/stream_internal.h"
#include "dataplane/tls/tls.h"

#define PEEK_SPANS_MAX 16

struct tls_job {
    _Alignas(64) struct proto_sink sink;
    struct tcp_connection *connection;
    struct tls_channel *channel;
    struct span text;
    uint32_t received; /* on the wire, as is the next */
    uint32_t sent;
    bool input_ended;
    char input[TLS_RECORD_BYTES];
    char output[TLS_RECORD_BYTES];
};

struct stream_tls {
    struct tls_home home;
    struct tcp_stack *tcp;
    bool require_client_certificate;
    uint32_t received; /* by all connections; both wrap */
    uint32_t sent;
    struct tls_job jobs[NET_BURST_MAX];
};

static int32_t on_receive(struct tls_home *home, void *connection, char *bytes, uint32_t room)
{
    struct stream_tls *tls = (struct stream_tls *)home;
    uint32_t length = 0;
    uint32_t unread;

    do {
        struct span spans[PEEK_SPANS_MAX];
        const unsigned count = tcp_peek(tls->tcp, connection, spans, PEEK_SPANS_MAX);
        const uint32_t before = length;
        if (count == 0)
            break;
        for (unsigned i = 0; i < count && length < room; i++) {
            const uint32_t part = spans[i].length < room - length ? spans[i].length : room - length;
            memcpy(bytes + length, spans[i].bytes, part);
            length += part;
        }
        unread = tcp_consume(tls->tcp, connection, length - before);
    } while (unread > 0 && length < room);
    tls->received += length;
    return length == 0 && tcp_input_ended(connection) ? TLS_CLOSED : (int32_t)length;
}

static int32_t on_send(struct tls_home *home, void *connection, const char *bytes, uint32_t length)
{
    struct stream_tls *tls = (struct stream_tls *)home;
    const uint32_t sent = stream_send(tls->tcp, connection, (struct span){bytes, length});

    tls->sent += sent;
    return (int32_t)sent;
}

static void on_return(struct tls_home *home, void *connection)
{
    tcp_wake(((struct stream_tls *)home)->tcp, connection);
}

static bool seal_output(struct tls_job *job)
{
    if (!job->sink.cursor)
        return true;
    const struct span text = span_between(job->output, job->sink.cursor);
    job->sink.cursor = job->sink.end = NULL;
    job->sent += text.length;
    return tls_write(job->channel, text);
}

static bool sink_extend(struct proto_sink *sink)
{
    struct tls_job *job = (struct tls_job *)sink;

    if (!seal_output(job) || tls_is_blocked(job->channel))
        return false;
    sink->cursor = job->output;
    sink->end = job->output + sizeof(job->output);
    return true;
}

uint64_t stream_tls_plan_bytes(void)
{
    return sizeof(struct stream_tls);
}

bool stream_service_secure(struct stream_service *service, const struct service_params *params)
{
    struct stream_tls *tls = aligned_alloc(_Alignof(struct stream_tls), sizeof(*tls));
    if (!tls)
        return false;
    tls->home = (struct tls_home){.server = params->tls,
                                  .receive = on_receive,
                                  .send = on_send,
                                  .wake = params->wake,
                                  .context = params->wake_context};
    tls->tcp = service->tcp;
    tls->require_client_certificate = params->require_client_certificate;
    tls->received = tls->sent = 0;
    service->tls = tls;
    return true;
}

void stream_tls_collect(struct stream_service *service)
{
    tls_home_collect(&service->tls->home, on_return);
}

void stream_service_destroy(struct stream_service *service)
{
    if (service->tls)
        stream_tls_collect(service);
    free(service->tls);
}

bool stream_tls_open(struct stream_service *service, struct tcp_connection *connection)
{
    struct stream *stream = tcp_user(connection);

    stream->channel = tls_channel_create(&service->tls->home, connection,
                                         service->tls->require_client_certificate, service->now_us);
    if (stream->channel)
        tcp_set_alarm(service->tcp, connection, tls_handshake_deadline_us(stream->channel));
    else
        stream_abort(service, connection);
    return stream->channel != NULL;
}

static void end_in_error(struct stream_service *service, struct tcp_connection *connection)
{
    proto_session_set_ending(&((struct stream *)tcp_user(connection))->session, PROTO_ENDING_ERROR);
    stream_close(service, connection);
}

/* False if the connection is gone. */
static bool take_events(struct stream_service *service, struct tcp_ready ready)
{
    struct stream *stream = tcp_user(ready.connection);

    if ((ready.events & TCP_EVENT_ALARM) && !stream->secured) {
        if (tls_handshake_expire(stream->channel, service->now_us)) {
            end_in_error(service, ready.connection);
            return false;
        }
        tcp_set_alarm(service->tcp, ready.connection, tls_handshake_deadline_us(stream->channel));
        ready.events &= ~TCP_EVENT_ALARM;
    }
    return ready.events == TCP_EVENT_READABLE || stream_take_events(service, ready);
}

/* False if there is nothing for the engine to serve. */
static bool prepare_job(struct stream_service *service, struct tcp_connection *connection,
                        struct tls_job *job)
{
    struct stream_tls *tls = service->tls;
    struct stream *stream = tcp_user(connection);
    const uint32_t received = tls->received;
    const uint32_t sent = tls->sent;

    const int32_t length = tls_read(stream->channel, job->input, sizeof(job->input));
    if (length == TLS_FAILED || (length < 0 && tls_is_handshaking(stream->channel))) {
        end_in_error(service, connection);
        return false;
    }
    if (tls_is_handshaking(stream->channel) || tls_is_away(stream->channel))
        return false;
    if (!stream->secured) {
        stream->secured = true;
        stream_restart_clock(service, connection);
        if (!stream->open)
            tls_write(stream->channel, span_of(PROTO_REFUSAL));
    }
    if (!stream->open) {
        stream_wind_up(service, connection, tls->sent - sent);
        return false;
    }
    job->sink = (struct proto_sink){.extend = sink_extend};
    job->connection = connection;
    job->channel = stream->channel;
    job->text = (struct span){job->input, length > 0 ? (uint32_t)length : 0};
    job->input_ended = length == TLS_CLOSED;
    job->received = tls->received - received;
    job->sent = tls->sent - sent;
    return true;
}

unsigned stream_tls_prepare_jobs(struct stream_service *service, const struct tcp_ready *ready,
                                 unsigned count)
{
    unsigned job_count = 0;

    for (unsigned i = 0; i < count; i++) {
        struct tls_job *job = &service->tls->jobs[job_count];
        if (!take_events(service, ready[i]) || !prepare_job(service, ready[i].connection, job))
            continue;
        service->jobs[job_count++] = (struct proto_job){
            .session = &((struct stream *)tcp_user(job->connection))->session,
            .sink = &job->sink,
            .input = &job->text,
            .input_count = job->text.length > 0,
        };
    }
    return job_count;
}

struct stream_outcome stream_tls_settle_job(struct stream_service *service, unsigned index)
{
    struct proto_job *served = &service->jobs[index];
    struct tls_job *job = &service->tls->jobs[index];
    const struct span rest = {job->input + served->consumed, job->text.length - served->consumed};

    if (!seal_output(job) || !tls_unread(job->channel, rest) ||
        (served->status == PROTO_BLOCKED && !tls_is_blocked(job->channel))) {
        proto_session_set_ending(served->session, PROTO_ENDING_ERROR);
        served->status = PROTO_CLOSE;
    }
    return (struct stream_outcome){
        .connection = job->connection,
        .received = job->received,
        .sent = job->sent,
        .drained = rest.length == 0 && stream_job_caught_up(served),
        .has_input = tls_has_input(job->channel) || tcp_input_ended(job->connection),
        .finished = stream_job_caught_up(served) && job->input_ended,
        .holds_memory = tls_holds_memory(job->channel),
    };
}
