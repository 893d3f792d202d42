/*
 * Memory: the arena's pages (arena.h), the size classes that cut them into chunks (class.h, laid
 * out by layout.h), a chunk's header (chunk.h), each core's cache of chunks (core_cache.h) and
 * counters (core_counters.h), pins (pins.h), and the RCU grace periods after which a chunk is used
 * again (rcu.h), unless hazard pointers show sooner that it is safe (hazards.h).
 *
 * This layer hands out chunks and takes them back. It never decides that an item should go. A
 * memory_core is its own core's to use, and is what every layer above knows a core by.
 */
#pragma once

#include "slab/memory/class.h"
#include "slab/memory/core_cache.h"
#include "slab/memory/core_counters.h"
#include "slab/memory/hazards.h"
#include "slab/memory/layout.h"
#include "slab/memory/pins.h"
#include "slab/memory/rcu.h"
#include "slab/request.h"

struct memory {
    /* Fixed by memory_create(). */
    bool shared; /* more than one core serves */
    unsigned core_count;
    unsigned class_count;
    uint32_t link_bytes; /* before each item in its chunk, for the eviction policy */
    uint32_t max_item_bytes;
    uint8_t first_fit[256]; /* by size / 8: the first class worth trying */
    uint32_t *large_sizes;  /* the histogram's coarse steps, of one core after another */
    bool *large_sizes_seen; /* the steps that are worth summing; each is set once */

    CACHE_ALIGNED uint64_t spare_classes; /* a hint: these have an empty page to give */
    struct rcu rcu;
    struct pins pins;
    struct arena arena;
    struct slab_class classes[STORE_CLASSES_MAX + 1];
    struct memory_core *cores[STORE_CORES_MAX];
};

struct memory_core {
    CACHE_ALIGNED struct memory *memory;
    struct core_clock clock;
    uint32_t turn; /* hints of another turn are void */
    unsigned number;
    bool shared;
    struct core_cache cache;
    struct core_counters counters;
    struct hazards hazards;
};

/* For the control thread. These leave the arena to the caller. False if there is no memory. */
bool memory_create(struct memory *memory, const struct store_params *params,
                   const struct store_plan *plan, uint32_t link_bytes);
/* With several cores even an increment needs a new chunk, and must get one in a full cache. */
void memory_reserve_for_counters(struct memory *memory);
void memory_add_core(struct memory *memory, struct memory_core *core, unsigned number);
void memory_destroy(struct memory *memory);

/* Whether memcached would refuse an item of these sizes. */
bool item_is_too_large(const struct memory *memory, uint32_t key_length, uint32_t client_flags,
                       uint64_t value_length);

/* The class for an item of so many bytes, link included, and how many of its chunks that takes. */
struct slab_class *chain_class(struct memory *memory, uint32_t bytes, uint32_t *chunks);
/* What a chain's later chunk holds of the value. */
uint32_t chain_piece_room(const struct memory *memory, const struct slab_class *class);
/* The item that a chunk is, or that it is a piece of. Any state word may be found there. */
struct item *chain_owner(const struct memory *memory, struct item *chunk);

/* A value, which may lie in a chain of chunks. */
struct value_cursor chain_open(const struct memory *memory, const struct item *item);
void chain_advance(const struct memory *memory, struct value_cursor *cursor, uint32_t length);
void chain_copy(const struct memory *memory, struct value_cursor *to, const struct item *from);

static inline unsigned class_id_of(const struct memory *memory, const void *chunk)
{
    return arena_class_of(&memory->arena, chunk);
}

static inline struct slab_class *class_of(struct memory *memory, const void *chunk)
{
    return &memory->classes[class_id_of(memory, chunk)];
}

static inline struct slab_class *last_class(struct memory *memory)
{
    return &memory->classes[memory->class_count];
}

/* The smallest class whose chunks hold so many bytes, or else the last. */
static inline struct slab_class *class_for(struct memory *memory, uint32_t bytes)
{
    unsigned id = memory->first_fit[RTE_MIN(bytes / 8, (uint32_t)RTE_DIM(memory->first_fit) - 1)];
    while (id < memory->class_count && memory->classes[id].chunk_bytes < bytes)
        id++;
    return &memory->classes[id];
}

static inline struct item *chunk_at(const struct memory *memory, const struct slab_class *class,
                                    uint32_t page, uint32_t slot)
{
    return arena_at(&memory->arena, (uint64_t)page * memory->arena.page_bytes +
                                        (uint64_t)slot * class->chunk_bytes + memory->link_bytes);
}

static inline uint32_t chunk_slot(const struct memory *memory, const struct slab_class *class,
                                  uint32_t page, const struct item *chunk)
{
    return (uint32_t)((const char *)chunk - (const char *)chunk_at(memory, class, page, 0)) /
           class->chunk_bytes;
}

/* Links, header, key and value: the smallest chunk that would hold the item. */
static inline uint32_t item_total_bytes(const struct memory *memory, const struct item *item)
{
    const struct item_fields fields = item_fields(item);
    return memory->link_bytes + (uint32_t)(fields.body - (const char *)item) +
           (fields.shape & SHAPE_LENGTH);
}

/* The present second, placed as in an item's use word. */
static inline uint32_t now_use(const struct memory_core *core)
{
    return core->clock.now_seconds << USE_SECOND_SHIFT;
}

/* Every page is swept by then, whatever it holds. */
static inline uint64_t deadline_horizon(const struct memory_core *core)
{
    return core->clock.now_ms + UINT64_C(24) * 3600 * 1000;
}

static inline bool item_is_dead(const struct memory_core *core, const struct item *item,
                                uint64_t state)
{
    return state_deadline(state) <= core->clock.now_ms ||
           flushes_cover(&core->clock.clock->flushes, item, state);
}

/* If the state is still `*seen`. Otherwise false, with `*seen` brought up to date. */
static inline bool item_swap_state(const struct memory_core *core, struct item *item,
                                   uint64_t *seen, uint64_t state)
{
    if (core->shared)
        return __atomic_compare_exchange_n(&item->state, seen, state, false, __ATOMIC_ACQ_REL,
                                           __ATOMIC_ACQUIRE);
    relaxed_store(&item->state, state);
    return true;
}

/* Returns the state before. */
static inline uint64_t item_change_state(const struct memory_core *core, struct item *item,
                                         uint64_t clear, uint64_t set)
{
    uint64_t seen = item_state(item);
    while (!item_swap_state(core, item, &seen, (seen & ~clear) | set))
        rte_pause();
    return seen;
}

static inline bool item_try_lock(const struct memory_core *core, struct item *item, uint64_t seen)
{
    return state_kind(seen) == KIND_LINKED &&
           item_swap_state(core, item, &seen, (seen & ~STATE_KIND) | KIND_LOCKED);
}

static inline void item_unlock(const struct memory_core *core, struct item *item)
{
    item_change_state(core, item, STATE_KIND, KIND_LINKED);
}
