/* The figures of TLS, under memcached's prefix `ssl_`. Owns no memory; any thread may read. */
#pragma once

#include "dataplane/stats/table.h"
#include "dataplane/tls/tls.h"

struct tls_report {
    struct tls_counters counters;
    uint64_t memory_bytes;
    uint64_t certificate_age_seconds;
};

extern const struct stats_table tls_report_table; /* of struct tls_report */

/* Counters are since the start, and in the second since the last `stats reset`. Only with TLS. */
void tls_report_read(const struct tls_server *server, struct tls_report *report);
void stats_read_tls(const struct stats *stats, struct tls_report *report);
