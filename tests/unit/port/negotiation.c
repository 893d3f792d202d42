/* Made-up devices, each with a trait of some real one. */
#include "tests/unit/port/tests.h"

#include "dataplane/port/negotiate.h"
#include "dataplane/port/steering.h"

#define ALL_SENDING \
    (NET_DEVICE_TX_IPV4_CHECKSUM | NET_DEVICE_TX_L4_CHECKSUM | NET_DEVICE_TX_SEGMENTATION)

struct bargain {
    struct rte_eth_dev_info info;
    struct port_params params;
    unsigned waivers;
    struct negotiation deal;
    struct port_error error;
};

/* A NIC that offers everything, for four cores. */
static struct bargain lavish(void)
{
    return (struct bargain){
        .info = {.max_rx_queues = 64,
                 .max_tx_queues = 64,
                 .min_mtu = 68,
                 .max_mtu = 9000,
                 .max_rx_pktlen = 9026,
                 .rx_offload_capa = UINT64_MAX,
                 .tx_offload_capa = UINT64_MAX,
                 .flow_type_rss_offloads = UINT64_MAX,
                 .hash_key_size = 52,
                 .rx_desc_lim = {.nb_max = 4096, .nb_min = 64, .nb_align = 32},
                 .tx_desc_lim = {.nb_max = 4096, .nb_min = 64, .nb_align = 32}},
        .params = {.driver = PORT_DRIVER_PCI, .device = "0000:3b:00.0", .core_count = 4},
    };
}

static bool strike(struct bargain *b)
{
    struct port_layout layout = port_layout(&b->params);
    return negotiate(&b->info, &b->params, &layout, b->waivers, &b->deal, &b->error);
}

static void only_what_the_stack_can_use_is_asked_for(void **state)
{
    (void)state;
    struct bargain b = lavish();
    assert_true(strike(&b));
    assert_int_equal(b.deal.queue_count, 4);
    assert_int_equal(b.deal.features, ALL_SENDING);
    assert_int_equal(b.deal.conf.rxmode.offloads, RTE_ETH_RX_OFFLOAD_CHECKSUM);
    assert_int_equal(b.deal.conf.txmode.offloads,
                     RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_TCP_CKSUM |
                         RTE_ETH_TX_OFFLOAD_UDP_CKSUM | RTE_ETH_TX_OFFLOAD_TCP_TSO |
                         RTE_ETH_TX_OFFLOAD_MULTI_SEGS);
    assert_false(b.deal.conf.intr_conf.rxq);
}

static void bare_device_is_asked_for_nothing(void **state)
{
    (void)state;
    struct bargain b = lavish();
    b.info.rx_offload_capa = b.info.tx_offload_capa = b.info.flow_type_rss_offloads = 0;
    assert_true(strike(&b));
    assert_int_equal(b.deal.conf.rxmode.offloads | b.deal.conf.txmode.offloads, 0);
    assert_int_equal(b.deal.conf.rxmode.mq_mode, RTE_ETH_MQ_RX_NONE);
    assert_int_equal(b.deal.features, 0);
    assert_false(b.deal.hashes_ports);
    assert_int_equal(b.deal.queue_count, 1);

    b.info.driver_name = "net_virtio";
    assert_true(strike(&b));
    assert_int_equal(b.deal.queue_count, 4);
}

static void offloads_are_taken_only_with_what_they_depend_on(void **state)
{
    (void)state;
    const struct {
        uint64_t missing;
        unsigned features;
    } cases[] = {
        {RTE_ETH_TX_OFFLOAD_IPV4_CKSUM, ALL_SENDING & ~NET_DEVICE_TX_IPV4_CHECKSUM},
        {RTE_ETH_TX_OFFLOAD_UDP_CKSUM, NET_DEVICE_TX_IPV4_CHECKSUM},
        {RTE_ETH_TX_OFFLOAD_MULTI_SEGS, ALL_SENDING & ~NET_DEVICE_TX_SEGMENTATION},
        {RTE_ETH_TX_OFFLOAD_TCP_TSO, ALL_SENDING & ~NET_DEVICE_TX_SEGMENTATION},
    };
    for (unsigned i = 0; i < RTE_DIM(cases); i++) {
        struct bargain b = lavish();
        b.info.tx_offload_capa &= ~cases[i].missing;
        assert_true(strike(&b));
        assert_int_equal(b.deal.features, cases[i].features);
        assert_int_equal(b.deal.conf.txmode.offloads & cases[i].missing, 0);
    }
}

static void ena_is_not_taken_at_its_word_for_ipv6(void **state)
{
    (void)state;
    struct bargain b = lavish();
    b.info.driver_name = "net_ena";
    assert_true(strike(&b));
    assert_int_equal(b.deal.features, ALL_SENDING);
    b.params.ipv6.bytes[0] = 0x20;
    assert_true(strike(&b));
    assert_int_equal(b.deal.features, 0);
}

