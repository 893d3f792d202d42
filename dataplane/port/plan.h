/* The sizes that port_plan() adds up and port_open() then uses. Keeps no state. */
#pragma once

#include "dataplane/port/driver.h"
#include "dataplane/port/pool.h"

/* Each core's pool. */
struct pool_params port_pool_params(const struct port_params *params,
                                    const struct port_layout *layout);
