/* Moves the keys of the previous generation of index tables into the current one. */
#include <rte_hash.h>

#include "slab/private.h"

#define SLICE_KEYS 16

/* Nothing is added to the previous generation, so its keys stay put and a cursor meets them all. */
static unsigned next_digests(struct index_migration *migration, struct index_generation *previous,
                             uint64_t *digests)
{
    struct lock *lock = &previous->writers[migration->table].lock;
    struct rte_hash *hash = previous->tables[migration->table].hash;
    unsigned count = 0;
    const void *key;
    void *data;
    lock_take(lock);
    while (count < SLICE_KEYS && rte_hash_iterate(hash, &key, &data, &migration->cursor) >= 0) {
        digests[count++] = *(const uint64_t *)key;
        if (lock->needed)
            __builtin_prefetch(index_item(data), 1);
    }
    lock_release(lock);

    if (count < SLICE_KEYS) {
        migration->table++;
        migration->cursor = 0;
    }
    return count;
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
    index_warm(current, digests, count);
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
