/* The file that holds the arena, and keeps the items over a restart. For the control thread. */
#pragma once

#include "slab/store.h"

struct state_file {
    char *pages; /* NULL without a file */
};
