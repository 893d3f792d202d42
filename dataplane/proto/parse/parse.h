/*
 * The parsers turn input into commands at the end of a batch. They change nothing else, so any of
 * those commands can be dropped and parsed again later. What they make of a stream never depends on
 * where it was cut. For the engine's own thread.
 *
 * With this header come the two things that a caller hands in: a cursor over the input (input.h)
 * and the batch (batch.h).
 */
#pragma once

#include "dataplane/proto/parse/batch.h"

/* All that a parser must know of what came before. */
struct place {
    uint8_t reading;
    bool needs_auth;
    uint16_t key_options; /* READING_KEYS: those of the get, as is the next */
    int64_t key_exptime;
};

static inline void place_advance(struct place *place, const struct command *command)
{
    place->reading = command->next;
    if (command->next == READING_KEYS) {
        place->key_options = command->options;
        place->key_exptime = command->exptime;
    }
}

enum parse_result {
    PARSE_ON,        /* between the parsers' own steps: there may be more */
    PARSE_END,       /* the input is used up */
    PARSE_RUN_FIRST, /* the batch is full, or what follows depends on how its last command fares */
};

enum parse_result parse_text(struct batch *batch, struct input *input, const struct place *start);
/*
 * A shorter way in, between the commands of a session that needs no authentication. True if that
 * used the input up; if not, parse_text() goes on where it stopped.
 */
bool parse_usual_text(struct batch *batch, struct input *input);
/* The second word, which is the key if a text command begins here. It may be empty. */
struct span parse_guess_key(struct span bytes);
enum parse_result parse_binary(struct batch *batch, struct input *input, const struct place *place,
                               bool auth_enabled);
