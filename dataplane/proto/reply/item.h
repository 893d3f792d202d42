/*
 * The replies to a hit, inline for the sake of the get. A reply that fits the sink's room is
 * written there in one go; any other is staged and streamed. For the engine's own thread.
 */
#pragma once

#include <endian.h>

#include "dataplane/proto/common/binary.h"
#include "dataplane/proto/common/keys.h"
#include "dataplane/proto/common/number.h"
#include "dataplane/proto/reply/output.h"

/* Upper bounds of what surrounds a key and a value, trailer included. */
#define CLASSIC_FRAME_BYTES_MAX 64
#define META_FRAME_BYTES_MAX 192
#define BINARY_FRAME_BYTES (BINARY_HEADER_BYTES + 4)

/* What a meta reply says beyond what can be read off the item. */
struct meta_reply {
    uint64_t cas; /* if there is no item, as is the size */
    uint32_t size;
    int64_t seconds_left;
    uint32_t idle_seconds;
    bool fetched;
    bool stale;
    bool won;
    bool lost;
};

/* Sends the head, which is staged, then the item's value and the trailer. */
void reply_streamed(struct task *task, const char *head_end, const struct item *item,
                    struct span trailer);

HOT_INLINE uint32_t meta_line_bytes_max(const struct command *command)
{
    return META_FRAME_BYTES_MAX + 2 * command->key->length; /* generous to base64 */
}

HOT_INLINE char *put_binary_header(char *out, const struct command *command,
                                   enum binary_status status, uint32_t extras_length,
                                   uint32_t key_length, uint32_t value_length, uint64_t cas)
{
    *(struct binary_header *)out = (struct binary_header){
        .magic = BINARY_RESPONSE,
        .opcode = command->opcode,
        .key_length = htobe16((uint16_t)key_length),
        .extras_length = (uint8_t)extras_length,
        .status = htobe16((uint16_t)status),
        .body_length = htobe32(extras_length + key_length + value_length),
        .opaque = command->opaque,
        .cas = htobe64(cas),
    };
    return out + BINARY_HEADER_BYTES;
}

/* The flags that were asked for, in that order. With no `reply`, only those that are echoed. */
char *put_meta_flags(char *out, const struct proto_engine *engine, const struct command *command,
                     const struct item *item, const struct meta_reply *reply);

HOT_INLINE char *put_value_line(char *out, const struct proto_engine *engine, struct span key,
                                uint16_t options, const struct item *item,
                                struct item_contents contents)
{
    out = put_short(PUT(out, "VALUE "), key.bytes, key.length);
    out = put_number(PUT(out, " "), contents.client_flags);
    out = put_number(PUT(out, " "), contents.length);
    if (options & OPTION_WITH_CAS)
        out = put_number(PUT(out, " "), engine_cas(engine, item_cas(item)));
    return PUT(out, "\r\n");
}

void reply_classic_streamed(struct task *task, const struct command *command,
                            const struct item *item);

HOT_INLINE void reply_classic_item(struct task *task, const struct command *command,
                                   const struct item *item)
{
    const struct item_contents contents = item_contents(item);
    const struct span key = {command->key->bytes, command->key->length};
    const uint16_t options = command->options;

    if (UNLIKELY(!contents.value || !output_fits(task, (size_t)CLASSIC_FRAME_BYTES_MAX +
                                                           key.length + contents.length))) {
        reply_classic_streamed(task, command, item);
        return;
    }
    struct proto_sink *sink = task->sink;
    char *out = put_value_line(sink->cursor, task->engine, key, options, item, contents);
    out = put_short(out, contents.value, contents.length);
    sink->cursor = options & OPTION_LAST_KEY ? PUT(out, "\r\nEND\r\n") : PUT(out, "\r\n");
}

HOT_INLINE void reply_binary_item(struct task *task, const struct command *command,
                                  const struct item *item)
{
    const bool with_value = command->options & OPTION_WITH_VALUE;
    const struct item_contents contents = item_contents(item);
    const char *value = with_value ? contents.value : "";
    const uint32_t length = with_value ? contents.length : 0;
    const uint32_t key_length = command->options & OPTION_WITH_KEY ? command->key->length : 0;
    const uint32_t flags = htobe32(contents.client_flags);
    bool fits = value && output_fits(task, (size_t)BINARY_FRAME_BYTES + key_length + length);

    char *out = put_binary_header(LIKELY(fits) ? task->sink->cursor : task->engine->staging,
                                  command, BINARY_OK, sizeof(flags), key_length, length,
                                  engine_cas(task->engine, item_cas(item)));
    out = put_bytes(out, &flags, sizeof(flags));
    if (key_length)
        out = put_short(out, command->key->bytes, key_length);
    if (LIKELY(fits))
        task->sink->cursor = put_short(out, value, length);
    else
        reply_streamed(task, out, with_value ? item : NULL, SPAN(""));
}

HOT_INLINE void reply_meta_item(struct task *task, const struct command *command,
                                const struct item *item, const struct meta_reply *reply)
{
    const bool with_value = command->options & OPTION_WITH_VALUE;
    const struct item_contents contents = item_contents(item);
    const char *value = with_value ? contents.value : "";
    const uint32_t length = with_value ? contents.length : 0;
    bool fits = value && output_fits(task, (size_t)meta_line_bytes_max(command) + length);

    char *out = LIKELY(fits) ? task->sink->cursor : task->engine->staging;
    out = with_value ? put_number(PUT(out, "VA "), length) : PUT(out, "HD");
    const bool lost = reply->lost, stale = reply->stale, won = reply->won;
    if (command->steps)
        out = put_meta_flags(out, task->engine, command, item, reply);
    out = lost ? PUT(out, " Z") : out;
    out = stale ? PUT(out, " X") : out;
    out = won ? PUT(out, " W") : out;
    out = PUT(out, "\r\n");
    if (UNLIKELY(!fits))
        reply_streamed(task, out, with_value ? item : NULL, with_value ? SPAN("\r\n") : SPAN(""));
    else
        task->sink->cursor = with_value ? PUT(put_short(out, value, length), "\r\n") : out;
}
