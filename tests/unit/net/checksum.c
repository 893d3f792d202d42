#include "dataplane/net/checksum.h"

#include <stdlib.h>

#include "tests/unit/net/fixture.h"

/* In memory that ends with the bytes, for ASan. */
static void assert_sums_agree(const uint8_t *bytes, uint32_t length, unsigned misalignment)
{
    uint8_t *memory = malloc(length + misalignment + (length == 0));
    const uint8_t *copy = memcpy(memory + misalignment, bytes, length);
    uint16_t expected = htons(frame_sum(bytes, length, 0));
    assert_int_equal(checksum_fold(checksum_sum(copy, length)), expected);
    assert_int_equal(checksum_fold(checksum_sum_long(copy, length)), expected);
    assert_int_equal(checksum_fold(checksum_sum_baseline(copy, length)), expected);
    free(memory);
}

TEST(the_example_of_rfc_1071_sums_right)
{
    const uint8_t bytes[] = {0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7};
    assert_int_equal(ntohs(checksum_fold(checksum_sum(bytes, sizeof(bytes)))), 0xddf2);
}

TEST(every_length_and_alignment_sums_right)
{
    for (uint32_t length = 0; length < 600; length++) {
        for (unsigned misalignment = 0; misalignment < 8; misalignment++)
            assert_sums_agree(pattern() + length, length, misalignment);
    }
    assert_sums_agree(pattern(), 65535, 1);
}

TEST(no_carry_is_lost)
{
    static uint8_t ones[65535];
    memset(ones, 0xff, sizeof(ones));
    for (uint32_t length = 0; length < 300; length++)
        assert_sums_agree(ones, length, 0);
    assert_sums_agree(ones, sizeof(ones), 0);
    assert_true(checksum_sum(ones, sizeof(ones)) < 1ULL << 48);
}

TEST(a_prefix_holds_its_own_addresses_only)
{
    static const struct {
        const char *prefix;
        const char *address;
        bool contains;
    } cases[] = {
        {"198.18.0.2/23", "198.18.1.255", true},
        {"198.18.0.2/23", "198.18.2.0", false},
        {"198.18.0.2/32", "198.18.0.2", true},
        {"198.18.0.2/32", "198.18.0.3", false},
        {"0.0.0.0/0", "198.19.0.1", true},
        {"0.0.0.0/0", "fd00::1", false},
        {"::/0", "fd00::1", true},
        {"::/0", "198.18.0.1", false},
        {"fd00::/63", "fd00:0:0:1::1", true},
        {"fd00::/63", "fd00:0:0:2::1", false},
    };
    for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
        struct net_prefix prefix = frame_prefix(cases[i].prefix);
        struct net_address address = frame_address(cases[i].address);
        assert_int_equal(net_prefix_contains(&prefix, &address), cases[i].contains);
    }
}

int checksum_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_example_of_rfc_1071_sums_right),
        cmocka_unit_test(every_length_and_alignment_sums_right),
        cmocka_unit_test(no_carry_is_lost),
        cmocka_unit_test(a_prefix_holds_its_own_addresses_only),
    };
    return cmocka_run_group_tests_name("checksums and prefixes", tests, NULL, NULL);
}
