/* Storage commands, with a value that is at hand or one that arrives in pieces. */
#include "dataplane/proto/common/expiry.h"
#include "dataplane/proto/execute/internal.h"
#include "dataplane/proto/execute/observe.h"
#include "dataplane/proto/reply/reply.h"

static void value_fill(struct store_core *core, struct value_cursor *cursor, struct span bytes)
{
    while (bytes.length) {
        uint32_t piece = min_u32(cursor->available, bytes.length);
        put_short(cursor->bytes, bytes.bytes, piece);
        store_value_advance(core, cursor, piece);
        bytes = (struct span){bytes.bytes + piece, bytes.length - piece};
    }
}

enum store_result execute_create(struct proto_engine *engine, const struct store_key *key,
                                 struct span value, const struct store_write *write,
                                 const struct item **stored)
{
    struct item *fresh;
    enum store_result result =
        store_allocate(engine->core, key, 0, value.length, write->new_cas, &fresh);
    if (result != STORE_OK)
        return result;
    struct value_cursor cursor = store_value_open(engine->core, fresh);
    value_fill(engine->core, &cursor, value);
    return store_commit(engine->core, key, fresh, write, stored);
}

static void store_refuse(struct task *task, const struct command *command, enum store_result result)
{
    struct proto_engine *engine = task->engine;
    if (result == STORE_TOO_LARGE)
        COUNT(engine, store_too_large);
    else
        COUNT(engine, store_no_memory);
    OBSERVE(engine, EVENT_MUTATIONS, observe_store(task, command, result, 0, NULL));
    /* The client has moved on from the old value, so nobody must read it again. */
    if (command->options & OPTION_DROP_OLD)
        store_delete(engine->core, command->key, &(struct store_delete){0});
    reply_result(task, command, result, NULL);
}

static void cas_count(struct proto_engine *engine, unsigned class_id, enum store_result result)
{
    if (result == STORE_OK)
        COUNT_CLASS(engine, class_id, cas_hits);
    else if (result == STORE_EXISTS)
        COUNT_CLASS(engine, class_id, cas_badval);
    else if (result == STORE_NOT_FOUND)
        COUNT(engine, cas_misses);
}

static void store_finish(struct task *task, const struct command *command, struct item *fresh)
{
    struct proto_engine *engine = task->engine;
    unsigned class_id = store_item_class(engine->core, fresh);
    COUNT_CLASS(engine, class_id, cmd_set);
    if (UNLIKELY(command->options & OPTION_BAD_ENDING)) {
        store_discard(engine->core, fresh);
        COUNT(engine, malformed_requests);
        reply_error(task, command, "CLIENT_ERROR bad data chunk");
        return;
    }

    bool joins = command->mode == STORE_APPEND || command->mode == STORE_PREPEND;
    bool creates = joins && (command->options & OPTION_VIVIFY);
    struct store_write write = {
        .mode = command->mode,
        .deadline_ms =
            expiry_deadline(engine->now, creates ? command->vivify_exptime : command->exptime),
        .create = creates,
        .new_cas = chosen_cas(engine, command),
        .check_cas = command->options & OPTION_CHECK_CAS,
        .cas = engine_cas(engine, command->cas),
    };
    write.stale_if_older =
        (command->options & OPTION_INVALIDATE) && write.check_cas && write.cas && !joins;
    const struct item *stored = NULL;
    enum store_result result = store_commit(engine->core, command->key, fresh, &write, &stored);

    if (UNLIKELY(result == STORE_TOO_LARGE || result == STORE_NO_MEMORY)) {
        if (!joins) {
            store_refuse(task, command, result);
            return;
        }
        result = STORE_NOT_STORED;
    }
    if (write.check_cas && !joins)
        cas_count(engine, class_id, result);
    OBSERVE(engine, EVENT_MUTATIONS, observe_store(task, command, result, class_id, stored));
    reply_result(task, command, result, stored);
    if (stored && item_value_length(stored) >= TASK_CREDIT_BYTES)
        task_charge(task, item_value_length(stored) / TASK_CREDIT_BYTES);
}

