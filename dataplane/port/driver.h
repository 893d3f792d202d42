/*
 * What differs from one value of port.driver to the next. All else goes through ethdev and is the
 * same for each. The calls are the control thread's, except `complete` and `transmit`.
 */
#pragma once

#include "dataplane/port/port.h"

#define PORT_MTU_MAX 9216

struct port;
struct port_queue;

/* How much of everything a port has. Worked out from the parameters alone. */
struct port_layout {
    uint16_t mtu;
    uint16_t mbuf_room_bytes; /* headroom included */
    unsigned queue_count;     /* pairs to ask the device for; it may have fewer */
    unsigned rx_descriptors;  /* mbufs in a receive ring; 0 if the driver copies */
    unsigned tx_descriptors;
    uint64_t ring_bytes_max;
};

struct driver {
    const char *name;      /* as in port.driver */
    const char *vdev_name; /* NULL on the PCI bus */
    const char *library;   /* librte_net_LIBRARY.so holds the driver */
    unsigned rx_descriptors;
    unsigned tx_descriptors;
    unsigned tx_mbufs;     /* that a transmit ring may keep, if it takes them from our pool */
    unsigned queues_max;   /* 0: no limit */
    bool on_interface;     /* port.device is the kernel's interface, which has the link and MTU */
    bool shares_mbufs;     /* the device reads and writes mbufs itself */
    bool offloads_sending; /* its transmit offloads are real, not done by the driver's code */
    bool has_interrupts;
    bool makes_up_mac;
    bool restores_tags;     /* `complete` puts stripped VLAN tags back */
    bool peer_picks_queues; /* a pair is only known to work once the peer has sent on it */
    bool reconnects;        /* when the link is lost, the device must be probed again */

    /* What needs no device; `preflight` follows only if this passes. */
    bool (*check_params)(const struct port_params *params, struct port_error *error);
    bool (*preflight)(const struct port_params *params, const struct port_layout *layout,
                      struct port_needs *needs, struct port_error *error);

    /* The rest may be NULL. */
    void (*plan)(const struct port_layout *layout, struct port_plan *plan);
    /* Clears the way for a virtual device, and writes its arguments. */
    void (*prepare)(const struct port *port, char devargs[PORT_DEVARGS_MAX]);
    /* The pool to receive into, if not the queue's own. The port frees it. */
    struct rte_mempool *(*create_rx_pool)(struct port_queue *queue);
    /* Once the device has started. `detach` follows even if this fails. */
    bool (*attach)(struct port *port, struct port_error *error);
    void (*detach)(struct port *port);
    /* Adds what the kernel has counted to the device's counters. */
    void (*maintain)(struct port *port);
    /*
     * Makes the frames that ethdev gave whole, or drops them, and returns how many are left. It may
     * put some off with port_hold().
     */
    unsigned (*complete)(struct port_queue *queue, struct rte_mbuf **frames, unsigned count);
    /* In place of rte_eth_tx_burst(). */
    unsigned (*transmit)(struct port_queue *queue, struct rte_mbuf **frames, unsigned count);
};

extern const struct driver driver_pci;
extern const struct driver driver_af_packet;
extern const struct driver driver_af_xdp;
extern const struct driver driver_virtio_user;
extern const struct driver driver_vhost;
extern const struct driver driver_memif;

const struct driver *driver_of(const struct port_params *params);
struct port_layout port_layout(const struct port_params *params);

void port_needs_add(struct port_needs *needs, const char *argument);
/* Has the EAL probe a device. `arguments` may be NULL or empty. */
void port_needs_allow(struct port_needs *needs, const char *device, const char *arguments);
