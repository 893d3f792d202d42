/* A size class: its pages, their free chunks, and the hands that sweep them. For serving cores. */
#pragma once

#include "slab/arena.h"
#include "slab/chunk.h"

struct page_list {
    uint32_t first;
    uint32_t last;
};

/* A place among a class's chunks. */
struct hand {
    uint32_t page;
    uint32_t slot;
};

enum hand_id {
    HAND_PROBATION,
    HAND_MAIN,
    HAND_SAMPLE,
    HAND_EXPIRY, /* at PAGE_NONE between laps; the others go round and round */
    HANDS,
};

struct slab_class {
    unsigned id;
    uint32_t chunk_bytes;
    uint32_t chunks_per_page;
    uint32_t empty_pages_kept; /* so many may stand empty before another class takes one */
    uint64_t earliest;         /* nothing in the class expires sooner; atomic */

    /* The lock guards all the rest. The counts may be read without it. */
    CACHE_ALIGNED struct lock lock;
    struct page_list lists[PAGE_LISTS];
    uint32_t page_count;
    uint32_t empty_pages; /* used once, and now without a chunk in use */
    uint64_t free_chunks; /* but for those of a draining page */
    uint64_t uncarved_chunks;
    struct hand hands[HANDS];

    /* How the segmented LRU divides the class. The arrays are by queue. */
    struct split {
        double probation_share;
        double evictions[2]; /* of late */
        uint64_t returns[2]; /* the ghost hits that it has taken into account */
    } split;

    uint32_t newest; /* the ends of the plain LRU's list */
    uint32_t oldest;

    struct {
        uint64_t swept_floor; /* the flush that the last whole lap dealt with */
        uint64_t lap_floor;
        uint64_t next_lap_ms; /* for the background */
        uint64_t idle_checks; /* of this lap, which found nothing */
        uint32_t debt;        /* the checks that writes have lately made in vain */
        bool lapping;
    } expiry;

    uint64_t victim_used_ms; /* when the item that is next to go was last used */
    uint32_t evicted_idle_seconds;
};

/* Up to `wanted` free chunks as a list, from a new page if the class may grow. Returns how many. */
unsigned class_take_chunks(struct store_core *core, struct slab_class *class, unsigned wanted,
                           bool may_grow, struct item **list);
void class_give_chunks(struct store *store, struct slab_class *class, struct item *list);

/* A page that no core can be looking at becomes the class's. */
void class_add_page(struct store_core *core, struct slab_class *class, uint32_t page);

/* A draining page takes its chunks back and hands none out. False if it is not the class's. */
bool class_start_draining(struct store *store, struct slab_class *class, uint32_t page);
void class_stop_draining(struct store *store, struct slab_class *class, uint32_t page);

/* A page that is removed may be used again after a grace period. */
bool class_remove_if_drained(struct store *store, struct slab_class *class, uint32_t page);
uint32_t class_remove_spare_page(struct store *store, struct slab_class *class);

/* For a restart: a page with `carved` chunks, all in use. */
void class_adopt_page(struct store_core *core, struct slab_class *class, uint32_t page,
                      uint32_t carved);

/* Under the lock: to the first chunk of the next page, or of the first after the last. */
void hand_next_page(const struct arena *arena, const struct slab_class *class, struct hand *hand);

static inline uint64_t class_bit(const struct slab_class *class)
{
    return UINT64_C(1) << class->id;
}
