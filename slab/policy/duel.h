/*
 * The duel: one miniature cache for each set of rules, all fed the requests for a hashed sample of
 * the keys, and a score of which one hits. More miniatures, of other sizes, give the hit-ratio
 * curve (curve.h). For serving cores.
 *
 * A core collects its sampled requests and plays them in batches, if no other core is playing. It
 * passes over a key that it has just reported, so reading a hot key writes nothing that is shared.
 */
#pragma once

#include "slab/memory/memory.h"
#include "slab/policy/curve.h"
#include "slab/policy/flush_log.h"
#include "slab/policy/miniature.h"

#define DUEL_BATCH 16
#define DUEL_RECENT_KEYS 64
#define DUEL_KNOWN_KEYS 16384
#define DUEL_MINIATURES (RULES + CURVE_MINIATURES)

enum request_kind {
    REQUEST_HIT,
    REQUEST_MISS,
    REQUEST_WRITE,
    REQUEST_TOUCH,
    REQUEST_DELETE,
};

struct duel_core {
    CACHE_ALIGNED unsigned count;
    uint32_t epoch;
    struct sampled_request {
        struct sampled_item item;
        enum request_kind kind;
        uint32_t flush; /* the key's item is gone, unless it was written after this flush */
    } requests[DUEL_BATCH];
    uint32_t recent[DUEL_RECENT_KEYS]; /* a tag, with the hits reported in its low bits */
};

struct duel {
    /* Read by every request, and seldom written. */
    uint64_t sample_bound; /* of 2^32; 0 while the cache is nearly empty */
    enum rules_id leader;

    CACHE_ALIGNED uint32_t epoch; /* changes whenever a small part of the sample has been written */

    CACHE_ALIGNED struct flush_log flush_log;

    CACHE_ALIGNED struct lock lock;
    uint32_t writes;
    uint64_t cas_floor;      /* of the last flush that the miniatures have had */
    uint32_t regrets[RULES]; /* misses beyond those of the best, of late */
    uint16_t origins[DUEL_KNOWN_KEYS];
    struct miniature miniatures[DUEL_MINIATURES]; /* the contestants, and then the curve's */
    struct curve curve;
    struct duel_core cores[];
};

/* Other bits of the digest choose buckets and fingerprints, so these are mixed from all. */
static inline uint32_t sample_hash(uint64_t digest)
{
    return (uint32_t)(digest * UINT64_C(0x9e3779b97f4a7c15) >> 32);
}

static inline bool duel_samples(const struct duel *duel, uint64_t digest)
{
    return sample_hash(digest) < relaxed_load(&duel->sample_bound);
}

/* With its cores, and the miniatures' tables after them. */
uint64_t duel_bytes(unsigned core_count);
/* The duel is zeroed. */
void duel_init(struct duel *duel, const struct memory *memory);
/* Sizes the sample to the number of items that the cache can hold, and updates the curve. */
void duel_fit(struct duel *duel, const struct memory *memory, bool adapts);

/* For keys of the sample. `item` is the one that was hit or written; or NULL, for a miss or a
 * delete. */
void duel_note_read(struct duel *duel, const struct memory_core *core, const struct store_key *key,
                    const struct item *item);
void duel_note_write(struct duel *duel, const struct memory_core *core, uint64_t digest,
                     const struct item *item);
void duel_note_touch(struct duel *duel, const struct memory_core *core, uint64_t digest,
                     uint64_t deadline_ms);
