#include <stdlib.h>

#include "tests/unit/eal.h"
#include "tests/unit/slab/cache.h"

/* An argument is a pattern for the names of the tests to run. */
int main(int argc, char **argv)
{
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    test_eal_start(16);
    int failed = run_plan_tests() + run_item_tests() + run_eviction_tests() + run_expiry_tests() +
                 run_move_tests() + run_index_tests() + run_budget_tests() + run_restart_tests() +
                 run_conversion_tests() + run_model_tests() + run_duel_tests() + run_curve_tests() +
                 run_workload_tests() + run_core_tests();
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
