#include "app/appliance.h"

#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include <event2/event.h>

#include "app/common/machine.h"
#include "app/eal.h"
#include "app/encryption.h"
#include "app/host/host.h"
#include "app/host/socket.h"
#include "app/observer.h"
#include "app/ready.h"
#include "app/secrets.h"
#include "app/settings.h"
#include "app/share/share.h"
#include "dataplane/clock.h"
#include "dataplane/common/log.h"
#include "dataplane/proto/counters.h"

static bool out_of_memory(const struct appliance *appliance, const char *what,
                          struct config_message *error)
{
    return config_blame(appliance->config, NULL, error,
                        "there is no memory for %s; compare --check with what is free", what);
}

bool appliance_init(struct appliance *appliance, const struct config *config, struct plan *plan,
                    struct config_message *error)
{
    *appliance = (struct appliance){.config = config,
                                    .plan = plan,
                                    .engine_count = plan->proto.engine_count,
                                    .limit.status = -1,
                                    .metrics_socket = -1};
    appliance->live = live_create(config, error);
    if (appliance->live && secrets_load_tls(config, &appliance->tls, error))
        return true;
    live_destroy(appliance->live);
    return false;
}

/* Looking for a core's answer to a host client takes timers finer than epoll's milliseconds. */
static bool open_events(struct appliance *appliance, struct config_message *error)
{
    const struct config *config = appliance->config;
    struct event_config *choices = event_config_new();
    if (!choices)
        return out_of_memory(appliance, "the event loop", error);
    event_config_set_flag(choices, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV);
    if (config_has_port(config) && config->host.listen.count)
        event_config_set_flag(choices, EVENT_BASE_FLAG_PRECISE_TIMER);
    appliance->events = event_base_new_with_config(choices);
    event_config_free(choices);
    return appliance->events || out_of_memory(appliance, "the event loop", error);
}

static bool open_tls(struct appliance *appliance, struct config_message *error)
{
    if (!appliance->tls)
        return true;
    appliance->tls_server = encryption_create(appliance->config, appliance->tls);
    return appliance->tls_server || out_of_memory(appliance, "TLS", error);
}

static bool open_sockets(struct appliance *appliance, struct config_message *error)
{
    const struct config *config = appliance->config;
    if (config->host.listen.count) {
        struct host_params params = {config, appliance->live->allow, appliance->events,
                                     appliance->tls_server};
        appliance->host = host_create(&params, error);
        if (!appliance->host)
            return false;
    }
    if (!config->host.metrics.name[0])
        return true;
    struct host_sockets sockets;
    if (!host_sockets_open(config, "host.metrics", &config->host.metrics, SOCK_STREAM, &sockets,
                           error))
        return false;
    appliance->metrics_socket = sockets.descriptors[0];
    appliance->metrics_bound = true;
    while (sockets.count > 1)
        close(sockets.descriptors[--sockets.count]);
    return true;
}

static bool open_share(struct appliance *appliance, struct config_message *error)
{
    if (!appliance->config->port.shared)
        return true;
    appliance->share = share_create(appliance->config, error);
    return appliance->share != NULL;
}

static bool open_eal_and_port(struct appliance *appliance, struct config_message *error)
{
    const struct config *config = appliance->config;
    struct plan *plan = appliance->plan;
    if (!config_has_port(config)) {
        appliance->eal = eal_start(config, plan, NULL, error);
        return appliance->eal != NULL;
    }

    struct port_needs needs = {0};
    struct port_error fault = {0};
    if (port_preflight(&plan->port, &needs, &fault)) {
        plan->store.numa_node = needs.numa_node;
        appliance->eal = eal_start(config, plan, &needs, error);
        if (!appliance->eal)
            return false;
        appliance->port = appliance->share ? share_open_port(appliance->share, &plan->port, &fault)
                                           : port_open(&plan->port, &fault);
    }
    return appliance->port || config_blame(config, fault.setting, error, "%s", fault.text);
}

static void report_warnings(struct appliance *appliance)
{
    struct store_message warning;
    while (store_next_warning(appliance->store, &warning))
        log_event(LOG_LEVEL_WARNING, "%s%s%s", warning.setting ? warning.setting : "",
                  warning.setting ? ": " : "", warning.text);
}

static bool open_store(struct appliance *appliance, struct config_message *error)
{
    struct store_message message = {0};
    appliance->store = store_create(&appliance->plan->store, clock_store_time(), &message);
    if (!appliance->store)
        return config_blame(appliance->config, message.setting, error, "%s", message.text);
    report_warnings(appliance);
    return true;
}

void appliance_maintain_store(struct appliance *appliance, struct store_time now)
{
    limit_watch_tick(&appliance->limit, appliance->store, now.monotonic_ms);
    store_maintain(appliance->store);
    report_warnings(appliance);
}

unsigned appliance_verbosity(const struct appliance *appliance)
{
    int asked = proto_verbosity(appliance->server);
    return asked < 0 ? appliance_settings(appliance)->process.verbosity : (unsigned)asked;
}

