/* A size class: its pages, their free chunks, and the hands that sweep them. For serving cores. */
#pragma once

#include "slab/memory/arena.h"
#include "slab/memory/chunk.h"

struct page_list {
    uint32_t first;
    uint32_t last;
};

/* A place among a class's chunks. */
struct hand {
    uint32_t page;
    uint32_t slot;
};

/* For the eviction policy. They go round and round, and a new page joins just behind the first. */
#define CLASS_HANDS 3

struct memory;
struct memory_core;

struct slab_class {
    unsigned id;
    uint32_t chunk_bytes;
    uint32_t chunks_per_page;
    uint32_t empty_pages_kept; /* so many may stand empty before another class takes one */
    uint32_t reserved_chunks;  /* free ones that only an item's own successor may take */
    uint64_t earliest;         /* nothing in the class expires sooner; atomic */

    /* The lock guards all the rest. The counts may be read without it. */
    CACHE_ALIGNED struct lock lock;
    struct page_list lists[PAGE_LISTS];
    uint32_t page_count;
    uint32_t empty_pages; /* used once, and now without a chunk in use */
    uint64_t free_chunks; /* but for those of a draining page */
    uint64_t uncarved_chunks;
    struct hand hands[CLASS_HANDS];
    struct hand lap; /* goes over the pages once, and then rests at PAGE_NONE */

    uint64_t victim_used_ms; /* when the item that is next to go was last used */
    uint32_t evicted_idle_seconds;
};

/* Up to `wanted` free chunks as a list, from a new page if the class may grow. Returns how many. */
unsigned class_take_chunks(struct memory_core *core, struct slab_class *class, unsigned wanted,
                           bool may_grow, struct item **list);
struct item *class_take_reserved(struct memory *memory, struct slab_class *class);
void class_give_chunks(struct memory *memory, struct slab_class *class, struct item *list);

void class_keep_empty_pages(struct memory *memory, struct slab_class *class, uint32_t pages);

/* A page that no core can be looking at becomes the class's. */
void class_add_page(struct memory_core *core, struct slab_class *class, uint32_t page);

/* A draining page takes its chunks back and hands none out. False if it is not the class's. */
bool class_start_draining(struct memory *memory, struct slab_class *class, uint32_t page);
void class_stop_draining(struct memory *memory, struct slab_class *class, uint32_t page);

/* A page that is removed may be used again after a grace period. */
bool class_remove_if_drained(struct memory *memory, struct slab_class *class, uint32_t page);
uint32_t class_remove_spare_page(struct memory *memory, struct slab_class *class);

/* For a restart: a page with `carved` chunks, all in use. */
void class_adopt_page(struct memory_core *core, struct slab_class *class, uint32_t page,
                      uint32_t carved);

/* Under the lock: to the first chunk of the next page, or of the first after the last. */
void hand_next_page(const struct arena *arena, const struct slab_class *class, struct hand *hand);

static inline uint64_t class_chunks(const struct slab_class *class)
{
    return (uint64_t)relaxed_load(&class->page_count) * class->chunks_per_page;
}

/* Whether an ordinary write can have a chunk. */
static inline bool class_has_room(const struct slab_class *class)
{
    return relaxed_load(&class->free_chunks) > class->reserved_chunks;
}

/* Whether its items would fit in a page less, with enough to spare to make the copying worth while.
 */
static inline bool class_has_loose_page(const struct slab_class *class)
{
    const uint64_t pages =
        RTE_MAX(relaxed_load(&class->empty_pages_kept) + 1, relaxed_load(&class->page_count) / 32);
    return relaxed_load(&class->free_chunks) >= pages * class->chunks_per_page;
}

static inline uint64_t class_bit(const struct slab_class *class)
{
    return UINT64_C(1) << class->id;
}
