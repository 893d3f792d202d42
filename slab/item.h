/* An item, as readers see it. The store owns its memory; slab/core.h says how long it is valid. */
#pragma once

#include <stdint.h>

struct item;

const char *item_key(const struct item *item);
uint32_t item_key_length(const struct item *item);
uint32_t item_value_length(const struct item *item);
uint32_t item_client_flags(const struct item *item);
uint64_t item_cas(const struct item *item);

/* The value if it lies in one piece, or NULL if it is a chain of chunks. No CRLF follows it. */
const char *item_value(const struct item *item);
