/*
 * Sending on one of the kernel's interfaces. DPDK's driver has a ring for that, but over veth the
 * kernel then takes a page and copies again for each frame, and the ring cannot ask for
 * segmentation. One sendmmsg() a burst is the same number of system calls, and has neither fault.
 *
 * A sender is one core's. The control thread opens and closes it.
 */
#pragma once

#include <stdbool.h>

struct rte_mbuf;

#define PACKET_SENDER_SEGMENTS_MAX 44 /* 64 KiB of 1,460 bytes each */

struct packet_sender {
    int queued_fd; /* through the interface's queueing discipline */
    int direct_fd; /* past it */
    bool queues;   /* which of the two is in use */
};

/* On failure errno says why, and the sender must still be closed. */
bool packet_sender_open(struct packet_sender *sender, const char *interface);
void packet_sender_close(struct packet_sender *sender);

/*
 * Like rte_eth_tx_burst(): frees the first so many frames and returns that number, and never
 * blocks. Adds to `refused` those among them that the kernel dropped.
 */
unsigned packet_sender_send(struct packet_sender *sender, struct rte_mbuf **frames, unsigned count,
                            unsigned *refused);