/* Making room for a value must not evict the item that the command is to compare or extend. */
static const struct item *pin_target(struct store_core *core, const struct command *command)
{
    const bool plain = command->mode == STORE_SET && !(command->options & OPTION_CHECK_CAS);
    return LIKELY(plain) ? NULL : store_pin_key(core, command->key);
}

/* The command outlives its input, so it takes along what it points to. */
static void upload_begin(struct task *task, const struct command *command)
{
    struct upload *upload = &session_spill(task->engine, task->session)->upload;
    upload->command = *command;
    upload->command.key = &upload->key;
    memcpy(upload->key_bytes, command->key->bytes, command->key->length);
    store_key_init(task->engine->core, &upload->key, upload->key_bytes, command->key->length);
    if (command->style == STYLE_META) {
        memcpy(upload->opaque_bytes, command->meta_opaque.bytes, command->meta_opaque.length);
        upload->command.meta_opaque.bytes = upload->opaque_bytes;
    }
    upload->value = (struct store_upload){.cursor.remaining = command->value.length,
                                          .for_cas = chosen_cas(task->engine, command)};
    upload->target = pin_target(task->engine->core, command);
    upload->ending_seen = 0;
}

/* False if the upload has to wait for memory, or has been refused. */
static bool upload_extend(struct task *task, struct upload *upload)
{
    const struct command *command = &upload->command;
    const enum store_result result =
        store_upload_extend(task->engine->core, &upload->value, &upload->key, command->client_flags,
                            command->value.length);
    if (result == STORE_BUSY) {
        task->status = PROTO_YIELDED;
    } else if (result != STORE_OK) {
        task->session->place.reading = READING_SKIP;
        task->session->skip_length = upload->value.cursor.remaining + command_value_ending(command);
        upload_abandon(task->engine->core, upload);
        store_refuse(task, command, result);
    }
    return result == STORE_OK;
}

void upload_continue(struct task *task, struct input *input)
{
    struct store_core *core = task->engine->core;
    struct upload *upload = &task->session->spill->upload;
    struct value_cursor *cursor = &upload->value.cursor;
    struct command *command = &upload->command;
    if (!upload->value.item && !cursor->remaining && !upload_extend(task, upload))
        return;
    while (cursor->remaining && input_fill(input)) {
        if (!cursor->available && !upload_extend(task, upload))
            return;
        value_fill(core, cursor, input_take(input, cursor->available));
    }
    while (!cursor->remaining && upload->ending_seen < command_value_ending(command) &&
           input_fill(input)) {
        if (*input->cursor++ != "\r\n"[upload->ending_seen++])
            command->options |= OPTION_BAD_ENDING;
    }
    if (cursor->remaining || upload->ending_seen < command_value_ending(command))
        return;

    task->session->place.reading = READING_COMMAND;
    store_finish(task, command, upload_end(core, upload));
}

static void store_later(struct task *task, struct command *command)
{
    if (task->session->datagram) {
        command->next = READING_SKIP; /* the rest will never come */
    } else if (store_is_too_large(task->engine->core, command->key->length, command->client_flags,
                                  command->value.length)) {
        command->next = READING_SKIP;
        store_refuse(task, command, STORE_TOO_LARGE);
    } else {
        upload_begin(task, command);
    }
}

void execute_store(struct task *task, struct command *command)
{
    struct store_core *core = task->engine->core;
    if (UNLIKELY(!command->value.bytes)) {
        store_later(task, command);
        return;
    }

    struct item *fresh;
    const struct item *target = pin_target(core, command);
    enum store_result result =
        store_allocate(core, command->key, command->client_flags, command->value.length,
                       chosen_cas(task->engine, command), &fresh);
    if (target)
        store_unpin(core, target);
    if (UNLIKELY(result != STORE_OK)) {
        store_refuse(task, command, result);
        return;
    }
    struct value_cursor cursor = store_value_open(core, fresh);
    value_fill(core, &cursor, command->value);
    store_finish(task, command, fresh);
}
