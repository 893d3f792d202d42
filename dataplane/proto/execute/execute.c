/* The loop over a task's commands, with the reads, which are most of them, inlined into it. */
#include "dataplane/proto/common/expiry.h"
#include "dataplane/proto/execute/internal.h"
#include "dataplane/proto/execute/observe.h"
#include "dataplane/proto/reply/reply.h"

static __attribute__((noinline)) const struct item *item_touch(struct proto_engine *engine,
                                                               const struct command *command)
{
    const struct item *item =
        store_touch(engine->core, command->key, expiry_deadline(engine->now, command->exptime));
    if (item)
        COUNT_CLASS(engine, store_item_class(engine->core, item), touch_hits);
    else
        COUNT(engine, touch_misses);
    return item;
}

/* Counts a read that found this item, or none. */
HOT_INLINE const struct item *note_read(struct proto_engine *engine, const struct store_key *key,
                                        const struct item *item)
{
    const unsigned class_id = store_note_read(engine->core, key, item);
    if (LIKELY(item))
        COUNT_CLASS(engine, class_id, get_hits);
    else
        COUNT(engine, get_misses);
    return item;
}

HOT_INLINE void execute_get(struct task *task, struct proto_engine *engine,
                            const struct command *command)
{
    const struct item *item;
    store_approach(command->key + STORE_APPROACH_KEYS);
    key_hook_note(&engine->key_hook, command->key->bytes, command->key->length);
    if (UNLIKELY(command->options & OPTION_TOUCH))
        item = item_touch(engine, command);
    else
        item = note_read(engine, command->key, store_peek(engine->core, command->key));
    OBSERVE(engine, EVENT_FETCHERS, observe_read(task, command, item));

    if (UNLIKELY(!item))
        reply_miss(task, command);
    else if (command->style == STYLE_CLASSIC)
        reply_classic_item(task, command, item);
    else
        reply_binary_item(task, command, item);
}

/* False, with nothing counted or written, if the mg is more than a plain read. */
HOT_INLINE bool execute_plain_meta_get(struct task *task, struct proto_engine *engine,
                                       const struct command *command)
{
    if (command->options & OPTION_FACTS)
        return false;
    const struct item *item = store_peek(engine->core, command->key);
    if (UNLIKELY(item && store_item_is_contested(item)))
        return false;
    note_read(engine, command->key, item);
    OBSERVE(engine, EVENT_FETCHERS, observe_read(task, command, item));
    if (UNLIKELY(!item))
        reply_miss(task, command);
    else
        reply_meta_item(task, command, item, &(struct meta_reply){0});
    return true;
}

static void execute_carry(struct task *task, const struct command *command)
{
    struct session *session = task->session;
    /* A datagram has no next call, so what it leaves unfinished is dropped. */
    if (session->datagram)
        return;
    memmove(session_spill(task->engine, session)->carry, command->value.bytes,
            command->value.length);
    session->carry_length = (uint16_t)command->value.length;
}

static __attribute__((noinline)) void execute_other(struct task *task, struct command *command)
{
    struct proto_engine *engine = task->engine;
    OBSERVE(engine, EVENT_FETCHERS, observe_lookup(task, command));
    switch (command->operation) {
    case OP_STORE:
        execute_store(task, command);
        break;
    case OP_DELETE:
        execute_delete(task, command);
        break;
    case OP_DELTA:
        execute_delta(task, command);
        break;
    case OP_TOUCH:
        reply_result(task, command, item_touch(engine, command) ? STORE_OK : STORE_NOT_FOUND, NULL);
        break;
    case OP_META_DEBUG:
        execute_meta_debug(task, command);
        break;
    case OP_NOTHING:
        break;
    case OP_CARRY:
        execute_carry(task, command);
        break;
    case OP_REPLY:
        reply_message(task, command, command->message);
        break;
    case OP_REJECT:
        COUNT(engine, malformed_requests);
        reply_rejection(task, command);
        break;
    case OP_OVERLONG:
        COUNT(engine, lines_too_long);
        break;
    default:
        execute_admin(task, command);
    }
}

/* A stream's input can stay where it is, and flow control then slows the client down. */
HOT_INLINE bool must_wait(const struct task *task, const struct command *command)
{
    return command->operation == OP_STORE && !task->session->datagram &&
           store_write_should_wait(task->engine->core, command->key);
}

LINK_INLINE const struct command *execute_commands(struct task *task, struct command *first,
                                                   const struct command *end)
{
    struct proto_engine *engine = task->engine;
    for (struct command *command = first;; command++) {
        if (LIKELY(command->operation == OP_GET)) {
            execute_get(task, engine, command);
        } else if (command->operation == OP_META_GET) {
            store_approach(command->key + STORE_APPROACH_KEYS);
            key_hook_note(&engine->key_hook, command->key->bytes, command->key->length);
            if (!execute_plain_meta_get(task, engine, command))
                execute_meta_get(task, command);
        } else if (UNLIKELY(must_wait(task, command))) {
            task->status = PROTO_YIELDED;
            return command;
        } else {
            execute_other(task, command);
        }
        if (command + 1 == end || UNLIKELY(task->status != PROTO_DONE))
            return command + 1;
    }
}
