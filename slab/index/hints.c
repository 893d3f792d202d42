/*
 * Bulk lookups. rte_hash's own take one table at a time, so each further table would cost a burst
 * two more rounds of cache misses. These read the buckets and entries of all tables side by side,
 * in the order and with the barriers of rte_hash's lock-free readers. tables.c has made sure of the
 * layout, and no answer depends on it: whoever uses a hint compares the item's key, and asks
 * rte_hash if there is none.
 */
#include <rte_hash.h>

#include "slab/index/buckets.h"

struct probe {
    const struct index_bucket *buckets[2];
    const struct index_entry *entry; /* first the table's entry 0, which no key has */
};

static inline struct probe start_probe(const struct index_table *table, uint32_t bucket_mask,
                                       uint64_t digest)
{
    const uint32_t primary = (uint32_t)digest & bucket_mask;
    const uint32_t secondary = (primary ^ signature_of(digest)) & bucket_mask;
    __builtin_prefetch(&table->buckets[primary]);
    __builtin_prefetch(&table->buckets[secondary]);
    return (struct probe){{&table->buckets[primary], &table->buckets[secondary]},
                          table->entries - 1};
}

/* Only the first slot with the signature: another key has it too in one of 4,000 lookups. */
static inline void find_entry(struct probe *probe, uint64_t digest)
{
    const uint32_t found = matches(probe->buckets[0], signature_of(digest)) |
                           matches(probe->buckets[1], signature_of(digest)) << 16;
    const unsigned slot = (unsigned)__builtin_ctz(found | 1U << 31) / 2;
    const struct index_bucket *bucket = probe->buckets[slot / INDEX_BUCKET_SLOTS];
    probe->entry += acquire_load(&bucket->entry_numbers[slot % INDEX_BUCKET_SLOTS]) & -!!found;
    __builtin_prefetch(probe->entry);
}

static void ask_tables(const struct index_generation *generation, const uint64_t *digests,
                       unsigned count, void **data)
{
    for (unsigned i = 0; i < count; i++) {
        const unsigned table = index_route(generation, digests[i]);
        void *found;
        if (index_table_is_live(generation, table) &&
            rte_hash_lookup_with_hash_data(generation->tables[table].hash, &digests[i],
                                           (hash_sig_t)digests[i], &found) >= 0)
            data[i] = found;
    }
}

/* Fills in the data of the digests that it finds. */
static void search(const struct index_generation *generation, const uint64_t *digests,
                   unsigned count, void **data)
{
    static const struct index_bucket no_bucket;
    static const struct index_entry no_entry;
    const unsigned first = acquire_load(&generation->drained);
    const unsigned live = acquire_load(&generation->opened) - first;
    /* Read after `opened`: it falls before a table that cannot be read is opened. */
    if (unlikely(!relaxed_load(&generation->readable))) {
        ask_tables(generation, digests, count, data);
        return;
    }

    const uint32_t bucket_mask = generation->layout.slot_count / INDEX_BUCKET_SLOTS - 1;
    struct probe probes[INDEX_BULK_MAX];
    for (unsigned i = 0; i < count; i++) {
        const unsigned table = index_route(generation, digests[i]);
        if (likely(table - first < live))
            probes[i] = start_probe(&generation->tables[table], bucket_mask, digests[i]);
        else
            probes[i] = (struct probe){{&no_bucket, &no_bucket}, &no_entry};
    }
    for (unsigned i = 0; i < count; i++)
        find_entry(&probes[i], digests[i]);
    for (unsigned i = 0; i < count; i++) {
        void *found = acquire_load(&probes[i].entry->data);
        data[i] = entry_has_digest(probes[i].entry, digests[i]) ? found : data[i];
    }
}

static void search_both(const struct index_generation *current, const uint64_t *digests,
                        unsigned count, void **data)
{
    const struct index_generation *previous = acquire_load(&current->previous);
    memset(data, 0, count * sizeof(*data));
    if (unlikely(previous))
        search(previous, digests, count, data);
    search(current, digests, count, data);
}

void index_find_bulk(const struct index *index, const uint64_t *digests, unsigned count,
                     void **data)
{
    search_both(acquire_load(&index->current), digests, count, data);
}

void index_warm(const struct index_generation *generation, const uint64_t *digests, unsigned count)
{
    void *data[INDEX_BULK_MAX];
    search_both(generation, digests, count, data);
}
