/* Bytes that somebody else owns. */
#pragma once

#include <stdint.h>

struct span {
    const char *bytes;
    uint32_t length;
};
