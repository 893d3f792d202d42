/* /metrics, in Prometheus's text format, from the tables behind `stats`. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include <event2/buffer.h>

#include "app/common/machine.h"
#include "app/http/exporter_names.h"
#include "app/http/site.h"
#include "dataplane/dataplane.h"
#include "dataplane/stats/tls_report.h"
#include "dataplane/tls/context.h"
#include "slab/request.h"

#define NS_PER_SECOND 1000000000

/* A metric's name, and how many of its field's units make one of its own. */
struct family {
    char name[96];
    uint64_t scale;
};

static void write_head(struct evbuffer *out, const char *name, const char *type, const char *help)
{
    evbuffer_add_printf(out, "# HELP %s %s.\n# TYPE %s %s\n", name, help, name, type);
}

static void write_value(struct evbuffer *out, const char *name, const char *labels, uint64_t value,
                        uint64_t scale)
{
    if (scale == 1)
        evbuffer_add_printf(out, "%s%s %" PRIu64 "\n", name, labels, value);
    else
        evbuffer_add_printf(out, "%s%s %" PRIu64 ".%09" PRIu64 "\n", name, labels, value / scale,
                            value % scale * (NS_PER_SECOND / scale));
}

static void write_single(struct evbuffer *out, const char *name, const char *type, const char *help,
                         uint64_t value, uint64_t scale)
{
    write_head(out, name, type, help);
    write_value(out, name, "", value, scale);
}

static bool cut_suffix(const char *name, size_t *length, const char *suffix)
{
    size_t suffix_length = strlen(suffix);
    bool found = *length > suffix_length && strcmp(name + *length - suffix_length, suffix) == 0;
    *length -= found ? suffix_length : 0;
    return found;
}

/* Takes the exporter's name if there is one; else ours, in seconds and with the usual suffix. */
static struct family open_family(struct evbuffer *out, const char *prefix,
                                 const struct stats_field *field, const struct exporter_name *known)
{
    struct family family = {.scale = 1};
    size_t length = strlen(field->name);
    if (cut_suffix(field->name, &length, "_ns"))
        family.scale = NS_PER_SECOND;
    else if (cut_suffix(field->name, &length, "_us"))
        family.scale = 1000000;
    else if (!cut_suffix(field->name, &length, "_total")) /* Prometheus reserves these two */
        cut_suffix(field->name, &length, "_count");

    if (known)
        snprintf(family.name, sizeof(family.name), "%s", known->metric);
    else
        snprintf(family.name, sizeof(family.name), "%s%.*s%s%s", prefix, (int)length, field->name,
                 family.scale > 1 ? "_seconds" : "", field->is_counter ? "_total" : "");
    write_head(out, family.name, field->is_counter ? "counter" : "gauge", field->help);
    return family;
}

/* NULL unless the field is a series of a commands_total. */
static const struct exporter_name *command_of(const struct stats_field *field)
{
    const struct exporter_name *known = exporter_name_find(exporter_general_names, field->name);
    return known && known->command ? known : NULL;
}

static void write_table(struct evbuffer *out, const struct stats_table *table, const void *snapshot)
{
    for (size_t i = 0; i < table->count; i++) {
        const struct stats_field *field = &table->fields[i];
        /* The NIC's idle_kicks are among the general ones, which have taken the name. */
        if (command_of(field) ||
            (table == &report_network_table && strcmp(field->name, "idle_kicks") == 0))
            continue;
        const struct exporter_name *known = exporter_name_find(exporter_general_names, field->name);
        struct family family = open_family(out, "slabwire_", field, known);
        write_value(out, family.name, "", stats_field_value(field, snapshot), family.scale);
    }
}

/*
 * cmd_set counts every cas as well, which the exporter takes out again. While cores serve, the
 * difference can come out a little high or low. Prometheus takes any fall for a restart, so it is
 * held at what was last shown.
 */
static uint64_t count_sets(uint64_t cmd_set, uint64_t cas, uint64_t *shown)
{
    if (cmd_set > cas + *shown)
        *shown = cmd_set - cas;
    return *shown;
}

static void write_commands(struct evbuffer *out, const char *name, const char *label,
                           const struct stats_table *table, const void *snapshot, uint64_t sets)
{
    for (size_t i = 0; i < table->count; i++) {
        const struct stats_field *field = &table->fields[i];
        const struct exporter_name *known = command_of(field);
        if (!known)
            continue;
        bool is_set = strcmp(field->name, "cmd_set") == 0;
        uint64_t value = is_set ? sets : stats_field_value(field, snapshot);
        evbuffer_add_printf(out, "%s{command=\"%s\",%sstatus=\"%s\"} %" PRIu64 "\n", name,
                            known->command, label, known->status, value);
    }
}

