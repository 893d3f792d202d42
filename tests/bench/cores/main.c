/*
 * bench-cores EAL-ARGUMENTS -- OPTIONS: runs the appliance's workers, with the default settings,
 * each on a link in memory with a load generator of its own. The EAL needs an lcore for each, after
 * the main one. The first line of figures is the fill's.
 */
#include <arpa/inet.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_cycles.h>
#include <rte_eal.h>
#include <rte_launch.h>
#include <rte_lcore.h>

#include "app/plan.h"
#include "dataplane/clock.h"
#include "dataplane/stats/stats.h"
#include "dataplane/tls/memory.h"
#include "dataplane/tls/tls.h"
#include "tests/bench/bypass/clients.h"
#include "tests/bench/cores/lock_times.h"
#include "tests/bench/cores/memory_link.h"
#include "tests/unit/certificate.h"

#define CORES_MAX 64
#define CONTROL_TICK_US 10000
#define SETTLING_TICKS 1000

/* Less than any item takes, so that a fill of memory.size divided by this overflows the cache. */
#define ITEM_BYTES_BELOW 32

struct core {
    struct memory_link link;
    const struct options *options;
};

static int run_core(void *argument)
{
    struct core *core = argument;

    client_run(&core->link.client, core->options);
    return 0;
}

/* Runs the first cores, and is their control thread. */
static void run_cores(struct core *cores, const struct options *options, struct store *store)
{
    for (unsigned i = 0; i < options->cores; i++) {
        cores[i].options = options;
        cores[i].link.now_ns = cores[0].link.now_ns;
    }
    for (unsigned i = 0; i < options->cores; i++)
        rte_eal_remote_launch(run_core, &cores[i], i + 1);
    for (unsigned i = 0; i < options->cores; i++) {
        while (rte_eal_get_lcore_state(i + 1) == RUNNING) {
            store_maintain(store);
            rte_delay_us_sleep(CONTROL_TICK_US);
        }
    }
}

/* Once the item count holds still the index is cut to fit, which is no part of a request's cost. */
static void settle(struct memory_link *link, struct store *store)
{
    for (unsigned tick = 0; tick < SETTLING_TICKS; tick++) {
        store_maintain(store);
        memory_link_idle(link);
    }
}

static void make_plan(struct plan *plan, struct config *config, const struct options *options)
{
    char address[INET_ADDRSTRLEN];
    char line[256];
    char *words[16];
    int count = 0;
    struct config_machine machine;
    struct config_message error;

    memset(&machine, true, sizeof(machine));
    snprintf(line, sizeof(line),
             "slabwire -m %u --set port.driver=vhost --set port.device=unused "
             "--set network.ipv4=%s/24 --set cores.control=0 --set cores.dataplane=1-%u",
             options->memory_mib, inet_ntop(AF_INET, &options->server, address, sizeof(address)),
             options->cores);
    for (char *rest = line; rest;)
        words[count++] = strsep(&rest, " ");
    if (!config_load(config, count, words, &machine, &error) || !plan_make(plan, config, &error))
        errx(EXIT_FAILURE, "%s", error.text);
}

static void wake_nobody(void *context)
{
    (void)context;
}

static void secure(struct memory_link *link, struct service_params *service)
{
    link->tls = tls_server_create(&(struct tls_params){
        .context = test_tls_context_create("server"),
        .handshake_us = service->stall_seconds * UINT64_C(1000000),
    });
    if (!link->tls)
        errx(EXIT_FAILURE, "out of memory");
    service->is_tls = true;
    service->tls = link->tls;
    service->wake = wake_nobody;
}

static void make_workers(struct core *cores, const struct options *options, struct plan *plan,
                         struct store *store)
{
    plan->proto.stats = stats_as_backend(stats_create());
    struct proto_server *server = proto_server_create(&plan->proto, store);
    struct net *net = net_create(&plan->dataplane.net);

    for (unsigned i = 0; i < options->cores; i++) {
        struct memory_link *link = &cores[i].link;
        struct service_params service = plan->dataplane.service;

        service.core = i;
        service.core_count = options->cores;
        memory_link_init(link, i, options);
        if (options->tls)
            secure(link, &service);
        if (server && net)
            link->worker = worker_create(&(struct worker_params){
                .index = i,
                .net = net,
                .device = &link->server,
                .tcp = plan->dataplane.tcp,
                .service = service,
                .engine = proto_engine(server, i),
                .store = store_core(store, i),
            });
        if (!link->worker)
            errx(EXIT_FAILURE, "out of memory");
    }
}

static struct options fill_of(const struct options *options)
{
    struct options fill = *options;
    bool is_small = options->value_bytes <= 1024;

    fill.fill = true;
    fill.udp = fill.paced = false;
    fill.keys = (uint32_t)RTE_MIN(((uint64_t)options->memory_mib << 20) / ITEM_BYTES_BELOW,
                                  (uint64_t)options->keys);
    fill.cores = fill.multiget = 1;
    fill.connections = is_small ? 8 : 2;
    fill.pipeline = is_small ? 32 : 1;
    return fill;
}

int main(int argc, char **argv)
{
    static struct core cores[CORES_MAX];
    static struct config config;
    static struct plan plan;
    struct options options;
    struct store_message error;

    tls_memory_install();
    int taken = rte_eal_init(argc, argv);
    if (taken < 0)
        errx(EXIT_FAILURE, "the EAL did not start");
    if (!options_parse(&options, argc - taken, argv + taken))
        return 2;
    if (options.cores < 1 || options.cores > CORES_MAX || options.cores >= rte_lcore_count())
        errx(EXIT_FAILURE, "there are 1 to %d cores, each with an lcore of its own", CORES_MAX);

    make_plan(&plan, &config, &options);
    struct store *store = store_create(&plan.store, clock_store_time(), &error);
    if (!store)
        errx(EXIT_FAILURE, "%s", error.text);
    make_workers(cores, &options, &plan, store);
    struct options fill = fill_of(&options);
    run_cores(cores, &fill, store);
    settle(&cores[0].link, store);
    lock_times_reset(store);
    run_cores(cores, &options, store);
    lock_times_print(store);
    return 0;
}
