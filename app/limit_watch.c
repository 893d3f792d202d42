#include "app/limit_watch.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <rte_common.h>

#include "dataplane/common/log.h"

/* A container can be resized while it runs. */
#define SURVEY_INTERVAL_MS 1000
#define LOG_INTERVAL_MS 10000
/*
 * Measuring is the costliest part of a tick, and delays whoever shares the CPU. So far from the
 * limit it waits for as long as the process would need to get there, at this rate.
 */
#define GROWTH_MAX_BYTES_PER_MS (16 * MIB)
#define MEASURE_INTERVAL_MAX_MS 70U /* out of step with the port's upkeep, for shorter ticks */

bool limit_watch_open(struct limit_watch *watch, const struct config *config, struct plan *plan,
                      struct config_message *error)
{
    watch->plan = plan;
    cgroup_find(&watch->cgroup, CGROUP_OWN_PROCESS);
    watch->bounds = limit_survey(config, &watch->cgroup);
    const enum store_hugepages wanted = plan->store.hugepages;
    struct limit limit;
    if (!limit_apply(&limit, plan, config, &watch->bounds, error))
        return false;
    if (plan->store.hugepages != wanted)
        log_event(LOG_LEVEL_NOTICE,
                  "slab pages are on transparent hugepages, so that they can "
                  "give way to the index inside %s",
                  limit_name(limit));
    if (config->memory.limit_bytes && limit.source != LIMIT_CONFIGURED)
        log_event(LOG_LEVEL_WARNING, "memory.limit is above %s, which holds instead; lower it",
                  limit_name(limit));
    log_event(LOG_LEVEL_INFO, "the process keeps to %" PRIu64 " MiB, by %s", limit.bytes / MIB,
              limit_name(limit));

    watch->status = open("/proc/self/status", O_RDONLY | O_CLOEXEC);
    if (watch->status < 0)
        log_event(LOG_LEVEL_WARNING, "no memory limit is kept without /proc; mount it");
    return true;
}

static uint64_t field_bytes(const char *status, const char *label)
{
    const char *field = strstr(status, label);
    return field ? strtoull(field + strlen(label), NULL, 10) * 1024 : 0;
}

/* The first time, the last, and in between whenever it has changed by half. */
static void log_yield(struct limit_watch *watch, uint64_t bytes, struct limit limit,
                      uint64_t now_ms)
{
    const uint64_t logged = watch->logged_yield_bytes;
    if (now_ms < watch->log_due_ms || (bytes <= logged + logged / 2 && bytes >= logged / 2))
        return;
    watch->log_due_ms = now_ms + LOG_INTERVAL_MS;
    watch->logged_yield_bytes = bytes;
    if (bytes)
        log_event(LOG_LEVEL_WARNING,
                  "slab pages give way to the index and buffers: they keep %" PRIu64 " MiB below "
                  "memory.size, for the process to stay in %" PRIu64 " MiB, by %s",
                  (bytes + MIB - 1) / MIB, limit.bytes / MIB, limit_name(limit));
    else
        log_event(LOG_LEVEL_NOTICE, "slab pages may take all of memory.size again");
}

static uint64_t respite_ms(struct limit limit, uint64_t held_bytes)
{
    const uint64_t room_bytes = limit.bytes - RTE_MIN(limit.bytes, held_bytes);
    return RTE_MIN(room_bytes / GROWTH_MAX_BYTES_PER_MS, MEASURE_INTERVAL_MAX_MS);
}

void limit_watch_tick(struct limit_watch *watch, struct store *store, uint64_t now_ms)
{
    if (now_ms < watch->measure_due_ms)
        return;
    char status[8192];
    const ssize_t length = pread(watch->status, status, sizeof(status) - 1, 0);
    if (length <= 0)
        return;
    status[length] = '\0';
    if (now_ms >= watch->survey_due_ms) {
        watch->survey_due_ms = now_ms + SURVEY_INTERVAL_MS;
        watch->bounds.cgroup_bytes = cgroup_limit_bytes(&watch->cgroup);
    }

    const uint64_t huge = field_bytes(status, "\nHugetlbPages:");
    const struct limit limit = limit_of(&watch->bounds, huge);
    const uint64_t held = huge + field_bytes(status, "\nVmRSS:") + field_bytes(status, "\nVmSwap:");
    watch->measure_due_ms = now_ms + respite_ms(limit, held);
    store_fit(store, (struct store_usage){
                         .limit_bytes = limit.bytes,
                         .held_bytes = held,
                         .reserve_bytes = limit_reserve_bytes(watch->plan, limit.bytes),
                     });
    log_yield(watch, store_yielded_bytes(store), limit, now_ms);
}

void limit_watch_close(struct limit_watch *watch)
{
    if (watch->status >= 0)
        close(watch->status);
    watch->status = -1;
}
