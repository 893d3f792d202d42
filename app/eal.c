#include "app/eal.h"

#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <link.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_ethdev.h>
#include <rte_log.h>
#include <rte_trace.h>

#include "app/common/machine.h"
#include "app/eal_arguments.h"
#include "app/eal_drivers.h"
#include "dataplane/common/log.h"

struct eal {
    bool starting;       /* only the control thread changes it */
    pid_t control;       /* the thread that may write the next */
    char complaint[256]; /* DPDK's last error while starting */
};

static ssize_t write_log(void *context, const char *text, size_t length)
{
    struct eal *eal = context;
    int shown = (int)length - (length && text[length - 1] == '\n');
    bool is_error = rte_log_cur_msg_loglevel() <= (int)RTE_LOG_ERR;
    bool starting = __atomic_load_n(&eal->starting, __ATOMIC_RELAXED);
    if (is_error && starting && gettid() == eal->control)
        snprintf(eal->complaint, sizeof(eal->complaint), "%.*s", shown, text);
    bool is_fatal = rte_log_cur_msg_loglevel() <= (int)RTE_LOG_CRIT;
    log_event(is_error && (is_fatal || !starting) ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO,
              "DPDK: %.*s", shown, text);
    return (ssize_t)length;
}

/* The EAL makes a directory for files that our arguments keep it from writing. */
static void remove_runtime_directory(void)
{
    char path[PATH_MAX];
    snprintf(path, sizeof(path), "%s", rte_eal_get_runtime_dir());
    if (rmdir(path) == 0)
        rmdir(dirname(path));
}

/* Segments that are never written hold nothing but the file's bytes, and fault back in if used. */
static int release_clean_pages(struct dl_phdr_info *object, size_t size, void *unused)
{
    (void)size;
    (void)unused;
    uintptr_t page = sysconf(_SC_PAGESIZE);
    for (unsigned i = 0; strchr(object->dlpi_name, '/') && i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        uintptr_t first = (object->dlpi_addr + segment->p_vaddr + page - 1) & ~(page - 1);
        uintptr_t end = (object->dlpi_addr + segment->p_vaddr + segment->p_filesz) & ~(page - 1);
        if (segment->p_type == PT_LOAD && !(segment->p_flags & PF_W) && first < end)
            madvise((void *)first, end - first, MADV_DONTNEED);
    }
    return 0;
}

static bool initialise(struct eal *eal, const struct config *config,
                       struct eal_arguments *arguments, struct config_message *error)
{
    char line[400] = "";
    for (int i = 1; i < arguments->count; i++)
        snprintf(line + strlen(line), sizeof(line) - strlen(line), " %s", arguments->items[i]);
    log_event(LOG_LEVEL_INFO, "EAL arguments:%s", line);

    cpu_set_t affinity;
    sched_getaffinity(0, sizeof(affinity), &affinity);
    int taken = rte_eal_init(arguments->count, arguments->items);
    int failure = rte_errno;
    remove_runtime_directory();
    eal_drivers_allow_all();
    /* For a PCI device the EAL has loaded every driver, and at most one will run again. */
    dl_iterate_phdr(release_clean_pages, NULL);
    /* Without a port nothing polls, and the scheduler knows best where each thread runs. */
    if (!config_has_port(config) && !config_is_set(config, "cores.control"))
        sched_setaffinity(0, sizeof(affinity), &affinity);
    if (taken >= 0)
        return taken + 1 >= arguments->count ||
               config_blame(config, "eal", error,
                            "DPDK's EAL does not take the argument \"%s\"; remove it",
                            arguments->items[taken + 1]);
    return config_blame(config, config->eal.count ? "eal" : NULL, error,
                        "DPDK did not start: %s; %s, and run with -v for DPDK's own messages",
                        eal->complaint[0] ? eal->complaint : rte_strerror(failure),
                        config->eal.count ? "check these arguments" : "try --doctor");
}

/* Ordinary pages are taken as the cache fills, so this would otherwise end in the OOM killer. */
static bool check_memory(const struct config *config, struct config_message *error)
{
    uint64_t machine_bytes = machine_memory_bytes();
    return config->memory.size_bytes <= machine_bytes ||
           config_blame(config, "memory.size", error,
                        "is more than this machine's %" PRIu64 " MiB; lower it",
                        machine_bytes >> 20);
}

static bool start(struct eal *eal, const struct eal_request *request, struct plan *plan,
                  struct config_message *error)
{
    struct eal_arguments arguments;
    if (!eal_arguments_make(&arguments, request, error) || !check_memory(request->config, error))
        return false;
    if (arguments.warning.text[0])
        log_event(LOG_LEVEL_WARNING, "%s", arguments.warning.text);
    /* That has been warned of, and the store need not do so again. */
    if (!arguments.arena_on_hugepages && !plan->store.state_file)
        plan->store.hugepages = STORE_HUGEPAGES_OFF;
    /* Any driver may be the one for a PCI device, or for what the `eal` arguments ask. */
    if (!request->config->eal.count && (!request->port || request->port->library[0]))
        eal_drivers_restrict(request->port ? request->port->library : "");
    return initialise(eal, request->config, &arguments, error);
}

struct eal *eal_start(const struct config *config, struct plan *plan, const struct port_needs *port,
                      struct config_message *error)
{
    static struct eal eal; /* DPDK's threads may log until the process exits */
    eal = (struct eal){.starting = true, .control = gettid()};
    rte_openlog_stream(fopencookie(&eal, "w", (cookie_io_functions_t){.write = write_log}));

    char prefix[32];
    snprintf(prefix, sizeof(prefix), "slabwire-%d", getpid());
    struct eal_request request = {config, plan, port,
                                  machine_free_hugepage_bytes(MACHINE_HUGEPAGES_ROOT), prefix};
    return start(&eal, &request, plan, error) ? &eal : NULL;
}

void eal_finish_start(struct eal *eal)
{
    __atomic_store_n(&eal->starting, false, __ATOMIC_RELAXED);
    /* The code that has opened the NIC and the store will not run again. */
    dl_iterate_phdr(release_clean_pages, NULL);
}

/*
 * DPDK's interrupt thread cannot be ended, and rte_eal_cleanup() would unmap memory that it still
 * reads. So that memory stays until the exit. None of it is in a file.
 */
void eal_stop(struct eal *eal)
{
    if (!eal)
        return;
    __atomic_store_n(&eal->starting, true, __ATOMIC_RELAXED);
    /* The `eal` arguments may have added devices, or asked for a trace. */
    for (uint16_t id = 0; id < RTE_MAX_ETHPORTS; id++)
        if (rte_eth_dev_is_valid_port(id))
            (void)rte_eth_dev_close(id);
    rte_trace_save();
}
