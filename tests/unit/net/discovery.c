#include "tests/unit/net/fixture.h"

#define OUR_LINK_LOCAL "fe80::ff:fe00:2"
#define OUR_GROUP "ff02::1:ff00:2"

enum {
    QUERY = 130,
    REPORT = 131,
    SOLICITATION = 135,
    ADVERTISEMENT = 136
};
enum {
    SOLICITED = 0x40000000,
    OVERRIDE = 0x20000000
};

static struct frame_route on_link(const char *source, const char *destination, uint8_t mac_end)
{
    struct frame_route route = route_from(source, mac_end);
    route.destination = frame_address(destination);
    route.hop_limit = 255;
    if (route.destination.bytes[0] == 0xff)
        route.destination_mac[0] = route.destination_mac[1] = 0x33;
    return route;
}

/* With the sender's MAC as an option, unless it has no address. */
static struct frame *message(struct frame_route route, uint8_t type, uint32_t flags,
                             const char *target)
{
    uint8_t body[24] = {[16] = type == SOLICITATION ? 1 : 2, 1};
    memcpy(body, frame_address(target).bytes, 16);
    memcpy(body + 18, route.source_mac, 6);
    frame_icmp(&fixture.frame, &route, type, 0, flags, body,
               net_address_is_set(&route.source) ? 24 : 16);
    return &fixture.frame;
}

static struct frame_view assert_sent(unsigned index, uint8_t type, const char *destination,
                                     const char *target)
{
    struct frame_view view = sent(index);
    assert_int_equal(view.protocol, IPPROTO_ICMPV6);
    assert_int_equal(view.payload[0], type);
    assert_int_equal(view.route.hop_limit, type == REPORT ? 1 : 255);
    assert_address(view.route.destination, destination);
    assert_address(net_address_from_ipv6(view.payload + 8), target);
    if (view.route.destination.bytes[0] == 0xff) {
        assert_memory_equal(view.route.destination_mac, "\x33\x33", 2);
        assert_memory_equal(view.route.destination_mac + 2, view.route.destination.bytes + 12, 4);
    }
    return view;
}

TEST(both_our_addresses_answer_solicitations)
{
    static const char *const targets[] = {"fd00::2", OUR_LINK_LOCAL};
    for (size_t i = 0; i < 4; i++) {
        const char *target = targets[i % 2];
        receive(
            message(on_link("fe80::7", i < 2 ? OUR_GROUP : target, 7), SOLICITATION, 0, target));
        struct frame_view view = assert_sent(0, ADVERTISEMENT, "fe80::7", target);
        assert_int_equal(view.route.destination_mac[5], 7);
        assert_int_equal(frame_get(view.payload + 4, 4), SOLICITED | OVERRIDE);
        assert_memory_equal(view.payload + 24, "\2\1\2\0\0\0\0\2", 8);
    }
}

TEST(a_host_that_probes_for_our_address_is_told)
{
    receive(message(on_link("::", OUR_GROUP, 7), SOLICITATION, 0, "fd00::2"));
    struct frame_view view = assert_sent(0, ADVERTISEMENT, "ff02::1", "fd00::2");
    assert_int_equal(frame_get(view.payload + 4, 4), OVERRIDE);
}

TEST(routed_and_malformed_messages_are_dropped)
{
    struct frame_route route = on_link("fd00::7", "fd00::2", 7);
    assert_dropped(message(route, SOLICITATION, 0, "fd00::3"), other_address);
    assert_dropped(message(route, SOLICITATION, 0, "ff02::1"), discovery_malformed);
    assert_dropped(message(on_link("fd00::7", "ff02::1", 7), ADVERTISEMENT, SOLICITED, "fd00::7"),
                   discovery_malformed);

    frame_insert(message(route, SOLICITATION, 0, "fd00::2"), IPPROTO_FRAGMENT, "\0\0\0\0\0\0\0\1",
                 8);
    assert_dropped(&fixture.frame, discovery_malformed);

    uint8_t body[24] = {0xfd, [15] = 2, 1};
    for (body[17] = 0; body[17] <= 2; body[17] += 2) { /* the option's length */
        frame_icmp(&fixture.frame, &route, SOLICITATION, 0, 0, body, sizeof(body));
        assert_dropped(&fixture.frame, discovery_malformed);
    }
    route.hop_limit = 254;
    assert_dropped(message(route, SOLICITATION, 0, "fd00::2"), discovery_malformed);
}

