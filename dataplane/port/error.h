/* Reporting a port_error. The caller owns it. Any thread. */
#pragma once

#include "dataplane/port/port.h"

/* Fills in the error. Returns false, for the caller to pass on. */
bool port_fail(struct port_error *error, const char *setting, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
