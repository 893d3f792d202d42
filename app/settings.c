#include "app/settings.h"

#include <string.h>

#include "dataplane/proto/counters.h"
#include "dataplane/tls/tls.h"
#include "slab/request.h"
#include "slab/stats.h"

#define VALUE_MAX (STATS_GROUP_BYTES_MAX - 64)

static void write_switch(struct stats_writer *writer, const char *name, bool on)
{
    stats_write_text(writer, name, on ? "yes" : "no");
}

/* A key's value, under memcached's name and with its word for nothing. */
static void write_renamed(struct stats_writer *writer, const struct config *config,
                          const char *name, const char *key)
{
    char value[200];
    config_describe(config, config_index(key), value, sizeof(value));
    stats_write_text(writer, name, strcmp(value, "none") ? value : "NULL");
}

static void write_sockets(struct stats_writer *writer, const struct config *config)
{
    const struct config_endpoints *listen = &config->host.listen;
    const char *path = "NULL";
    const struct config_endpoint *first = NULL;
    for (unsigned i = listen->count; i-- > 0;) {
        if (!listen->items[i].is_path)
            first = &listen->items[i];
        else if (!strchr(listen->items[i].name, ' '))
            path = listen->items[i].name;
    }

    char address[200];
    bool has_port = config_has_port(config);
    if (has_port && !config->port.shared)
        config_describe(config,
                        config_index(config->network.ipv4.family ? "network.ipv4" : "network.ipv6"),
                        address, sizeof(address));
    else
        snprintf(address, sizeof(address), "%.199s", first ? first->name : "NULL");
    *strchrnul(address, '/') = '\0';

    uint32_t host_port = first ? first->port : 0;
    uint32_t host_udp_port = first ? first->udp_port : 0;
    stats_write_number(writer, "maxconns", config->network.max_connections);
    stats_write_number(writer, "tcpport", has_port ? config->network.tcp_port : host_port);
    stats_write_number(writer, "udpport", has_port ? config->network.udp_port : host_udp_port);
    stats_write_text(writer, "inter", address);
    stats_write_text(writer, "domain_socket", path);
    write_renamed(writer, config, "umask", "host.socket_mask");
    stats_write_number(writer, "idle_timeout", config->tcp.idle_timeout_seconds);
}

static void write_store(struct stats_writer *writer, const struct appliance *appliance)
{
    const struct config *config = appliance_settings(appliance);
    const struct store_plan *plan = &appliance->plan->store_memory;
    struct store_totals totals;
    store_read_totals(appliance->store, &totals);
    char factor[24];
    snprintf(factor, sizeof(factor), "%.2f", config->slab.growth_factor);
    uint64_t smallest = config->slab.chunk_sizes.count ? plan->classes[1].chunk_bytes
                                                       : config->slab.min_chunk_bytes;

    stats_write_number(writer, "maxbytes", totals.gauges.limit_maxbytes);
    stats_write_text(writer, "evictions",
                     config->slab.eviction == CONFIG_EVICTION_NONE ? "off" : "on");
    stats_write_text(writer, "growth_factor", factor);
    stats_write_number(
        writer, "chunk_size",
        smallest > CONFIG_MEMCACHED_HEADER_BYTES ? smallest - CONFIG_MEMCACHED_HEADER_BYTES : 0);
    stats_write_number(writer, "item_size_max", config->slab.max_item_bytes);
    stats_write_number(writer, "slab_chunk_max", plan->classes[plan->class_count].chunk_bytes);
    write_switch(writer, "slab_reassign", true);
    stats_write_number(writer, "slab_automove", totals.gauges.slab_automove);
    write_switch(writer, "lru_segmented", config->slab.eviction == CONFIG_EVICTION_SEGMENTED_LRU);
    write_switch(writer, "lru_crawler", store_is_sweeping(store_core(appliance->store, 0)));
    write_switch(writer, "temp_lru", false);
    write_switch(writer, "lru_maintainer_thread", false);
    write_switch(writer, "track_sizes", true);
    stats_write_text(writer, "hash_algorithm", "xxh3");
    write_renamed(writer, config, "memory_file", "memory.state_file");
}

