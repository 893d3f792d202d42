#include "tests/unit/eal.h"
#include "tests/unit/stats/suites.h"

int main(void)
{
    test_eal_start(64);
    return run_advice_tests() + run_capture_tests() + run_hotkeys_tests() + run_http_tests() +
           run_log_tests() + run_sections_tests();
}
