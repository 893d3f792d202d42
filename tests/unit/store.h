/* A store for the tests of what lies above it: one core, on ordinary pages. Needs the EAL. */
#pragma once

#include <stdio.h>
#include <stdlib.h>

#include "slab/store.h"

/* The caller gives the sizes, and destroys the store. Aborts if it cannot be made. */
static inline struct store *test_store_create(struct store_params params, struct store_time now)
{
    struct store_message error;
    params.hugepages = STORE_HUGEPAGES_OFF;
    params.numa_node = -1;
    params.core_count = 1;
    struct store *store = store_create(&params, now, &error);
    if (!store) {
        fprintf(stderr, "%s\n", error.text);
        abort();
    }
    return store;
}