static void chains_keep_to_the_devices_limits(void **state)
{
    (void)state;
    struct bargain b = lavish();
    b.info.tx_desc_lim.nb_seg_max = 255;
    b.info.tx_desc_lim.nb_mtu_seg_max = 8;
    assert_true(strike(&b));
    assert_int_equal(b.deal.segments_max, 8);
    b.info.tx_desc_lim.nb_seg_max = 1;
    assert_true(strike(&b));
    assert_false(b.deal.features & NET_DEVICE_TX_SEGMENTATION);
}

static void rss_takes_the_devices_key_size_and_types(void **state)
{
    (void)state;
    struct bargain b = lavish();
    const struct rte_eth_rss_conf *rss = &b.deal.conf.rx_adv_conf.rss_conf;
    assert_true(strike(&b));
    assert_true(b.deal.hashes_ports);
    assert_ptr_equal(rss->rss_key, steering_key);
    assert_int_equal(rss->rss_key_len, 52);

    b.info.hash_key_size = 0;
    b.info.flow_type_rss_offloads = RTE_ETH_RSS_IPV4 | RTE_ETH_RSS_VXLAN;
    assert_true(strike(&b));
    assert_int_equal(rss->rss_key_len, 40);
    assert_int_equal(rss->rss_hf, RTE_ETH_RSS_IPV4);
    assert_false(b.deal.hashes_ports);
}

static void waivers_take_things_away(void **state)
{
    (void)state;
    struct bargain b = lavish();
    b.params.sleeps = true;
    b.waivers = WAIVE_RSS_KEY;
    assert_true(strike(&b));
    assert_true(b.deal.conf.intr_conf.rxq);
    assert_int_equal(b.deal.conf.rxmode.mq_mode, RTE_ETH_MQ_RX_RSS);
    assert_null(b.deal.conf.rx_adv_conf.rss_conf.rss_key);

    b.waivers = WAIVE_RSS | WAIVE_INTERRUPTS;
    assert_true(strike(&b));
    assert_false(b.deal.conf.intr_conf.rxq);
    assert_int_equal(b.deal.conf.rxmode.mq_mode, RTE_ETH_MQ_RX_NONE);
}

static void queues_and_descriptors_fit_the_device(void **state)
{
    (void)state;
    struct bargain b = lavish();
    b.info.max_tx_queues = 1;
    b.info.rx_desc_lim.nb_max = 256;
    b.info.tx_desc_lim.nb_align = 48;
    assert_true(strike(&b));
    assert_int_equal(b.deal.queue_count, 1);
    assert_int_equal(b.deal.conf.rxmode.mq_mode, RTE_ETH_MQ_RX_NONE);
    assert_int_equal(b.deal.rx_descriptors, 256);
    assert_int_equal(b.deal.tx_descriptors, 1056);

    b.info.max_rx_queues = 0;
    assert_false(strike(&b));
}

static void mtu_beyond_the_device_names_the_range(void **state)
{
    (void)state;
    struct bargain b = lavish();
    b.params.mtu = 9000;
    assert_true(strike(&b));
    assert_int_equal(b.deal.conf.rxmode.mtu, 9000);
    assert_true(port_layout(&b.params).mbuf_room_bytes >= RTE_PKTMBUF_HEADROOM + 9026);

    b.info.max_mtu = UINT16_MAX;
    b.info.max_rx_pktlen = 4018;
    assert_false(strike(&b));
    assert_string_equal(b.error.setting, "port.mtu");
    assert_non_null(strstr(b.error.text, "68 to 4000"));
}

static void only_the_kernels_links_excuse_unfinished_checksums(void **state)
{
    (void)state;
    for (unsigned driver = PORT_DRIVER_PCI; driver <= PORT_DRIVER_MEMIF; driver++) {
        struct bargain b = lavish();
        b.params.driver = driver;
        assert_true(strike(&b));
        assert_int_equal((b.deal.features & NET_DEVICE_RX_UNFINISHED_CHECKSUMS) != 0,
                         driver == PORT_DRIVER_AF_PACKET || driver == PORT_DRIVER_AF_XDP);
    }
}

int test_negotiation(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_what_the_stack_can_use_is_asked_for),
        cmocka_unit_test(bare_device_is_asked_for_nothing),
        cmocka_unit_test(offloads_are_taken_only_with_what_they_depend_on),
        cmocka_unit_test(ena_is_not_taken_at_its_word_for_ipv6),
        cmocka_unit_test(chains_keep_to_the_devices_limits),
        cmocka_unit_test(rss_takes_the_devices_key_size_and_types),
        cmocka_unit_test(waivers_take_things_away),
        cmocka_unit_test(queues_and_descriptors_fit_the_device),
        cmocka_unit_test(mtu_beyond_the_device_names_the_range),
        cmocka_unit_test(only_the_kernels_links_excuse_unfinished_checksums),
    };
    return cmocka_run_group_tests_name("negotiation", tests, NULL, NULL);
}
