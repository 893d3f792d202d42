/* The buffers that all connections of a core share. */
#include "dataplane/tcp/buffer.h"
#include "tests/unit/tcp/scenario.h"

#define MBUFS 64

static void set_blocks(unsigned count)
{
    scenario.params.backlog_bytes = count * sizeof(struct tcp_block);
}

static void clients_that_never_read_leave_half_the_mbufs_to_others(void **state)
{
    (void)state;
    scenario.params.mbufs_max = MBUFS;
    for (unsigned i = 1; i < 2 * MBUFS; i++) {
        as_peer(i);
        connected("mss 1000 win 0");
        app_writes(1000000);
    }
    assert_int_equal(GAUGED(mbufs_held), MBUFS / 2);
    as_peer(0);
    connected("mss 1000");
    assert_int_equal(app_writes(10000), 10000);
    assert_int_equal(GAUGED(output_blocks_held), 0);
    skip_segments();
}

/* Peers from 1 on ask for much and acknowledge nothing. */
static void use_up_mbufs(void)
{
    scenario.params.mbufs_max = MBUFS;
    connected("mss 1000");
    for (unsigned i = 1; GAUGED(mbufs_held) < MBUFS; i++) {
        as_peer(i);
        connected("mss 1000");
        app_writes(1000000);
        skip_segments();
    }
    as_peer(0);
}

static void with_no_mbuf_left_replies_go_on_in_blocks(void **state)
{
    (void)state;
    use_up_mbufs();
    uint64_t blocks = GAUGED(output_blocks_held);
    assert_int_equal(app_writes(2500), 2500);
    expect(". 1:1001");
    expect(". 1001:2001");
    expect(". 2001:2501");
    arrives(". 1 ack 2501");
    assert_int_equal(GAUGED(output_blocks_held), blocks);
    assert_int_equal(GAUGED(mbufs_held), MBUFS);
}

static void with_no_buffer_left_replies_go_on_through_the_pocket(void **state)
{
    (void)state;
    set_blocks(0);
    use_up_mbufs();
    uint64_t waiting = GAUGED(connections_waiting);
    assert_int_equal(app_writes(1000), TCP_SEND_POCKET_BYTES);
    assert_int_equal(GAUGED(connections_waiting), waiting + 1);
    expect(". 1:%u", 1 + TCP_SEND_POCKET_BYTES);
    arrives(". 1 ack %u", 1 + TCP_SEND_POCKET_BYTES);
    expect_events(TCP_EVENT_WRITABLE);
    expect_silence();
    assert_int_equal(GAUGED(connections_waiting), waiting);
}

static void output_cannot_take_the_memory_that_input_needs(void **state)
{
    (void)state;
    set_blocks(16);
    use_up_mbufs();
    for (unsigned sequence = 1; sequence < 16000; sequence += 1000) {
        arrives(". %u:%u ack 1", sequence, sequence + 1000);
        expect(". 1 ack %u", sequence + 1000);
    }
    assert_int_equal(app_reads(20000), 16000);
    skip_segments();
}

/* Each is offered a window while it is one of few, and fills it when all have come. */
static void every_window_can_be_filled_at_once(void **state)
{
    (void)state;
    const unsigned peers = 80;

    scenario.params.connections_max = peers;
    set_blocks(2048);
    for (unsigned i = 0; i < peers; i++) {
        as_peer(i);
        connected("mss 1000");
    }
    for (unsigned i = 0; i < peers; i++) {
        as_peer(i);
        const struct tcp_connection *connection = scenario.peer->connection;
        for (uint32_t sent = 0, left; (left = connection->receive_edge - connection->receive_next);
             sent += tcp_min(left, 1000)) {
            arrives(". %u:%u ack 1", 1 + sent, 1 + sent + tcp_min(left, 1000));
            skip_segments();
            assert_int_equal(DROPPED(receive_buffer_full), 0);
        }
        assert_in_range(connection->unread, 16000, 60000);
    }
}

static void an_upload_gets_the_largest_window_which_is_not_taken_back(void **state)
{
    (void)state;
    set_blocks(64);
    connected("mss 1000");
    arrives(". 1:1001 ack 1");
    app_reads(1000);
    expect(". 1 ack 1001 win 16384");
    arrives(". 1001:2001 ack 1");
    app_reads(1000);
    tcp_invite(scenario.stack, scenario.peer->connection);
    expect(". 1 ack 2001 win 60000");
    arrives(". 2001:3001 ack 1");
    app_reads(1000);
    expect(". 1 ack 3001 win 59000");
}

/* One segment of an upload. Returns the window that answers it. */
static uint32_t upload(unsigned peer)
{
    as_peer(peer);
    struct tcp_connection *connection = scenario.peer->connection;
    uint32_t sent = scenario.peer->read;

    arrives(". %u:%u ack 1", 1 + sent, 1001 + sent);
    app_reads(1000);
    tcp_invite(scenario.stack, connection);
    skip_segments();
    return connection->receive_edge - connection->receive_next;
}

