/*
 * get, gets, mg and set in one pass, when they lie whole in a span and are spelled as clients spell
 * them. Anything else is left untouched for the general parser, which would give these the same
 * meaning. For the engine's own thread.
 */
#pragma once

#include "dataplane/proto/parse/internal.h"
#include "dataplane/proto/parse/meta_flags.h"
#include "dataplane/proto/parse/scan.h"

enum fast_result {
    FAST_PARSED,
    FAST_UNUSUAL,
    FAST_NO_ROOM, /* try again with an empty batch */
};

HOT_INLINE bool fast_key_fits(const char *key, const char *key_end)
{
    return (size_t)(key_end - key) - 1 < STORE_KEY_MAX;
}

HOT_INLINE enum fast_result fast_get(struct batch *batch, struct input *input, const char *at,
                                     uint16_t options)
{
    const char *floor = input->begin;
    const char *end = input->end;
    const uint32_t end_position = input->end_position;
    struct command *const first = &batch->commands[batch->count];
    struct store_key *key = &batch->keys[batch->key_count];

    for (struct command *command = first; command < &batch->commands[BATCH_COMMANDS_MAX];
         command++, key++) {
        const char *key_end = scan_blank(floor, at, end);
        if (UNLIKELY(!fast_key_fits(at, key_end) || end - key_end < 2))
            return FAST_UNUSUAL;
        const bool last = scan_at_crlf(key_end, end);
        if (UNLIKELY(!last && *key_end != ' '))
            return FAST_UNUSUAL;
        key->bytes = at;
        key->length = (uint32_t)(key_end - at);
        at = key_end + 1 + last;

        command->operation = OP_GET;
        command->style = STYLE_CLASSIC;
        command->next = last ? READING_COMMAND : READING_KEYS;
        command->mode = STORE_SET;
        command->options = last ? options | OPTION_LAST_KEY : options;
        command->end = end_position - (uint32_t)(end - at);
        command->key = key;
        if (last) {
            const uint32_t added = (uint32_t)(key + 1 - first->key);
            batch->key_count += added;
            batch->count += added;
            input->cursor = at;
            return FAST_PARSED;
        }
    }
    return batch->count ? FAST_NO_ROOM : FAST_UNUSUAL;
}

/* Takes the flags that have no argument, and the opaque. Returns where it stopped. */
HOT_INLINE const char *fast_meta_flags(const struct input *input, const char *at,
                                       struct command *command)
{
    const char *end = input->end;
    unsigned shift = 0;
    for (uint64_t seen = 0; end - at >= 4 && at[0] == ' ';) {
        unsigned char letter = (unsigned char)at[1];
        const struct meta_flag *flag = &meta_flags[letter];
        if (UNLIKELY(!flag->fast || (seen & meta_flag_bit(letter))))
            break;
        seen |= meta_flag_bit(letter);
        command->options |= flag->options;
        if (flag->step) {
            command->steps |= (uint64_t)flag->step << shift;
            shift += META_STEP_BITS;
        }
        if (letter == 'O') {
            command->meta_opaque = span_between(at + 1, scan_word_end(input->begin, at + 2, end));
            if (UNLIKELY(command->meta_opaque.length > META_OPAQUE_MAX))
                break;
            at += command->meta_opaque.length - 1;
        }
        at += 2;
    }
    return at;
}

/* Adds the command that has been filled in behind the batch's last, and that ends at the cursor. */
HOT_INLINE enum fast_result fast_accept(struct batch *batch, const struct input *input,
                                        struct command *command, struct span key)
{
    command->next = READING_COMMAND;
    command->end = input_position(input);
    command->key = batch_add_key(batch, key);
    batch->count++;
    return FAST_PARSED;
}

HOT_INLINE enum fast_result fast_meta_get(struct batch *batch, struct input *input, const char *key)
{
    const char *end = input->end;
    const char *key_end = scan_word_end(input->begin, key, end);
    const char *at = key_end;
    struct command *command = &batch->commands[batch->count];
    command->steps = 0;
    if (end - at >= 4 && memcmp(at, " v\r\n", 4) == 0) {
        command->options = OPTION_WITH_VALUE;
        at += 2;
    } else {
        command->options = 0;
        at = fast_meta_flags(input, at, command);
        if (UNLIKELY(!scan_at_crlf(at, end)))
            return FAST_UNUSUAL;
    }
    if (UNLIKELY(!fast_key_fits(key, key_end)))
        return FAST_UNUSUAL;

    input->cursor = at + 2;
    command->operation = OP_META_GET;
    command->style = STYLE_META;
    return fast_accept(batch, input, command, span_between(key, key_end));
}

/* A space and one to nine digits, which cannot overflow. */
HOT_INLINE bool fast_number(const char **cursor, const char *end, uint32_t *number)
{
    const char *at = *cursor;
    if (at == end || *at++ != ' ')
        return false;
    const char *first = at;
    uint32_t value = 0;
    for (; at < end && *at >= '0' && *at <= '9'; at++)
        value = value * 10 + (uint32_t)(*at - '0');
    *cursor = at;
    *number = value;
    return (size_t)(at - first) - 1 < 9;
}

HOT_INLINE enum fast_result fast_set(struct batch *batch, struct input *input, const char *key)
{
    const char *end = input->end;
    const char *key_end = scan_word_end(input->begin, key, end);
    const char *at = key_end;
    uint32_t flags, exptime, length;
    if (!fast_key_fits(key, key_end) || !fast_number(&at, end, &flags) ||
        !fast_number(&at, end, &exptime) || !fast_number(&at, end, &length))
        return FAST_UNUSUAL;
    bool noreply = end - at >= 8 && memcmp(at, " noreply", 8) == 0;
    at += noreply ? 8 : 0;
    if (!scan_at_crlf(at, end) || (size_t)(end - at) < length + 4 ||
        !scan_at_crlf(at + 2 + length, end))
        return FAST_UNUSUAL;

    input->cursor = at + length + 4;
    struct command *command = &batch->commands[batch->count];
    command->operation = OP_STORE;
    command->style = STYLE_CLASSIC;
    command->mode = STORE_SET;
    command->options = OPTION_DROP_OLD | (noreply ? OPTION_QUIET : 0);
    command->value = (struct span){at + 2, length};
    command->client_flags = flags;
    command->exptime = exptime;
    command->cas = 0;
    return fast_accept(batch, input, command, span_between(key, key_end));
}

/* The batch has room for one command at least. */
HOT_INLINE enum fast_result parse_fast(struct batch *batch, struct input *input)
{
    const char *at = input->cursor;
    if (UNLIKELY(input_at_hand(input) < sizeof("gets ")))
        return FAST_UNUSUAL;
    if (memcmp(at, "get ", 4) == 0)
        return fast_get(batch, input, at + 4, 0);
    if (memcmp(at, "mg ", 3) == 0)
        return fast_meta_get(batch, input, at + 3);
    if (memcmp(at, "set ", 4) == 0)
        return fast_set(batch, input, at + 4);
    if (memcmp(at, "gets ", 5) == 0)
        return fast_get(batch, input, at + 5, OPTION_WITH_CAS);
    return FAST_UNUSUAL;
}
