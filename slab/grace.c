/* Grace periods. With one core there is nobody to wait for, and every one has passed. */
#include <stdlib.h>

#include <rte_rcu_qsbr.h>

#include "slab/private.h"

bool grace_create(struct store *store)
{
    const unsigned cores = store->params.core_count;
    store->grace.lock.needed = store->shared;
    store->rcu = aligned_alloc(
        RTE_CACHE_LINE_SIZE, RTE_ALIGN_CEIL(rte_rcu_qsbr_get_memsize(cores), RTE_CACHE_LINE_SIZE));
    if (!store->rcu)
        return false;
    rte_rcu_qsbr_init(store->rcu, cores);
    for (unsigned i = 0; i < cores; i++)
        rte_rcu_qsbr_thread_register(store->rcu, i);
    return true;
}

void grace_enter(struct store_core *core)
{
    core->turn++;
    if (core->shared)
        rte_rcu_qsbr_thread_online(core->store->rcu, core->number);
}

void grace_leave(struct store_core *core)
{
    if (core->shared)
        rte_rcu_qsbr_thread_offline(core->store->rcu, core->number);
}

uint64_t grace_start(struct store *store)
{
    uint64_t token = rte_rcu_qsbr_start(store->rcu);
    rte_atomic_thread_fence(__ATOMIC_SEQ_CST);
    return token;
}

uint64_t grace_next_token(const struct store *store)
{
    rte_atomic_thread_fence(__ATOMIC_SEQ_CST);
    return relaxed_load(&store->rcu->token) + 1;
}

bool grace_passed(struct store *store, uint64_t token)
{
    struct grace *grace = &store->grace;
    if (!store->shared || token <= acquire_load(&grace->passed_token))
        return true;
    if (!lock_try(&grace->lock))
        return false;
    /*
     * rte_rcu remembers the least token of the cores that it found online, and would pass that one
     * unchecked; but a core that it found offline may have begun a turn before that token was made.
     */
    relaxed_store(&store->rcu->acked_token, 0);
    bool passed = rte_rcu_qsbr_check(store->rcu, token, false);
    if (passed && token > grace->passed_token)
        release_store(&grace->passed_token, token);
    lock_release(&grace->lock);
    return passed;
}

void grace_announce(struct store_core *core)
{
    core->turn++;
    if (core->shared)
        rte_rcu_qsbr_quiescent(core->store->rcu, core->number);
}

void grace_wait(struct store_core *core)
{
    /* Offline meanwhile, so that two cores can wait for each other. */
    uint64_t token = grace_start(core->store);
    grace_leave(core);
    while (!grace_passed(core->store, token))
        rte_pause();
    grace_enter(core);
}
