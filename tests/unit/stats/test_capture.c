#include <string.h>

#include <rte_mbuf_core.h>

#include "dataplane/capture.h"
#include "tests/unit/stats/suites.h"

static int set_up(void **state)
{
    *state = capture_create(2);
    return 0;
}

static int tear_down(void **state)
{
    capture_destroy(*state);
    return 0;
}

/* Offers a frame of `length` bytes of `fill`, in two segments. */
static void offer(struct capture *capture, unsigned core, int fill, uint16_t length)
{
    static char bytes[UINT16_MAX];
    memset(bytes, fill, length);
    struct rte_mbuf second = {.buf_addr = bytes, .data_off = 7, .data_len = length - 7};
    struct rte_mbuf first = {.buf_addr = bytes, .data_len = 7, .pkt_len = length, .next = &second};
    struct rte_mbuf *frame = &first;
    capture_frames(capture_tap(capture, core), CAPTURE_SENT, &frame, 1);
}

static void expect_frame(struct capture *capture, int fill, uint32_t kept, uint32_t length)
{
    const struct capture_frame *frame = capture_peek(capture);
    assert_non_null(frame);
    assert_int_equal(frame->wire_bytes, length);
    assert_int_equal(frame->kept_bytes, kept);
    assert_int_equal(frame->bytes[0], fill);
    assert_int_equal(memcmp(frame->bytes, frame->bytes + 1, kept - 1), 0);
    capture_release(capture, frame);
}

static void only_frames_between_start_and_stop_are_kept(void **state)
{
    offer(*state, 0, 'a', 60);
    assert_null(capture_peek(*state));
    assert_true(capture_start(*state, 100));
    offer(*state, 1, 'b', 1500);
    capture_stop(*state);
    offer(*state, 0, 'c', 60);
    assert_int_equal(capture_peek(*state)->core_index, 1);
    expect_frame(*state, 'b', 100, 1500);
    assert_null(capture_peek(*state));
}

static void frames_stay_whole_round_the_end_of_the_queue(void **state)
{
    uint64_t random = 3;
    assert_true(capture_start(*state, 0));
    for (int i = 0; i < 400; i++) {
        uint16_t length = (uint16_t)(UINT16_MAX - test_random(&random, 65000));
        offer(*state, 0, i % 256, length);
        expect_frame(*state, i % 256, length, length);
    }
    assert_int_equal(capture_missed(*state), 0);
}

static void a_full_queue_counts_what_it_misses_and_a_new_capture_starts_clean(void **state)
{
    assert_true(capture_start(*state, 0));
    for (int i = 0; i < 100; i++)
        offer(*state, 0, i, 60000);
    int kept = 100 - (int)capture_missed(*state);
    assert_in_range(kept, 30, 40);
    for (int i = 0; i < kept - 1; i++)
        expect_frame(*state, i, 60000, 60000);
    assert_true(capture_start(*state, 0));
    assert_null(capture_peek(*state));
    assert_int_equal(capture_missed(*state), 0);
}

int run_capture_tests(void)
{
#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)
    const struct CMUnitTest tests[] = {
        TEST(only_frames_between_start_and_stop_are_kept),
        TEST(frames_stay_whole_round_the_end_of_the_queue),
        TEST(a_full_queue_counts_what_it_misses_and_a_new_capture_starts_clean),
    };
    return cmocka_run_group_tests_name("capture", tests, NULL, NULL);
}
