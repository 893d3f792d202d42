/*
 * Which MAC has which address. For the net_core's own thread.
 *
 * A reply goes to the MAC that its request came from, so the table is never waited for. It serves
 * what outlives a request: connections, and the gateways. Each path knows how old its own MAC is,
 * takes the table's when that is newer, and asks again when both are old.
 */
#pragma once

#include "dataplane/net/state.h"

/* After this long without word from a neighbour in use, we ask, once a second. */
#define NEIGHBOUR_FRESH_US (30ULL * NET_SECOND_US)
/* After this long its record may be evicted, and a gateway counts as gone. */
#define NEIGHBOUR_LIFETIME_US (120ULL * NET_SECOND_US)

/* An unwanted address, one that was merely overheard, is noted only if it has a record already. */
void neighbour_heard(struct net_core *core, const struct net_address *address, const uint8_t *mac,
                     bool wanted);
void neighbour_follow(struct net_core *core, struct net_path *path, bool doubted);
void neighbour_conflict(struct net_core *core, const struct net_address *ours, const uint8_t *mac);
void neighbour_announce(struct net_core *core);

/* Control thread. */
void neighbour_pin_gateways(struct net *net);
/* Copies their MACs from the table to the core. */
void neighbour_recall_gateways(struct net_core *core);
/* Once a second, on one core. */
void neighbour_watch_gateways(struct net_core *core);

/* The two protocols that say it on the wire. */
void arp_ask(struct net_core *core, uint32_t target);
void arp_announce(struct net_core *core);
void discovery_ask(struct net_core *core, const struct net_address *target);
void discovery_announce(struct net_core *core);
bool discovery_is_our_group(const struct net_core *core, const struct net_address *address);