static void write_protocol(struct stats_writer *writer, const struct appliance *appliance)
{
    static const char *const dialects[] = {[CONFIG_DIALECT_AUTO] = "auto-negotiate",
                                           [CONFIG_DIALECT_ASCII] = "ascii",
                                           [CONFIG_DIALECT_BINARY] = "binary"};
    const struct config *config = appliance_settings(appliance);
    stats_write_number(writer, "verbosity", appliance_verbosity(appliance));
    stats_write_number(writer, "num_threads", appliance->engine_count);
    stats_write_number(writer, "reqs_per_event", PROTO_REQUESTS_PER_TURN);
    stats_write_text(writer, "binding_protocol", dialects[config->protocol.dialect]);
    write_switch(writer, "shutdown_command", config->protocol.shutdown);
    write_switch(writer, "cas_enabled", config->protocol.cas);
    write_switch(writer, "flush_enabled", config->protocol.flush);
    write_switch(writer, "dump_enabled", config->protocol.dumps);
    write_renamed(writer, config, "stat_key_prefix", "protocol.prefix_delimiter");
    write_switch(writer, "detail_enabled", proto_counts_prefixes(appliance->server));
    stats_write_number(writer, "watcher_logbuf_size",
                       proto_watch_buffer_bytes(&appliance->plan->proto));
    stats_write_number(writer, "client_flags_size", sizeof(uint32_t));
    write_switch(writer, "inline_ascii_response", false);
    write_switch(writer, "proxy_enabled", false);
    write_switch(writer, "auth_enabled_sasl", config->protocol.login_file[0]);
    write_switch(writer, "auth_enabled_ascii", config->protocol.login_file[0]);
    write_switch(writer, "maxconns_fast", true);
}

static void write_tls(struct stats_writer *writer, const struct config *config)
{
    static const unsigned verify_modes[] = {
        [CONFIG_VERIFY_NONE] = 0, [CONFIG_VERIFY_REQUEST] = 1, [CONFIG_VERIFY_REQUIRE] = 2};
    write_switch(writer, "ssl_enabled", config->tls.enabled);
    write_renamed(writer, config, "ssl_chain_cert", "tls.certificate");
    write_renamed(writer, config, "ssl_key", "tls.key");
    stats_write_number(writer, "ssl_verify_mode", verify_modes[config->tls.verify_clients]);
    stats_write_number(writer, "ssl_keyformat", 1); /* PEM, which is tried first */
    write_renamed(writer, config, "ssl_ciphers", "tls.ciphers");
    write_renamed(writer, config, "ssl_ca_cert", "tls.ca");
    stats_write_number(writer, "ssl_wbuf_size", TLS_RECORD_BYTES);
    write_switch(writer, "ssl_session_cache", config->tls.session_cache);
    write_switch(writer, "ssl_kernel_tls", false);
    stats_write_text(writer, "ssl_min_version",
                     config->tls.min_version == CONFIG_TLS_1_3 ? "tlsv1.3" : "tlsv1.2");
}

/* The memory limit may have lowered the defaults of TCP's buffers, which only the plan knows. */
static bool write_key(struct stats_writer *writer, const struct appliance *appliance,
                      unsigned index)
{
    char value[VALUE_MAX];
    const char *key = config_describe(appliance_settings(appliance), index, value, sizeof(value));
    if (index == config_index("tcp.buffer_memory"))
        stats_write_number(writer, key, appliance->plan->mbuf_bytes);
    else if (index == config_index("tcp.backlog_memory"))
        stats_write_number(writer, key, appliance->plan->dataplane.tcp.backlog_bytes);
    else if (key)
        stats_write_text(writer, key, value);
    return key != NULL;
}

static bool next(void *context, uint64_t *position, struct stats_writer *writer)
{
    const struct appliance *appliance = context;
    uint64_t group = (*position)++;
    if (group == 0)
        write_store(writer, appliance);
    else if (group == 1)
        write_sockets(writer, appliance_settings(appliance));
    else if (group == 2)
        write_protocol(writer, appliance);
    else if (group == 3)
        write_tls(writer, appliance_settings(appliance));
    else
        return write_key(writer, appliance, group - 4);
    return true;
}

struct stats_provider settings_provider(struct appliance *appliance)
{
    return (struct stats_provider){"settings", next, appliance};
}
