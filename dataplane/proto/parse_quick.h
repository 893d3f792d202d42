/*
 * get, gets and mg in one pass, when they lie whole in a span and are spelled as clients spell
 * them. Anything else is left untouched for the general parser, which would give these the same
 * meaning.
 */
#pragma once

#include "dataplane/proto/meta_flags.h"
#include "dataplane/proto/parse.h"
#include "dataplane/proto/scan.h"

enum quick_result {
    QUICK_PARSED,
    QUICK_UNUSUAL,
    QUICK_NO_ROOM, /* try again with an empty batch */
};

HOT_INLINE bool quick_key_fits(const char *key, const char *key_end)
{
    return (size_t)(key_end - key) - 1 < STORE_KEY_MAX;
}

HOT_INLINE enum quick_result quick_get(struct batch *batch, struct input *input, const char *at,
                                       uint16_t options)
{
    const char *floor = input->begin;
    const char *end = input->end;
    const uint32_t end_position = input->end_position;
    const uint32_t first = batch->count;
    struct store_key *key = &batch->keys[batch->key_count];

    for (uint32_t count = first; count < BATCH_COMMANDS_MAX; key++) {
        const char *key_end = scan_word_end(floor, at, end);
        bool last = scan_at_crlf(key_end, end);
        if (UNLIKELY(!quick_key_fits(at, key_end) ||
                     (!last && (key_end == end || *key_end != ' '))))
            return QUICK_UNUSUAL;
        key->bytes = at;
        key->length = (uint32_t)(key_end - at);
        at = key_end + 1 + last;

        struct command *command = &batch->commands[count++];
        command->operation = OP_GET;
        command->style = STYLE_CLASSIC;
        command->next = last ? READING_COMMAND : READING_KEYS;
        command->options = last ? options | OPTION_LAST_KEY : options;
        command->end = end_position - (uint32_t)(end - at);
        command->key = key;
        if (last) {
            batch->key_count += count - first;
            batch->count = count;
            input->cursor = at;
            return QUICK_PARSED;
        }
    }
    return first ? QUICK_NO_ROOM : QUICK_UNUSUAL;
}

/* Takes the flags that have no argument, and the opaque. */
HOT_INLINE enum quick_result quick_meta_get(struct batch *batch, struct input *input,
                                            const char *key)
{
    const char *end = input->end;
    const char *key_end = scan_word_end(input->begin, key, end);
    const char *at = key_end;
    struct span opaque = {0};
    uint64_t seen = 0;
    uint64_t steps = 0;
    unsigned shift = 0;
    uint16_t options = 0;

    while (end - at >= 4 && at[0] == ' ') {
        unsigned char letter = (unsigned char)at[1];
        struct meta_flag flag = meta_flags[letter];
        uint64_t bit = meta_flag_bit(letter);
        if (UNLIKELY(!flag.quick || (seen & bit)))
            return QUICK_UNUSUAL;
        seen |= bit;
        options |= flag.options;
        steps |= (uint64_t)flag.step << shift;
        shift += flag.step ? META_STEP_BITS : 0;
        at += 2;
        if (letter == 'O') {
            opaque = span_between(at - 1, scan_word_end(input->begin, at, end));
            at += opaque.length - 1;
        }
    }
    if (UNLIKELY(!scan_at_crlf(at, end) || !quick_key_fits(key, key_end) ||
                 opaque.length > META_OPAQUE_MAX))
        return QUICK_UNUSUAL;

    input->cursor = at + 2;
    struct command *command = batch_add(batch, OP_META_GET, STYLE_META);
    command->options = options;
    command->steps = steps;
    command->meta_opaque = opaque;
    command->key = batch_add_key(batch, span_between(key, key_end));
    command->end = input_position(input);
    return QUICK_PARSED;
}

/* The batch has room for one command at least. */
HOT_INLINE enum quick_result parse_quickly(struct batch *batch, struct input *input)
{
    const char *at = input->cursor;
    if (UNLIKELY(input_at_hand(input) < sizeof("gets ")))
        return QUICK_UNUSUAL;
    if (memcmp(at, "get ", 4) == 0)
        return quick_get(batch, input, at + 4, 0);
    if (memcmp(at, "mg ", 3) == 0)
        return quick_meta_get(batch, input, at + 3);
    if (memcmp(at, "gets ", 5) == 0)
        return quick_get(batch, input, at + 5, OPTION_WITH_CAS);
    return QUICK_UNUSUAL;
}
