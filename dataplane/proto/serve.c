/*
 * A burst's way through the engine. Jobs are parsed one after another into the batch, which runs
 * when it is full, when a parser must know an outcome, and at the end.
 */
#include "dataplane/proto/common/binary.h"
#include "dataplane/proto/execute/execute.h"
#include "dataplane/proto/parse/parse.h"
#include "dataplane/proto/reply/reply.h"

HOT_INLINE void task_open(struct task *task, struct proto_engine *engine, struct proto_job *job)
{
    struct proto_sink *sink = job->sink;

    task->engine = engine;
    task->session = (struct session *)job->session;
    task->sink = sink;
    task->job = job;
    task->uncounted = sink->cursor;
    task->carried = task->position = 0;
    task->credit = TASK_CREDIT;
    task->status = PROTO_DONE;
    job->consumed = 0;
}

/* Tells the job and the counters how far the task has come. */
HOT_INLINE void task_count(struct task *task)
{
    struct proto_job *job = task->job;
    const uint32_t consumed =
        LIKELY(task->position > task->carried) ? task->position - task->carried : 0;
    const uint32_t more = consumed - job->consumed;

    job->consumed = consumed;
    counter_add(&task->engine->counters.bytes_read, more);
    output_count(task);
}

static __attribute__((noinline)) void task_close_unfinished(struct task *task)
{
    struct session *session = task->session;
    if (task->position < task->carried) {
        /* The transport will not offer these bytes again. */
        session->carry_length = (uint16_t)(task->carried - task->position);
        memmove(session->spill->carry, session->spill->carry + task->position,
                session->carry_length);
    }
    if (session->spill)
        session_trim(task->engine, session);
    if (session->place.reading == READING_CLOSED && task->status != PROTO_BLOCKED)
        task->status = PROTO_CLOSE;
    if (task->status == PROTO_YIELDED)
        COUNT(task->engine, conn_yields);
    if (task->status == PROTO_DONE && session->place.reading == READING_WATCH)
        task->status = PROTO_WAITING;
}

HOT_INLINE bool session_is_between_commands(const struct session *session)
{
    return !session->spill && session->place.reading == READING_COMMAND;
}

HOT_INLINE void task_close(struct task *task)
{
    task_count(task);
    if (UNLIKELY(task->status != PROTO_DONE || !session_is_between_commands(task->session)))
        task_close_unfinished(task);
    task->job->status = task->status;
}

/* Runs commands until the task must stop. Those behind that point are forgotten. */
HOT_INLINE void task_run(struct task *task, struct command *first, const struct command *end)
{
    if (first == end)
        return;
    const struct command *rest = execute_commands(task, first, end);
    if (UNLIKELY(rest == first))
        return;
    const struct command *last = rest - 1;
    struct session *session = task->session;
    task->position = last->end;
    task->credit -= (int32_t)(last - first) + 1;
    place_advance(&session->place, last);
    if (UNLIKELY(last->next == READING_SKIP))
        session->skip_length = last->value.length + command_value_ending(last);
}

/* Runs the batch, which holds the commands of these tasks, and closes all of them but the last. */
static __attribute__((noinline)) void batch_run(struct proto_engine *engine, struct task *first,
                                                struct task *last)
{
    struct batch *batch = &engine->batch;
    if (batch->key_count)
        store_look_ahead(engine->core, batch->keys, batch->key_count);

    struct command *command = batch->commands;
    for (struct task *task = first;; task++) {
        struct command *end = &batch->commands[task->batch_end];
        task_run(task, command, end);
        command = end;
        if (task == last)
            break;
        task_close(task);
    }
    batch->count = batch->key_count = batch->scratch_used = 0;
    last->batch_end = 0;
}

