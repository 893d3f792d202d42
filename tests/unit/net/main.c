#include "tests/unit/eal.h"
#include "tests/unit/net/fixture.h"

int main(void)
{
    test_eal_start(32);
    int failed = checksum_tests() + input_tests() + output_tests() + icmp_tests() +
                 neighbour_tests() + discovery_tests() + reassembly_tests() + peers_tests();
    return failed != 0;
}
