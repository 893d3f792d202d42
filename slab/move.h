/*
 * Moves pages between classes, one at a time and a slice at a time, on whichever core has the lock.
 * balance.c decides which way they go, move.c runs a move, and rescue.c empties its chunks.
 */
#pragma once

#include "slab/class.h"

enum move_phase {
    MOVE_IDLE,
    MOVE_SWEEPING, /* the page's items are rescued or evicted */
    MOVE_SETTLING, /* their chunks come back from limbo and the stashes */
    MOVE_HANDING,  /* the page has left its class, and waits for its last readers */
};

/* What a class did lately: running totals, and their recent growth, which fades. */
struct demand {
    struct demand_figure {
        uint64_t total;
        double recent;
    } hits, writes, ghost_hits, evictions;
    double ghosts;   /* about how many of the ghosts are its own */
    double exposure; /* that number, summed over the writes that might have hit them; it fades */
    bool evicting;
};

struct mover {
    CACHE_ALIGNED bool busy; /* a move is running or ordered; read without the lock */
    unsigned automove;       /* likewise */
    unsigned destination;    /* likewise; 0 is the arena's pool */

    CACHE_ALIGNED struct lock lock;
    unsigned source;
    unsigned pages_ordered;
    unsigned failures;
    uint64_t resume_ms;

    enum move_phase phase;
    uint32_t page;
    uint32_t slot;
    unsigned sweeps;
    unsigned rescue_tries;
    uint64_t token; /* a grace period to see out before the next step; or 0 */

    /* A walk goes by address, so a rescue could hide an item from it. */
    unsigned walks;
    uint64_t walks_until_ms;
    uint64_t rescues;

    uint64_t weighed_ms;
    double recent_writes; /* of all classes */
    struct demand demands[STORE_CLASSES_MAX + 1];
};

/* One slice. True while more is waiting. */
bool move_upkeep(struct store_core *core);
/* From a write that must evict: keeps a move to its class ahead of the writes. */
void move_assist(struct store_core *core, const struct slab_class *class);
/* These two wait for grace periods. True if the class may have a free chunk now. */
bool move_spare_page(struct store_core *core, struct slab_class *class);
bool move_by_force(struct store_core *core, struct slab_class *class);

/* The rest need the mover's lock. */

void move_order(struct mover *mover, unsigned source, unsigned destination, unsigned pages);
bool move_is_walked(const struct store_core *core);

/* Takes stock of the classes' demand, and orders a move if one would pay. */
void balance_weigh(struct store_core *core);
/* The class that would miss a page least, of those with at least `pages_min`; or 0. */
unsigned balance_donor(const struct store *store, uint64_t excluded_classes, uint32_t pages_min);
/* Whether a core that has evicted so much should call balance_weigh(). Needs no lock. */
bool balance_is_due(const struct store *store, uint64_t evicted_bytes);

/* Gets the item out of a chunk of the draining page. False: try again after a grace period. */
bool rescue_chunk(struct store_core *core, struct slab_class *class, struct item *chunk);
/* Whether an unfinished write or a streaming reply holds a chunk of the page. */
bool rescue_is_blocked(struct store *store, const struct slab_class *class, uint32_t page);
