/*
 * What slabwire-capture and the appliance say to each other, over an abstract unix socket.
 *
 * The tool sends one request. The appliance answers with messages: frames, then one that ends the
 * capture. It ends when the time is up, or when the tool closes its side.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>

#define CAPTURE_SOCKET_PREFIX "slabwire/capture/" /* and the process id */
#define CAPTURE_WIRE_VERSION 1
#define CAPTURE_SECONDS_MAX 3600

struct capture_request {
    uint32_t version;
    uint32_t snap_bytes;
    uint32_t seconds;
};

enum capture_message_kind {
    CAPTURE_MESSAGE_STARTED,
    CAPTURE_MESSAGE_FRAME,   /* a struct capture_frame */
    CAPTURE_MESSAGE_ENDED,   /* a uint64_t: the frames that were missed */
    CAPTURE_MESSAGE_REFUSED, /* why, as text */
};

struct capture_message {
    uint32_t kind;
    uint32_t length; /* of what follows */
};

static inline socklen_t capture_socket_address(long pid, struct sockaddr_un *address)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    int length = snprintf(address->sun_path + 1, sizeof(address->sun_path) - 1,
                          CAPTURE_SOCKET_PREFIX "%ld", pid);
    return (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + (size_t)length);
}
