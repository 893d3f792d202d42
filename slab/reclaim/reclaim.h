/*
 * Reclaim: items into and out of the store, and the memory for them. Linking, allocation, eviction,
 * expiry and page moves call each other, so they are one layer; internal.h has those calls. It asks
 * the policy what to give up, and carries that out. For serving cores, within a turn.
 */
#pragma once

#include "slab/index/index.h"
#include "slab/policy/policy.h"
#include "slab/reclaim/move.h"

struct expiry {
    /* Hints, as masks of classes. */
    CACHE_ALIGNED uint64_t expiring_classes; /* have dead items for the background to free */
    uint64_t dying_classes; /* may have so many that a write should wait for them */
    bool paused;            /* the background leaves them alone */

    /* Each under its class's lock. */
    struct class_expiry {
        CACHE_ALIGNED uint64_t swept_floor; /* the flush that the last whole lap dealt with */
        uint64_t lap_floor;
        uint64_t next_lap_ms; /* for the background */
        uint64_t idle_checks; /* of this lap, which found nothing */
        uint32_t debt;        /* the checks that writes have lately made in vain */
        bool lapping;
    } classes[STORE_CLASSES_MAX + 1];
};

/* Under its lock, but that any core reads the phase. */
struct prefix_sweep {
    CACHE_ALIGNED enum {
        PREFIX_IDLE,
        PREFIX_SWEEPING,
        PREFIX_SWEPT,
        PREFIX_FORGOTTEN,
        PREFIX_PHASES
    } phase;
    struct lock lock;
    struct hand at;
    uint64_t token; /* of the grace period before the next step */
    struct prefix_set *forgotten;
};

/* One core's own. */
struct reclaim_core {
    CACHE_ALIGNED uint64_t evicted_bytes; /* since it last weighed the classes against each other */
    unsigned expiry_class;                /* the last that it swept */
    unsigned writes;                      /* paces its help with the index's migration */
    struct store_witness witness;
    struct sweep_pace {
        uint64_t ms;
        uint64_t reads; /* that it had served when that millisecond began */
        uint64_t busy_until_ms;
        uint64_t slices_left;
    } sweep_pace;
};

struct reclaim {
    struct memory *memory;
    struct index *index;
    struct policy *policy;
    struct reclaim_core *cores;

    CACHE_ALIGNED uint64_t next_survey_ms;
    unsigned surveyed_class;
    uint64_t limit_bytes;
    CACHE_ALIGNED uint64_t upload_bytes; /* held or reserved by unfinished uploads */
    uint32_t reserved_uploads;
    struct expiry expiry;
    struct prefix_sweep prefix_sweep;
    struct mover mover;
};

/* upkeep.c. The first two are for the control thread, and the third for any. */

bool reclaim_create(struct reclaim *reclaim, struct policy *policy, struct index *index,
                    uint64_t limit_bytes);
void reclaim_destroy(struct reclaim *reclaim);
struct index_load reclaim_index_load(const struct memory *memory, uint64_t keys);
/* As store_upkeep(). */
bool reclaim_upkeep(struct reclaim *reclaim, struct memory_core *core);
void reclaim_note_flush(struct reclaim *reclaim);

/* rehash.c. From each write: keeps the index's migration ahead of the writes. */
void reclaim_note_write(struct reclaim *reclaim, struct memory_core *core);
/* The same for a writer that waits for the index, which carries a slice each time that it asks. */
void reclaim_hasten_index(struct reclaim *reclaim, struct memory_core *core);

/* link.c: items into and out of the index, the policy's queues and the counters. */

/* Locks whatever the digest leads to; NULL if nothing. The caller holds no other lock. */
struct item *link_lock(struct reclaim *reclaim, struct memory_core *core, uint64_t digest);
/* `state` is the new item's deadline, staleness, win and queue. */
enum index_result link_insert(struct reclaim *reclaim, struct memory_core *core, uint64_t digest,
                              struct item *fresh, uint64_t state);
/* These consume the lock of the old item. */
void link_replace(struct reclaim *reclaim, struct memory_core *core, uint64_t digest,
                  struct item *old, struct item *fresh, uint64_t state);
void link_remove(struct reclaim *reclaim, struct memory_core *core, uint64_t digest,
                 struct item *item);

/* new_item.c */

enum effort {
    EFFORT_RELOCATION, /* evict, but take no page and wait for nobody: the caller holds locks */
    EFFORT_CLASS,      /* also take a free page, and wait for grace periods */
    EFFORT_ANY,        /* also empty a page of another class, if this one has nothing to evict */
    EFFORT_SUCCESSOR,  /* also take a reserved chunk: the item replaces one of its class */
};

/* An unlinked item, with room for its value; or NULL. */
struct item *new_item(struct reclaim *reclaim, struct memory_core *core, const char *key,
                      struct item_size size, enum effort effort);
/* The same, a chunk at a time. `link` is the first chunk's body, or the last piece's `next`. */
struct item *new_item_head(struct reclaim *reclaim, struct memory_core *core, const char *key,
                           struct item_size size);
struct piece *new_piece(struct reclaim *reclaim, struct memory_core *core, struct item *item,
                        char *link, enum effort effort);

/* evict.c */

/* These two consume the item's lock. */
void evict_for_index(struct reclaim *reclaim, struct memory_core *core, struct item *item);
void evict_dead(struct reclaim *reclaim, struct memory_core *core, struct item *item);
/* Frees an index entry that the digest can use. False if eviction is off. */
bool evict_rival(struct reclaim *reclaim, struct memory_core *core, uint64_t digest);

/* expiry.c: after an item has got a deadline. */

void expiry_note(struct memory *memory, const struct item *item, uint64_t deadline);

/* prefix_sweep.c. Once no core serves: lets every item that a prefix flush covers expire. */

void prefix_sweep_finish(struct reclaim *reclaim);

/* orders.c and walk.c: as store_reassign(), store_set_limit() and store_walk_next(). */

enum store_move_result order_move(struct reclaim *reclaim, int source, int destination);
bool order_limit(struct reclaim *reclaim, uint64_t memory_bytes);
/* Whether the items can be made to fit: always, unless eviction is off. */
bool order_is_reachable(const struct reclaim *reclaim, uint64_t memory_bytes);
const struct item *walk_next(struct reclaim *reclaim, struct memory_core *core,
                             struct store_walk *walk);
