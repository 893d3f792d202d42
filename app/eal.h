/*
 * Starts and stops DPDK's EAL, once in a process, from the control thread, which becomes lcore 0.
 * DPDK's messages go to our log: all of them with -v, and otherwise only to explain a failure.
 */
#pragma once

#include "app/plan.h"

/* Settles the plan's hugepages. `port` is NULL without one. NULL with the error. */
struct eal *eal_start(const struct config *config, struct plan *plan, const struct port_needs *port,
                      struct config_message *error);

/* From here on, what DPDK complains of is news, and is logged as a warning. */
void eal_finish_start(struct eal *eal);

/* The process must exit next, with its port closed. */
void eal_stop(struct eal *eal);
