/*
 * A core's share of the store's figures. Only that core writes it. An item may be counted in by one
 * core and out by another, so a share can wrap below zero; only sums mean anything.
 */
#pragma once

#include "slab/item.h"
#include "slab/stats.h"
#include "slab/sync.h"

#define SIZES_FINE_STEP 8
#define SIZES_MIDDLE_STEP 32
#define SIZES_MIDDLE_BYTES (UINT32_C(2) << 20)
#define SIZES_COARSE_STEP (UINT32_C(256) << 10)

struct class_tally {
    CACHE_ALIGNED uint64_t items;
    uint64_t main_items;
    uint64_t chunks;
    uint64_t bytes;
    uint64_t hits;       /* an item that is read all the time counts once a second */
    uint64_t returns[2]; /* ghost hits, by the queue that had evicted the key */
    struct store_class_counters counters;
};

struct tally {
    struct class_tally classes[STORE_CLASSES_MAX + 1];
    struct store_counters counters;
    uint64_t fine_sizes[STORE_SIZES_FINE_BYTES / SIZES_FINE_STEP + 1];
};

/* `sign` is 1 or -1. */
void tally_item(struct store_core *core, const struct item *item, uint64_t state, int sign);

/* Any thread. Over all cores, and never below zero. */
#define tally_sum(store, class_id, field) \
    tally_sum_at(store, class_id, offsetof(struct class_tally, field))
uint64_t tally_sum_at(const struct store *store, unsigned class_id, size_t offset);
uint64_t tally_items(const struct store *store);

/* The place in the store's histogram of a size above STORE_SIZES_FINE_BYTES. */
uint32_t tally_large_step(uint32_t bytes);
