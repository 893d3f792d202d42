/*
 * What the two services have in common. A service joins a transport to the protocol engine:
 * stream.h for TCP, datagram.h for UDP. Plain values, for any thread.
 */
#pragma once

#include <stdint.h>

struct service_params {
    uint32_t udp_reply_max_bytes;
    uint32_t stall_seconds; /* a connection may hold memory without progress; see proto.h */
    uint32_t idle_seconds;  /* a connection may stay silent; 0: for ever */
};
