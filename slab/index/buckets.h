/*
 * Reads the buckets of an rte_hash table, whose layout tables.c has made sure of. Only rte_hash
 * writes them. For serving cores.
 */
#pragma once

#include <rte_vect.h>

#include "slab/index/index.h"

/* Two bits for each slot that has the signature. */
static inline uint32_t matches(const struct index_bucket *bucket, uint16_t signature)
{
#ifdef __SSE2__
    return (uint32_t)_mm_movemask_epi8(_mm_cmpeq_epi16(
        _mm_load_si128((const __m128i *)bucket->signatures), _mm_set1_epi16((short)signature)));
#elif defined(__aarch64__)
    const uint16x8_t bits = {3, 3 << 2, 3 << 4, 3 << 6, 3 << 8, 3 << 10, 3 << 12, 3 << 14};
    return vaddvq_u16(
        vandq_u16(vceqq_u16(vld1q_u16(bucket->signatures), vdupq_n_u16(signature)), bits));
#else
    uint32_t found = 0;
    for (unsigned slot = 0; slot < INDEX_BUCKET_SLOTS; slot++)
        found |= (uint32_t)(relaxed_load(&bucket->signatures[slot]) == signature) << 2 * slot;
    return found;
#endif
}

static inline uint16_t signature_of(uint64_t digest)
{
    return (uint16_t)(digest >> 16);
}

/*
 * A key has two buckets, and rte_hash fills the first that its hash names. This hash names the same
 * two in the other order.
 */
static inline uint32_t swapped_hash(uint32_t hash)
{
    return hash ^ signature_of(hash);
}

/* The first that the hash names. */
static inline const struct index_bucket *bucket_for(const struct index_generation *generation,
                                                    const struct index_table *table, uint32_t hash)
{
    return &table->buckets[hash & (generation->layout.slot_count / INDEX_BUCKET_SLOTS - 1)];
}

static inline bool shows_signature(const struct index_generation *generation,
                                   const struct index_table *table, uint64_t digest)
{
    const uint32_t hash = (uint32_t)digest;
    return matches(bucket_for(generation, table, hash), signature_of(digest)) |
           matches(bucket_for(generation, table, swapped_hash(hash)), signature_of(digest));
}

/* The hash whose first bucket most likely has the key. */
static inline uint32_t likely_hash(const struct index_generation *generation,
                                   const struct index_table *table, uint64_t digest)
{
    const uint32_t hash = (uint32_t)digest;
    return matches(bucket_for(generation, table, hash), signature_of(digest)) ? hash
                                                                              : swapped_hash(hash);
}

/*
 * The hash whose first bucket should take a new key: the primary, where lookups go first, unless
 * that is nearly full and the other is emptier. rte_hash would sooner move other keys out of a full
 * first bucket than use the second. If both are full, this fetches the buckets that it will try.
 */
static inline uint32_t roomier_hash(const struct index_generation *generation,
                                    const struct index_table *table, uint64_t digest)
{
    const uint32_t hash = (uint32_t)digest;
    const struct index_bucket *first = bucket_for(generation, table, hash);
    const uint32_t first_room = matches(first, 0);
    const uint32_t second_room = matches(bucket_for(generation, table, swapped_hash(hash)), 0);
    if (!(first_room | second_room))
        for (unsigned slot = 0; slot < INDEX_BUCKET_SLOTS; slot++)
            __builtin_prefetch(bucket_for(generation, table, hash ^ first->signatures[slot]));
    const int first_slots = __builtin_popcount(first_room) / 2;
    const int second_slots = __builtin_popcount(second_room) / 2;
    return second_slots > 3 * first_slots && first_slots < 2 ? swapped_hash(hash) : hash;
}

/* rte_hash may be giving the entry to another key. So only a locked key is sure to stay. */
static inline bool entry_has_digest(const struct index_entry *entry, uint64_t digest)
{
    return relaxed_load(&entry->digest) == digest;
}
