/* Sizes that follow from the parameters alone. Pure functions. */
#pragma once

#include "slab/store.h"

static inline uint32_t plan_page_bytes(const struct store_params *params)
{
    return params->page_bytes / STORE_CHUNK_ALIGN_BYTES * STORE_CHUNK_ALIGN_BYTES;
}

static inline uint64_t plan_page_count(const struct store_params *params)
{
    return params->memory_bytes / plan_page_bytes(params);
}

/* The bits that number a chunk within any page. */
unsigned plan_slot_bits(const struct store_plan *plan);

/* The most pages that these settings can address. */
uint64_t plan_page_bound(const struct store_params *params, const struct store_plan *plan);
