/*
 * Puts IP datagrams together from fragments, in a fixed number of buffers for each core. Fragments
 * are copied, so that they hold no mbuf. For the net_core's own thread, but a finished frame may be
 * freed by any, even after its core is gone.
 */
#pragma once

#include "dataplane/net/input.h"

/* A burst may finish 32 datagrams, whose buffers are in use until the turn ends. */
#define REASSEMBLY_BUFFERS 48
#define REASSEMBLY_TIMEOUT_US (2ULL * NET_SECOND_US)
/* What an mbuf can describe, less our longest headers, in whole blocks of 8. */
#define REASSEMBLY_PAYLOAD_MAX 65472

struct fragment {
    uint32_t id;
    uint32_t offset;
    bool more;
};

uint64_t reassembly_plan_bytes(void);
struct reassembly *reassembly_create(void);
void reassembly_destroy(struct reassembly *reassembly);

/* Sets in->whole to a frame with no options or extension headers, if this was the last piece. */
void reassembly_input(struct net_core *core, struct inbound *in, struct fragment fragment);
void reassembly_expire(struct net_core *core);
