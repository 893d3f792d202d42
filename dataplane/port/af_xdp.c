/* The af_xdp driver: an XDP socket on each receive queue of one of the kernel's interfaces. */
#include <dlfcn.h>
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/capability.h>

#include "dataplane/common/log.h"
#include "dataplane/port/error.h"
#include "dataplane/port/interface.h"
#include "dataplane/port/machine.h"
#include "dataplane/port/pool.h"
#include "dataplane/port/state.h"

#define RING_FRAMES 1024
#define FILL_FRAMES 2048 /* the driver's own choice */
/* Frames being sent are copied into this pool too, and frames being steered stay in it. */
#define UMEM_FRAMES (FILL_FRAMES + RING_FRAMES + PORT_INBOX_FRAMES)
#define UMEM_BYTES ((uint64_t)UMEM_FRAMES * POOL_PAGE_BYTES)
#define KERNEL_BYTES_PER_FRAME 256 /* its record of a buffer, and the four rings */
/* A page, less the mbuf's header, DPDK's and XDP's headroom, and Ethernet's header with a tag. */
#define XDP_MTU_MAX 3400

static void xdp_plan(const struct port_layout *layout, struct port_plan *plan)
{
    struct pool_params bookkeeping = {.spare_count = UMEM_FRAMES,
                                      .cache_count = POOL_PAGED_CACHE_MBUFS};
    plan->heap_bytes += layout->queue_count * (UMEM_BYTES + pool_heap_bytes(&bookkeeping));
    plan->kernel_bytes += (uint64_t)layout->queue_count * UMEM_FRAMES * KERNEL_BYTES_PER_FRAME;
}

static bool xdp_check_privileges(const struct port_layout *layout, struct port_error *error)
{
    /* Taking over an XDP program that is already there needs CAP_SYS_ADMIN. */
    if (!machine_has_capability(CAP_NET_RAW) || !machine_has_capability(CAP_NET_ADMIN) ||
        !(machine_has_capability(CAP_BPF) || machine_has_capability(CAP_SYS_ADMIN)))
        return port_fail(error, "port.driver",
                         "af_xdp loads a program into the kernel; run as root, or with the "
                         "capabilities CAP_NET_RAW, CAP_NET_ADMIN, CAP_SYS_ADMIN and CAP_IPC_LOCK");
    int trial = socket(AF_XDP, SOCK_RAW | SOCK_CLOEXEC, 0);
    if (trial < 0)
        return port_fail(error, "port.driver",
                         "cannot open an XDP socket (%s); use a kernel with CONFIG_XDP_SOCKETS, or "
                         "the af_packet driver",
                         strerror(errno));
    close(trial);
    if (layout->queue_count * UMEM_BYTES > machine_lockable_bytes())
        return port_fail(error, "port.driver",
                         "af_xdp locks its frames in memory, and the limit is too low; run with "
                         "CAP_IPC_LOCK, or after `ulimit -l %" PRIu64 "`",
                         layout->queue_count * UMEM_BYTES / 1024);
    return true;
}

static bool xdp_check_params(const struct port_params *params, struct port_error *error)
{
    if (params->mtu > XDP_MTU_MAX)
        return port_fail(error, "port.mtu",
                         "an af_xdp frame must fit a page; give %u at most, or use af_packet",
                         (unsigned)XDP_MTU_MAX);
    return interface_check_params(params, error);
}

static bool xdp_preflight(const struct port_params *params, const struct port_layout *layout,
                          struct port_needs *needs, struct port_error *error)
{
    const char *name = params->device;
    if (!interface_preflight(params, needs, error) || !xdp_check_privileges(layout, error))
        return false;
    if (interface_mtu(name) > XDP_MTU_MAX)
        return port_fail(error, "port.device",
                         "%s has an MTU of %u, and an af_xdp frame must fit a page; run `ip link "
                         "set %s mtu 1500`, or use the af_packet driver",
                         name, interface_mtu(name), name);
    unsigned queue_count = interface_rx_queue_count(name);
    if (queue_count > 1 && interface_combined_queue_count(name) != queue_count)
        return port_fail(error, "port.device",
                         "DPDK's af_xdp driver can use several queues only if they are combined "
                         "channels, and those of %s are not; run `ethtool -L %s rx 1`",
                         name, name);
    if (queue_count > params->core_count)
        return port_fail(error, "port.device",
                         "%s has %u receive queues, and af_xdp needs a core for each; run `ethtool "
                         "-L %s combined %u`, or add to cores.dataplane",
                         name, queue_count, name, params->core_count);
    return true;
}

/* libbpf and libxdp number their levels alike: warning, info, debug. */
#define LIBRARY_LEVEL_DEBUG 2
typedef int library_printer(int level, const char *format, va_list arguments);

__attribute__((format(printf, 2, 0))) static int xdp_log_library(int level, const char *format,
                                                                 va_list arguments)
{
    if (level >= LIBRARY_LEVEL_DEBUG)
        return 0;
    char text[256];
    int length = vsnprintf(text, sizeof(text), format, arguments);
    log_event(LOG_LEVEL_INFO, "%.*s", (int)strcspn(text, "\n"), text);
    return length;
}

/* These libraries write to stderr by themselves. Only DPDK's driver links both. */
static void xdp_take_over_log(const char *file, const char *setter)
{
    void *library = dlopen(file, RTLD_LAZY | RTLD_NOLOAD);
    if (!library)
        return;
    library_printer *(*set_printer)(library_printer *) = dlsym(library, setter);
    if (set_printer)
        set_printer(xdp_log_library);
    dlclose(library);
}

static void xdp_prepare(const struct port *port, char devargs[PORT_DEVARGS_MAX])
{
    xdp_take_over_log("libbpf.so.1", "libbpf_set_print");
    xdp_take_over_log("libxdp.so.1", "libxdp_set_print");
    snprintf(devargs, PORT_DEVARGS_MAX, "iface=%s,queue_count=%u", port->params.device,
             port->layout.queue_count);
    if (port->params.shared)
        sharing_prepare(port, devargs);
}

static struct rte_mempool *xdp_create_rx_pool(struct port_queue *queue)
{
    return pool_create_paged(UMEM_FRAMES, queue->index, queue->port->socket_id);
}

/* Without its socket a queue still works, and naps instead of sleeping. */
static bool xdp_attach(struct port *port, struct port_error *error)
{
    (void)error;
    int sockets[RTE_MAX_LCORE];
    if (interface_find_sockets(AF_XDP, NULL, sockets, RTE_DIM(sockets)) == port->queue_count)
        for (unsigned i = 0; i < port->queue_count; i++)
            port->queues[i]->frames_fd = sockets[i];
    return true;
}

const struct driver driver_af_xdp = {
    .name = "af_xdp",
    .vdev_name = "net_af_xdp0",
    .library = "af_xdp",
    .rx_descriptors = 2 * RING_FRAMES,
    .tx_descriptors = RING_FRAMES,
    .on_interface = true,
    .shares_mbufs = true,
    .check_params = xdp_check_params,
    .preflight = xdp_preflight,
    .plan = xdp_plan,
    .prepare = xdp_prepare,
    .create_rx_pool = xdp_create_rx_pool,
    .attach = xdp_attach,
};
