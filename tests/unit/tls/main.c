#include "dataplane/tls/memory.h"
#include "tests/unit/tls/fixture.h"

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_channels_change_threads_while_certificates_are_replaced),
        cmocka_unit_test(test_a_crowd_leaves_memory_for_established_connections),
    };

    if (!tls_memory_install())
        return 1;
    return cmocka_run_group_tests(tests, NULL, NULL);
}
