#include "dataplane/net/reassembly.h"

#include <rte_mbuf.h>

#include "tests/unit/net/fixture.h"

static const char *const peers[] = {"198.18.0.7", "fd00::7"};

/* Of the datagram in fixture.frame. */
static struct frame *piece(uint32_t id, uint32_t offset, uint32_t length, bool more)
{
    static struct frame fragment;
    frame_fragment(&fragment, &fixture.frame, id, offset, length, more);
    return &fragment;
}

static void assert_waits(const struct frame *fragment)
{
    uint64_t drops = drops_total();
    receive(fragment);
    assert_int_equal(fixture.burst.tcp_count + fixture.burst.udp_count, 0);
    assert_int_equal(drops_total(), drops);
}

static void assert_udp_whole(uint32_t data_bytes)
{
    assert_int_equal(fixture.burst.udp[0].length, 8 + data_bytes);
    assert_memory_equal(fixture.burst.udp[0].transport + 8, pattern(), data_bytes);
    assert_int_equal(fixture.burst.udp[0].frame[11], 7);
}

TEST(fragments_in_any_order_make_the_datagram)
{
    static const uint8_t orders[][3] = {{0, 1, 2}, {0, 2, 1}, {1, 0, 2},
                                        {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};
    for (unsigned kind = 0; kind < 4; kind++) {
        fixture.params.vlan = kind / 2;
        restart();
        udp_frame(route_from(peers[kind % 2], 7), 2493);
        for (size_t order = 0; order < RTE_DIM(orders); order++) {
            for (unsigned i = 0; i < 3; i++) {
                unsigned number = orders[order][i];
                receive(piece(1, number * 1000, number < 2 ? 1000 : 501, number < 2));
                assert_int_equal(fixture.burst.udp_count, i == 2);
            }
            assert_udp_whole(2493);
        }
        assert_int_equal(COUNTED(reassemblies_open), 0);
        assert_int_equal(drops_total(), 0);
    }
}

TEST(the_largest_datagram_fits_and_no_larger)
{
    for (size_t i = 0; i < RTE_DIM(peers); i++) {
        udp_frame(route_from(peers[i], 7), REASSEMBLY_PAYLOAD_MAX - 8);
        for (uint32_t offset = 0; offset < 64000; offset += 8000)
            assert_waits(piece(1, offset, 8000, true));
        assert_dropped(piece(1, 64000, 1473, false), fragment_malformed);
        assert_accepted(piece(1, 64000, 1472, false));
        assert_udp_whole(REASSEMBLY_PAYLOAD_MAX - 8);
    }
}

TEST(a_repeated_fragment_is_harmless)
{
    udp_frame(route_from(peers[0], 7), 100);
    assert_waits(piece(1, 48, 60, false));
    assert_dropped(piece(1, 48, 60, false), fragment_duplicate);
    assert_accepted(piece(1, 0, 48, true));
    assert_udp_whole(100);
}

TEST(fragments_that_overlap_or_disagree_doom_their_datagram)
{
    for (size_t i = 0; i < RTE_DIM(peers); i++) {
        udp_frame(route_from(peers[i], 7), 100);
        assert_waits(piece(1, 0, 48, true));
        assert_dropped(piece(1, 40, 68, false), fragment_overlap);
        assert_int_equal(COUNTED(reassemblies_open), 0);

        assert_waits(piece(2, 48, 16, false));
        assert_dropped(piece(2, 64, 8, true), fragment_overlap);
        assert_waits(piece(3, 48, 16, true));
        assert_dropped(piece(3, 8, 8, false), fragment_overlap);

        assert_waits(piece(4, 0, 48, true));
        fixture.frame.bytes[fixture.frame.payload_offset + 47] ^= 1;
        assert_dropped(piece(4, 0, 48, true), fragment_overlap);
    }
}

TEST(fragments_are_checked_before_they_take_room)
{
    for (size_t i = 0; i < RTE_DIM(peers); i++) {
        udp_frame(route_from(peers[i], 7), 100);
        assert_dropped(piece(1, 0, 47, true), fragment_malformed);
        assert_dropped(piece(1, 8, 0, false), fragment_malformed);
        udp_frame(route_from(i == 0 ? "198.19.0.7" : "fd00:1::7", 7), 100);
        assert_dropped(piece(1, 0, 48, true), not_allowed);
    }
    struct frame_route route = route_from(peers[1], 7);
    frame_ip(&fixture.frame, &route, IPPROTO_FRAGMENT, pattern(), 100);
    assert_dropped(piece(1, 0, 48, true), ip_protocol);
    assert_int_equal(COUNTED(reassemblies_open), 0);
}

TEST(datagrams_of_other_sources_and_ids_do_not_mix)
{
    udp_frame(route_from("198.18.0.8", 7), 100);
    assert_waits(piece(1, 0, 48, true));
    udp_frame(route_from(peers[0], 7), 100);
    assert_waits(piece(2, 0, 48, true));
    assert_waits(piece(1, 48, 60, false));
    assert_int_equal(COUNTED(reassemblies_open), 3);
}

TEST(a_whole_ipv6_fragment_leaves_the_others_alone)
{
    udp_frame(route_from(peers[1], 7), 100);
    assert_waits(piece(1, 0, 48, true));
    assert_accepted(piece(1, 0, 108, false));
    assert_accepted(piece(1, 48, 60, false));
}

TEST(the_whole_is_summed_whatever_the_device_said_of_a_part)
{
    fixture.offloads = RTE_MBUF_F_RX_L4_CKSUM_GOOD;
    udp_frame(route_from(peers[0], 7), 100)->bytes[50] ^= 1;
    assert_waits(piece(1, 0, 48, true));
    assert_dropped(piece(1, 48, 60, false), udp_checksum);
}

TEST(an_unfinished_datagram_is_given_up)
{
    udp_frame(route_from(peers[0], 7), 100);
    assert_waits(piece(1, 0, 48, true));
    next_turn(SECOND_US);
    assert_int_equal(COUNTED(reassemblies_open), 1);
    next_turn(SECOND_US);
    assert_int_equal(COUNTED(drops.fragment_timeout), 1);
    assert_waits(piece(1, 48, 60, false));
}

TEST(a_flood_displaces_only_the_oldest)
{
    udp_frame(route_from(peers[0], 7), 100);
    for (uint32_t id = 0; id < 1000; id++) {
        next_turn(1);
        receive(piece(id, 0, 48, true));
    }
    assert_int_equal(COUNTED(reassemblies_open), REASSEMBLY_BUFFERS);
    assert_int_equal(COUNTED(drops.fragment_no_room), 1000 - REASSEMBLY_BUFFERS);
    for (uint32_t id = 1000 - REASSEMBLY_BUFFERS; id < 1000; id++)
        assert_accepted(piece(id, 48, 60, false));
}

TEST(a_burst_may_be_all_fragments)
{
    struct rte_mbuf *mbufs[NET_BURST_MAX];
    for (size_t i = 0; i < NET_BURST_MAX / 2; i++) {
        udp_frame(route_from(peers[0], 7), 100 + i);
        mbufs[2 * i] = frame_to_mbuf(piece(i, 0, 48, true), fixture_pool());
        mbufs[2 * i + 1] = frame_to_mbuf(piece(i, 48, 60 + i, false), fixture_pool());
    }
    receive_mbufs(mbufs, NET_BURST_MAX);
    assert_int_equal(fixture.burst.udp_count, NET_BURST_MAX / 2);
    for (unsigned i = 0; i < NET_BURST_MAX / 2; i++)
        assert_int_equal(frame_get(fixture.burst.udp[i].transport + 4, 2), 108 + i);
}

static bool take_frame(void *context, struct rte_mbuf *frame)
{
    struct rte_mbuf **taken = context;
    if (*taken != NULL)
        return false;
    *taken = frame;
    return true;
}

TEST(tcp_is_offered_to_its_own_core_and_may_outlive_this_one)
{
    struct rte_mbuf *taken = NULL;
    fixture.device.redirect = take_frame;
    fixture.device.context = &taken;
    restart();
    udp_frame(route_from(peers[0], 7), 100);
    assert_waits(piece(1, 0, 48, true));
    assert_accepted(piece(1, 48, 60, false));

    tcp_frame(route_from(peers[0], 7), 100);
    assert_waits(piece(1, 0, 48, true));
    assert_waits(piece(1, 48, 72, false));
    assert_non_null(taken);
    assert_waits(piece(2, 0, 48, true));
    assert_accepted(piece(2, 48, 72, false));

    restart();
    receive_mbufs(&taken, 1);
    assert_int_equal(fixture.burst.tcp_count, 1);
    assert_memory_equal(fixture.burst.tcp[0].transport + 20, pattern() + 20, 100);
}

int reassembly_tests(void)
{
    const struct CMUnitTest tests[] = {
        CASE(fragments_in_any_order_make_the_datagram),
        CASE(the_largest_datagram_fits_and_no_larger),
        CASE(a_repeated_fragment_is_harmless),
        CASE(fragments_that_overlap_or_disagree_doom_their_datagram),
        CASE(fragments_are_checked_before_they_take_room),
        CASE(datagrams_of_other_sources_and_ids_do_not_mix),
        CASE(a_whole_ipv6_fragment_leaves_the_others_alone),
        CASE(the_whole_is_summed_whatever_the_device_said_of_a_part),
        CASE(an_unfinished_datagram_is_given_up),
        CASE(a_flood_displaces_only_the_oldest),
        CASE(a_burst_may_be_all_fragments),
        CASE(tcp_is_offered_to_its_own_core_and_may_outlive_this_one),
    };
    return cmocka_run_group_tests_name("reassembly", tests, NULL, NULL);
}
