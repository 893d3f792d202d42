/*
 * Writes a task's replies to its sink. No call can fail: once the sink refuses, the task is blocked
 * and the rest of the current reply is held in the session, for output_resume().
 *
 * A reply may hold one item's value and SPILL_REPLY_BYTES besides. For the engine's own thread.
 */
#pragma once

#include "dataplane/proto/state/engine.h"

/* Asks the sink for new room, when it has none left. */
bool output_extend(struct task *task);

/* Whether that many bytes can be written at the sink's cursor. Only ask with something to write. */
HOT_INLINE bool output_fits(struct task *task, size_t length)
{
    const struct proto_sink *sink = task->sink;
    if (LIKELY((size_t)(sink->end - sink->cursor) >= length))
        return true;
    return sink->cursor == sink->end && output_extend(task) &&
           (size_t)(sink->end - sink->cursor) >= length;
}

void output_bytes(struct task *task, struct span bytes);
void output_value(struct task *task, const struct item *item);

/* Room to compose up to ENGINE_STAGING_BYTES in: the sink itself, if it has that much. */
HOT_INLINE char *output_begin(struct task *task, uint32_t length_max)
{
    return output_fits(task, length_max) ? task->sink->cursor : task->engine->staging;
}

HOT_INLINE void output_end(struct task *task, const char *begin, char *end)
{
    if (LIKELY(begin != task->engine->staging))
        task->sink->cursor = end;
    else
        output_bytes(task, span_between(begin, end));
}

/* Writes what was held back. It may block the task again. */
void output_resume(struct task *task);

/* Brings bytes_written up to date. */
HOT_INLINE void output_count(struct task *task)
{
    const char *cursor = task->sink->cursor;
    const uint64_t more = (uint64_t)(cursor - task->uncounted);

    task->uncounted = cursor;
    counter_add(&task->engine->counters.bytes_written, more);
}
