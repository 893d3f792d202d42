/*
 * The ethdev port: its driver's arguments, its queues and mbuf pool, and the steering of each flow
 * to one core. The port owns the pool. A port_queue belongs to one core; the rest is for the
 * control thread.
 */
#pragma once

#include <stddef.h>

#include "dataplane/net/address.h"
#include "dataplane/net/device.h"

#define PORT_DEVARGS_MAX 1280 /* our device arguments and the operator's */

enum port_driver {
    PORT_DRIVER_PCI,
    PORT_DRIVER_AF_PACKET,
    PORT_DRIVER_AF_XDP,
    PORT_DRIVER_VIRTIO_USER,
    PORT_DRIVER_VHOST,
    PORT_DRIVER_MEMIF,
};

struct port_params {
    enum port_driver driver;
    const char *device;
    const char *arguments; /* DPDK's device arguments; may be NULL or empty */
    unsigned core_count;
    uint16_t mtu;            /* 0: the interface's own where it has one, or 1500 */
    bool tagged;             /* frames carry a VLAN tag */
    bool sleeps;             /* cores will call port_sleep() */
    bool shared;             /* with the host: frames come once port_share() has said which */
    uint64_t ring_bytes_max; /* for the kernel's rings, as far as they can shrink; 0: no bound */
    uint32_t mbufs_kept_max; /* for each core: how many the network stack may hold */
    /*
     * Ours; either may be unset. They seed a virtual link's MAC, and the host must not hold them.
     */
    struct net_address ipv4;
    struct net_address ipv6;
};

/* What went wrong and what to do about it, in a sentence or two for the operator. */
struct port_error {
    const char *setting; /* the YAML key at fault, or NULL */
    char text[384];
};

struct port_plan {
    uint64_t heap_bytes;   /* pools and rings, from the EAL heap */
    uint64_t kernel_bytes; /* rings that the kernel keeps for the driver */
    uint64_t ring_bytes;   /* the part of that which is there from the start */
    uint64_t spare_bytes;  /* ordinary pages for more mbufs, not resident until a load needs them */
};

/* Needs no EAL, privilege or device; it takes the MTU from the interface if that is there. */
struct port_plan port_plan(const struct port_params *params);
/* The room for a frame in each mbuf. */
uint32_t port_mbuf_bytes(const struct port_params *params);

/* What the port asks of the EAL, found out before it starts. */
struct port_needs {
    bool hugepages;   /* the driver cannot work without */
    int numa_node;    /* the device's, or -1 */
    char library[32]; /* a virtual device's driver, as in "librte_net_vhost"; empty for PCI */
    unsigned argument_count;
    char arguments[20][PORT_DEVARGS_MAX];
};

/* Refuses what could work on no machine. It needs no device and no privilege. */
bool port_check_params(const struct port_params *params, struct port_error *error);

/* Checks the device and our privileges, so that the EAL never has to fail. Changes nothing. */
bool port_preflight(const struct port_params *params, struct port_needs *needs,
                    struct port_error *error);

/* Probes, configures and starts the device. Returns NULL with the error. */
struct port *port_open(const struct port_params *params, struct port_error *error);
/* Once no core uses it, and every mbuf is back. */
void port_close(struct port *port);

struct share_terms;
/* For a shared port, and again whenever the terms change. On failure errno says why. */
bool port_share(struct port *port, const struct share_terms *terms);

/* Follows the link, and restarts a device that asks or hangs. Call it every 100 ms or so. */
void port_maintain(struct port *port);

/* Any thread. The generation goes up each time the link comes up. */
bool port_link_is_up(const struct port *port);
uint32_t port_link_generation(const struct port *port);
/* Any thread. Whether frames have waited for seconds in one direction, and none got through. */
bool port_is_stuck(const struct port *port);

struct port_queue *port_queue(struct port *port, unsigned core_index);
const struct net_device *port_queue_device(const struct port_queue *queue);

/* Frames for this core: all of a TCP flow's go to the same one. Call it every turn. */
unsigned port_receive(struct port_queue *queue, struct rte_mbuf **frames, unsigned capacity);

/* Gives up the CPU until a frame may have come, port_wake() is called, or the time has passed. */
void port_sleep(struct port_queue *queue, uint32_t timeout_us);
/* Any thread. Costs a system call only if the core is asleep. */
void port_wake(struct port_queue *queue);
