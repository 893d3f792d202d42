#include <stdlib.h>

#include <rte_rcu_qsbr.h>

#include "slab/memory/memory.h"

bool rcu_create(struct memory *memory)
{
    const unsigned cores = memory->core_count;
    memory->rcu.lock.needed = memory->shared;
    memory->rcu.qsbr = aligned_alloc(
        RTE_CACHE_LINE_SIZE, RTE_ALIGN_CEIL(rte_rcu_qsbr_get_memsize(cores), RTE_CACHE_LINE_SIZE));
    if (!memory->rcu.qsbr)
        return false;
    rte_rcu_qsbr_init(memory->rcu.qsbr, cores);
    for (unsigned i = 0; i < cores; i++)
        rte_rcu_qsbr_thread_register(memory->rcu.qsbr, i);
    return true;
}

void rcu_enter(struct memory_core *core)
{
    core->turn++;
    if (core->shared)
        rte_rcu_qsbr_thread_online(core->memory->rcu.qsbr, core->number);
}

void rcu_leave(struct memory_core *core)
{
    hazards_restore(&core->hazards, 0);
    if (core->shared)
        rte_rcu_qsbr_thread_offline(core->memory->rcu.qsbr, core->number);
}

uint64_t rcu_start(struct memory *memory)
{
    uint64_t token = rte_rcu_qsbr_start(memory->rcu.qsbr);
    rte_atomic_thread_fence(__ATOMIC_SEQ_CST);
    return token;
}

uint64_t rcu_next_token(const struct memory *memory)
{
    rte_atomic_thread_fence(__ATOMIC_SEQ_CST);
    return relaxed_load(&memory->rcu.qsbr->token) + 1;
}

bool rcu_passed(struct memory *memory, uint64_t token)
{
    struct rcu *rcu = &memory->rcu;
    if (!memory->shared || token <= acquire_load(&rcu->passed_token))
        return true;
    if (!lock_try(&rcu->lock))
        return false;
    /*
     * rte_rcu remembers the least token of the cores that it found online, and would pass that one
     * unchecked; but a core that it found offline may have begun a turn before that token was made.
     */
    relaxed_store(&memory->rcu.qsbr->acked_token, 0);
    bool passed = rte_rcu_qsbr_check(memory->rcu.qsbr, token, false);
    if (passed && token > rcu->passed_token)
        release_store(&rcu->passed_token, token);
    lock_release(&rcu->lock);
    return passed;
}

void rcu_announce(struct memory_core *core)
{
    core->turn++;
    hazards_restore(&core->hazards, 0);
    if (core->shared)
        rte_rcu_qsbr_quiescent(core->memory->rcu.qsbr, core->number);
}

void rcu_wait(struct memory_core *core)
{
    /* Offline meanwhile, so that two cores can wait for each other. */
    uint64_t token = rcu_start(core->memory);
    rcu_leave(core);
    for (struct backoff backoff = {0}; !rcu_passed(core->memory, token);)
        backoff_wait(&backoff);
    rcu_enter(core);
}
