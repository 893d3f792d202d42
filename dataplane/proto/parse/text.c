/* Finds the text protocol's lines, wherever the input is cut. */
#include "dataplane/proto/parse/fast_path.h"
#include "dataplane/proto/parse/line.h"

/* Returns whether the line is whole. If not, it has the words of as much as a line may be. */
static bool line_find(struct line *line)
{
    const uint32_t limit = COMMAND_LINE_MAX + 1;
    const struct input *input = line->input;
    uint32_t at_hand = min_u32(input_at_hand(input), limit);
    if (LIKELY(line_split(line, input->begin, input->cursor, input->cursor + at_hand)))
        return true;

    uint32_t length = input_line_length(*input, limit);
    struct span text =
        batch_peek(line->batch, input, length ? length : input_available(*input, limit));
    return line_split(line, text.bytes, text.bytes, text.bytes + text.length);
}

static void parse_line(struct batch *batch, struct input *input, struct command *command,
                       bool needs_auth)
{
    struct line line; /* not cleared: the words are many */
    line.batch = batch;
    line.input = input;
    line.command = command;
    bool whole = line_find(&line);

    if (!whole && line.text.length <= COMMAND_LINE_MAX) {
        parse_carry(batch, input, command);
    } else if (needs_auth && whole) {
        line_parse_auth(&line);
    } else if (!needs_auth && line_parse_get(&line, whole)) {
        return;
    } else if (whole) {
        input_skip(input, line.text.length);
        line_parse(&line);
    } else {
        command->operation = OP_OVERLONG;
        command->next = READING_CLOSED;
    }
}

static void parse_line_rest(struct input *input, struct command *command)
{
    const char *newline = memchr(input->cursor, '\n', input_at_hand(input));
    input->cursor = newline ? newline + 1 : input->end;
    command->next = newline ? READING_COMMAND : READING_LINE_REST;
}

/* Parses one command of any kind, and moves `place` past it. */
static __attribute__((noinline)) enum parse_result
parse_step(struct batch *batch, struct input *input, struct place *place)
{
    if (!batch_has_scratch(batch))
        return PARSE_RUN_FIRST;

    struct command *command = batch_add(batch, OP_NOTHING, STYLE_CLASSIC);
    if (place->reading == READING_COMMAND) {
        parse_line(batch, input, command, place->needs_auth);
    } else if (place->reading == READING_KEYS) {
        command->options = place->key_options;
        command->exptime = place->key_exptime;
        parse_next_key(batch, input, command);
    } else {
        parse_line_rest(input, command);
    }
    place_advance(place, command);
    return parse_finish(command, input);
}

enum parse_result parse_text(struct batch *batch, struct input *input, const struct place *start)
{
    struct place place = *start;
    while (input_fill(input)) {
        if (UNLIKELY(batch->count == BATCH_COMMANDS_MAX))
            return PARSE_RUN_FIRST;
        enum fast_result fast = FAST_UNUSUAL;
        if (LIKELY(place.reading == READING_COMMAND && !place.needs_auth))
            fast = parse_fast(batch, input);
        if (LIKELY(fast == FAST_PARSED))
            continue;
        if (fast == FAST_NO_ROOM || parse_step(batch, input, &place) != PARSE_ON)
            return PARSE_RUN_FIRST;
    }
    return PARSE_END;
}

LINK_INLINE bool parse_usual_text(struct batch *batch, struct input *input)
{
    while (LIKELY(batch->count < BATCH_COMMANDS_MAX && parse_fast(batch, input) == FAST_PARSED))
        if (input->cursor == input->end)
            return input->spans_left == 0;
    return false;
}

struct span parse_guess_key(struct span bytes)
{
    const char *end = bytes.bytes + bytes.length;
    const char *name_end =
        scan_blank(bytes.bytes, bytes.bytes, bytes.bytes + min_u32(bytes.length, SCAN_BLOCK_BYTES));
    if (name_end == end || *name_end != ' ')
        return SPAN("");

    const char *key = name_end + 1;
    return span_between(
        key, scan_blank(bytes.bytes, key, key + min_u32((uint32_t)(end - key), STORE_KEY_MAX)));
}
