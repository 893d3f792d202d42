/* An operator's requests, which concern the whole store. */
#include "slab/request/request.h"

void store_flush(struct store_core *core, uint64_t deadline_ms)
{
    if (flush_all_at(&core->local.clock, deadline_ms))
        reclaim_note_flush(core->reclaim);
}

bool store_flush_prefix(struct store_core *core, const char *bytes, uint32_t length)
{
    if (!flush_prefix(&core->local.clock, bytes, length))
        return false;
    policy_note_prefix_flush(core->policy, bytes, length);
    return true;
}

const struct item *store_walk_next(struct store_core *core, struct store_walk *walk)
{
    hazards_cover_all(&core->local);
    return walk_next(core->reclaim, &core->local, walk);
}

enum store_move_result store_reassign(struct store_core *core, int source, int destination)
{
    return order_move(core->reclaim, source, destination);
}

void store_set_sweeping(struct store_core *core, bool enabled)
{
    relaxed_store(&core->reclaim->expiry.paused, !enabled);
}

bool store_is_sweeping(const struct store_core *core)
{
    return !relaxed_load(&core->reclaim->expiry.paused);
}

void store_set_automove(struct store_core *core, unsigned mode)
{
    relaxed_store(&core->reclaim->mover.automove, mode);
}

bool store_set_limit(struct store_core *core, uint64_t memory_bytes)
{
    return order_is_reachable(core->reclaim, memory_bytes) &&
           order_limit(core->reclaim, memory_bytes);
}
