/*
 * One client's whole conversation, made up ahead: the bytes that it will send and those that it
 * must get. It uses keys of its own, so a small model of them knows every reply. A script owns its
 * memory.
 */
#pragma once

#include <stddef.h>

#include "tests/sim/random.h"

#define SCRIPT_KEYS 4
#define SCRIPT_COMMANDS_MAX 64
#define SCRIPT_PAUSES_MAX (SCRIPT_COMMANDS_MAX + 8) /* TLS adds a few */

struct text {
    uint8_t *bytes;
    uint32_t length;
    uint32_t capacity;
};

struct script {
    struct text request;
    struct text reply;
    /* The client sends nothing beyond `sent` until it has `received`; elsewhere it pipelines. */
    struct {
        uint32_t sent;
        uint32_t received;
    } pauses[SCRIPT_PAUSES_MAX];
    unsigned pause_count;
};

/* Returns where the new bytes go. */
uint8_t *text_grow(struct text *text, uint32_t length);

/* What is added to the request from here on waits for all of the reply so far. */
void script_add_pause(struct script *script);

/* Stops soon after either direction has passed its budget. */
void script_make(struct script *script, struct random *random, unsigned client,
                 uint32_t request_budget, uint32_t reply_budget);

/* Adds `quit`, and after it bytes that the server must not let spoil the replies. */
void script_add_quit(struct script *script, struct random *random);

/* Deletes the keys of that many clients. */
void script_make_cleanup(struct script *script, unsigned client_count);

/* How much of the request may have been sent once so much has been received. */
uint32_t script_sendable(const struct script *script, uint32_t received);

void script_free(struct script *script);