/* Goes on with whatever the session had begun. True if its input can then be parsed. */
static __attribute__((noinline)) bool task_resume(struct task *task, struct input *input)
{
    struct session *session = task->session;
    if (session->spill)
        output_resume(task);
    if (task->status != PROTO_DONE)
        return false;

    /* An upload that is refused half-way goes on as a value to skip. */
    if (session->place.reading == READING_VALUE)
        upload_continue(task, input);
    if (session->place.reading == READING_LISTING) {
        task_count(task);
        listing_continue(task);
    } else if (session->place.reading == READING_SKIP) {
        session->skip_length -= input_skip(input, session->skip_length);
        if (!session->skip_length)
            session->place.reading = READING_COMMAND;
    } else if (session->place.reading == READING_WATCH) {
        input_skip(input, UINT32_MAX);
        watch_continue(task);
    } else if (session->place.reading == READING_AUTH) {
        session->place.reading = READING_COMMAND;
    }
    task->position = input_position(input);
    return task->status == PROTO_DONE && session->place.reading < READING_VALUE;
}

/* Adds what it can of the task's input to the batch. */
HOT_INLINE enum parse_result task_parse(struct task *task, struct input *input)
{
    struct proto_engine *engine = task->engine;
    struct session *session = task->session;
    if (UNLIKELY(!session_is_between_commands(session)) && !task_resume(task, input))
        return PARSE_END;
    if (!input_fill(input))
        return PARSE_END;
    if (UNLIKELY(task->credit <= 0)) {
        task->status = PROTO_YIELDED;
        return PARSE_END;
    }

    if (session->dialect == PROTO_DIALECT_AUTO)
        session->dialect =
            (uint8_t)*input->cursor == BINARY_REQUEST ? PROTO_DIALECT_BINARY : PROTO_DIALECT_TEXT;
    if (session->dialect == PROTO_DIALECT_TEXT)
        return parse_text(&engine->batch, input, &session->place);
    return parse_binary(&engine->batch, input, &session->place, engine->params.credentials != NULL);
}

/*
 * Parses all of the task's input, and runs the batch as often as that takes. `waiting` is the first
 * task whose commands have not all run. Returns the first that is so afterwards.
 */
static __attribute__((noinline)) struct task *task_parse_all(struct task *task, struct input input,
                                                             struct task *waiting)
{
    struct proto_engine *engine = task->engine;
    do {
        const enum parse_result result = task_parse(task, &input);
        task->batch_end = engine->batch.count;
        if (result == PARSE_END)
            break;
        batch_run(engine, waiting, task);
        waiting = task;
    } while (task->status == PROTO_DONE);
    return waiting;
}

static struct input task_input(struct task *task)
{
    struct session *session = task->session;
    struct span carried = SPAN("");
    if (session->carry_length) {
        carried = (struct span){session->spill->carry, session->carry_length};
        task->carried = session->carry_length;
        session->carry_length = 0;
    }
    return input_open(carried, task->job->input, task->job->input_count);
}

HOT_INLINE bool session_is_usual(const struct session *session)
{
    return session_is_between_commands(session) && !session->place.needs_auth &&
           session->dialect == PROTO_DIALECT_TEXT;
}

static void burst_serve(struct proto_engine *engine, struct proto_job *jobs, unsigned count)
{
    struct task *const last = &engine->tasks[count - 1];
    struct task *waiting = engine->tasks;
    struct proto_job *job = jobs;

    for (struct task *task = engine->tasks; task <= last; task++, job++) {
        task_open(task, engine, job);
        if (UNLIKELY(!session_is_usual(task->session))) {
            waiting = task_parse_all(task, task_input(task), waiting);
            continue;
        }
        struct input input = input_open(SPAN(""), job->input, job->input_count);
        if (LIKELY(parse_usual_text(&engine->batch, &input)))
            task->batch_end = engine->batch.count;
        else
            waiting = task_parse_all(task, input, waiting);
    }
    batch_run(engine, waiting, last);
    task_close(last);
}

void proto_foresee(struct proto_engine *engine, struct span bytes)
{
    const struct span key = parse_guess_key(bytes);
    if (key.length)
        store_foresee(engine->core, key.bytes, key.length);
}

void proto_serve(struct proto_engine *engine, struct proto_job *jobs, unsigned count)
{
    for (unsigned done = 0; done < count; done += ENGINE_TASKS_MAX)
        burst_serve(engine, jobs + done, min_u32(count - done, ENGINE_TASKS_MAX));
}