/* What the exporter adds when it is given memcached's pid file. */
static void write_process(struct evbuffer *out, const struct stats_process *process)
{
    write_single(out, "memcached_process_cpu_seconds_total", "counter", "User and system time",
                 process->user_us + process->system_us, 1000000);
    write_single(out, "memcached_process_start_time_seconds", "gauge", "The Unix time of the start",
                 process->started_seconds, 1);
    struct machine_usage usage;
    if (!machine_read_usage(&usage))
        return;
    write_single(out, "memcached_process_resident_memory_bytes", "gauge",
                 "Resident memory, hugepages included", usage.resident_bytes, 1);
    write_single(out, "memcached_process_virtual_memory_bytes", "gauge",
                 "Address space, most of it only reserved", usage.virtual_bytes, 1);
    write_single(out, "memcached_process_open_fds", "gauge", "Open file descriptors",
                 machine_open_descriptors(), 1);
    write_single(out, "memcached_process_max_fds", "gauge", "The limit on file descriptors",
                 usage.descriptors_max, 1);
}

static void write_general(struct site *site, struct evbuffer *out)
{
    struct stats_process process = stats_read_process(site->stats);
    write_single(out, "memcached_up", "gauge", "1, since the server answers", 1, 1);
    write_single(out, "slabwire_healthy", "gauge", "1 while /healthz succeeds",
                 site_check_health(site, NULL), 1);
    write_head(out, "memcached_version", "gauge", "The memcached release that clients are told");
    write_value(out, "memcached_version", "{version=\"" PROTO_VERSION "\"}", 1, 1);
    write_head(out, "slabwire_build_info", "gauge", "The release of slabwire");
    write_value(out, "slabwire_build_info", "{version=\"" SLABWIRE_VERSION "\"}", 1, 1);
    write_single(out, "memcached_uptime_seconds", "counter", "Time since the start",
                 process.uptime_seconds, 1);
    write_single(out, "memcached_time_seconds", "gauge", "The server's Unix time",
                 process.time_seconds, 1);
    write_single(out, "memcached_process_user_cpu_seconds_total", "counter",
                 "User time, polling included", process.user_us, 1000000);
    write_single(out, "memcached_process_system_cpu_seconds_total", "counter", "System time",
                 process.system_us, 1000000);
    write_process(out, &process);

    write_single(out, "memcached_lru_crawler_enabled", "gauge", "0 after lru_crawler disable",
                 store_is_sweeping(store_core(stats_sources(site->stats)->store, 0)), 1);

    struct stats_general general;
    stats_read_general(site->stats, &general);
    uint64_t cas = general.proto.cas_hits + general.proto.cas_misses + general.proto.cas_badval;
    write_head(out, "memcached_commands_total", "counter", "Commands, by outcome");
    write_commands(out, "memcached_commands_total", "", &stats_general_table, &general,
                   count_sets(general.proto.cmd_set, cas, &site->sets_shown[0]));
    write_table(out, &stats_general_table, &general);
}

struct classes {
    unsigned count;
    unsigned ids[STORE_CLASSES_MAX];
    struct stats_class figures[STORE_CLASSES_MAX];
};

static void write_class_field(struct evbuffer *out, const struct stats_field *field,
                              const struct classes *classes)
{
    if (command_of(field))
        return;
    const struct exporter_name *known = exporter_name_find(exporter_class_names, field->name);
    struct family family = open_family(out, "slabwire_slab_", field, known);
    for (unsigned i = 0; i < classes->count; i++)
        evbuffer_add_printf(out, "%s{slab=\"%u\"} %" PRIu64 "\n", family.name, classes->ids[i],
                            stats_field_value(field, &classes->figures[i]));
}

static void write_classes(struct site *site, struct evbuffer *out)
{
    struct classes classes = {0};
    for (unsigned id = 1; id <= store_class_count(stats_sources(site->stats)->store); id++) {
        stats_read_class(site->stats, id, &classes.figures[classes.count]);
        if (classes.figures[classes.count].store.total_pages > 0)
            classes.ids[classes.count++] = id;
    }

    write_head(out, "memcached_slab_commands_total", "counter", "Commands, by class and outcome");
    for (unsigned i = 0; i < classes.count; i++) {
        const struct stats_class *figures = &classes.figures[i];
        uint64_t cas = figures->proto.cas_hits + figures->proto.cas_badval;
        char label[24];
        snprintf(label, sizeof(label), "slab=\"%u\",", classes.ids[i]);
        write_commands(out, "memcached_slab_commands_total", label, &stats_slabs_table, figures,
                       count_sets(figures->proto.cmd_set, cas, &site->sets_shown[classes.ids[i]]));
    }
    for (size_t i = 0; i < stats_slabs_table.count; i++)
        write_class_field(out, &stats_slabs_table.fields[i], &classes);
    for (size_t i = 0; i < stats_items_table.count; i++) {
        if (strcmp(stats_items_table.fields[i].name, "mem_requested") != 0) /* it is in both */
            write_class_field(out, &stats_items_table.fields[i], &classes);
    }
}

