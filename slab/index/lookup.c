#include "slab/index/buckets.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <rte_hash.h>
#include <rte_ring.h>

struct place {
    struct index_generation *generation;
    unsigned table;
    int32_t position;
    void *data;
};

uint64_t index_digest(const struct index *index, const char *bytes, uint32_t length)
{
    uint64_t digest = XXH3_64bits_withSecret(bytes, length, index->secret, sizeof(index->secret));
    /* rte_hash takes an empty slot for a match of the key 0. */
    return digest ? digest : 1;
}

static void *data_for(struct item *item)
{
    size_t end = (uintptr_t)item % RTE_CACHE_LINE_MIN_SIZE + sizeof(*item) + item_key_length(item) +
                 item_value_length(item);
    return (char *)item + RTE_MIN((end - 1) / RTE_CACHE_LINE_MIN_SIZE, (size_t)INDEX_MORE_LINES);
}

static bool search(struct index_generation *generation, uint64_t digest, struct place *place)
{
    place->generation = generation;
    place->table = index_route(generation, digest);
    if (!index_table_is_live(generation, place->table))
        return false;
    place->position = rte_hash_lookup_with_hash_data(generation->tables[place->table].hash, &digest,
                                                     (hash_sig_t)digest, &place->data);
    return place->position >= 0;
}

/* A miss in rte_hash ends with an acquire fence, which orders these searches and loads. */
static bool locate(const struct index *index, uint64_t digest, struct place *place)
{
    struct index_generation *current;
    do {
        current = acquire_load(&index->current);
        struct index_generation *previous = acquire_load(&current->previous);
        if ((previous && search(previous, digest, place)) || search(current, digest, place))
            return true;
    } while (current != acquire_load(&index->current));
    return false;
}

struct item *index_find(const struct index *index, uint64_t digest)
{
    struct place place;
    return locate(index, digest, &place) ? index_item(place.data) : NULL;
}

static struct lock *writer_lock(struct index_generation *generation, uint64_t digest)
{
    return &generation->writers[index_route(generation, digest)].lock;
}

void index_expect_change(const struct index *index, uint64_t digest)
{
    const struct index_generation *generation = acquire_load(&index->current);
    const unsigned table = index_route(generation, digest);
    __builtin_prefetch(&generation->writers[table], 1);
    if (!index_table_is_live(generation, table) || !generation->tables[table].free_entries)
        return;
    __builtin_prefetch(&generation->tables[table].free_entries->prod, 1);
    __builtin_prefetch(&generation->tables[table].free_entries->cons, 1);
}

/* Under the table's lock, so no key is between buckets. */
static bool has_digest(struct index_generation *generation, uint64_t digest)
{
    const unsigned number = index_route(generation, digest);
    const struct index_table *table = &generation->tables[number];
    struct place place;
    return index_table_is_live(generation, number) &&
           (!table->buckets || shows_signature(generation, table, digest)) &&
           search(generation, digest, &place);
}

static bool put(struct index_generation *generation, uint64_t digest, void *data)
{
    const struct index_table *table = &generation->tables[index_route(generation, digest)];
    const hash_sig_t hash =
        table->buckets ? roomier_hash(generation, table, digest) : (hash_sig_t)digest;
    return rte_hash_add_key_with_hash_data(table->hash, &digest, hash, data) == 0;
}

/* A new key goes to the old generation until its table in the new one is open. */
static struct index_generation *home_of(struct index_generation *current,
                                        struct index_generation *previous, uint64_t digest)
{
    return !previous || index_table_is_live(current, index_route(current, digest)) ? current
                                                                                   : previous;
}

/*
 * The old table's lock is taken too, so that a writer that has yet to notice the new generation, or
 * that its new table is open, either finishes first or sees it here.
 */
enum index_result index_add(struct index *index, uint64_t digest, struct item *item)
{
    for (;;) {
        struct index_generation *current = acquire_load(&index->current);
        struct index_generation *previous = acquire_load(&current->previous);
        if (previous)
            lock_take(writer_lock(previous, digest));
        lock_take(writer_lock(current, digest));

        bool outdated = current != acquire_load(&index->current);
        enum index_result result = INDEX_TAKEN;
        if (!outdated && !(previous && has_digest(previous, digest)) &&
            !has_digest(current, digest))
            result = put(home_of(current, previous, digest), digest, data_for(item)) ? INDEX_ADDED
                                                                                     : INDEX_FULL;

        lock_release(writer_lock(current, digest));
        if (previous)
            lock_release(writer_lock(previous, digest));
        if (!outdated)
            return result;
    }
}

