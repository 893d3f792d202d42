/* Bursts, fair shares, blocked sinks and what a session holds meanwhile. */
#include "tests/unit/proto/suite.h"

#define VALUE_BYTES 6000

static void value_store(struct client *client, char filler)
{
    struct text request = {0};
    text_print(&request, "set big 0 0 %u\r\n%*s\r\n", VALUE_BYTES, VALUE_BYTES, "");
    memset(request.bytes + request.length - 2 - VALUE_BYTES, filler, VALUE_BYTES);
    reply_check(client_ask(client, text_span(&request)), SPAN("STORED\r\n"));
    free(request.bytes);
}

static void each_job_of_a_burst_gets_its_own_replies(void **state)
{
    enum {
        CLIENTS = 150
    };
    struct fixture *fixture = ((struct client *)*state)->fixture;
    struct client *clients[CLIENTS];
    struct text requests[CLIENTS] = {0};
    struct text replies[CLIENTS] = {0};
    for (unsigned i = 0; i < CLIENTS; i++) {
        /* Some block, some straddle and some fill the batch, among others that do not. */
        clients[i] = client_open(fixture, (struct pace){.span_bytes = i % 3 ? 0 : 5 + i,
                                                        .call_bytes = i % 4 ? 0 : 30 + i});
        for (unsigned round = 0; round <= i % 7 * 9; round++) {
            text_print(&requests[i], "set k%u 0 0 3\r\n%03u\r\nget none k%u\r\n", i, round, i);
            text_print(&replies[i], "STORED\r\nVALUE k%u 0 3\r\n%03u\r\nEND\r\n", i, round);
        }
        client_send(clients[i], text_span(&requests[i]));
    }
    for (unsigned turn = 0; turn < 100; turn++)
        clients_serve(clients, CLIENTS);
    for (unsigned i = 0; i < CLIENTS; i++) {
        assert_true(client_is_finished(clients[i]));
        reply_check(client_finish(clients[i]), text_span(&replies[i]));
        assert_false(proto_session_holds_memory(&clients[i]->session));
        client_close(clients[i]);
        free(requests[i].bytes);
        free(replies[i].bytes);
    }
}

static void commands_behind_a_refused_reply_have_not_run(void **state)
{
    struct client *other = *state;
    struct client *slow = client_open(other->fixture, (struct pace){.first_call_bytes = 3});
    client_send(slow, SPAN("mn\r\nset a 0 0 1 noreply\r\nx\r\n"));
    clients_serve(&slow, 1);
    assert_int_equal(slow->status, PROTO_BLOCKED);
    assert_int_equal(slow->sent_bytes, 4);
    EXPECT(other, "mg a\r\n", "EN\r\n");
    reply_check(client_finish(slow), SPAN("MN\r\n"));
    EXPECT(other, "mg a\r\n", "HD\r\n");
    client_close(slow);
}

static void a_streaming_reply_outlives_its_item(void **state)
{
    struct client *writer = *state;
    struct client *reader = client_open(writer->fixture, (struct pace){.call_bytes = 100});
    value_store(writer, 'o');
    client_send(reader, SPAN("mg big v\r\n"));
    while (!client_is_finished(reader)) {
        clients_serve(&reader, 1);
        assert_true(proto_session_holds_memory(&reader->session) || client_is_finished(reader));
        value_store(writer, 'n');
    }
    assert_int_equal(strspn(reader->reply + strlen("VA 6000\r\n"), "o"), VALUE_BYTES);
    client_close(reader);
}

/* The tear-down checks that every chunk and buffer has come back. */
static void a_session_closed_half_way_leaves_nothing_behind(void **state)
{
    static const struct span requests[] = {TEXT("get bi"), TEXT("set big 0 0 5000\r\nabc"),
                                           TEXT("get big\r\n"), TEXT("stats fixture\r\n"),
                                           TEXT("lru_crawler metadump all\r\n")};
    struct client *other = *state;
    value_store(other, 'v');
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        struct client *client = client_open(other->fixture, (struct pace){.call_bytes = 1});
        client_send(client, requests[i]);
        clients_serve(&client, 1);
        assert_true(proto_session_holds_memory(&client->session));
        client_close(client);
    }
    EXPECT(other, "mg big s\r\n", "HD s6000\r\n");
}

