/*
 * A core's own chunks: free ones, so that it seldom needs a class's lock, and removed items that
 * wait in limbo until no core can be reading them. A store with one core needs neither.
 */
#pragma once

#include "slab/memory/class.h"

#define LIMBO_ENTRIES 2048
/* The most items that are removed in one go. */
#define VICTIMS_MAX 32

/* Its lock is for the rare core that needs chunks which a sleeping or busy core holds. */
struct core_cache {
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
    struct limbo_entry {
        struct item *item;
        uint64_t token;
    } limbo[LIMBO_ENTRIES];
};

/* A free chunk of the per-core cache, the class or a new page; or NULL. Never evicts or waits. */
struct item *core_cache_take(struct memory_core *core, struct slab_class *class, bool may_grow);
/* How many items to evict in one go, if each has about so many chunks. */
unsigned core_cache_batch(const struct memory_core *core, const struct slab_class *class,
                          uint32_t item_chunks);
/* Whether to evict now, so that the next writes need not wait for their chunks. */
bool core_cache_is_short(const struct memory_core *core, const struct slab_class *class,
                         uint32_t item_chunks);
bool core_cache_awaits(const struct memory_core *core, const struct slab_class *class);

/* Frees an item, with its chain, that no other core can see. */
void core_cache_free(struct memory_core *core, struct item *item);
/* Frees DEAD items once that is so. */
void core_cache_retire(struct memory_core *core, struct item *const *items, unsigned count);

/* A call that removes items checks first that limbo has room for all that one step can remove. */
bool core_cache_has_room(const struct memory_core *core);
void core_cache_make_room(struct memory_core *core); /* may call core_cache_hurry() */

/* Frees what has waited long enough. core_cache_poll() also keeps grace periods coming. */
void core_cache_release(struct memory_core *core);
void core_cache_poll(struct memory_core *core);
/* Frees all in limbo that is no other core's hazard. Ends the core's hold on items and hints. */
void core_cache_hurry(struct memory_core *core);

/* Sends every core's free chunks back to their classes. */
void core_cache_collect_all(struct memory *memory);
