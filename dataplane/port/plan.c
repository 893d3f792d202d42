/* What can be known before the EAL starts: sizes, and whether the port can be opened at all. */
#include "dataplane/port/plan.h"

#include <stdio.h>

#include <rte_ether.h>

#include "dataplane/port/error.h"
#include "dataplane/port/interface.h"
#include "dataplane/port/state.h"
#include "dataplane/port/steering.h"

#define POOL_CACHE_MBUFS 256
#define POOL_READY_MBUFS 768
#define DESCRIPTOR_BYTES_MAX 128 /* with the driver's own record of it */
#define DRIVER_BYTES (512 << 10)

const struct driver *driver_of(const struct port_params *params)
{
    static const struct driver *const drivers[] = {
        [PORT_DRIVER_PCI] = &driver_pci,       [PORT_DRIVER_AF_PACKET] = &driver_af_packet,
        [PORT_DRIVER_AF_XDP] = &driver_af_xdp, [PORT_DRIVER_VIRTIO_USER] = &driver_virtio_user,
        [PORT_DRIVER_VHOST] = &driver_vhost,   [PORT_DRIVER_MEMIF] = &driver_memif,
    };
    return drivers[params->driver];
}

struct port_layout port_layout(const struct port_params *params)
{
    const struct driver *driver = driver_of(params);
    struct port_layout layout = {
        .mtu = params->mtu,
        .queue_count = params->core_count,
        .rx_descriptors = driver->rx_descriptors,
        .tx_descriptors = driver->tx_descriptors,
        .ring_bytes_max = params->ring_bytes_max ? params->ring_bytes_max : UINT64_MAX,
    };
    if (!layout.mtu && driver->on_interface && params->device)
        layout.mtu = interface_mtu(params->device);
    layout.mtu = layout.mtu ? RTE_MIN(layout.mtu, PORT_MTU_MAX) : RTE_ETHER_MTU;

    if (driver->queues_max)
        layout.queue_count = RTE_MIN(layout.queue_count, driver->queues_max);
    if (params->driver == PORT_DRIVER_AF_XDP && params->device)
        layout.queue_count = RTE_MIN(layout.queue_count, interface_rx_queue_count(params->device));

    /* ixgbe counts its buffers in whole KiB, and wants room for two tags in each. */
    unsigned frame_bytes = layout.mtu + RTE_ETHER_HDR_LEN + RTE_ETHER_CRC_LEN + 2 * RTE_VLAN_HLEN;
    frame_bytes = RTE_MAX(RTE_ALIGN_CEIL(frame_bytes, 1024U), 2048U);
    layout.mbuf_room_bytes = (uint16_t)(frame_bytes + RTE_PKTMBUF_HEADROOM);
    return layout;
}

uint32_t port_mbuf_bytes(const struct port_params *params)
{
    return port_layout(params).mbuf_room_bytes - RTE_PKTMBUF_HEADROOM;
}

struct pool_params port_pool_params(const struct port_params *params,
                                    const struct port_layout *layout)
{
    const struct driver *driver = driver_of(params);
    /* A cache runs to one and a half times its size. The control thread has one too. */
    unsigned cached = POOL_CACHE_MBUFS * 3 / 2;
    unsigned steered = params->core_count > 1 ? PORT_INBOX_FRAMES : 0;
    unsigned core_mbufs =
        params->mbufs_kept_max + PORT_BACKLOG_FRAMES + 4 * PORT_BURST_MAX + cached + steered;
    unsigned count = params->core_count * core_mbufs + cached;

    struct pool_params pool = {.cache_count = POOL_CACHE_MBUFS,
                               .room_bytes = layout->mbuf_room_bytes,
                               .for_dma = !driver->vdev_name};
    if (driver->shares_mbufs && !driver->create_rx_pool) {
        pool.ready_count =
            count + layout->queue_count * (layout->rx_descriptors + driver->tx_mbufs);
    } else {
        pool.ready_count = params->core_count * POOL_READY_MBUFS;
        pool.spare_count = count - pool.ready_count;
    }
    return pool;
}

struct port_plan port_plan(const struct port_params *params)
{
    struct port_layout layout = port_layout(params);
    struct pool_params pool = port_pool_params(params, &layout);
    uint64_t descriptors = layout.rx_descriptors + layout.tx_descriptors;
    uint64_t core_bytes = sizeof(struct port_queue) + descriptors * DESCRIPTOR_BYTES_MAX +
                          2 * sizeof(void *) * PORT_INBOX_FRAMES;
    struct port_plan plan = {
        .heap_bytes = pool_heap_bytes(&pool) + params->core_count * core_bytes +
                      sizeof(struct steering) + DRIVER_BYTES,
        .spare_bytes = pool_spare_bytes(&pool),
    };
    const struct driver *driver = driver_of(params);
    if (driver->plan)
        driver->plan(&layout, &plan);
    return plan;
}

void port_needs_add(struct port_needs *needs, const char *argument)
{
    RTE_VERIFY(needs->argument_count < RTE_DIM(needs->arguments));
    snprintf(needs->arguments[needs->argument_count++], sizeof(needs->arguments[0]), "%s",
             argument);
}

void port_needs_allow(struct port_needs *needs, const char *device, const char *arguments)
{
    char text[PORT_DEVARGS_MAX];
    bool has_arguments = arguments && arguments[0];
    snprintf(text, sizeof(text), "%s%s%s", device, has_arguments ? "," : "",
             has_arguments ? arguments : "");
    port_needs_add(needs, "-a");
    port_needs_add(needs, text);
}

bool port_check_params(const struct port_params *params, struct port_error *error)
{
    const struct driver *driver = driver_of(params);
    if (!params->device || !params->device[0])
        return port_fail(error, "port.device", "the %s driver needs a device; name one",
                         driver->name);
    /* DPDK would read these as the start of more arguments. */
    if (strpbrk(params->device, ",=[]"))
        return port_fail(error, "port.device",
                         "'%.200s' has a comma, bracket or equals sign in it; use a name without",
                         params->device);
    if (params->mtu > PORT_MTU_MAX)
        return port_fail(error, "port.mtu", "%u is too large; the most is %u", params->mtu,
                         PORT_MTU_MAX);
    return driver->check_params(params, error);
}

bool port_preflight(const struct port_params *params, struct port_needs *needs,
                    struct port_error *error)
{
    const struct driver *driver = driver_of(params);
    *needs = (struct port_needs){.numa_node = -1};
    if (!port_check_params(params, error))
        return false;
    if (driver->vdev_name) {
        port_needs_add(needs, "--no-pci");
        port_needs_add(needs, "--iova-mode=va");
        snprintf(needs->library, sizeof(needs->library), "librte_net_%s", driver->library);
    }
    struct port_layout layout = port_layout(params);
    return driver->preflight(params, &layout, needs, error) &&
           (!params->shared || sharing_preflight(params, error));
}
