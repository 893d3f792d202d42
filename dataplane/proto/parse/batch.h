/*
 * The commands that have been parsed and not yet run, from any number of jobs, with their keys in
 * the array that the store looks up in bulk. Each engine has one, for its own thread.
 */
#pragma once

#include "dataplane/proto/common/command.h"
#include "dataplane/proto/parse/input.h"

/* Enough to hide the memory's latency; few enough for the items to stay in the nearest cache. */
#define BATCH_COMMANDS_MAX 128
#define BATCH_SCRATCH_BYTES (32 * 1024)
/* The most scratch that one command takes: a line, the same with a login behind it, and a key. */
#define BATCH_SCRATCH_STEP_BYTES (3 * COMMAND_LINE_MAX)

_Static_assert(BATCH_COMMANDS_MAX <= STORE_LOOKAHEAD_MAX, "one look-ahead serves a batch");

struct batch {
    uint32_t count;
    uint32_t key_count;
    uint32_t scratch_used;
    _Alignas(64) struct store_key keys[BATCH_COMMANDS_MAX + STORE_APPROACH_KEYS];
    struct command commands[BATCH_COMMANDS_MAX];
    char scratch[BATCH_SCRATCH_BYTES]; /* commands that straddle spans, and decoded keys */
};

HOT_INLINE bool batch_has_scratch(const struct batch *batch)
{
    return batch->scratch_used <= BATCH_SCRATCH_BYTES - BATCH_SCRATCH_STEP_BYTES;
}

static inline char *batch_scratch(struct batch *batch, uint32_t length)
{
    char *room = batch->scratch + batch->scratch_used;
    batch->scratch_used += length;
    return room;
}

/* The next bytes in one piece, where they lie if possible; fewer, if the input ends first. */
HOT_INLINE struct span batch_peek(struct batch *batch, const struct input *input, uint32_t length)
{
    if (LIKELY(input_at_hand(input) >= length) || !input->spans_left)
        return (struct span){input->cursor, min_u32(input_at_hand(input), length)};
    char *room = batch_scratch(batch, length);
    return (struct span){room, input_copy(*input, room, length)};
}

/* Begins the next command. The caller has seen that there is room, and sets its `end`. */
HOT_INLINE struct command *batch_add(struct batch *batch, enum operation operation,
                                     enum style style)
{
    struct command *command = &batch->commands[batch->count++];
    command->operation = (uint8_t)operation;
    command->style = (uint8_t)style;
    command->next = READING_COMMAND;
    command->mode = STORE_SET;
    command->options = 0;
    return command;
}

HOT_INLINE struct store_key *batch_add_key(struct batch *batch, struct span bytes)
{
    struct store_key *key = &batch->keys[batch->key_count++];
    key->bytes = bytes.bytes;
    key->length = bytes.length;
    return key;
}
