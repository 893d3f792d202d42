#include "dataplane/proto/reply/output.h"

#include <assert.h>

/* The most that follows a value in its reply: CRLF and END. */
#define TRAILER_BYTES_MAX 8

#define PREFETCH_BYTES 1536

bool output_extend(struct task *task)
{
    if (UNLIKELY(task->status == PROTO_BLOCKED || task->status == PROTO_CLOSE))
        return false;
    if (task->sink->cursor != task->uncounted)
        output_count(task);
    bool extended = task->sink->extend(task->sink);
    task->uncounted = task->sink->cursor;
    if (UNLIKELY(!extended))
        task->status = PROTO_BLOCKED;
    return extended;
}

/* The next segment's bytes come from memory while the transport deals with this one. */
static void prefetch_next_piece(const char *bytes, uint32_t length)
{
    for (uint32_t at = 0; at < min_u32(length, PREFETCH_BYTES); at += 64)
        __builtin_prefetch(bytes + at);
}

/* Returns how many bytes the sink took. */
static uint32_t sink_write(struct task *task, const char *bytes, uint32_t length)
{
    struct proto_sink *sink = task->sink;
    uint32_t written = 0;
    while (written < length && (sink->cursor != sink->end || output_extend(task))) {
        size_t room = (size_t)(sink->end - sink->cursor);
        uint32_t piece = room < length - written ? (uint32_t)room : length - written;
        sink->cursor = put_bytes(sink->cursor, bytes + written, piece);
        written += piece;
        prefetch_next_piece(bytes + written, length - written);
    }
    return written;
}

static void sink_write_value(struct task *task, struct value_cursor *value)
{
    while (value->remaining) {
        uint32_t written = sink_write(task, value->bytes, value->available);
        if (!written)
            return;
        store_value_advance(task->engine->core, value, written);
    }
}

/* A reply that can be neither written nor kept leaves a gap, so the stream must end there. */
static struct held_reply *held_reply(struct task *task)
{
    struct spill *spill =
        task->status == PROTO_CLOSE ? NULL : session_spill(task->engine, task->session);
    if (spill)
        return &spill->reply;
    task->status = PROTO_CLOSE;
    return NULL;
}

static void held_append(struct held_reply *held, const char *bytes, uint32_t length)
{
    assert(length <= sizeof(held->bytes) - held->length);
    memcpy(held->bytes + held->length, bytes, length);
    held->length += length;
}

static void held_value(struct held_reply *held, const struct item *item, struct value_cursor value)
{
    held->item = item;
    held->value = value;
    held->value_at = held->length;
}

/* Stops the reply before a value, which the transport then sends from its chunks. */
static bool hold_to_lend(struct task *task, const struct item *item, struct value_cursor value)
{
    struct spill *spill =
        task->status == PROTO_CLOSE ? NULL : session_spill(task->engine, task->session);
    if (!spill || !store_pin(task->engine->core, item))
        return false;
    held_value(&spill->reply, item, value);
    task->sink->end = task->sink->cursor;
    task->status = PROTO_BLOCKED;
    return true;
}

void output_bytes(struct task *task, struct span bytes)
{
    uint32_t written = sink_write(task, bytes.bytes, bytes.length);
    struct held_reply *held = written < bytes.length ? held_reply(task) : NULL;
    if (held)
        held_append(held, bytes.bytes + written, bytes.length - written);
}

void output_value(struct task *task, const struct item *item)
{
    struct store_core *core = task->engine->core;
    struct value_cursor value = store_value_open(core, item);
    if (task->session->lends && value.remaining >= PROTO_LEND_BYTES_MIN &&
        hold_to_lend(task, item, value))
        return;
    sink_write_value(task, &value);
    struct held_reply *held = value.remaining ? held_reply(task) : NULL;
    if (!held)
        return;

    if (held->length + value.remaining + TRAILER_BYTES_MAX <= sizeof(held->bytes)) {
        /* A short rest is copied: a pin would write to an item that all cores may be reading. */
        for (; value.remaining; store_value_advance(core, &value, value.available))
            held_append(held, value.bytes, value.available);
    } else if (store_pin(core, item)) {
        held_value(held, item, value);
    } else if (task->session->datagram) {
        /* A close would send the half that is written. Staying blocked turns it into an error. */
        held->has_gap = true;
    } else {
        task->status = PROTO_CLOSE;
    }
}

static bool held_write(struct task *task, struct held_reply *held, uint32_t until)
{
    held->sent += sink_write(task, held->bytes + held->sent, until - held->sent);
    return held->sent == until;
}

void output_resume(struct task *task)
{
    struct held_reply *held = &task->session->spill->reply;
    if (held->has_gap) {
        task->status = PROTO_BLOCKED;
        return;
    }
    if (held->item) {
        if (!held_write(task, held, held->value_at))
            return;
        sink_write_value(task, &held->value);
        if (held->value.remaining)
            return;
        store_unpin(task->engine->core, held->item);
        held->item = NULL;
    }
    if (held_write(task, held, held->length))
        held->sent = held->length = 0;
}

void proto_session_allow_lending(struct proto_session *session)
{
    ((struct session *)session)->lends = true;
}

unsigned proto_session_lend(struct proto_engine *engine, const struct proto_session *session,
                            struct span *spans, unsigned spans_max)
{
    const struct spill *spill = ((const struct session *)session)->spill;
    if (!spill || !spill->reply.item || spill->reply.sent != spill->reply.value_at)
        return 0;
    const struct held_reply *held = &spill->reply;
    struct value_cursor value = held->value;
    unsigned count = 0;
    while (count < spans_max && value.remaining) {
        spans[count++] = (struct span){value.bytes, value.available};
        store_value_advance(engine->core, &value, value.available);
    }
    if (count < spans_max)
        spans[count++] = (struct span){held->bytes + held->sent, held->length - held->sent};
    return count;
}

void proto_session_skip_lent(struct proto_engine *engine, struct proto_session *session,
                             uint32_t length)
{
    struct held_reply *held = &((struct session *)session)->spill->reply;
    counter_add(&engine->counters.bytes_written, length);
    for (uint32_t piece; length && held->value.remaining; length -= piece) {
        piece = min_u32(held->value.available, length);
        store_value_advance(engine->core, &held->value, piece);
    }
    if (held->value.remaining)
        return;
    store_unpin(engine->core, held->item);
    held->item = NULL;
    held->sent += length;
}
