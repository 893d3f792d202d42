/*
 * Keeps the kernel from handling the packets that are addressed to us.
 *
 * A packet socket gets copies, and the kernel goes on to route each original, fail, and drop it. So
 * we attach a BPF program to the interface, behind the sockets, that drops them at once. It lasts
 * as long as its descriptor, so not even a crash leaves it behind. For the control thread.
 */
#pragma once

#include "dataplane/port/port.h"

/* All zeros is no claim. */
struct packet_claim {
    unsigned count;
    int links[2];
    unsigned calls;
};

/* It needs Linux 6.6 and CAP_BPF. Without them we serve all the same, and the log says so. */
void packet_claim_open(struct packet_claim *claim, const struct port_params *params);
/* Gives the claim up if the host has since taken one of our addresses. */
void packet_claim_maintain(struct packet_claim *claim, const struct port_params *params);
void packet_claim_close(struct packet_claim *claim);
