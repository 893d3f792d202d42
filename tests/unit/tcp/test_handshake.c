/* Opening: options, repeats, initial sequence numbers and SYN cookies. */
#include "tests/unit/tcp/scenario.h"

static void a_plain_syn_gets_only_an_mss(void **state)
{
    (void)state;
    arrives("S 0");
    expect("S. 0 ack 1 win 60000 mss 1460 nots");
    expect_events(0);
    arrives(". 1 ack 1");
    expect_events(TCP_EVENT_OPENED);
    app_writes(600);
    expect(". 1:537 ack 1 nots");
    expect(". 537:601");
}

static void every_offered_option_is_taken_up(void **state)
{
    (void)state;
    scenario.params.receive_buffer_bytes = 256 << 10;
    arrives("S 0 mss 1460 wscale 2 sackOK ts 100");
    expect("S. 0 ack 1 win 65535 mss 1460 wscale 3 sackOK echo 100");
    arrives(". 1 ack 1 win 500 ts 101");
    app_writes(3000);
    expect(". 1:1449 win 32768 echo 101");
    arrives(". 1 ack 1449");
    expect(". 1449:2897");
    expect(". 2897:3001");
}

static void the_mss_follows_ipv6_and_jumbo_frames(void **state)
{
    (void)state;
    scenario.ipv6 = true;
    scenario.link_params.mtu = 9000;
    arrives("S 0 mss 20000");
    expect("S. 0 ack 1 mss 8940");
    arrives(". 1 ack 1");
    app_writes(9000);
    expect(". 1:8941");
    expect(". 8941:9001");
}

static void a_repeated_syn_gets_the_same_answer(void **state)
{
    (void)state;
    arrives("S 0 mss 1000");
    expect("S. 0 ack 1 mss 1460");
    uint32_t first = scenario.peer->server_sequence;
    wait_ms(300);
    arrives("S 0 mss 1000");
    expect("S. 0 ack 1 mss 1460");
    assert_int_equal(scenario.peer->server_sequence, first);
    assert_int_equal(GAUGED(connections_half_open), 1);

    arrives(". 1:11 ack 1");
    expect(". 1 ack 11");
    arrives("S 0 mss 1000");
    expect(". 1 ack 11");
    assert_int_equal(app_reads(100), 10);
}

static void the_payload_of_a_syn_is_left_for_later(void **state)
{
    (void)state;
    arrives("S 0:10");
    expect("S. 0 ack 1 mss 1460");
}

static void a_half_open_connection_is_retried_and_then_forgotten(void **state)
{
    (void)state;
    arrives("S 0");
    skip_segments();
    for (unsigned seconds = 1; seconds <= 8; seconds *= 2) {
        assert_int_equal(wait_for_segment(), seconds * 1000);
        expect("S. 0 ack 1 mss 1460");
    }
    wait_ms(16001);
    assert_int_equal(GAUGED(connections_half_open), 0);
    assert_int_equal(COUNTED(handshakes_timed_out), 1);
}

static void a_wrong_ack_is_reset_and_the_handshake_goes_on(void **state)
{
    (void)state;
    arrives("S 0");
    skip_segments();
    arrives(". 1 ack 2");
    expect("R 2");
    arrives("R 2");
    arrives(". 1 ack 1");
    expect_events(TCP_EVENT_OPENED);
}

static void a_reset_ends_a_handshake_unseen(void **state)
{
    (void)state;
    arrives("S 0");
    skip_segments();
    arrives("R 1");
    expect_events(0);
    assert_int_equal(GAUGED(connections_half_open), 0);
}

static void initial_sequence_numbers_follow_a_clock_and_differ_by_port(void **state)
{
    (void)state;
    arrives("S 0");
    arrives("R 1");
    uint32_t first = scenario.peer->server_sequence;
    wait_ms(4);
    arrives("S 0");
    as_peer(1);
    arrives("S 0");
    skip_segments();
    assert_int_equal(scenario.peers[0].server_sequence - first, 1000);
    assert_in_range(scenario.peers[1].server_sequence - first, 1 << 20, UINT32_MAX - (1 << 20));
}

static void flood(void)
{
    for (unsigned i = 1; i <= 50; i++) {
        as_peer(i);
        arrives("S 0");
    }
    assert_int_equal(skip_segments(), 50);
    assert_int_equal(GAUGED(connections_half_open), 4);
    assert_int_equal(COUNTED(syn_cookies_sent), 46);
    as_peer(0);
}

