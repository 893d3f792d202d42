#include "dataplane/stats/tls_report.h"

#include "dataplane/stats/internal.h"
#include "dataplane/tls/context.h"
#include "dataplane/tls/memory.h"

#define FIELD(name, help) STATS_COUNTER(struct tls_report, counters.name, "ssl_" #name, help)
#define READ(name, help) report->counters.name = counter_read(&counters->name);

// clang-format off
static const struct stats_field fields[] = {
    TLS_COUNTERS(FIELD)
    STATS_GAUGE(struct tls_report, memory_bytes, "ssl_memory_bytes",
                "Memory in use by OpenSSL and the buffers of TLS")
    STATS_GAUGE(struct tls_report, certificate_age_seconds, "time_since_server_cert_refresh",
                "Seconds since the certificate was last read")
};
// clang-format on

const struct stats_table tls_report_table = STATS_TABLE(fields);

void tls_report_read(const struct tls_server *server, struct tls_report *report)
{
    const struct tls_counters *counters = tls_server_counters(server);
    TLS_COUNTERS(READ)
    report->memory_bytes = tls_memory_used();
    report->certificate_age_seconds = tls_context_age_seconds(tls_server_context(server));
}

bool stats_list_tls(void *context, uint64_t *position, struct stats_writer *writer)
{
    const struct stats *stats = context;
    if (!stats->sources.tls || *position >= tls_report_table.count)
        return false;
    struct tls_report report;
    stats_read_tls(stats, &report);
    *position = stats_write_table(writer, "", &tls_report_table, *position, &report);
    return true;
}
