/* The table, the buffers of one connection, and the budget that all share. */
#include "dataplane/tcp/table.h"
#include "tests/unit/tcp/scenario.h"

#define BUDGET 64

static void a_full_table_refuses_at_once_and_recovers(void **state)
{
    (void)state;
    unsigned limit = scenario.params.connections_max + TCP_SPARE_CONNECTIONS;

    for (unsigned i = 0; i < limit; i++) {
        as_peer(i);
        connected("");
    }
    as_peer(limit);
    arrives("S 0");
    expect("R. 0 ack 1");
    assert_int_equal(COUNTED(connections_refused), 1);

    for (unsigned i = 0; i < 10; i++) {
        as_peer(i);
        app_closes();
        arrives("F. 1 ack 2");
    }
    skip_segments();
    for (unsigned i = 0; i < 10; i++) {
        as_peer(limit + i);
        connected("");
    }
    assert_int_equal(COUNTED(time_waits_cut_short), 10 - scenario.params.half_open_max);
}

static void neighbouring_ports_and_addresses_spread_over_the_buckets(void **state)
{
    (void)state;
    static uint8_t depth[1 << 16];

    scenario.params.connections_max = 16384;
    connected("");
    assert_int_equal(scenario.stack->bucket_mask + 1, sizeof(depth));
    for (unsigned varied = 0; varied < 3; varied++) {
        unsigned shared = 0;
        memset(depth, 0, sizeof(depth));
        for (uint32_t i = 0; i < 10000; i++) {
            struct net_address peer = net_address_from_ipv4(htobe32(varied == 1 ? i : 1));
            peer.words[1] = htobe32(varied == 2 ? i : 0);
            uint16_t port = htobe16(varied == 0 ? 32768 + 2 * i : 32768);
            shared +=
                depth[tcp_table_bucket(scenario.stack, &peer, port) - scenario.stack->buckets]++ >
                0;
        }
        assert_in_range(shared, 0, 900); /* chance gives 725 */
    }
}

static void slots_are_used_again(void **state)
{
    (void)state;
    for (unsigned i = 0; i < 100; i++) {
        as_peer(i);
        connected("");
        arrives(i % 2 ? "R 1" : "F. 1 ack 1");
        app_closes();
        arrives(". 2 ack 2");
        skip_segments();
    }
    assert_int_equal(tcp_slots_used(scenario.stack), 1);
}

static void a_connection_buffers_no_more_than_its_share(void **state)
{
    (void)state;
    connected("mss 1460 win 0");
    assert_in_range(app_writes(1000000), 145000, 150000);
    assert_int_equal(COUNTED(send_buffer_waits), 1);
    arrives(". 1 ack 1 win 2920");
    arrives(". 1 ack 2921 win 0");
    expect_events(TCP_EVENT_WRITABLE);
    assert_in_range(app_writes(1000000), 1460, 2920);
    skip_segments();
}

static void slow_readers_leave_half_the_budget_to_others(void **state)
{
    (void)state;
    scenario.params.mbufs_max = BUDGET;
    connected("mss 1000 win 0");
    assert_int_equal(app_writes(1000000), BUDGET / 2 * 1000);
    as_peer(1);
    connected("mss 1000 win 0");
    assert_int_equal(app_writes(1000000), 1000);
    as_peer(2);
    connected("mss 1000");
    assert_int_equal(app_writes(10000), 10000);
    skip_segments();
}

/* Peers from 1 on ask for much and acknowledge nothing. Returns how many it took. */
static unsigned use_up_budget(void)
{
    unsigned count = 0;

    scenario.params.mbufs_max = BUDGET;
    connected("mss 1000");
    while (GAUGED(mbufs_held) < BUDGET) {
        as_peer(++count);
        connected("mss 1000");
        app_writes(1000000);
        skip_segments();
    }
    as_peer(0);
    return count;
}

static void with_no_budget_left_small_requests_are_still_served(void **state)
{
    (void)state;
    use_up_budget();
    arrives(". 1:41 ack 1");
    expect(". 1 ack 41");
    assert_int_equal(app_reads(100), 40);
    assert_int_equal(app_writes(200), 200);
    expect(". 1:201");
    assert_int_equal(GAUGED(mbufs_held), BUDGET);
}

static void input_that_cannot_be_kept_is_not_acknowledged(void **state)
{
    (void)state;
    use_up_budget();
    arrives("F. 1:1001 ack 1");
    expect(". 1 ack 65");
    assert_int_equal(app_reads(2000), 64);
    assert_false(tcp_input_ended(scenario.peer->connection));
    arrives(". 65:1001 ack 1");
    assert_int_equal(DROPPED(receive_buffer_full), 2);
    skip_segments();
}

static void writers_get_freed_mbufs_in_turn(void **state)
{
    (void)state;
    use_up_budget();
    uint32_t pocketed = app_writes(1000);
    assert_in_range(pocketed, 1, 999);
    assert_true(GAUGED(connections_waiting) > 0);
    skip_segments();

    as_peer(1);
    arrives(". 1 ack 10001");
    assert_int_equal(app_writes(1000), pocketed);
    wait_us(10);
    as_peer(0);
    expect_events(TCP_EVENT_WRITABLE);
    assert_int_equal(app_writes(1000 - pocketed), 1000 - pocketed);
    skip_segments();
}

static void stalled_hoarders_are_shed_until_the_shortage_is_over(void **state)
{
    (void)state;
    use_up_budget();
    wait_ms(1900);
    assert_int_equal(COUNTED(connections_shed), 0);
    as_peer(1);
    arrives(". 1 ack 1001");
    as_peer(2);
    arrives(". 1 ack 2");
    wait_ms(500);
    assert_int_equal(COUNTED(connections_shed), 2);
    assert_true(take_events() & TCP_EVENT_BROKEN);
    as_peer(1);
    assert_false(take_events() & TCP_EVENT_BROKEN);
    wait_ms(20000);
    assert_int_equal(COUNTED(connections_shed), 2);
    skip_segments();
}

static void an_empty_pool_delays_and_loses_nothing(void **state)
{
    (void)state;
    connected("mss 1000");
    link_drain_pool(&scenario.link, 0);
    while (COUNTED(mbuf_failures) == 0) {
        arrives(". 0:1 ack 1");
        skip_segments();
        link_complete(&scenario.link);
        link_drain_pool(&scenario.link, 0);
    }
    arrives(". 1:11 ack 1");
    assert_int_equal(app_reads(10), 10);
    assert_int_equal(app_writes(100), 100);
    wait_ms(50);
    expect_silence();
    link_restore_pool(&scenario.link);
    assert_in_range(wait_for_segment(), 0, 1);
    expect(". 1:101 ack 11");
}

int test_limits(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(a_full_table_refuses_at_once_and_recovers),
        SCENARIO(neighbouring_ports_and_addresses_spread_over_the_buckets),
        SCENARIO(slots_are_used_again),
        SCENARIO(a_connection_buffers_no_more_than_its_share),
        SCENARIO(slow_readers_leave_half_the_budget_to_others),
        SCENARIO(with_no_budget_left_small_requests_are_still_served),
        SCENARIO(input_that_cannot_be_kept_is_not_acknowledged),
        SCENARIO(writers_get_freed_mbufs_in_turn),
        SCENARIO(stalled_hoarders_are_shed_until_the_shortage_is_over),
        SCENARIO(an_empty_pool_delays_and_loses_nothing),
    };
    return cmocka_run_group_tests_name("limits", tests, NULL, NULL);
}
