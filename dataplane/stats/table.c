/* The tables of `stats`, `stats slabs` and `stats items`, their snapshots, and `stats reset`. */
#include <string.h>

#include "dataplane/common/log.h"
#include "dataplane/stats/internal.h"

#define COUNTER(member, name, help) STATS_COUNTER(struct stats_general, member, name, help)
#define GAUGE(member, name, help) STATS_GAUGE(struct stats_general, member, name, help)
#define PROTO_COUNTER(name, help) COUNTER(proto.name, #name, help)
#define PROTO_GAUGE(name, help) GAUGE(proto.name, #name, help)
#define SERVER_COUNTER(name, help) COUNTER(name, #name, help)
#define SERVER_GAUGE(name, help) GAUGE(name, #name, help)
#define STORE_COUNTER(name, help) COUNTER(store.counters.name, #name, help)
#define STORE_GAUGE(name, help) GAUGE(store.gauges.name, #name, help)
/* memcached calls the sum of the classes' `evicted` by another name. */
#define SUMMED_NAME(name)                                                                          \
    (offsetof(struct store_class_counters, name) == offsetof(struct store_class_counters, evicted) \
         ? "evictions"                                                                             \
         : #name)
#define SUMMED_COUNTER(name, help) COUNTER(store.classes.name, SUMMED_NAME(name), help)

// clang-format off
/* The totals and their parts come first, so that they are listed from one snapshot. */
static const struct stats_field general_fields[] = {
    PROTO_DERIVED_COUNTERS(PROTO_COUNTER)
    PROTO_CLASS_COUNTERS(PROTO_COUNTER)
    PROTO_COUNTERS(PROTO_COUNTER)
    PROTO_GAUGES(PROTO_GAUGE)
    STATS_SERVER_GAUGES(SERVER_GAUGE)
    STATS_SERVER_COUNTERS(SERVER_COUNTER)
    STORE_GAUGES(STORE_GAUGE)
    STORE_CLASS_COUNTERS(SUMMED_COUNTER)
    STORE_COUNTERS(STORE_COUNTER)
};

#define OWN_GAUGE(name, help) STATS_GAUGE(struct stats_class, name, #name, help)
#define CLASS_GAUGE(name, help) STATS_GAUGE(struct stats_class, store.name, #name, help)
#define CLASS_COMMANDS(name, help) STATS_COUNTER(struct stats_class, proto.name, #name, help)
#define CLASS_COUNTER(name, help) STATS_COUNTER(struct stats_class, store.counters.name, #name, help)

static const struct stats_field slabs_fields[] = {
    OWN_GAUGE(chunk_size, "Bytes in each chunk")
    OWN_GAUGE(chunks_per_page, "Chunks in each page")
    CLASS_GAUGE(total_pages, "Pages that the class holds")
    CLASS_GAUGE(total_chunks, "Chunks in those pages")
    CLASS_GAUGE(used_chunks, "Chunks in use")
    CLASS_GAUGE(free_chunks, "Chunks not in use")
    CLASS_GAUGE(free_chunks_end, "Free chunks that were never used, in the newest page")
    CLASS_GAUGE(mem_requested, "Bytes that items need of the chunks in use")
    PROTO_CLASS_COUNTERS(CLASS_COMMANDS)
};

static const struct stats_field items_fields[] = {
    CLASS_GAUGE(number, "Items in the class")
    CLASS_GAUGE(number_probation, "Items in the probation queue")
    OWN_GAUGE(age, "Seconds since the next item to be evicted was used")
    OWN_GAUGE(evicted_time, "Seconds that the last evicted item had been idle")
    CLASS_GAUGE(mem_requested, "Bytes that items need of the chunks in use")
    STORE_CLASS_COUNTERS(CLASS_COUNTER)
};
// clang-format on

const struct stats_table stats_general_table = STATS_TABLE(general_fields);
const struct stats_table stats_slabs_table = STATS_TABLE(slabs_fields);
const struct stats_table stats_items_table = STATS_TABLE(items_fields);

_Static_assert(sizeof(slabs_fields) <= STATS_TABLE_GROUP_FIELDS * sizeof(slabs_fields[0]) &&
                   sizeof(items_fields) <= STATS_TABLE_GROUP_FIELDS * sizeof(items_fields[0]),
               "a class is listed in one group");

static void read_raw_general(const struct stats *stats, struct stats_general *general)
{
    memset(general, 0, sizeof(*general));
    proto_read_totals(stats->sources.server, &general->proto);
    store_read_totals(stats->sources.store, &general->store);

    uint64_t open = general->proto.curr_connections;
    uint64_t slots = stats->host.connection_slots;
    general->threads = stats->sources.engine_count;
    general->accepting_conns = open < stats->sources.connections_max;
    general->connection_structures = slots > open ? slots : open;
    general->reserved_fds = stats->host.reserved_fds;

    struct log_counts log = log_counts();
    general->log_worker_written = log.written;
    general->log_worker_dropped = log.dropped;
    general->log_suppressed = log.suppressed;
}

static void read_raw_class(const struct stats *stats, unsigned class_id,
                           struct stats_class *figures)
{
    proto_read_class(stats->sources.server, class_id, &figures->proto);
    store_read_class(stats->sources.store, class_id, &figures->store);
    figures->chunk_size = figures->store.chunk_size;
    figures->chunks_per_page = figures->store.chunks_per_page;
    figures->age = figures->store.age;
    figures->evicted_time = figures->store.evicted_time;
}

/*
 * Resets and listings need no lock. Each word of a baseline is some reading of its own counter, so
 * whichever a listing sees, it gets a count since some reset; totals are derived afterwards.
 */
static void save_baseline(const struct stats_table *table, const void *snapshot, void *baseline)
{
    for (const struct stats_field *field = table->fields; field < table->fields + table->count;
         field++) {
        if (field->is_counter)
            counter_set((uint64_t *)((char *)baseline + field->offset),
                        stats_field_value(field, snapshot));
    }
}

static void subtract_baseline(const struct stats_table *table, void *snapshot, const void *baseline)
{
    for (const struct stats_field *field = table->fields; field < table->fields + table->count;
         field++) {
        if (!field->is_counter)
            continue;
        uint64_t *value = (uint64_t *)((char *)snapshot + field->offset);
        uint64_t base = counter_read((const uint64_t *)((const char *)baseline + field->offset));
        *value = *value > base ? *value - base : 0;
    }
}

void stats_read_general(const struct stats *stats, struct stats_general *general)
{
    read_raw_general(stats, general);
    subtract_baseline(&stats_general_table, general, &stats->general_baseline);
    general->proto.cmd_get = general->proto.get_hits + general->proto.get_misses;
    general->proto.cmd_touch = general->proto.touch_hits + general->proto.touch_misses;
}

void stats_read_class(const struct stats *stats, unsigned class_id, struct stats_class *figures)
{
    read_raw_class(stats, class_id, figures);
    subtract_baseline(&stats_slabs_table, figures, &stats->class_baselines[class_id]);
    subtract_baseline(&stats_items_table, figures, &stats->class_baselines[class_id]);
}

void stats_read_tls(const struct stats *stats, struct tls_report *report)
{
    tls_report_read(stats->sources.tls, report);
    subtract_baseline(&tls_report_table, report, &stats->tls_baseline);
}

void stats_reset(struct stats *stats)
{
    struct stats_general general;
    read_raw_general(stats, &general);
    save_baseline(&stats_general_table, &general, &stats->general_baseline);
    if (stats->sources.tls) {
        struct tls_report tls;
        tls_report_read(stats->sources.tls, &tls);
        save_baseline(&tls_report_table, &tls, &stats->tls_baseline);
    }

    for (unsigned id = 1; id <= store_class_count(stats->sources.store); id++) {
        struct stats_class figures;
        read_raw_class(stats, id, &figures);
        save_baseline(&stats_slabs_table, &figures, &stats->class_baselines[id]);
        save_baseline(&stats_items_table, &figures, &stats->class_baselines[id]);
    }
    __atomic_fetch_add(&stats->reset_count, 1, __ATOMIC_RELEASE);
}

uint64_t stats_reset_count(const struct stats *stats)
{
    return __atomic_load_n(&stats->reset_count, __ATOMIC_ACQUIRE);
}
