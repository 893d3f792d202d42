/*
 * A core's own chunks: free ones, so that it seldom needs a class's lock, and removed items that
 * wait in limbo until no core can be reading them. A store with one core needs neither.
 */
#pragma once

#include "slab/class.h"

#define LIMBO_ENTRIES 1024

/* Grace periods, over rte_rcu. A core is online during its turns. */
struct grace {
    CACHE_ALIGNED uint64_t passed_token;
    struct lock lock; /* one core checks at a time, and the others share what it learns */
};

/* Its lock is for the rare core that needs chunks which a sleeping or busy core holds. */
struct stash {
    CACHE_ALIGNED struct lock lock;
    uint32_t limbo_first;
    uint32_t limbo_count;
    uint64_t awaited_token; /* the owner's alone, like the next */
    uint64_t polled_ms;
    struct magazine {
        struct item *chunks;
        uint32_t count;
        uint32_t in_limbo;
        uint32_t reserve; /* how many to keep at hand or in limbo */
        bool starved;     /* the class had no free chunk when last asked */
    } magazines[STORE_CLASSES_MAX + 1];
    struct {
        struct item *item;
        uint64_t token;
    } limbo[LIMBO_ENTRIES];
};

bool grace_create(struct store *store);
void grace_enter(struct store_core *core);
void grace_leave(struct store_core *core);
uint64_t grace_start(struct store *store);
/* The token of the grace period that whoever next calls grace_start() begins. */
uint64_t grace_next_token(const struct store *store);
bool grace_passed(struct store *store, uint64_t token);
/* These two end the core's hold on every item that it has not pinned, and void its hints. */
void grace_announce(struct store_core *core);
void grace_wait(struct store_core *core);

/* A free chunk of the stash, the class or a new page; or NULL. Never evicts or waits. */
struct item *stash_take(struct store_core *core, struct slab_class *class, bool may_grow);
/* How many items to evict in one go. */
unsigned stash_batch(const struct store_core *core, const struct slab_class *class);
/* How many chunks to evict now so that the next writes need not wait for a grace period. */
unsigned stash_shortfall(const struct store_core *core, const struct slab_class *class);
bool stash_awaits(const struct store_core *core, const struct slab_class *class);

/* Frees an item, with its chain, that no other core can see. */
void stash_free(struct store_core *core, struct item *item);
/* Frees a DEAD item once that is so. */
void stash_retire(struct store_core *core, struct item *item);

/* A call that removes items checks first that limbo has room for all that one step can remove. */
bool stash_has_room(const struct store_core *core);
void stash_make_room(struct store_core *core); /* may wait for a grace period */

/* Frees what has waited long enough. stash_poll() also keeps grace periods coming. */
void stash_release(struct store_core *core);
void stash_poll(struct store_core *core);

/* Sends every core's free chunks back to their classes. */
void stash_collect_all(struct store *store);
