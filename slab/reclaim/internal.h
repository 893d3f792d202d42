/* What the parts of slab/reclaim/ call of each other. */
#pragma once

#include "slab/reclaim/reclaim.h"

/* link.c. As link_replace(), for a copy, which takes the old item's place in its queue too. */
void link_relocate(struct reclaim *reclaim, struct memory_core *core, uint64_t digest,
                   struct item *old, struct item *copy);
/* As link_remove(), for all that a policy has picked. */
void link_remove_victims(struct reclaim *reclaim, struct memory_core *core,
                         const struct victims *victims, const uint64_t *digests);

/* allocate.c. The chunk is for an item that takes `item_chunks` in all. */
struct item *chunk_allocate(struct reclaim *reclaim, struct memory_core *core,
                            struct slab_class *class, enum effort effort, uint32_t item_chunks);

/* evict.c */
unsigned evict_from_class(struct reclaim *reclaim, struct memory_core *core,
                          struct slab_class *class, unsigned wanted);
/* Consumes the item's lock, and returns whether it was alive. */
bool evict_item(struct reclaim *reclaim, struct memory_core *core, struct item *item);
/* Notes how long the class's next victim has been idle. */
void evict_survey(struct reclaim *reclaim, struct memory_core *core, struct slab_class *class);

/* expiry.c */
void expiry_survey(struct reclaim *reclaim, struct memory_core *core);
bool expiry_upkeep(struct reclaim *reclaim, struct memory_core *core);
/* For a write that needs room: frees dead items of its class, and returns how many. */
unsigned expiry_reclaim(struct reclaim *reclaim, struct memory_core *core, struct slab_class *class,
                        unsigned wanted);
/* After a flush or a mass expiry: frees dead items of any class until a page is spare. */
void expiry_clear_page(struct reclaim *reclaim, struct memory_core *core);

/* rehash.c. One slice, with no lock held; true while more is waiting. */
bool rehash_upkeep(struct reclaim *reclaim, struct memory_core *core);

/*
 * walk.c. A step over the arena by address: the item at the hand, if it is in the index and of one
 * of the classes. The hand moves on. It is at the end when it reaches the arena's fresh page.
 */
struct item *walk_step(const struct memory *memory, struct hand *at, uint64_t classes);

/* prefix_sweep.c. One slice; true while more is waiting. */
bool prefix_sweep_upkeep(struct reclaim *reclaim, struct memory_core *core);

static inline bool prefix_sweep_is_due(const struct reclaim *reclaim,
                                       const struct memory_core *core)
{
    return relaxed_load(&core->clock.clock->flushes.has_prefixes) ||
           relaxed_load(&reclaim->prefix_sweep.phase) != PREFIX_IDLE;
}

/* supply.c */
void supply_survey(struct reclaim *reclaim);
/* Before evicting for so many writes: weighs the classes, and keeps a move to this one ahead. */
void supply_assist(struct reclaim *reclaim, struct memory_core *core,
                   const struct slab_class *class, unsigned writes);
/* These three wait for grace periods. True if the class may have a free chunk now. */
bool supply_free_page(struct reclaim *reclaim, struct memory_core *core, struct slab_class *class);
bool supply_starter_page(struct reclaim *reclaim, struct memory_core *core,
                         struct slab_class *class, uint32_t item_chunks);
bool supply_by_force(struct reclaim *reclaim, struct memory_core *core, struct slab_class *class);

/* move.c. One slice; true while more is waiting. */
bool move_upkeep(struct reclaim *reclaim, struct memory_core *core);

/* The rest need the mover's lock. */
bool move_run_slices(struct reclaim *reclaim, struct memory_core *core, unsigned slices);
/* Starts on a page that nothing holds. */
bool move_start(struct reclaim *reclaim, struct slab_class *donor,
                const struct slab_class *receiver);
/* Waits for grace periods, without the lock. False if the move was for this class, and failed. */
bool move_finish(struct reclaim *reclaim, struct memory_core *core, const struct slab_class *class);
void move_update_busy(struct reclaim *reclaim);
void move_order(struct mover *mover, unsigned source, unsigned destination, unsigned pages);
bool move_is_walked(const struct mover *mover, const struct memory_core *core);

/* relocate.c. Gets the item out of a chunk of the draining page. False: try after a grace period.
 */
bool relocate_chunk(struct reclaim *reclaim, struct memory_core *core, struct slab_class *class,
                    struct item *chunk);
/* Whether an unfinished write or a streaming reply holds a chunk of the page. */
bool relocation_is_blocked(struct memory *memory, const struct slab_class *class, uint32_t page);