/* The shorter value fits one chunk, and the longer is a chain. */
static void an_unfinished_upload_counts_its_chunks_as_used(void **state)
{
    struct client *client = *state;
    struct fixture *fixture = client->fixture;
    for (uint32_t length = 500; length <= 5000; length *= 10) {
        struct text request = {0};
        text_print(&request, "set a 0 0 %u\r\n", length);
        text_add_filler(&request, length);
        reply_check(client_ask(client, text_span(&request)), SPAN(""));
        const uint64_t uploading = fixture_used_chunks(fixture);
        assert_true(uploading > length / FIXTURE_CHUNK_BYTES_MAX);

        EXPECT(client, "\r\n", "STORED\r\n");
        assert_int_equal(fixture_used_chunks(fixture), uploading);
        EXPECT(client, "delete a\r\n", "DELETED\r\n");
        assert_int_equal(fixture_used_chunks(fixture), 0);
        free(request.bytes);
    }
}

static void a_long_pipeline_yields_its_turn(void **state)
{
    struct client *client = *state;
    static const char *const requests[] = {"mg a q\r\n", " a", "touch a 0 noreply\r\n"};
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        struct text request = {0};
        text_print(&request, i == 1 ? "get" : "mn\r\n");
        for (unsigned count = 0; count < 10 * PROTO_REQUESTS_PER_TURN; count++)
            text_add(&request, span_of(requests[i]));
        text_print(&request, i == 1 ? "\r\n" : "mn\r\n");
        client_send(client, text_span(&request));
        clients_serve(&client, 1);
        assert_int_equal(client->status, PROTO_YIELDED);
        assert_in_range(client->sent_bytes, 1, request.length / 5);
        reply_check(client_finish(client), i == 1 ? SPAN("END\r\n") : SPAN("MN\r\nMN\r\n"));
        free(request.bytes);
    }
    assert_true(fixture_totals(client->fixture).conn_yields >= 3);
}

static void every_session_up_to_the_limit_can_hold_a_buffer(void **state)
{
    (void)state;
    struct fixture *fixture = fixture_create((struct fixture_options){.sessions_max = 300});
    struct client *clients[300];
    for (size_t i = 0; i < COUNT_OF(clients); i++) {
        clients[i] = client_open(fixture, (struct pace){0});
        EXPECT(clients[i], "m", "");
    }
    assert_null(client_open(fixture, (struct pace){0}));
    struct proto_totals totals = fixture_totals(fixture);
    assert_true(totals.curr_connections == 300 && totals.read_buf_count == 300);
    assert_true(totals.total_connections == 300 && totals.rejected_connections == 1);

    for (size_t i = 0; i < COUNT_OF(clients); i++) {
        EXPECT(clients[i], "n\r\n", "MN\r\n");
        client_close(clients[i]);
    }
    client_close(client_open(fixture, (struct pace){0}));
    fixture_destroy(fixture);
}

static void a_datagram_drops_what_it_does_not_finish(void **state)
{
    struct fixture *fixture = ((struct client *)*state)->fixture;
    static const struct span requests[] = {TEXT("mn\r\nget a"), TEXT("mn\r\nset a 0 0 9\r\nabc")};
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        struct client *client = client_open_datagram(fixture, (struct pace){0});
        reply_check(client_ask(client, requests[i]), SPAN("MN\r\n"));
        assert_false(proto_session_holds_memory(&client->session));
        client_close(client);
    }
    assert_int_equal(fixture_totals(fixture).total_connections, 1);
}

int flow_tests(void)
{
    const struct CMUnitTest flow[] = {
        CLIENT_TEST(each_job_of_a_burst_gets_its_own_replies),
        CLIENT_TEST(commands_behind_a_refused_reply_have_not_run),
        CLIENT_TEST(a_streaming_reply_outlives_its_item),
        CLIENT_TEST(a_session_closed_half_way_leaves_nothing_behind),
        CLIENT_TEST(an_unfinished_upload_counts_its_chunks_as_used),
        CLIENT_TEST(a_long_pipeline_yields_its_turn),
        cmocka_unit_test(every_session_up_to_the_limit_can_hold_a_buffer),
        CLIENT_TEST(a_datagram_drops_what_it_does_not_finish),
    };
    return cmocka_run_group_tests(flow, NULL, NULL);
}