static bool open_protocol(struct appliance *appliance, struct config_message *error)
{
    const struct config *config = appliance->config;
    struct proto_params *params = &appliance->plan->proto;
    params->credentials = appliance->live->credentials;
    appliance->stats = stats_create();
    if (appliance->stats) {
        params->stats = stats_as_backend(appliance->stats);
        appliance->server = proto_server_create(params, appliance->store);
    }
    if (!appliance->server)
        return out_of_memory(appliance, "the protocol", error);

    struct stats_sources sources = {.store = appliance->store,
                                    .server = appliance->server,
                                    .engine_count = appliance->engine_count,
                                    .connections_max = config->network.max_connections,
                                    .tls = appliance->tls_server,
                                    .keys_hidden = !config->protocol.dumps};
    stats_attach(appliance->stats, &sources, clock_store_time());
    stats_add_provider(appliance->stats, settings_provider(appliance));
    if (appliance->host)
        stats_add_provider(appliance->stats, host_connections_provider(appliance->host));
    return true;
}

static bool open_dataplane(struct appliance *appliance, struct config_message *error)
{
    struct dataplane_params *params = &appliance->plan->dataplane;
    if (!appliance->port)
        return true;
    params->net.allow = appliance->live->allow;
    if (appliance->host)
        params->guest = host_guest(appliance->host);
    params->service.tls = appliance->tls_server;
    appliance->dataplane =
        dataplane_create(params, appliance->port, appliance->server, appliance->store);
    if (!appliance->dataplane)
        return out_of_memory(appliance, "the dataplane", error);
    return !appliance->share || share_start(appliance->share, appliance->events, appliance->port,
                                            dataplane_net(appliance->dataplane), error);
}

static bool open_observer(struct appliance *appliance, struct config_message *error)
{
    struct observer_params params = {.events = appliance->events,
                                     .stats = appliance->stats,
                                     .dataplane = appliance->dataplane,
                                     .port = appliance->port,
                                     .http_socket = appliance->metrics_socket};
    appliance->metrics_socket = -1;
    appliance->observer = observer_create(&params);
    return appliance->observer || out_of_memory(appliance, "metrics", error);
}

/* What is most often wrong, and quickest to find, comes first; the state file is touched last. */
bool appliance_open(struct appliance *appliance, struct config_message *error)
{
    return open_events(appliance, error) && open_tls(appliance, error) &&
           open_sockets(appliance, error) && open_share(appliance, error) &&
           limit_watch_open(&appliance->limit, appliance->config, appliance->plan, error) &&
           open_eal_and_port(appliance, error) && open_store(appliance, error) &&
           open_protocol(appliance, error) && open_dataplane(appliance, error) &&
           open_observer(appliance, error);
}

bool appliance_start(struct appliance *appliance, struct config_message *error)
{
    if (appliance->tls_server &&
        !encryption_start(appliance->tls_server, appliance->config, appliance->plan, error))
        return false;
    if (appliance->host && !host_attach(appliance->host, appliance->server, appliance->store,
                                        appliance->dataplane, error))
        return false;
    uint64_t tables = (appliance->port ? appliance->engine_count : 0) + (appliance->host != NULL);
    stats_describe_host(appliance->stats,
                        (struct stats_host){
                            .libevent_version = event_get_version(),
                            .reserved_fds = machine_open_descriptors(),
                            .connection_slots = tables * appliance->config->network.max_connections,
                        });
    eal_finish_start(appliance->eal);
    appliance_maintain_store(appliance, clock_store_time());
    stats_publish(appliance->stats, clock_store_time());
    ready_log(appliance);

    log_queue_start();
    if (appliance->dataplane)
        dataplane_start(appliance->dataplane);
    if (appliance->host)
        host_start(appliance->host);
    appliance->serving = true;
    return true;
}

static void stop_serving(struct appliance *appliance)
{
    if (appliance->serving && appliance->dataplane)
        dataplane_stop(appliance->dataplane);
    if (appliance->host)
        host_stop(appliance->host);
    if (appliance->tls_server)
        tls_server_stop(appliance->tls_server);
    if (appliance->serving)
        log_queue_stop();
    share_destroy(appliance->share);
    /* The host's last requests may be for stats, which the observer has lines in. */
    host_destroy(appliance->host);
    if (appliance->observer)
        observer_destroy(appliance->observer);
    if (appliance->metrics_socket >= 0)
        close(appliance->metrics_socket);
    if (appliance->metrics_bound && appliance->config->host.metrics.is_path)
        unlink(appliance->config->host.metrics.name);
}

bool appliance_close(struct appliance *appliance, struct config_message *error)
{
    stop_serving(appliance);
    dataplane_destroy(appliance->dataplane);
    if (appliance->server)
        proto_server_destroy(appliance->server);
    if (appliance->stats)
        stats_destroy(appliance->stats);
    struct store_message fault = {0};
    bool saved = !appliance->store || store_destroy(appliance->store, clock_store_time(), &fault);
    if (appliance->port)
        port_close(appliance->port);
    eal_stop(appliance->eal);
    limit_watch_close(&appliance->limit);
    if (appliance->events)
        event_base_free(appliance->events);
    live_destroy(appliance->live);
    tls_server_destroy(appliance->tls_server);
    tls_context_destroy(appliance->tls);
    return saved || config_blame(appliance->config, fault.setting, error, "%s", fault.text);
}
