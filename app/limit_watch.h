/*
 * Keeps the running process inside its limit: measures what it holds, tells the store what is
 * left, and logs when slab pages give way. The appliance owns it; control thread.
 */
#pragma once

#include "app/limit.h"

struct limit_watch {
    const struct plan *plan;
    struct cgroup cgroup;
    struct limit_bounds bounds;
    int status; /* /proc/self/status, kept open since descriptors may run out; or -1 */
    uint64_t measure_due_ms;
    uint64_t survey_due_ms;
    uint64_t log_due_ms;
    uint64_t logged_yield_bytes;
};

/* Before the EAL starts, since the limit has a say in the plan. False if it is too small. */
bool limit_watch_open(struct limit_watch *watch, const struct config *config, struct plan *plan,
                      struct config_message *error);

/* Before each store_maintain(). */
void limit_watch_tick(struct limit_watch *watch, struct store *store, uint64_t now_ms);

/* Also if it was never opened, and `status` is -1. */
void limit_watch_close(struct limit_watch *watch);
