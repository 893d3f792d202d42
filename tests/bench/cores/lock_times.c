#include "tests/bench/cores/lock_times.h"

#include <stdio.h>

#include <rte_cycles.h>

#include "slab/control/control.h"

enum {
    CLASS,
    INDEX,
    DUEL,
    MOVER,
    RCU,
    KINDS
};

static const char *const names[KINDS] = {"class", "index", "duel", "mover", "rcu"};
static uint64_t stored_at_reset;

static void move_times(struct lock_times *sum, struct lock *lock)
{
#ifdef LOCK_TIMING
    sum->holds += lock->times.holds;
    sum->cycles += lock->times.cycles;
    lock->times = (struct lock_times){0};
#else
    (void)sum;
    (void)lock;
#endif
}

/* Returns how many items were ever stored. */
static uint64_t collect(struct store *store, struct lock_times sums[KINDS])
{
    for (unsigned id = 1; id <= store->memory.class_count; id++)
        move_times(&sums[CLASS], &store->memory.classes[id].lock);
    for (unsigned generation = 0; generation < RTE_DIM(store->index.generations); generation++)
        for (unsigned table = 0; table < INDEX_TABLES_MAX; table++)
            move_times(&sums[INDEX], &store->index.generations[generation].writers[table].lock);
    move_times(&sums[DUEL], &store->policy.duel->lock);
    move_times(&sums[MOVER], &store->reclaim.mover.lock);
    move_times(&sums[RCU], &store->memory.rcu.lock);

    struct store_totals totals;
    store_read_totals(store, &totals);
    return totals.classes.total_items;
}

void lock_times_reset(struct store *store)
{
    struct lock_times sums[KINDS] = {0};
    stored_at_reset = collect(store, sums);
}

void lock_times_print(struct store *store)
{
    struct lock_times sums[KINDS] = {0};
    const double writes = (double)(collect(store, sums) - stored_at_reset);
    for (unsigned kind = 0; kind < KINDS; kind++)
        if (writes > 0 && sums[kind].holds)
            fprintf(stderr, "%s locks: %.4f holds and %.1f ns for each write\n", names[kind],
                    (double)sums[kind].holds / writes,
                    (double)sums[kind].cycles * 1e9 / (double)rte_get_tsc_hz() / writes);
}
