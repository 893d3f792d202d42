#include "tests/unit/proto/suite.h"

#include <ctype.h>

#include "tests/unit/eal.h"

/*
 * In a dialogue longer than this, only the cuts near its ends and a sample of the others are made.
 */
#define EVERY_BYTE_MAX 600
#define SAMPLE_STEP 97

static bool reply_matches(struct span reply, struct span expected)
{
    uint32_t at = 0;
    for (uint32_t i = 0; i < expected.length; i++) {
        if (at == reply.length)
            return false;
        if (expected.bytes[i] == '#' && isdigit((unsigned char)reply.bytes[at])) {
            while (at < reply.length && isdigit((unsigned char)reply.bytes[at]))
                at++;
        } else if (reply.bytes[at++] != expected.bytes[i]) {
            return false;
        }
    }
    return at == reply.length;
}

static void span_print(const char *label, struct span span)
{
    fprintf(stderr, "%-9s (%u) ", label, span.length);
    for (uint32_t i = 0; i < min_u32(span.length, 500); i++) {
        unsigned char c = (unsigned char)span.bytes[i];
        fprintf(stderr, isprint(c) ? "%c" : "\\x%02x", c);
    }
    fprintf(stderr, "\n");
}

void reply_check(struct span reply, struct span expected)
{
    if (reply_matches(reply, expected))
        return;
    span_print("expected", expected);
    span_print("got", reply);
    fail();
}

static void dialogue_hold(struct fixture *fixture, const struct dialogue *dialogue,
                          struct pace pace)
{
    struct client *client = client_open(fixture, pace);
    struct proto_totals before = fixture_totals(fixture);
    struct span reply = client_ask(client, dialogue->request);
    bool closed = client->status == PROTO_CLOSE;
    if (!reply_matches(reply, dialogue->reply) || closed != dialogue->closes) {
        span_print("request", dialogue->request);
        fprintf(stderr, "pace      %u %u %u %u %u %u\n", pace.first_span_bytes, pace.span_bytes,
                pace.spans_per_call, pace.room_bytes, pace.first_call_bytes, pace.call_bytes);
    }
    reply_check(reply, dialogue->reply);
    assert_int_equal(closed, dialogue->closes);
    assert_int_equal(fixture_totals(fixture).bytes_read - before.bytes_read, client->sent_bytes);
    assert_int_equal(fixture_totals(fixture).bytes_written - before.bytes_written, reply.length);
    client_close(client);
    fixture_empty(fixture);
}

static uint32_t next_cut(uint32_t cut, uint32_t length)
{
    bool near_an_end = cut < EVERY_BYTE_MAX / 2 || cut + EVERY_BYTE_MAX / 2 >= length;
    return near_an_end ? cut + 1 : cut + SAMPLE_STEP;
}

static void dialogue_check(struct fixture *fixture, const struct dialogue *dialogue)
{
    static const struct pace paces[] = {
        {0},
        {.span_bytes = 1},
        {.span_bytes = 1, .spans_per_call = 1},
        {.room_bytes = 1},
        {.call_bytes = 1},
        {.span_bytes = 7, .spans_per_call = 3, .room_bytes = 5, .call_bytes = 11},
    };
    for (size_t i = 0; i < COUNT_OF(paces); i++)
        dialogue_hold(fixture, dialogue, paces[i]);

    uint32_t length = dialogue->request.length;
    for (uint32_t cut = 1; cut < length; cut = next_cut(cut, length)) {
        dialogue_hold(fixture, dialogue, (struct pace){.first_span_bytes = cut});
        dialogue_hold(fixture, dialogue,
                      (struct pace){.first_span_bytes = cut, .spans_per_call = 1, .call_bytes = 9});
    }
    length = dialogue->reply.length;
    for (uint32_t taken = 0; taken < length; taken = next_cut(taken, length))
        dialogue_hold(fixture, dialogue, (struct pace){.first_call_bytes = taken + 1});
}

void dialogues_check(struct fixture_options options, const struct dialogue *dialogues, size_t count)
{
    struct fixture *fixture = fixture_create(options);
    for (size_t i = 0; i < count; i++)
        dialogue_check(fixture, &dialogues[i]);
    fixture_destroy(fixture);
}

void text_add(struct text *text, struct span bytes)
{
    char *grown = realloc(text->bytes, text->length + bytes.length + 1);
    assert_non_null(grown);
    text->bytes = grown;
    memcpy(text->bytes + text->length, bytes.bytes, bytes.length);
    text->length += bytes.length;
}

void text_print(struct text *text, const char *format, ...)
{
    char *printed;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&printed, format, arguments);
    va_end(arguments);
    assert_true(length >= 0);
    text_add(text, (struct span){printed, (uint32_t)length});
    free(printed);
}

void text_add_filler(struct text *text, uint32_t length)
{
    char *filler = malloc(length + 1);
    assert_non_null(filler);
    for (uint32_t i = 0; i < length; i++)
        filler[i] = (char)('a' + (i + i / 26 + i / 701) % 26);
    text_add(text, (struct span){filler, length});
    free(filler);
}

struct span text_span(const struct text *text)
{
    return (struct span){text->bytes ? text->bytes : "", text->length};
}

void texts_check(struct fixture_options options, struct text *request, struct text *reply,
                 bool closes)
{
    dialogues_check(options, &(struct dialogue){text_span(request), text_span(reply), closes}, 1);
    free(request->bytes);
    free(reply->bytes);
    *request = *reply = (struct text){0};
}

int client_set_up(void **state)
{
    *state = client_open(fixture_create((struct fixture_options){0}), (struct pace){0});
    return 0;
}

int client_tear_down(void **state)
{
    struct fixture *fixture = ((struct client *)*state)->fixture;
    client_close(*state);
    fixture_destroy(fixture);
    return 0;
}

int main(void)
{
    test_eal_start(256);
    int failures = pieces_tests() + classic_tests() + meta_tests() + binary_tests() +
                   login_tests() + flow_tests() + time_tests() + admin_tests();
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
