/*
 * The latest prefix flushes, as hashes. The store forgets a prefix once its items are gone, but a
 * miniature cache holds no keys, and learns that an item was flushed only when a client misses it.
 * Part of the duel. Cores race on it without a lock: a lost flush costs a little of the accuracy.
 */
#pragma once

#include "slab/base/sync.h"
#include "slab/request.h"

#define FLUSH_LOG_SLOTS 4096

/* It starts zeroed. */
struct flush_log {
    uint32_t count; /* flushes are numbered from 1 */
    uint64_t lengths[(STORE_KEY_MAX + 64) / 64];
    uint64_t slots[FLUSH_LOG_SLOTS]; /* half of a prefix's hash, over the number of its flush */
};

void flush_log_add(struct flush_log *log, const char *prefix, uint32_t length);
/* The number of the last flush that covers the key, or 0. */
uint32_t flush_log_find(const struct flush_log *log, const char *key, uint32_t length);
