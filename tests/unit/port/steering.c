#include "tests/unit/port/tests.h"

#include <netinet/in.h>
#include <stdlib.h>

#include <rte_thash.h>

#include "dataplane/port/steering.h"

static struct steering steering;

static unsigned core_of(struct test_flow flow)
{
    uint8_t frame[TEST_FRAME_MAX];
    struct flow found = steering_classify(frame, test_frame(&flow, frame));
    assert_int_not_equal(found.kind, FLOW_NONE);
    return steering_core(&steering, &found);
}

static enum flow_kind kind_of(struct test_flow flow)
{
    uint8_t frame[TEST_FRAME_MAX];
    return steering_classify(frame, test_frame(&flow, frame)).kind;
}

/* With as many cores as entries, the core is the low bits of the hash. */
static void hash_is_the_one_that_nics_use(void **state)
{
    (void)state;
    steering_init(&steering, STEERING_TABLE_MAX, STEERING_TABLE_MAX);
    for (unsigned round = 0; round < 200; round++) {
        bool ipv6 = round & 1;
        struct test_flow flow = {.source = ipv6 ? "::" : NULL, .destination = ipv6 ? "::" : NULL};
        uint8_t frame[TEST_FRAME_MAX];
        uint32_t length = test_frame(&flow, frame);

        /* The addresses and the ports lie side by side. */
        uint8_t *input = frame + (ipv6 ? 22 : 26);
        unsigned word_count = ipv6 ? 9 : 3;
        uint32_t words[9];
        for (size_t i = 0; i < word_count; i++) {
            words[i] = (round + 1) * 2654435761U + (uint32_t)i * 0x9e3779b9U;
            memcpy(input + 4 * i, &(rte_be32_t){rte_cpu_to_be_32(words[i])}, 4);
        }
        uint32_t key[STEERING_KEY_MAX / 4];
        memcpy(key, steering_key, sizeof(key));
        struct flow found = steering_classify(frame, length);
        assert_int_equal(steering_core(&steering, &found),
                         rte_softrss(words, word_count, (uint8_t *)key) % STEERING_TABLE_MAX);
    }
}

static void connection_keeps_its_core_however_its_frames_are_dressed(void **state)
{
    (void)state;
    steering_init(&steering, 7, 128);
    for (uint16_t port = 40000; port < 40200; port++) {
        struct test_flow flow = {.source_port = port, .destination_port = 11211};
        if (port & 1) {
            flow.source = "2001:2::1";
            flow.destination = "2001:2::2";
        }
        unsigned core = core_of(flow);
        for (unsigned dress = 1; dress < 8; dress++) {
            flow.syn = dress & 1;
            flow.tagged = dress & 2;
            flow.options = dress & 4;
            assert_int_equal(core_of(flow), core);
        }
    }
}

static void one_clients_connections_spread_evenly(void **state)
{
    (void)state;
    for (unsigned cores = 2; cores <= 12; cores++) {
        steering_init(&steering, cores, 0);
        unsigned counts[12] = {0};
        /* Linux picks even ports for connect(). */
        for (unsigned i = 0; i < 1000 * cores; i++)
            counts[core_of((struct test_flow){.source_port = (uint16_t)(32768 + 2 * i)})]++;
        for (unsigned core = 0; core < cores; core++)
            assert_in_range(counts[core], 850, 1150);
    }
}

static void fragments_of_a_datagram_meet_on_one_core(void **state)
{
    (void)state;
    steering_init(&steering, 5, 512);
    const char *pairs[][2] = {{"198.18.0.9", "198.18.0.2"}, {"2001:2::9", "2001:2::2"}};
    for (unsigned i = 0; i < 2; i++) {
        struct test_flow flow = {.source = pairs[i][0], .destination = pairs[i][1]};
        flow.fragment = 0x2000;
        unsigned core = core_of(flow);
        /* Later fragments have payload where the first has ports. */
        for (flow.fragment = 1; flow.fragment < 100; flow.fragment++) {
            flow.source_port = (uint16_t)(flow.fragment * 613);
            flow.options = flow.fragment & 1;
            assert_int_equal(kind_of(flow), FLOW_FRAGMENT);
            assert_int_equal(core_of(flow), core);
        }
    }
}

static void frames_are_told_apart(void **state)
{
    (void)state;
    assert_int_equal(kind_of((struct test_flow){.fragment = 0x4000}), FLOW_TCP); /* DF */
    assert_int_equal(kind_of((struct test_flow){.options = true}), FLOW_TCP_ODD);
    assert_int_equal(kind_of((struct test_flow){.protocol = IPPROTO_UDP}), FLOW_UDP);
    assert_int_equal(kind_of((struct test_flow){.protocol = IPPROTO_ICMP}), FLOW_NONE);
}

/* Each copy is exactly as long as the frame, so that ASan sees any read past it. */
static void cut_frames_belong_to_no_flow(void **state)
{
    (void)state;
    for (unsigned dress = 0; dress < 8; dress++) {
        struct test_flow flow = {.tagged = dress & 1, .options = dress & 2};
        if (dress & 4)
            flow.source = flow.destination = "2001:2::1";
        uint8_t frame[TEST_FRAME_MAX];
        uint32_t whole = test_frame(&flow, frame);
        for (uint32_t length = 1; length < whole; length++) {
            uint8_t *copy = memcpy(malloc(length), frame, length);
            enum flow_kind kind = steering_classify(copy, length).kind;
            free(copy);
            assert_int_equal(kind, FLOW_NONE);
        }
    }
}

static void unusable_table_size_is_replaced(void **state)
{
    (void)state;
    const unsigned sizes[] = {0, 2, 100, 2 * STEERING_TABLE_MAX};
    for (unsigned i = 0; i < RTE_DIM(sizes); i++) {
        steering_init(&steering, 3, sizes[i]);
        assert_int_equal(steering.table_size, 512);
    }
}

int test_steering(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(hash_is_the_one_that_nics_use),
        cmocka_unit_test(connection_keeps_its_core_however_its_frames_are_dressed),
        cmocka_unit_test(one_clients_connections_spread_evenly),
        cmocka_unit_test(fragments_of_a_datagram_meet_on_one_core),
        cmocka_unit_test(frames_are_told_apart),
        cmocka_unit_test(cut_frames_belong_to_no_flow),
        cmocka_unit_test(unusable_table_size_is_replaced),
    };
    return cmocka_run_group_tests_name("steering", tests, NULL, NULL);
}
