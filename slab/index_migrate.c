/* Moves the keys of the previous generation of index tables into the current one. */
#include <rte_hash.h>

#include "slab/private.h"

#define SLICE_KEYS 16
#define SLICE_ENTRIES 128

/* 0 if the entry was never used. One whose key is gone may still hold its digest. */
static uint64_t digest_at(const struct index_table *table, uint32_t position)
{
    void *key;
    if (table->entries)
        return table->entries[position].digest;
    return rte_hash_get_key_with_position(table->hash, (int32_t)position, &key) == 0
               ? *(const uint64_t *)key
               : 0;
}

/*
 * Nothing is added to the previous generation, so a cursor over its entries meets every key. The
 * lock lets the last writer that did not know of the new generation finish first.
 */
static unsigned next_digests(struct index_migration *migration, struct index_generation *previous,
                             uint64_t *digests)
{
    struct lock *lock = &previous->writers[migration->table].lock;
    const struct index_table *table = &previous->tables[migration->table];
    unsigned count = 0;
    lock_take(lock);
    const bool empty = rte_hash_count(table->hash) == 0;
    const uint32_t end = RTE_MIN(migration->cursor + SLICE_ENTRIES, table->entry_count);
    while (!empty && count < SLICE_KEYS && migration->cursor < end) {
        digests[count] = digest_at(table, migration->cursor++);
        count += digests[count] != 0;
    }
    lock_release(lock);

    if (empty || migration->cursor == table->entry_count) {
        migration->table++;
        migration->cursor = 0;
    }
    return count;
}

static void prefetch_for_move(const struct store_core *core, const uint64_t *digests,
                              unsigned count)
{
    const struct index *index = &core->store->index;
    void *data[SLICE_KEYS];
    index_find_bulk(index, digests, count, data);
    for (unsigned i = 0; core->shared && i < count; i++)
        __builtin_prefetch(data[i], 1);
    index_warm(acquire_load(&index->current), digests, count);
}

static void move_key(struct store_core *core, uint64_t digest)
{
    struct index *index = &core->store->index;
    /* With one core nobody else can overwrite the key, and its item need not be touched. */
    if (!core->shared && index_carry_over(index, digest))
        return;
    struct item *item = link_lock(core, digest);
    if (!item)
        return;
    if (index_carry_over(index, digest))
        item_unlock(core, item);
    else
        evict_for_index(core, item);
}

static void step(struct store_core *core, struct index *index)
{
    struct index_migration *migration = &index->migration;
    struct index_generation *current = acquire_load(&index->current);
    struct index_generation *previous = current->previous;
    if (!previous) {
        if (grace_passed(core->store, migration->token))
            release_store(&index->phase, INDEX_OUTGROWN);
        return;
    }

    uint64_t digests[SLICE_KEYS];
    unsigned count = next_digests(migration, previous, digests);
    prefetch_for_move(core, digests, count);
    for (unsigned i = 0; i < count; i++)
        move_key(core, digests[i]);

    if (migration->table == previous->table_count) {
        migration->table = 0;
        release_store(&current->previous, NULL);
        migration->token = grace_start(core->store);
    }
}

bool index_migrate(struct store_core *core)
{
    struct index *index = &core->store->index;
    if (!lock_try(&index->migration.lock))
        return false;
    if (index_is_moving(index))
        step(core, index);
    lock_release(&index->migration.lock);
    return index_is_moving(index);
}
