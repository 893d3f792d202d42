/* The registry of sections, and the lines that they are made of. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "dataplane/stats/advisor.h"
#include "dataplane/stats/internal.h"

#define NAME_MAX_BYTES 96

static const struct stats_provider built_in[] = {
    {.section = "", .next = stats_list_process},
    {.section = "", .next = stats_list_general},
    {.section = "", .next = stats_list_tls},
    {.section = "slabs", .next = stats_list_slabs},
    {.section = "items", .next = stats_list_items},
    {.section = "sizes", .next = stats_list_sizes},
    {.section = "sizes_enable", .next = stats_list_sizes_status},
    {.section = "sizes_disable", .next = stats_list_sizes_status},
    {.section = "advice", .next = stats_list_advice},
    {.section = "curve", .next = stats_list_curve},
    {.section = "hotkeys", .next = stats_list_hotkeys},
};

static bool backend_open(struct stats_backend *backend, struct span section,
                         struct stats_cursor *cursor)
{
    return stats_open((struct stats *)backend, section, cursor);
}

static bool backend_next(struct stats_backend *backend, struct stats_cursor *cursor,
                         struct stats_writer *writer)
{
    return stats_next((struct stats *)backend, cursor, writer);
}

static void backend_reset(struct stats_backend *backend)
{
    stats_reset((struct stats *)backend);
}

static struct key_hook backend_add_key_hook(struct stats_backend *backend)
{
    return hotkeys_add_hook(((struct stats *)backend)->hotkeys);
}

struct stats_backend *stats_as_backend(struct stats *stats)
{
    return &stats->backend;
}

uint64_t stats_plan_bytes(unsigned engine_count)
{
    return sizeof(struct stats) + hotkeys_plan_bytes(engine_count) + advisor_plan_bytes();
}

struct stats *stats_create(void)
{
    struct stats *stats = calloc(1, sizeof(*stats));
    if (!stats)
        return NULL;
    stats->backend = (struct stats_backend){
        .open = backend_open,
        .next = backend_next,
        .reset = backend_reset,
        .add_key_hook = backend_add_key_hook,
    };
    stats->hotkeys = hotkeys_create();
    stats->advisor = advisor_create();
    if (!stats->hotkeys || !stats->advisor) {
        stats_destroy(stats);
        return NULL;
    }
    for (size_t i = 0; i < sizeof(built_in) / sizeof(built_in[0]); i++) {
        struct stats_provider provider = built_in[i];
        provider.context = stats;
        stats_add_provider(stats, provider);
    }
    return stats;
}

void stats_destroy(struct stats *stats)
{
    if (!stats)
        return;
    advisor_destroy(stats->advisor);
    hotkeys_destroy(stats->hotkeys);
    free(stats);
}

void stats_add_provider(struct stats *stats, struct stats_provider provider)
{
    assert(stats->provider_count < STATS_PROVIDERS_MAX);
    stats->providers[stats->provider_count++] = provider;
}

void stats_attach(struct stats *stats, const struct stats_sources *sources, struct store_time now)
{
    stats->sources = *sources;
    stats->started_ms = now.monotonic_ms;
    stats->process.started_seconds = now.wall_ms / 1000;
    stats_publish(stats, now);
}

const struct stats_sources *stats_sources(const struct stats *stats)
{
    return &stats->sources;
}

void stats_describe_host(struct stats *stats, struct stats_host host)
{
    stats->host = host;
}

static uint64_t microseconds_of(struct timeval time)
{
    return (uint64_t)time.tv_sec * 1000000 + (uint64_t)time.tv_usec;
}

void stats_publish(struct stats *stats, struct store_time now)
{
    struct stats_process *process = &stats->process;
    struct rusage usage;
    if (getrusage(RUSAGE_SELF, &usage) == 0) {
        counter_set(&process->user_us, microseconds_of(usage.ru_utime));
        counter_set(&process->system_us, microseconds_of(usage.ru_stime));
    }
    counter_set(&process->pid, (uint64_t)getpid());
    counter_set(&process->uptime_seconds, (now.monotonic_ms - stats->started_ms) / 1000);
    counter_set(&process->time_seconds, now.wall_ms / 1000);
    if (!stats->sources.keys_hidden)
        stats_publish_hotkeys(stats, now.monotonic_ms);
}

void stats_hide_keys(struct stats *stats, bool hidden)
{
    __atomic_store_n(&stats->sources.keys_hidden, hidden, __ATOMIC_RELAXED);
}

void stats_note_reload(struct stats *stats, bool done)
{
    stats->sources.reload_failed = !done;
}

struct stats_process stats_read_process(const struct stats *stats)
{
    const struct stats_process *process = &stats->process;
    return (struct stats_process){
        .pid = counter_read(&process->pid),
        .uptime_seconds = counter_read(&process->uptime_seconds),
        .time_seconds = counter_read(&process->time_seconds),
        .started_seconds = process->started_seconds,
        .user_us = counter_read(&process->user_us),
        .system_us = counter_read(&process->system_us),
    };
}

bool stats_open(const struct stats *stats, struct span section, struct stats_cursor *cursor)
{
    for (unsigned i = 0; i < stats->provider_count; i++) {
        const char *name = stats->providers[i].section;
        if (strlen(name) != section.length ||
            (section.length > 0 && memcmp(name, section.bytes, section.length) != 0))
            continue;
        *cursor = (struct stats_cursor){.section = (uint16_t)i, .provider = (uint16_t)i};
        return true;
    }
    return false;
}

bool stats_next(struct stats *stats, struct stats_cursor *cursor, struct stats_writer *writer)
{
    const char *section = stats->providers[cursor->section].section;
    for (; cursor->provider < stats->provider_count; cursor->provider++, cursor->position = 0) {
        const struct stats_provider *provider = &stats->providers[cursor->provider];
        if (strcmp(provider->section, section) == 0 &&
            provider->next(provider->context, &cursor->position, writer))
            return true;
    }
    return false;
}

void stats_write_text(struct stats_writer *writer, const char *name, const char *value)
{
    writer->line(writer, span_of(name), span_of(value));
}

void stats_write_number(struct stats_writer *writer, const char *name, uint64_t value)
{
    char digits[20];
    char *first = digits + sizeof(digits);
    do
        *--first = (char)('0' + value % 10);
    while (value /= 10);
    writer->line(writer, span_of(name),
                 (struct span){first, (uint32_t)(digits + sizeof(digits) - first)});
}

size_t stats_write_table(struct stats_writer *writer, const char *prefix,
                         const struct stats_table *table, size_t first, const void *snapshot)
{
    char name[NAME_MAX_BYTES];
    size_t prefix_length = strlen(prefix);
    size_t next = first;
    memcpy(name, prefix, prefix_length + 1);
    for (; next < table->count && next < first + STATS_TABLE_GROUP_FIELDS; next++) {
        const struct stats_field *field = &table->fields[next];
        size_t length = strlen(field->name);
        assert(prefix_length + length < sizeof(name));
        memcpy(name + prefix_length, field->name, length + 1);
        stats_write_number(writer, name, stats_field_value(field, snapshot));
    }
    return next;
}