static void uploads_share_the_receive_queue_but_not_with_idle_clients(void **state)
{
    (void)state;
    const unsigned peers = 280;

    scenario.params.connections_max = peers;
    set_blocks(64);
    for (unsigned i = 0; i < peers; i++) {
        as_peer(i);
        connected("mss 1000");
    }
    assert_int_equal(upload(0), 60000);
    for (unsigned i = 1; i < peers - 1; i++)
        upload(i);
    assert_in_range(upload(peers - 1), 29000, 31000);
    wait_ms(250);
    assert_in_range(upload(peers - 1), 29000, 31000);
    wait_ms(250);
    assert_int_equal(upload(peers - 1), 60000);
}

/* Uploaders from the 129th on find a crowd. Each has 16,384 bytes of window from its handshake. */
static void gather_uploaders(unsigned peers)
{
    scenario.params.connections_max = peers;
    set_blocks(64);
    for (unsigned i = 0; i < peers; i++) {
        as_peer(i);
        connected("mss 1000");
    }
    for (unsigned i = 0; i < 128; i++)
        upload(i);
}

static void a_crowd_of_uploads_takes_turns_while_input_waits(void **state)
{
    (void)state;
    gather_uploaders(132);
    assert_int_equal(upload(128), 60000);
    scenario.input_waits = true;
    assert_int_equal(upload(129), 15384);
    assert_int_equal(upload(130), 15384);

    scenario.input_waits = false;
    for (unsigned peer = 129; peer <= 130; peer++) {
        as_peer(peer);
        wait_us(peer == 129 ? 1 : 40);
        expect(". 1 ack 1001 win 60000");
        expect_silence();
    }
}

static void endless_input_does_not_keep_an_upload_waiting(void **state)
{
    (void)state;
    gather_uploaders(129);
    scenario.input_waits = true;
    assert_int_equal(upload(128), 15384);
    wait_us(10);
    expect(". 1 ack 1001 win 60000");
}

static void an_upload_in_line_gets_a_window_with_its_reply_and_may_leave(void **state)
{
    (void)state;
    gather_uploaders(129);
    scenario.input_waits = true;
    assert_int_equal(upload(128), 15384);
    assert_true(tcp_is_held_back(scenario.peer->connection));
    app_writes(8);
    expect("P. 1:9 ack 1001 win 60000");
    arrives("R 1001");
    wait_ms(1);
    expect_silence();
}

static void a_crowd_that_connects_at_once_starts_with_two_frames(void **state)
{
    (void)state;
    scenario.params.connections_max = SCENARIO_PEERS_MAX;
    set_blocks(64);
    for (unsigned i = 0; i < 256; i++) {
        as_peer(i);
        connected("mss 1000");
    }
    as_peer(256);
    arrives("S 0 mss 1000");
    expect("S. 0 ack 1 win 3000 mss 1460");
    arrives(". 1:11 ack 1");
    app_reads(10);
    expect(". 1 ack 11 win 16384");

    wait_ms(1000);
    as_peer(257);
    arrives("S 0 mss 1000");
    expect("S. 0 ack 1 win 16384 mss 1460");
}

static void input_that_cannot_be_kept_is_not_acknowledged(void **state)
{
    (void)state;
    set_blocks(0);
    connected("mss 1000");
    arrives("F. 1:1001 ack 1");
    expect(". 1 ack 65");
    assert_int_equal(app_reads(2000), 64);
    assert_false(tcp_input_ended(scenario.peer->connection));
    arrives(". 65:1001 ack 1");
    assert_int_equal(DROPPED(receive_buffer_full), 2);
    skip_segments();
}

static void only_the_stall_timeout_ends_a_connection_and_only_in_a_shortage(void **state)
{
    (void)state;
    use_up_mbufs();
    wait_ms(1000 * scenario.params.stall_seconds - 100);
    assert_int_equal(COUNTED(connections_shed), 0);
    as_peer(1);
    arrives(". 1 ack 1001");
    as_peer(2);
    arrives(". 1 ack 2");
    wait_ms(500);
    assert_true(take_events() & TCP_EVENT_BROKEN);
    as_peer(1);
    assert_false(take_events() & TCP_EVENT_BROKEN);

    uint64_t shed = COUNTED(connections_shed);
    assert_in_range(GAUGED(mbufs_held), MBUFS / 4, MBUFS / 2 - 1);
    wait_ms(2000 * scenario.params.stall_seconds);
    assert_int_equal(COUNTED(connections_shed), shed);
    skip_segments();
}

int test_budget(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(clients_that_never_read_leave_half_the_mbufs_to_others),
        SCENARIO(with_no_mbuf_left_replies_go_on_in_blocks),
        SCENARIO(with_no_buffer_left_replies_go_on_through_the_pocket),
        SCENARIO(output_cannot_take_the_memory_that_input_needs),
        SCENARIO(every_window_can_be_filled_at_once),
        SCENARIO(an_upload_gets_the_largest_window_which_is_not_taken_back),
        SCENARIO(uploads_share_the_receive_queue_but_not_with_idle_clients),
        SCENARIO(a_crowd_of_uploads_takes_turns_while_input_waits),
        SCENARIO(endless_input_does_not_keep_an_upload_waiting),
        SCENARIO(an_upload_in_line_gets_a_window_with_its_reply_and_may_leave),
        SCENARIO(a_crowd_that_connects_at_once_starts_with_two_frames),
        SCENARIO(input_that_cannot_be_kept_is_not_acknowledged),
        SCENARIO(only_the_stall_timeout_ends_a_connection_and_only_in_a_shortage),
    };
    return cmocka_run_group_tests_name("budget", tests, NULL, NULL);
}
