/*
 * How the store's threads share memory, and why that is right on arm64 as well as on x86.
 *
 * 1. Publication. A writer fills an item and then stores its state word with release. Whoever comes
 *    upon an item (by the index, a hint or a sweep) loads that word with acquire before anything
 *    else, and so sees the whole item.
 * 2. Writers of one key take turns by locking its item (LINKED to LOCKED, with acquire). Writers of
 *    an absent key take turns at the lock of its index table.
 * 3. Each write takes effect at one store: a replacement at the swap of the index's pointer, a
 *    removal at the delete from the index, an insertion when the state turns from UNLINKED to
 *    LINKED. The old item is LOCKED before the releasing swap or delete, so a reader that comes
 *    after anybody who saw the change finds its hint no longer LINKED, and asks the index again.
 * 4. Reuse. A removed item waits in limbo until every core has left the turn that it was in. The
 *    remover has a full fence between removal and reading the grace token; a core has one between
 *    going online and its first lookup. So either the remover waits for that core, or that core
 *    cannot find the item. A core leaves with release, and the check reads that with acquire.
 *    A remover that cannot wait reads the cores' hazard pointers instead, after a full fence. A
 *    core has one between adding a hazard and checking that the item is not removed. So either the
 *    remover sees the hazard, or the core sees the removal. Hazards are withdrawn with release.
 * 5. A key that moves between index tables is added to the new one before a release fence and
 *    deleted from the old one after it; readers look in the opposite order, with acquire between.
 *    A table is published with release once it is made, and freed a grace period after it is
 *    marked as drained.
 *
 * Everything else that is shared is under a lock, or is a relaxed hint or counter on which no
 * answer depends.
 *
 * Locks are taken in this order: mover, migration or prefix sweep, item, old index table, new index
 * table, cache, class. Against that order they are only tried. Nobody waits for a grace period
 * while holding one. The control thread takes none. A store with one core skips them all.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include <rte_pause.h>

#define relaxed_load(place) __atomic_load_n(place, __ATOMIC_RELAXED)
#define relaxed_store(place, value) __atomic_store_n(place, value, __ATOMIC_RELAXED)
#define acquire_load(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
#define release_store(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)

/* For a figure with one writer at a time, and readers anywhere. */
#define relaxed_add(place, amount)                     \
    do {                                               \
        __auto_type const counter_ = (place);          \
        relaxed_store(counter_, *counter_ + (amount)); \
    } while (0)
#define relaxed_subtract(place, amount) relaxed_store(place, *(place) - (amount))

#define CACHE_ALIGNED _Alignas(RTE_CACHE_LINE_SIZE)

/* How long a thread has waited for another. It starts as zero. */
struct backoff {
    uint32_t rounds;
};

/* One round of a wait. A thread that shares its CPU soon sleeps, so that the other can run. */
void backoff_wait(struct backoff *backoff);

struct lock_times {
    uint64_t holds;
    uint64_t cycles;
};

struct lock {
    uint32_t held;
    bool needed; /* false when only one core serves */
#ifdef LOCK_TIMING
    struct lock_times times;
#endif
};

/* Only a build for measuring them keeps a lock's times: see docs/sizing.md. */
#ifdef LOCK_TIMING
#include <rte_cycles.h>
#define lock_note_taken(lock) ((lock)->times.holds++, (lock)->times.cycles -= rte_rdtsc())
#define lock_note_released(lock) ((lock)->times.cycles += rte_rdtsc())
#else
#define lock_note_taken(lock) ((void)0)
#define lock_note_released(lock) ((void)0)
#endif

static inline bool lock_try(struct lock *lock)
{
    if (lock->needed &&
        (relaxed_load(&lock->held) || __atomic_exchange_n(&lock->held, 1, __ATOMIC_ACQUIRE)))
        return false;
    lock_note_taken(lock);
    return true;
}

static inline void lock_take(struct lock *lock)
{
    for (struct backoff backoff = {0}; !lock_try(lock);)
        backoff_wait(&backoff);
}

static inline void lock_release(struct lock *lock)
{
    lock_note_released(lock);
    release_store(&lock->held, 0);
}

static inline void atomic_lower(uint64_t *place, uint64_t value)
{
    uint64_t seen = relaxed_load(place);
    while (value < seen && !__atomic_compare_exchange_n(place, &seen, value, true, __ATOMIC_RELAXED,
                                                        __ATOMIC_RELAXED))
        rte_pause();
}
