/* The timing wheel. */
#include "dataplane/tcp/wheel.h"
#include "tests/unit/tcp/scenario.h"

#define TIMERS 500

static uint64_t next_random(uint64_t *seed)
{
    *seed = *seed * 6364136223846793005U + 1442695040888963407U;
    return *seed >> 24;
}

static void timers_of_every_range_come_due_within_a_tick(void **state)
{
    (void)state;
    static struct tcp_wheel wheel;
    struct tcp_timer timers[TIMERS];
    uint64_t when_us[TIMERS];
    uint64_t seed = 1;
    uint64_t now_us = (UINT64_C(1) << 42) - 1000;
    unsigned fired = 0;

    for (unsigned i = 0; i < TIMERS; i++) {
        when_us[i] = now_us + 1 + (next_random(&seed) >> i % 40);
        tcp_wheel_add(&wheel, &timers[i], now_us, when_us[i]);
    }
    for (unsigned i = 0; i < TIMERS; i += 5)
        tcp_wheel_remove(&timers[i]);
    for (; wheel.next_us != UINT64_MAX; now_us = wheel.next_us) {
        for (struct tcp_timer *timer; (timer = tcp_wheel_take(&wheel, now_us));) {
            ptrdiff_t i = timer - timers;
            assert_true(i % 5 != 0);
            if (now_us < when_us[i]) {
                tcp_wheel_add(&wheel, timer, now_us, when_us[i]);
                continue;
            }
            assert_true(now_us - when_us[i] < 1 << TCP_WHEEL_TICK_BITS);
            fired++;
        }
    }
    assert_int_equal(fired, TIMERS - TIMERS / 5);
}

int test_wheel(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(timers_of_every_range_come_due_within_a_tick),
    };
    return cmocka_run_group_tests_name("wheel", tests, NULL, NULL);
}
