/*
 * A core's counters, which slab/stats.h gives summed. Only that core writes them. An item may be
 * counted in by one core and out by another, so a counter can wrap below zero; only sums mean
 * anything.
 */
#pragma once

#include "slab/memory/class.h"
#include "slab/stats.h"

#define SIZES_FINE_STEP 8
#define SIZES_MIDDLE_STEP 32
#define SIZES_MIDDLE_BYTES (UINT32_C(2) << 20)
#define SIZES_COARSE_STEP (UINT32_C(256) << 10)

struct class_counters {
    CACHE_ALIGNED uint64_t items;
    uint64_t main_items;
    uint64_t chunks;
    uint64_t bytes;
    uint64_t hits;
    uint64_t victims[2]; /* by queue, under rules that trust ghosts */
    uint64_t returns[2]; /* ghost hits, by the queue that had evicted the key */
    struct store_class_counters events;
};

struct core_counters {
    struct class_counters classes[STORE_CLASSES_MAX + 1];
    struct store_counters events;
    uint64_t read_hits, read_misses;
    uint64_t fine_sizes[STORE_SIZES_FINE_BYTES / SIZES_FINE_STEP + 1];
    uint32_t *large_sizes; /* by large_size_step() */
};

/* `sign` is 1 or -1. */
void count_item(struct memory_core *core, const struct item *item, uint64_t state, int sign);

/* So many more chunks, or fewer, for an item that is not linked yet. */
void count_chunks(struct memory_core *core, const struct item *item, int64_t chunks);

/* Any thread. Over all cores, and never below zero. */
#define counters_sum(memory, class_id, field) \
    counters_sum_at(memory, class_id, offsetof(struct class_counters, field))
uint64_t counters_sum_at(const struct memory *memory, unsigned class_id, size_t offset);
uint64_t counters_items(const struct memory *memory);

/* The place in the store's histogram of a size above STORE_SIZES_FINE_BYTES. */
uint32_t large_size_step(uint32_t bytes);
/* Any thread. The items at that place. */
uint32_t counters_large_size(const struct memory *memory, uint32_t step);
