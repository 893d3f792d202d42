/* What the log says of a configuration. Control thread. */
#pragma once

#include "app/appliance.h"

void ready_set_log_level(unsigned verbosity);

/* Flags that were ignored, and choices that work but cost speed. */
void ready_log_notices(const struct config *config);

/* The one line that says that it serves, and where. */
void ready_log(const struct appliance *appliance);
