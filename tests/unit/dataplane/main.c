#include "tests/unit/dataplane/fixture.h"
#include "tests/unit/eal.h"

int main(void)
{
    test_eal_start(128);
    return run_datagram_tests() + run_stream_tests() + run_shortage_tests() != 0;
}
