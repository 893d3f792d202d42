/* Each file runs its own group of tests, and returns how many failed. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

int run_advice_tests(void);
int run_capture_tests(void);
int run_hotkeys_tests(void);
int run_http_tests(void);
int run_log_tests(void);
int run_sections_tests(void);

static inline uint32_t test_random(uint64_t *state, uint32_t bound)
{
    *state ^= *state << 13;
    *state ^= *state >> 7;
    *state ^= *state << 17;
    return (uint32_t)(*state >> 20) % bound;
}
