/* Starts DPDK's EAL for a test program: ordinary pages, no devices, no privileges, no files. */
#pragma once

/* Call once, from the main thread. Ends the program if the EAL does not start. */
void test_eal_start(unsigned heap_mib);
