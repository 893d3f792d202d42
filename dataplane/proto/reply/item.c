/* What is said about items: meta flags, and the lines of me and of the dumps. */
#include "dataplane/proto/reply/reply.h"

#include "dataplane/proto/common/expiry.h"

/* A dump's line without its key. */
#define DUMP_FRAME_BYTES_MAX 192

_Static_assert(DUMP_FRAME_BYTES_MAX + 3 * STORE_KEY_MAX <= ENGINE_STAGING_BYTES &&
                   META_FRAME_BYTES_MAX + 2 * STORE_KEY_MAX <= ENGINE_STAGING_BYTES,
               "every line can be staged");

void reply_streamed(struct task *task, const char *head_end, const struct item *item,
                    struct span trailer)
{
    output_bytes(task, span_between(task->engine->staging, head_end));
    if (item)
        output_value(task, item);
    output_bytes(task, trailer);
}

static char *put_asked_key(char *out, const struct command *command)
{
    struct span key = {command->key->bytes, command->key->length};
    return command->options & OPTION_BASE64 ? put_key_base64(out, key)
                                            : put_short(out, key.bytes, key.length);
}

static char *put_meta_fact(char *out, enum meta_step step, const struct proto_engine *engine,
                           const struct item *item, const struct meta_reply *reply)
{
    switch (step) {
    case META_CAS:
        return put_number(PUT(out, " c"), engine_cas(engine, item ? item_cas(item) : reply->cas));
    case META_CLIENT_FLAGS:
        return put_number(PUT(out, " f"), item_client_flags(item));
    case META_FETCHED:
        return put_number(PUT(out, " h"), reply->fetched);
    case META_IDLE:
        return put_number(PUT(out, " l"), reply->idle_seconds);
    case META_SIZE:
        return put_number(PUT(out, " s"), item ? item_value_length(item) : reply->size);
    case META_TTL:
        return put_signed_number(PUT(out, " t"), reply->seconds_left);
    default:
        return out;
    }
}

char *put_meta_flags(char *out, const struct proto_engine *engine, const struct command *command,
                     const struct item *item, const struct meta_reply *reply)
{
    for (uint64_t steps = command->steps; steps; steps >>= META_STEP_BITS) {
        enum meta_step step = steps & META_STEP_MASK;
        if (step == META_KEY) {
            out = put_asked_key(PUT(out, " k"), command);
            out = command->options & OPTION_BASE64 ? PUT(out, " b") : out;
        } else if (step == META_OPAQUE) {
            out = put_short(PUT(out, " "), command->meta_opaque.bytes, command->meta_opaque.length);
        } else if (reply) {
            out = put_meta_fact(out, step, engine, item, reply);
        }
    }
    return out;
}

static char *put_dump_facts(char *out, const struct proto_engine *engine, const struct item *item,
                            const struct item_facts *facts)
{
    out = put_number(PUT(out, " cas="), engine_cas(engine, item_cas(item)));
    out = facts->fetched ? PUT(out, " fetch=yes") : PUT(out, " fetch=no");
    out = put_number(PUT(out, " cls="), facts->class_id);
    return put_number(PUT(out, " size="), facts->total_bytes);
}

void reply_debug_line(struct task *task, const struct command *command, const struct item *item)
{
    const struct proto_engine *engine = task->engine;
    struct item_facts facts = store_item_facts(engine->core, item);
    char *begin = output_begin(task, DUMP_FRAME_BYTES_MAX + 3 * command->key->length);
    char *out = put_asked_key(PUT(begin, "ME "), command);
    out = put_signed_number(PUT(out, " exp="), expiry_seconds_left(engine->now, facts.deadline_ms));
    out = put_number(PUT(out, " la="), facts.idle_seconds);
    output_end(task, begin, PUT(put_dump_facts(out, engine, item, &facts), "\r\n"));
}

void reply_metadump_line(struct task *task, const struct item *item)
{
    const struct proto_engine *engine = task->engine;
    struct item_facts facts = store_item_facts(engine->core, item);
    struct span key = {item_key(item), item_key_length(item)};
    char *begin = output_begin(task, DUMP_FRAME_BYTES_MAX + 3 * key.length);
    char *out = PUT(put_key_escaped(PUT(begin, "key="), key), " exp=");
    out = facts.deadline_ms == STORE_NEVER
              ? PUT(out, "-1")
              : put_number(out, expiry_date(engine->now, facts.deadline_ms));
    out = put_number(PUT(out, " la="), engine->now.wall_ms / 1000 - facts.idle_seconds);
    out = PUT(put_dump_facts(out, engine, item, &facts), " flags=");
    output_end(task, begin, PUT(put_number(out, item_client_flags(item)), " \n"));
}

static bool key_fits_a_line(struct span key)
{
    for (uint32_t i = 0; i < key.length; i++) {
        if (strchr(" \r\n", key.bytes[i])) /* which finds a NUL too */
            return false;
    }
    return true;
}

void reply_mgdump_line(struct task *task, const struct item *item)
{
    struct span key = {item_key(item), item_key_length(item)};
    char *begin = output_begin(task, DUMP_FRAME_BYTES_MAX + 2 * key.length);
    char *out = PUT(begin, "mg ");
    out = key_fits_a_line(key) ? put_bytes(out, key.bytes, key.length)
                               : PUT(put_key_base64(out, key), " b");
    output_end(task, begin, PUT(out, "\r\n"));
}

bool reply_cachedump_line(struct task *task, const struct item *item)
{
    const struct proto_engine *engine = task->engine;
    struct span key = {item_key(item), item_key_length(item)};
    if (!key_fits_a_line(key))
        return false;
    uint64_t deadline_ms = store_item_facts(engine->core, item).deadline_ms;
    char *begin = output_begin(task, DUMP_FRAME_BYTES_MAX + key.length);
    char *out = put_bytes(PUT(begin, "ITEM "), key.bytes, key.length);
    out = put_number(PUT(out, " ["), item_value_length(item));
    out = put_number(PUT(out, " b; "),
                     deadline_ms == STORE_NEVER ? 0 : expiry_date(engine->now, deadline_ms));
    output_end(task, begin, PUT(out, " s]\r\n"));
    return true;
}

__attribute__((noinline)) void
reply_classic_streamed(struct task *task, const struct command *command, const struct item *item)
{
    const struct span key = {command->key->bytes, command->key->length};
    const char *head_end = put_value_line(task->engine->staging, task->engine, key,
                                          command->options, item, item_contents(item));
    reply_streamed(task, head_end, item,
                   command->options & OPTION_LAST_KEY ? SPAN("\r\nEND\r\n") : SPAN("\r\n"));
}
