/* What the files of `stats` share. stats.h says who owns it, and which thread may call what. */
#pragma once

#include "dataplane/stats/hotkeys.h"
#include "dataplane/stats/table.h"
#include "dataplane/stats/tls_report.h"

#define STATS_PROVIDERS_MAX 24
#define STATS_HOTKEY_LISTS 8

/* One published list of hot keys, in words, since cores read it while it may be overwritten. */
struct stats_hotkey_list {
    uint64_t edition; /* 0 while it is being written */
    uint64_t count;
    uint64_t words[HOTKEYS_TOP_MAX][sizeof(struct hotkey) / sizeof(uint64_t)];
};

struct stats {
    struct stats_backend backend; /* first: its functions are handed a pointer to it */
    struct stats_provider providers[STATS_PROVIDERS_MAX];
    unsigned provider_count;
    struct stats_sources sources;
    struct stats_host host;
    struct advisor *advisor;

    /* Written by the control thread. */
    uint64_t started_ms;
    struct stats_process process;
    struct hotkeys *hotkeys;
    uint64_t hotkeys_published_ms;
    uint64_t hotkeys_edition;
    struct stats_hotkey_list hotkey_lists[STATS_HOTKEY_LISTS];

    /* The counters as they stood at the last `stats reset`. Written by whichever core got it. */
    uint64_t reset_count;
    struct stats_general general_baseline;
    struct tls_report tls_baseline;
    struct stats_class class_baselines[STORE_CLASSES_MAX + 1];
};

/* The built-in sections. Each takes the `struct stats` as its context. */
bool stats_list_process(void *context, uint64_t *position, struct stats_writer *writer);
bool stats_list_general(void *context, uint64_t *position, struct stats_writer *writer);
bool stats_list_tls(void *context, uint64_t *position, struct stats_writer *writer);
bool stats_list_slabs(void *context, uint64_t *position, struct stats_writer *writer);
bool stats_list_items(void *context, uint64_t *position, struct stats_writer *writer);
bool stats_list_sizes(void *context, uint64_t *position, struct stats_writer *writer);
bool stats_list_sizes_status(void *context, uint64_t *position, struct stats_writer *writer);
bool stats_list_advice(void *context, uint64_t *position, struct stats_writer *writer);
bool stats_list_curve(void *context, uint64_t *position, struct stats_writer *writer);
bool stats_list_hotkeys(void *context, uint64_t *position, struct stats_writer *writer);

void stats_publish_hotkeys(struct stats *stats, uint64_t now_ms);
