/*
 * The ghosts: fingerprints of the keys that were evicted last, about as many as the cache has
 * items. A key that comes back while its ghost lingers was evicted too soon.
 *
 * A bucket is one word, a queue of four fingerprints. Cores race on it without a lock: a lost or
 * false ghost costs a little of the hit ratio and nothing else.
 */
#pragma once

#include "slab/sync.h"

#define GHOSTS_PER_BUCKET 4
#define GHOST_BITS 16

struct ghosts {
    uint64_t *buckets;
    uint64_t bucket_max;
    uint64_t bucket_count; /* 0 until the first eviction */
};

static inline uint64_t *ghost_bucket(const struct ghosts *ghosts, uint64_t digest)
{
    return &ghosts->buckets[(digest >> 32) * relaxed_load(&ghosts->bucket_count) >> 32];
}

static inline uint64_t ghost_fingerprint(uint64_t digest)
{
    return (uint16_t)digest ? (uint16_t)digest : 1;
}

static inline void ghost_add(struct ghosts *ghosts, uint64_t digest)
{
    uint64_t *bucket = ghost_bucket(ghosts, digest);
    relaxed_store(bucket, relaxed_load(bucket) << GHOST_BITS | ghost_fingerprint(digest));
}

/* Whether the key has a ghost, which is then gone. */
static inline bool ghost_take(struct ghosts *ghosts, uint64_t digest)
{
    uint64_t *bucket = ghost_bucket(ghosts, digest);
    uint64_t queue = relaxed_load(bucket);
    for (unsigned shift = 0; shift < GHOSTS_PER_BUCKET * GHOST_BITS; shift += GHOST_BITS) {
        if ((uint16_t)(queue >> shift) == ghost_fingerprint(digest)) {
            uint64_t newer = (UINT64_C(1) << shift) - 1;
            relaxed_store(bucket, (queue & newer) | (queue >> GHOST_BITS & ~newer));
            return true;
        }
    }
    return false;
}

/* A new size scatters the ghosts, so it follows the item count only in large steps. */
static inline void ghost_fit(struct ghosts *ghosts, uint64_t item_count)
{
    uint64_t wanted = RTE_MIN(item_count / GHOSTS_PER_BUCKET + 1, ghosts->bucket_max);
    uint64_t count = relaxed_load(&ghosts->bucket_count);
    if (wanted > count + count / 2 || wanted < count - count / 3)
        relaxed_store(&ghosts->bucket_count, wanted);
}
