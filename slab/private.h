/* The store's parts, and what they call of each other. Nothing outside slab/ includes this. */
#pragma once

#include <rte_branch_prediction.h>

#include "slab/class.h"
#include "slab/core.h"
#include "slab/ghost.h"
#include "slab/index.h"
#include "slab/move.h"
#include "slab/stash.h"
#include "slab/state_file.h"
#include "slab/tally.h"

#define DIGEST_SECRET_BYTES 192

/* Under the plain LRU, each chunk begins with its list's links, and the item follows them. */
#define LRU_LINK_BYTES 8

enum store_warning {
    WARNING_STATE_FILE,
    WARNING_PAGES,
    WARNING_INDEX,
    WARNINGS,
};

struct store {
    /* Fixed by store_create(). */
    struct store_params params;
    bool shared; /* more than one core serves */
    unsigned class_count;
    unsigned slot_bits;
    uint32_t link_bytes;
    uint8_t first_fit[256];  /* by size / 8: the first class worth trying */
    uint64_t clock_shift_ms; /* the store's clock less the steady clock */
    struct rte_rcu_qsbr *rcu;
    struct store_core *cores;
    uint32_t *large_sizes; /* the histogram's coarse steps; atomic */
    uint64_t *probation;   /* a bit for each chunk that may be on probation; atomic */
    struct region policy_tables;
    _Alignas(8) unsigned char secret[DIGEST_SECRET_BYTES];

    /* Read by every request, and seldom written. */
    CACHE_ALIGNED uint64_t cas_floor; /* items with this cas or a lower one are flushed */
    uint64_t flush_at_ms;
    struct lock flush_lock;
    uint64_t limit_bytes;
    struct ghosts ghosts;

    /* Hints, as masks of classes. */
    CACHE_ALIGNED uint64_t spare_classes; /* have an empty page to give */
    uint64_t expiring_classes;            /* have dead items for the background to free */
    uint64_t dying_classes;               /* may have so many that a write should wait for them */
    uint64_t next_survey_ms;
    unsigned surveyed_class;

    struct grace grace;
    struct arena arena;
    struct index index;
    struct mover mover;
    struct slab_class classes[STORE_CLASSES_MAX + 1];

    struct state_file state_file;
    struct store_message warnings[WARNINGS];
};

struct store_core {
    CACHE_ALIGNED struct store *store;
    uint64_t now_ms;  /* on the store's clock */
    uint32_t now_use; /* the same, as in an item's use word */
    uint32_t turn;    /* hints of another turn are void */
    unsigned number;
    bool shared;
    uint64_t last_cas;
    uint64_t evicted_bytes;    /* since it last weighed the classes against each other */
    unsigned inserts;          /* paces its help with the index's migration */
    unsigned expiry_class;     /* the last that it swept */
    unsigned writes_unchecked; /* of new keys, before it next asks whether the index has room */
    uint64_t crowded_since_ms; /* or 0 */
    struct stash stash;
    struct tally tally;
};

static inline struct slab_class *class_of(struct store *store, const void *chunk)
{
    return &store->classes[arena_class_of(&store->arena, chunk)];
}

static inline struct slab_class *last_class(struct store *store)
{
    return &store->classes[store->class_count];
}

static inline struct item *chunk_at(const struct store *store, const struct slab_class *class,
                                    uint32_t page, uint32_t slot)
{
    return arena_at(&store->arena, (uint64_t)page * store->arena.page_bytes +
                                       (uint64_t)slot * class->chunk_bytes + store->link_bytes);
}

static inline uint32_t chunk_slot(const struct store *store, const struct slab_class *class,
                                  uint32_t page, const struct item *chunk)
{
    return (uint32_t)((const char *)chunk - (const char *)chunk_at(store, class, page, 0)) /
           class->chunk_bytes;
}

/* Links, header, key and value: the smallest chunk that would hold the item. */
static inline uint32_t item_total_bytes(const struct store *store, const struct item *item)
{
    return store->link_bytes + item_header_bytes(item) + item_value_length(item);
}

static inline bool item_is_dead(const struct store_core *core, const struct item *item,
                                uint64_t state)
{
    return state_deadline(state) <= core->now_ms ||
           item_cas(item) <= relaxed_load(&core->store->cas_floor);
}

/* If the state is still `*seen`. Otherwise false, with `*seen` brought up to date. */
static inline bool item_swap_state(const struct store_core *core, struct item *item, uint64_t *seen,
                                   uint64_t state)
{
    if (core->shared)
        return __atomic_compare_exchange_n(&item->state, seen, state, false, __ATOMIC_ACQ_REL,
                                           __ATOMIC_ACQUIRE);
    relaxed_store(&item->state, state);
    return true;
}

/* Returns the state before. */
static inline uint64_t item_change_state(const struct store_core *core, struct item *item,
                                         uint64_t clear, uint64_t set)
{
    uint64_t seen = item_state(item);
    while (!item_swap_state(core, item, &seen, (seen & ~clear) | set))
        rte_pause();
    return seen;
}

static inline bool item_try_lock(const struct store_core *core, struct item *item, uint64_t seen)
{
    return state_kind(seen) == KIND_LINKED &&
           item_swap_state(core, item, &seen, (seen & ~STATE_KIND) | KIND_LOCKED);
}