static void a_cookie_carries_the_options_through_a_flood(void **state)
{
    (void)state;
    flood();
    arrives("S 0 mss 1460 wscale 4 sackOK ts 100");
    expect("S. 0 ack 1 mss 1460 wscale 0 sackOK echo 100");
    arrives(". 1:11 ack 1 win 100");
    expect_events(TCP_EVENT_OPENED | TCP_EVENT_READABLE);
    assert_int_equal(app_reads(100), 10);
    app_writes(1600);
    expect(". 1:1449 ack 11");
    expect(". 1449:1601");
    arrives(". 21:31 ack 1601");
    expect(". 1601 ack 11 sack 21:31");
    skip_segments();
    assert_int_equal(COUNTED(syn_cookies_accepted), 1);
}

static void a_cookie_without_timestamps_promises_only_an_mss(void **state)
{
    (void)state;
    flood();
    arrives("S 0 mss 1300 wscale 4 sackOK");
    expect("S. 0 ack 1 mss 1460 nots");
    arrives(". 1 ack 1");
    app_writes(1300);
    expect(". 1:1221");
    expect(". 1221:1301");
}

static void a_cookie_opens_only_at_the_start_of_the_stream(void **state)
{
    (void)state;
    flood();
    arrives("S 0");
    skip_segments();
    for (unsigned start = 2; start < 20; start++) {
        arrives(". %u:30 ack 1", start);
        expect_silence();
    }
    expect_events(0);
    arrives(". 1:30 ack 1");
    assert_int_equal(app_reads(100), 29);
    expect(". 1 ack 30");
}

static void a_cookie_holds_though_a_repeated_syn_found_room(void **state)
{
    (void)state;
    flood();
    arrives("S 0");
    skip_segments();
    uint32_t cookie = scenario.peer->server_sequence;
    as_peer(1);
    arrives("R 1");
    as_peer(0);
    arrives("S 0");
    skip_segments();
    assert_int_not_equal(scenario.peer->server_sequence, cookie);
    scenario.peer->server_sequence = cookie;
    arrives(". 1 ack 1");
    expect_events(TCP_EVENT_OPENED);
}

static void a_segment_from_the_middle_of_a_stream_is_no_cookie(void **state)
{
    (void)state;
    flood();
    arrives("S 0 mss 64");
    skip_segments();
    for (unsigned replied = 8; replied < 200; replied += 8) {
        arrives(". 21:31 ack %u", 1 + replied);
        expect("R %u", 1 + replied);
    }
}

static void a_forged_or_old_cookie_is_reset(void **state)
{
    (void)state;
    flood();
    arrives("S 0");
    skip_segments();
    arrives(". 1 ack 100000001");
    expect("R 100000001");

    wait_ms(129000);
    for (unsigned i = 1; i <= 5; i++) {
        as_peer(i);
        arrives("S 0");
    }
    skip_segments();
    as_peer(0);
    arrives(". 1 ack 1");
    expect("R 1");
}

int test_handshake(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(a_plain_syn_gets_only_an_mss),
        SCENARIO(every_offered_option_is_taken_up),
        SCENARIO(the_mss_follows_ipv6_and_jumbo_frames),
        SCENARIO(a_repeated_syn_gets_the_same_answer),
        SCENARIO(the_payload_of_a_syn_is_left_for_later),
        SCENARIO(a_half_open_connection_is_retried_and_then_forgotten),
        SCENARIO(a_wrong_ack_is_reset_and_the_handshake_goes_on),
        SCENARIO(a_reset_ends_a_handshake_unseen),
        SCENARIO(initial_sequence_numbers_follow_a_clock_and_differ_by_port),
        SCENARIO(a_cookie_carries_the_options_through_a_flood),
        SCENARIO(a_cookie_without_timestamps_promises_only_an_mss),
        SCENARIO(a_cookie_opens_only_at_the_start_of_the_stream),
        SCENARIO(a_cookie_holds_though_a_repeated_syn_found_room),
        SCENARIO(a_segment_from_the_middle_of_a_stream_is_no_cookie),
        SCENARIO(a_forged_or_old_cookie_is_reset),
    };
    return cmocka_run_group_tests_name("handshake", tests, NULL, NULL);
}