/* Nothing while there are too few samples. */
static void write_curve(const struct site *site, struct evbuffer *out)
{
    struct store_curve curve;
    store_read_curve(stats_sources(site->stats)->store, &curve);
    if (!curve.reads)
        return;
    write_head(out, "slabwire_curve_reads", "gauge",
               "How many of the last reads the curve stands for");
    evbuffer_add_printf(out, "slabwire_curve_reads %" PRIu64 "\n", curve.reads);
    write_head(out, "slabwire_curve_hit_ratio", "gauge",
               "The hit ratio that recent reads would have had with so many times the memory");
    for (unsigned i = 0; i < STORE_CURVE_POINTS; i++)
        evbuffer_add_printf(out, "slabwire_curve_hit_ratio{factor=\"%g\"} %.4f\n",
                            curve.points[i].factor, curve.points[i].hit_ratio);
}

static void write_drops(struct evbuffer *out, const struct report_network *network)
{
    write_head(out, "slabwire_drops_total", "counter", "Packets discarded, by reason");
    for (size_t i = 0; i < report_drops_table.count; i++) {
        const struct stats_field *field = &report_drops_table.fields[i];
        int layer_length = (int)strcspn(field->name, "_");
        evbuffer_add_printf(out, "slabwire_drops_total{layer=\"%.*s\",reason=\"%s\"} %" PRIu64 "\n",
                            layer_length, field->name, field->name + layer_length + 1,
                            stats_field_value(field, network));
    }
}

static void write_service_time(struct evbuffer *out, const struct worker_counters *counters)
{
    uint64_t count = 0;
    write_head(out, "slabwire_service_time_seconds", "histogram",
               "From a request's arrival on a core to the hand-over of its reply to the driver");
    for (unsigned i = 0; i < SERVICE_TIME_BUCKETS; i++) {
        char label[32] = "{le=\"+Inf\"}";
        if (i + 1 < SERVICE_TIME_BUCKETS)
            snprintf(label, sizeof(label), "{le=\"%g\"}",
                     (double)((uint64_t)SERVICE_TIME_FIRST_NS << i) / NS_PER_SECOND);
        count += counters->service_time[i];
        write_value(out, "slabwire_service_time_seconds_bucket", label, count, 1);
    }
    write_value(out, "slabwire_service_time_seconds_sum", "", counters->service_time_sum_ns,
                NS_PER_SECOND);
    write_value(out, "slabwire_service_time_seconds_count", "", count, 1);
}

static void write_cores(const struct site *site, struct evbuffer *out)
{
    unsigned count = report_core_count(site->report);
    for (size_t i = 0; i < report_core_table.count; i++) {
        const struct stats_field *field = &report_core_table.fields[i];
        struct family family = open_family(out, "slabwire_core_", field, NULL);
        for (unsigned index = 0; index < count; index++) {
            struct report_core core;
            char label[24];
            report_read_core(site->report, index, &core);
            snprintf(label, sizeof(label), "{core=\"%u\"}", index);
            write_value(out, family.name, label, stats_field_value(field, &core), family.scale);
        }
    }
    write_head(out, "slabwire_core_busy_ratio", "gauge", "Share of the last second spent on work");
    for (unsigned index = 0; index < count; index++)
        evbuffer_add_printf(out, "slabwire_core_busy_ratio{core=\"%u\"} %.4f\n", index,
                            site->cores[index].busy_ratio);
}

static void write_settings(const struct stats_sources *sources, struct evbuffer *out)
{
    write_single(out, "slabwire_reload_failed", "gauge",
                 "1 if the last SIGHUP left the old settings in force", sources->reload_failed, 1);
    const int64_t until =
        sources->tls ? tls_context_validity(tls_server_context(sources->tls)).until : 0;
    write_single(out, "slabwire_tls_certificate_expiry_seconds", "gauge",
                 "Unix time at which the first certificate of the chain expires; 0 without TLS",
                 until > 0 ? until : 0, 1);
}

void metrics_write(struct site *site, struct evbuffer *out)
{
    uint64_t reset_count = stats_reset_count(site->stats);
    if (reset_count != site->reset_count)
        memset(site->sets_shown, 0, sizeof(site->sets_shown));
    site->reset_count = reset_count;

    write_general(site, out);
    write_settings(stats_sources(site->stats), out);
    write_classes(site, out);
    if (stats_sources(site->stats)->tls) {
        struct tls_report tls;
        stats_read_tls(site->stats, &tls);
        write_table(out, &tls_report_table, &tls);
    }
    write_curve(site, out);
    if (!site->report->dataplane)
        return;
    struct report_network network;
    report_read_network(site->report, &network);
    write_table(out, &report_network_table, &network);
    write_drops(out, &network);
    write_service_time(out, &network.cores.worker);
    write_cores(site, out);
}