/* For a key whose item is locked. NULL if it takes a real search. */
static struct index_entry *entry_at_a_glance(const struct index_generation *generation,
                                             uint64_t digest)
{
    if (acquire_load(&generation->previous))
        return NULL;
    const struct index_table *table = &generation->tables[index_route(generation, digest)];
    if (!table->buckets)
        return NULL;
    const struct index_bucket *bucket =
        bucket_for(generation, table, likely_hash(generation, table, digest));
    const uint32_t found = matches(bucket, signature_of(digest));
    const uint32_t number =
        found ? acquire_load(&bucket->entry_numbers[__builtin_ctz(found) / 2]) : 0;
    return number && entry_has_digest(&table->entries[number - 1], digest)
               ? &table->entries[number - 1]
               : NULL;
}

/*
 * Cuckoo moves shift a key between buckets but leave its entry in place, and the item's lock keeps
 * the entry from being deleted. So an overwrite needs no lock on the table, and scales with cores.
 */
void index_replace(struct index *index, uint64_t digest, struct item *item)
{
    struct index_entry *entry = entry_at_a_glance(acquire_load(&index->current), digest);
    if (likely(entry)) {
        release_store(&entry->data, data_for(item));
        return;
    }
    struct place place;
    if (!locate(index, digest, &place))
        return;
    struct index_entry *entries = place.generation->tables[place.table].entries;
    if (entries) {
        release_store(&entries[place.position].data, data_for(item));
        return;
    }
    lock_take(writer_lock(place.generation, digest));
    put(place.generation, digest, data_for(item));
    lock_release(writer_lock(place.generation, digest));
}

/*
 * The entry is free for reuse at once. A reader still on it may come away with another key's item,
 * which it takes for a miss; and its key was indeed absent at some time during the lookup.
 */
static void erase(const struct place *place, uint64_t digest)
{
    const struct index_table *table = &place->generation->tables[place->table];
    const hash_sig_t hash =
        table->buckets ? likely_hash(place->generation, table, digest) : (hash_sig_t)digest;
    struct lock *lock = &place->generation->writers[place->table].lock;
    lock_take(lock);
    __atomic_thread_fence(__ATOMIC_RELEASE);
    const int32_t position = rte_hash_del_key_with_hash(table->hash, &digest, hash);
    if (position >= 0)
        rte_hash_free_key_with_position(table->hash, position);
    lock_release(lock);
}

void index_remove(struct index *index, uint64_t digest)
{
    /* The item's lock keeps the key from being carried over, so one generation needs no search. */
    struct place place = {.generation = acquire_load(&index->current)};
    place.table = index_route(place.generation, digest);
    if (likely(!acquire_load(&place.generation->previous)) || locate(index, digest, &place))
        erase(&place, digest);
}

bool index_carry_over(struct index *index, uint64_t digest)
{
    struct index_generation *current = acquire_load(&index->current);
    struct place place;
    if (!search(acquire_load(&current->previous), digest, &place))
        return true;

    lock_take(writer_lock(current, digest));
    bool added = put(current, digest, place.data);
    lock_release(writer_lock(current, digest));
    if (added)
        erase(&place, digest);
    return added;
}

unsigned index_rivals(struct index *index, uint64_t digest, struct item *rivals[INDEX_BUCKET_SLOTS])
{
    struct index_generation *current = acquire_load(&index->current);
    struct index_generation *home = home_of(current, acquire_load(&current->previous), digest);
    const struct index_table *table = &home->tables[index_route(home, digest)];
    /* From the digest's own bucket on: a slot there helps even when cuckoo paths have run out. */
    uint32_t cursor = (uint32_t)digest * INDEX_BUCKET_SLOTS & (home->layout.slot_count - 1);
    unsigned count = 0;
    lock_take(writer_lock(home, digest));
    for (unsigned tries = 0; tries < INDEX_BUCKET_SLOTS; tries++) {
        const void *key;
        void *data;
        if (rte_hash_iterate(table->hash, &key, &data, &cursor) >= 0)
            rivals[count++] = index_item(data);
        else
            cursor = 0;
    }
    lock_release(writer_lock(home, digest));
    return count;
}
