#include <netinet/in.h>

#include "tests/unit/dataplane/fixture.h"

enum {
    FIN = 1,
    SYN = 2,
    RST = 4,
    ACK = 16
};

/* One end of a connection on a link that loses nothing. */
struct client {
    struct fixture *fixture;
    uint16_t port;
    uint32_t send_next;
    uint32_t receive_next;
    unsigned flags_seen;
    uint32_t length;
    char text[4096];
};

static void client_queue(struct client *client, uint8_t flags, const char *text)
{
    uint8_t segment[1480] = {[12] = 5 << 4, [13] = flags, [14] = 0xff};
    uint32_t length = (uint32_t)strlen(text);

    frame_put(segment, 2, client->port);
    frame_put(segment + 2, 2, FIXTURE_PORT);
    frame_put(segment + 4, 4, client->send_next);
    frame_put(segment + 8, 4, client->receive_next);
    memcpy(segment + 20, text, length + 1);
    frame_ip(&client->fixture->frame, &client->fixture->route, IPPROTO_TCP, segment, 20 + length);
    fixture_queue(client->fixture);
    client->send_next += length + ((flags & (SYN | FIN)) != 0);
}

/* Takes what has come for this client, and acknowledges it with the next burst. */
static void client_listen(struct client *client)
{
    struct frame_view view;

    while (fixture_take(client->fixture, IPPROTO_TCP, &view)) {
        const uint8_t *segment = view.payload;
        uint32_t length = view.length - (segment[12] >> 2);
        if (frame_get(segment + 2, 2) != client->port)
            continue;
        client->flags_seen |= segment[13];
        if (!(segment[13] & SYN) && frame_get(segment + 4, 4) != client->receive_next)
            continue;
        assert_in_range(client->length + length, 0, sizeof(client->text) - 1);
        memcpy(client->text + client->length, segment + view.length - length, length);
        client->length += length;
        client->receive_next =
            frame_get(segment + 4, 4) + length + ((segment[13] & (SYN | FIN)) != 0);
    }
    if (!(client->flags_seen & RST))
        client_queue(client, ACK, "");
}

static void client_send(struct client *client, uint8_t flags, const char *text)
{
    client_queue(client, flags, text);
    fixture_turn(client->fixture);
    client_listen(client);
}

static void client_connect(struct client *client, struct fixture *fixture, uint16_t port)
{
    *client = (struct client){.fixture = fixture, .port = port};
    client_send(client, SYN, "");
    client_send(client, ACK, "");
}

static void client_wait(struct client *client, unsigned seconds)
{
    fixture_wait(client->fixture, seconds);
    client_listen(client);
}

static void a_half_close_is_answered_before_the_server_closes(void **state)
{
    struct client client;

    client_connect(&client, *state, 1000);
    client_queue(&client, ACK, "set k 0 0 2\r\nh");
    client_send(&client, ACK | FIN, "i\r\nget k\r\n");
    assert_string_equal(client.text, "STORED\r\nVALUE k 0 2\r\nhi\r\nEND\r\n");
    assert_int_equal(client.flags_seen & (FIN | RST), FIN);
}

static void a_connection_over_the_limit_is_told_so(void **state)
{
    struct client client;

    for (uint16_t port = 0; port < FIXTURE_SESSIONS_MAX; port++)
        client_connect(&client, *state, 1000 + port);
    struct client last = client;
    client_connect(&client, *state, 2000);
    assert_string_equal(client.text, PROTO_REFUSAL);
    assert_true(client.flags_seen & FIN);

    client_send(&last, RST, "");
    client_connect(&client, *state, 2001);
    client_send(&client, ACK, "get k\r\n");
    assert_string_equal(client.text, "END\r\n");
}

static void an_upload_that_only_drips_is_reset(void **state)
{
    struct fixture *fixture = *state;
    struct client client;

    client_connect(&client, fixture, 1000);
    client_send(&client, ACK, "set k 0 0 100000\r\n");
    for (unsigned second = 1; second < FIXTURE_STALL_SECONDS; second++) {
        client_wait(&client, 1);
        client_send(&client, ACK, "v");
    }
    assert_false(client.flags_seen & RST);
    client_wait(&client, 2);
    assert_true(client.flags_seen & RST);
    assert_int_equal(worker_counters(fixture->worker)->stalled_connections, 1);
}

static void a_slow_upload_that_moves_is_kept(void **state)
{
    struct client client;
    char piece[1101] = {0};

    memset(piece, 'v', 1100);
    client_connect(&client, *state, 1000);
    client_send(&client, ACK, "set k 0 0 4400\r\n");
    for (unsigned i = 0; i < 4; i++) {
        client_wait(&client, FIXTURE_STALL_SECONDS - 1);
        client_send(&client, ACK, piece);
    }
    client_send(&client, ACK, "\r\n");
    client_wait(&client, FIXTURE_STALL_SECONDS + 2);
    assert_string_equal(client.text, "STORED\r\n");
    assert_int_equal(client.flags_seen & (FIN | RST), 0);
}

static void only_a_silent_connection_times_out(void **state)
{
    struct fixture *fixture = *state;
    struct client client;

    client_connect(&client, fixture, 1000);
    client_wait(&client, FIXTURE_IDLE_SECONDS - 1);
    client_send(&client, ACK, "get k\r\n");
    client_wait(&client, FIXTURE_IDLE_SECONDS - 1);
    assert_int_equal(client.flags_seen & (FIN | RST), 0);
    client_wait(&client, 2);
    assert_int_equal(client.flags_seen & (FIN | RST), FIN);
    assert_int_equal(worker_counters(fixture->worker)->idle_kicks, 1);
}

static void hanging_up_resets_every_connection(void **state)
{
    struct fixture *fixture = *state;
    struct client client;

    client_connect(&client, fixture, 1000);
    client_send(&client, ACK, "set k 0 0 100\r\n");
    fixture_turn(fixture);
    worker_hang_up(fixture->worker, fixture->now);
    client_listen(&client);
    assert_true(client.flags_seen & RST);
}

int run_stream_tests(void)
{
    const struct CMUnitTest stream_tests[] = {
        FIXTURE_TEST(a_half_close_is_answered_before_the_server_closes),
        FIXTURE_TEST(a_connection_over_the_limit_is_told_so),
        FIXTURE_TEST(an_upload_that_only_drips_is_reset),
        FIXTURE_TEST(a_slow_upload_that_moves_is_kept),
        FIXTURE_TEST(only_a_silent_connection_times_out),
        FIXTURE_TEST(hanging_up_resets_every_connection),
    };
    return cmocka_run_group_tests(stream_tests, NULL, NULL);
}
