/* Listening sockets on the host. The caller owns them. Control thread only. */
#pragma once

#include "config/config.h"

#define HOST_SOCKETS_MAX 8 /* addresses that one name may stand for */

struct host_sockets {
    unsigned count;
    int descriptors[HOST_SOCKETS_MAX]; /* non-blocking, bound, and listening if they are streams */
};

/* `key` is the setting that an error blames. `type` is SOCK_STREAM or SOCK_DGRAM. */
bool host_sockets_open(const struct config *config, const char *key,
                       const struct config_endpoint *endpoint, int type,
                       struct host_sockets *sockets, struct config_message *error);