static inline void item_unlock(const struct store_core *core, struct item *item)
{
    item_change_state(core, item, STATE_KIND, KIND_LINKED);
}

/* read.c */
uint64_t key_digest(const struct store *store, const char *bytes, uint32_t length);
bool item_has_key(const struct item *item, const struct store_key *key);
/* Counts a use for eviction's sake. `fetched` is USE_FETCHED or 0. */
void item_note_use(struct store_core *core, struct item *item, uint32_t fetched);

static inline uint64_t item_digest(const struct store *store, const struct item *item)
{
    return key_digest(store, item_key(item), item_key_length(item));
}

/* core.c */
uint64_t deadline_from_steady(const struct store *store, uint64_t steady_ms);
void core_set_time(struct store_core *core, struct store_time now);
/* The next cas above `above`. It is used up only when written to core->last_cas. */
uint64_t cas_next(const struct store_core *core, uint64_t above);

/* link.c: items into and out of the index, the queues and the stats. */
/* Locks whatever the digest leads to; NULL if nothing. The caller holds no other lock. */
struct item *link_lock(struct store_core *core, uint64_t digest);
/* `state` is the new item's deadline, staleness, win and queue. */
enum index_result link_insert(struct store_core *core, uint64_t digest, struct item *draft,
                              uint64_t state);
/* These consume the lock of the old item. */
void link_replace(struct store_core *core, uint64_t digest, struct item *old, struct item *draft,
                  uint64_t state);
/* The same for a copy, which takes the old item's place in its queue too. */
void link_relocate(struct store_core *core, uint64_t digest, struct item *old, struct item *copy);
void link_remove(struct store_core *core, uint64_t digest, struct item *item);
/* The same for a victim, whose chunk lies just behind the hand that took it. */
void link_remove_at_hand(struct store_core *core, uint64_t digest, struct item *item);

/* allocate.c */
enum effort {
    EFFORT_RESCUE, /* evict, but take no page and wait for nobody: the caller holds locks */
    EFFORT_CLASS,  /* also take a free page, and wait for grace periods */
    EFFORT_ANY,    /* also empty a page of another class, if this one has nothing to evict */
};

struct item *chunk_allocate(struct store_core *core, struct slab_class *class, enum effort effort);

/* draft.c */
bool draft_is_too_large(const struct store *store, uint32_t key_length, uint32_t client_flags,
                        uint64_t value_length);
struct item *draft_create(struct store_core *core, const struct store_key *key,
                          uint32_t client_flags, uint32_t value_length, enum effort effort);

/* value.c */
void value_copy(const struct store_core *core, struct value_cursor *to, const struct item *from);

/* evict.c. Victims are locked; they are chosen under the class's lock, and removed outside it. */
#define VICTIMS_MAX 16

struct victims {
    unsigned wanted;
    unsigned count;
    struct item *items[VICTIMS_MAX];
};

unsigned evict_from_class(struct store_core *core, struct slab_class *class, unsigned wanted);
/* These consume the item's lock. evict_item() returns whether it was alive. */
bool evict_item(struct store_core *core, struct item *item);
void evict_for_index(struct store_core *core, struct item *item);
void evict_dead(struct store_core *core, struct item *item);
/* Frees an index entry that the digest can use. False if eviction is off. */
bool evict_rival(struct store_core *core, uint64_t digest);
/* Notes how long the class's next victim has been idle. */
void evict_survey(struct store_core *core, struct slab_class *class);

/* segmented.c. Picking and peeking need the class's lock. */
#define PROBATION_SHARE_START 0.1
uint64_t segmented_bytes(const struct store_plan *plan, uint64_t page_count);
bool segmented_create(struct store *store, const struct store_plan *plan);
/* For a chunk that the next write is likely to get. */
void segmented_prefetch(const struct store *store, const struct slab_class *class,
                        const struct item *chunk);
void segmented_note_probation(struct store *store, const struct slab_class *class,
                              const struct item *item);
void segmented_pick(struct store_core *core, struct slab_class *class, struct victims *victims);
/* The hand that will take the next victim. */
const struct hand *segmented_leading_hand(const struct store *store,
                                          const struct slab_class *class);

/* lru.c. Picking and peeking need the class's lock; the others take it. */
#define LRU_NONE UINT32_MAX
void lru_add(struct store *store, struct slab_class *class, struct item *item);
void lru_remove(struct store *store, struct slab_class *class, struct item *item);
/* False if it would have had to wait. */
bool lru_bump(struct store *store, struct slab_class *class, struct item *item);
void lru_add_beside(struct store *store, struct slab_class *class, struct item *item,
                    const struct item *neighbour);
void lru_pick(struct store_core *core, struct slab_class *class, struct victims *victims);
struct item *lru_peek(const struct store *store, const struct slab_class *class);

/* expiry.c */
void expiry_note(struct store *store, const struct item *item, uint64_t deadline);
/* Every page is swept by then, whatever it holds. */
uint64_t expiry_horizon(const struct store_core *core);
void expiry_survey(struct store_core *core);
bool expiry_upkeep(struct store_core *core);
/* For a write that needs room: frees dead items of its class, and returns how many. */
unsigned expiry_reclaim(struct store_core *core, struct slab_class *class, unsigned wanted);
/* After a flush or a mass expiry: frees dead items of any class until a page is spare. */
void expiry_clear_page(struct store_core *core);
