#include "tests/unit/eal.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_eal.h>
#include <rte_errno.h>

void test_eal_start(unsigned heap_mib)
{
    char heap[16];
    char lcores[32];
    snprintf(heap, sizeof(heap), "%u", heap_mib);
    snprintf(lcores, sizeof(lcores), "--lcores=0@%d", sched_getcpu());
    char *arguments[] = {
        "test", "--no-huge", "--no-shconf", "--no-pci", "--no-telemetry", "--log-level=*:error",
        lcores, "-m",        heap};

    cpu_set_t allowed;
    sched_getaffinity(0, sizeof(allowed), &allowed);
    if (rte_eal_init(sizeof(arguments) / sizeof(arguments[0]), arguments) < 0) {
        fprintf(stderr, "the EAL did not start: %s\n", rte_strerror(rte_errno));
        exit(EXIT_FAILURE);
    }
    /* The EAL pins its caller, and test programs run side by side. */
    sched_setaffinity(0, sizeof(allowed), &allowed);
}
