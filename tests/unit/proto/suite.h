/* What the files of this test program share. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

#include "tests/unit/proto/fixture.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* Each returns its number of failures. */
int pieces_tests(void);
int classic_tests(void);
int meta_tests(void);
int binary_tests(void);
int login_tests(void);
int flow_tests(void);
int time_tests(void);
int admin_tests(void);

/* In `reply`, # stands for any number. */
struct dialogue {
    struct span request;
    struct span reply;
    bool closes;
};

#define TEXT(literal)                  \
    {                                  \
        (literal), sizeof(literal) - 1 \
    }
#define SAYS(request, reply)              \
    {                                     \
        TEXT(request), TEXT(reply), false \
    }
#define SAYS_AND_CLOSES(request, reply)  \
    {                                    \
        TEXT(request), TEXT(reply), true \
    }

/*
 * Holds each dialogue with an empty cache: whole, cut at every byte both within a call and between
 * calls, byte by byte, and with a sink that refuses at every byte.
 */
void dialogues_check(struct fixture_options options, const struct dialogue *dialogues,
                     size_t count);
#define DIALOGUES_CHECK(dialogues, ...) \
    dialogues_check((struct fixture_options){__VA_ARGS__}, (dialogues), COUNT_OF(dialogues))

void reply_check(struct span reply, struct span expected);
#define EXPECT(client, request, reply) reply_check(client_ask((client), SPAN(request)), SPAN(reply))

/* Grows as it is written to. Start from {0}, and free `bytes`. */
struct text {
    char *bytes;
    uint32_t length;
};

void text_add(struct text *text, struct span bytes);
void text_print(struct text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Letters that differ from place to place, so that a shifted value shows. */
void text_add_filler(struct text *text, uint32_t length);
struct span text_span(const struct text *text);
/* As dialogues_check(), and frees both. */
void texts_check(struct fixture_options options, struct text *request, struct text *reply,
                 bool closes);

/* For tests that get a fixture with default options and one client, in *state. */
int client_set_up(void **state);
int client_tear_down(void **state);
#define CLIENT_TEST(test) cmocka_unit_test_setup_teardown(test, client_set_up, client_tear_down)
