/* Forged, stale and malformed segments. */
#include "tests/unit/tcp/scenario.h"

static void a_segment_of_no_connection_is_reset(void **state)
{
    (void)state;
    arrives("P. 50:60 ack 700");
    expect("R 700");
    arrives("S 0 to 80");
    expect("R. 0 ack 1 to 80");
    arrives("R 5");
    expect_silence();
    assert_int_equal(DROPPED(no_connection), 2);
    assert_int_equal(DROPPED(closed_port), 1);
}

static void another_port_does_not_reach_the_connection(void **state)
{
    (void)state;
    connected("");
    arrives(". 1:11 ack 1 to 80");
    expect("R 1 to 80");
    expect_events(0);
}

static void resets_are_limited_in_rate(void **state)
{
    (void)state;
    for (unsigned i = 0; i < 20100; i++)
        arrives(". 1 ack 1");
    assert_int_equal(skip_segments(), 20000);
    assert_int_equal(COUNTED(resets_limited), 100);
    wait_ms(1000);
    arrives(". 1 ack 1");
    expect("R 1");
}

static void only_an_exact_reset_is_believed(void **state)
{
    (void)state;
    connected("");
    arrives("R 100000");
    expect_silence();
    arrives("R 2");
    expect(". 1 ack 1");
    expect_events(0);
    arrives("R 1");
    expect_events(TCP_EVENT_BROKEN);
    app_closes();
}

static void a_syn_on_an_open_connection_is_challenged(void **state)
{
    (void)state;
    connected("");
    arrives("S 500");
    expect(". 1 ack 1");
    expect_events(0);
}

static void data_with_an_impossible_ack_is_not_taken(void **state)
{
    (void)state;
    connected("");
    arrives(". 1:11 ack 2");
    expect(". 1 ack 1");
    wait_ms(100);
    arrives(". 1:11 ack -70000");
    expect(". 1 ack 1");
    expect_events(0);
    assert_int_equal(DROPPED(bad_ack), 2);
}

static void challenges_are_limited_for_each_connection(void **state)
{
    (void)state;
    connected("");
    as_peer(1);
    connected("");
    for (unsigned i = 0; i < 50; i++)
        arrives("R 2");
    expect(". 1 ack 1");
    as_peer(0);
    arrives("R 2");
    expect(". 1 ack 1");
    assert_int_equal(COUNTED(challenge_acks_limited), 49);
}

static void an_old_timestamp_marks_an_old_segment(void **state)
{
    (void)state;
    connected("ts 1000");
    arrives(". 1:11 ack 1 ts 999");
    expect(". 1 ack 1 echo 1000");
    expect_events(0);
    arrives(". 1:11 ack 1 ts 1000");
    expect(". 1 ack 11");
}

static void a_timestamp_is_forgotten_after_24_days(void **state)
{
    (void)state;
    scenario.params.keepalive_seconds = 0;
    connected("ts 1000");
    wait_ms(25U * 24 * 3600 * 1000);
    arrives(". 1:11 ack 1 ts 999");
    expect(". 1 ack 11 echo 999");
}

static void impossible_headers_are_dropped(void **state)
{
    (void)state;
    static const uint8_t changes[][2] = {
        {12, 0x40}, {12, 0xf0}, {13, SYN | FIN}, {13, SYN | RST}, {13, 0}, {13, FIN},
    };
    uint8_t bytes[64];

    connected("");
    for (unsigned i = 0; i < 6; i++) {
        struct segment segment = segment_of(". 1:11 ack 1");
        uint32_t length = segment_encode(&segment, bytes);
        bytes[changes[i][0]] = changes[i][1];
        frame_arrives(link_raw_frame(false, bytes, length));
    }
    expect_events(0);
    assert_int_equal(DROPPED(bad_header), 6);
}

static void a_malformed_option_ends_the_options(void **state)
{
    (void)state;
    static const uint8_t lengths[] = {0, 1, 200};
    uint8_t bytes[64];

    for (unsigned i = 0; i < sizeof(lengths); i++) {
        as_peer(i);
        struct segment segment = segment_of("S 0 mss 1000 sackOK");
        uint32_t length = segment_encode(&segment, bytes);
        bytes[21] = lengths[i];
        frame_arrives(link_raw_frame(false, bytes, length));
        expect("S. 0 ack 1 mss 1460");
    }
}

static void absurd_options_are_brought_within_bounds(void **state)
{
    (void)state;
    connected("mss 1 wscale 200 win 1");
    app_writes(70);
    expect(". 1:65");
    expect(". 65:71");
}

int test_guards(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(a_segment_of_no_connection_is_reset),
        SCENARIO(another_port_does_not_reach_the_connection),
        SCENARIO(resets_are_limited_in_rate),
        SCENARIO(only_an_exact_reset_is_believed),
        SCENARIO(a_syn_on_an_open_connection_is_challenged),
        SCENARIO(data_with_an_impossible_ack_is_not_taken),
        SCENARIO(challenges_are_limited_for_each_connection),
        SCENARIO(an_old_timestamp_marks_an_old_segment),
        SCENARIO(a_timestamp_is_forgotten_after_24_days),
        SCENARIO(impossible_headers_are_dropped),
        SCENARIO(a_malformed_option_ends_the_options),
        SCENARIO(absurd_options_are_brought_within_bounds),
    };
    return cmocka_run_group_tests_name("guards", tests, NULL, NULL);
}