TEST(our_addresses_are_announced_and_their_groups_joined)
{
    fixture.params.ipv4 = (struct net_prefix){0};
    fixture.params.ipv6 = frame_prefix("fd00::12:3456/64");
    restart_quietly();
    next_turn(0);
    assert_int_equal(sent_count(), 6);
    assert_sent(0, REPORT, "ff02::1:ff12:3456", "ff02::1:ff12:3456");
    assert_sent(1, ADVERTISEMENT, "ff02::1", "fd00::12:3456");
    struct frame_view probe = assert_sent(2, SOLICITATION, "ff02::1:ff12:3456", "fd00::12:3456");
    assert_address(probe.route.source, "::");
    assert_int_equal(probe.length, 24);
    assert_sent(4, ADVERTISEMENT, "ff02::1", OUR_LINK_LOCAL);

    struct frame_route querier = on_link("fe80::1", "ff02::1", 1);
    querier.hop_limit = 1;
    receive(message(querier, QUERY, 0, "::"));
    assert_int_equal(sent_count(), 2);
    assert_address(assert_sent(1, REPORT, OUR_GROUP, OUR_GROUP).route.source, OUR_LINK_LOCAL);
}

TEST(another_claim_to_our_ipv6_address_is_counted)
{
    receive(message(on_link("fd00::2", "ff02::1", 7), ADVERTISEMENT, OVERRIDE, "fd00::2"));
    assert_int_equal(COUNTED(address_conflicts), 1);
    assert_int_equal(sent_count(), 0);
}

TEST(an_ipv6_neighbour_ages_and_is_followed)
{
    struct net_path path = path_from(route_from("fd00::7", 7));
    receive(message(on_link("fd00::7", "ff02::1", 8), ADVERTISEMENT, OVERRIDE, "fd00::7"));
    next_turn(0);
    assert_int_equal(next_hop(&path), 8);
    next_turn(31 * SECOND_US);
    assert_int_equal(next_hop(&path), 8);
    assert_sent(0, SOLICITATION, "ff02::1:ff00:7", "fd00::7");
    receive(message(on_link("fd00::7", "fd00::2", 9), ADVERTISEMENT, SOLICITED, "fd00::7"));
    next_turn(0);
    assert_int_equal(next_hop(&path), 9);
}

TEST(a_link_local_gateway_is_found_and_used)
{
    fixture.params.ipv6_gateway = frame_address("fe80::1");
    restart();
    next_turn(SECOND_US);
    struct frame_view view = assert_sent(0, SOLICITATION, "ff02::1:ff00:1", "fe80::1");
    assert_address(view.route.source, OUR_LINK_LOCAL);
    receive(message(on_link("fe80::1", OUR_LINK_LOCAL, 1), ADVERTISEMENT, SOLICITED, "fe80::1"));
    struct net_path far = path_from(route_from("fd00:1::7", 5));
    struct net_path near = path_from(route_from("fd00::7", 7));
    assert_int_equal(next_hop(&far), 1);
    assert_int_equal(next_hop(&near), 7);
}

int discovery_tests(void)
{
    const struct CMUnitTest tests[] = {
        CASE(both_our_addresses_answer_solicitations),
        CASE(a_host_that_probes_for_our_address_is_told),
        CASE(routed_and_malformed_messages_are_dropped),
        CASE(our_addresses_are_announced_and_their_groups_joined),
        CASE(another_claim_to_our_ipv6_address_is_counted),
        CASE(an_ipv6_neighbour_ages_and_is_followed),
        CASE(a_link_local_gateway_is_found_and_used),
    };
    return cmocka_run_group_tests_name("discovery", tests, NULL, NULL);
}
