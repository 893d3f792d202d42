#include "tests/unit/app/groups.h"

int main(void)
{
    return test_plan() + test_relay() != 0;
}
