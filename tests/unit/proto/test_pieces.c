/* The pure helpers, each against a plain way of doing the same. */
#include <inttypes.h>

#include "dataplane/proto/common/keys.h"
#include "dataplane/proto/common/number.h"
#include "dataplane/proto/parse/parse.h"
#include "dataplane/proto/parse/scan.h"
#include "dataplane/proto/state/spill.h"
#include "tests/unit/proto/suite.h"

static void both_block_scans_find_every_blank(void **state)
{
    (void)state;
    for (unsigned around = 0; around < 256; around += 17) {
        for (unsigned byte = 0; byte < 256; byte++) {
            for (unsigned at = 0; at < SCAN_BLOCK_BYTES; at++) {
                char block[SCAN_BLOCK_BYTES];
                memset(block, (int)around, sizeof(block));
                block[at] = (char)byte;
                unsigned expected =
                    (around <= ' ' ? 0xffff & ~(1U << at) : 0) | (unsigned)(byte <= ' ') << at;
                assert_int_equal(scan_block(block), expected);
                assert_int_equal(scan_block_portable(block), expected);
            }
        }
    }
}

static void a_guessed_key_is_the_second_word(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"get key\r\n", "key"},
        {"mg a-key-of-more-than-one-block v\r\n", "a-key-of-more-than-one-block"},
        {"set cut", "cut"},
        {"get ", ""},
        {"get", ""},
        {"version\r\nget key\r\n", ""},
        {"a-first-word-too-long-for-a-command key", ""}};
    for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
        const uint32_t length = (uint32_t)strlen(cases[i][0]);
        char *bytes = memcpy(malloc(length), cases[i][0], length); /* so that ASan sees its end */
        assert_true(
            span_equal(parse_guess_key((struct span){bytes, length}), span_of(cases[i][1])));
        free(bytes);
    }
}

static void a_scan_stays_inside_its_bounds(void **state)
{
    (void)state;
    for (uint32_t length = 1; length < 50; length++) {
        char *bytes = malloc(length);
        for (uint32_t from = 0; from <= length; from++) {
            for (uint32_t blank = from; blank <= length; blank++) {
                memset(bytes, ' ', length);
                memset(bytes + from, blank % 2 ? '\t' : 'x', blank - from);
                assert_ptr_equal(scan_word_end(bytes, bytes + from, bytes + length), bytes + blank);
            }
        }
        free(bytes);
    }
}

static void numbers_are_written_as_printf_writes_them(void **state)
{
    (void)state;
    uint64_t power = 1;
    for (unsigned digits = 1; digits <= NUMBER_DIGITS_MAX; digits++, power *= 10) {
        const uint64_t values[] = {power - 1, power, power + 1, power / 7 * 9, UINT64_MAX};
        for (size_t i = 0; i < COUNT_OF(values); i++) {
            char ours[32] = "";
            char theirs[32];
            *put_number(ours, values[i]) = '\0';
            snprintf(theirs, sizeof(theirs), "%" PRIu64, values[i]);
            assert_string_equal(ours, theirs);
        }
    }
}

static void numbers_are_read_to_their_limits_and_no_further(void **state)
{
    (void)state;
    uint64_t value;
    int64_t signed_value;
    assert_true(number_parse_unsigned(SPAN("18446744073709551615"), &value) && value == UINT64_MAX);
    assert_true(number_parse_unsigned(SPAN("\t+007\tx"), &value) && value == 7);
    assert_true(number_parse_signed(SPAN("-9223372036854775808"), &signed_value));
    assert_true(signed_value == INT64_MIN);
    assert_false(number_parse_signed(SPAN("9223372036854775808"), &signed_value));
    static const char *const wrong[] = {"",   "-",   "+",   "-1",
                                        "1x", "0x1", "1.0", "18446744073709551616"};
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        assert_false(number_parse_unsigned(span_of(wrong[i]), &value));
}

static void short_copies_write_their_bytes_and_no_others(void **state)
{
    (void)state;
    struct text source = {0};
    text_add_filler(&source, 80);
    for (uint32_t length = 0; length < 80; length++) {
        char out[81] = "";
        assert_ptr_equal(put_short(out, source.bytes, length), out + length);
        assert_int_equal(strlen(out), length);
        assert_memory_equal(out, source.bytes, length);
    }
    free(source.bytes);
}

static void keys_survive_base64(void **state)
{
    (void)state;
    char key[186];
    char encoded[256];
    char decoded[256];
    for (uint32_t length = 1; length <= sizeof(key); length++) {
        key[length - 1] = (char)(length * 167);
        struct span word =
            span_between(encoded, put_key_base64(encoded, (struct span){key, length}));
        assert_int_equal(key_from_base64(word, decoded), length);
        assert_memory_equal(decoded, key, length);
    }
    reply_check(span_between(encoded, put_key_base64(encoded, SPAN("\xfb\xff\xbe"
                                                                   "a"))),
                SPAN("+/++YQ=="));
}

static void the_pool_reuses_its_warmest_buffer_and_has_an_end(void **state)
{
    (void)state;
    struct spill_pool pool;
    assert_true(spill_pool_open(&pool, 2));
    struct spill *first = spill_take(&pool);
    struct spill *second = spill_take(&pool);
    assert_true(first && second && first != second);
    assert_null(spill_take(&pool));
    spill_give(&pool, second);
    spill_give(&pool, first);
    assert_ptr_equal(spill_take(&pool), first);
    assert_ptr_equal(spill_take(&pool), second);
    assert_null(spill_take(&pool));
    spill_pool_close(&pool);
}

int pieces_tests(void)
{
    const struct CMUnitTest pieces[] = {
        cmocka_unit_test(both_block_scans_find_every_blank),
        cmocka_unit_test(a_guessed_key_is_the_second_word),
        cmocka_unit_test(a_scan_stays_inside_its_bounds),
        cmocka_unit_test(numbers_are_written_as_printf_writes_them),
        cmocka_unit_test(numbers_are_read_to_their_limits_and_no_further),
        cmocka_unit_test(short_copies_write_their_bytes_and_no_others),
        cmocka_unit_test(keys_survive_base64),
        cmocka_unit_test(the_pool_reuses_its_warmest_buffer_and_has_an_end),
    };
    return cmocka_run_group_tests(pieces, NULL, NULL);
}
