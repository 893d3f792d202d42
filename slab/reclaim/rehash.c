/* Carries the index's keys over to its new tables, each under its item's lock. */
#include "slab/reclaim/internal.h"

/* One slice for every so many writes ends a migration long before the new tables fill. */
#define WRITES_PER_SLICE 4

static void move_key(struct reclaim *reclaim, struct memory_core *core, uint64_t digest)
{
    /* With one core nobody else can overwrite the key, and its item need not be touched. */
    if (!core->shared && index_carry_over(reclaim->index, digest))
        return;
    struct item *item = link_lock(reclaim, core, digest);
    if (!item)
        return;
    if (index_carry_over(reclaim->index, digest))
        item_unlock(core, item);
    else
        evict_for_index(reclaim, core, item);
}

/* False if it has to wait for the control thread to open a table. */
static bool step(struct reclaim *reclaim, struct memory_core *core)
{
    struct index *index = reclaim->index;
    if (index->migration.token) {
        if (!rcu_passed(core->memory, index->migration.token))
            return true;
        index->migration.token = 0;
        index_release_drained(index);
        return index_is_moving(index);
    }
    if (!index_can_drain(index))
        return false;

    uint64_t digests[INDEX_SLICE_KEYS];
    const unsigned count = index_next_slice(index, digests);
    for (unsigned i = 0; i < count; i++)
        move_key(reclaim, core, digests[i]);
    if (index_end_slice(index))
        index->migration.token = rcu_start(core->memory);
    return true;
}

bool rehash_upkeep(struct reclaim *reclaim, struct memory_core *core)
{
    struct index *index = reclaim->index;
    if (!lock_try(&index->migration.lock))
        return false;
    const bool more = index_is_moving(index) && step(reclaim, core);
    lock_release(&index->migration.lock);
    return more;
}

void reclaim_hasten_index(struct reclaim *reclaim, struct memory_core *core)
{
    if (core_cache_has_room(core))
        rehash_upkeep(reclaim, core);
}

void reclaim_note_write(struct reclaim *reclaim, struct memory_core *core)
{
    if (unlikely(index_is_moving(reclaim->index)) &&
        ++reclaim->cores[core->number].writes % WRITES_PER_SLICE == 0)
        reclaim_hasten_index(reclaim, core);
}
