/*
 * Rebuilds the classes, the queues and the index from the pages of a checked state file. Whatever
 * was not a live item at the stop, or a piece of one, becomes a free chunk.
 */
#include "slab/restart/internal.h"

#define BATCH_ITEMS 32

struct batch {
    unsigned count;
    uint64_t digests[BATCH_ITEMS];
    struct item *items[BATCH_ITEMS];
};

/* The pages from this one on hold nothing. */
static uint32_t used_end(const struct saved *saved)
{
    uint32_t end = (uint32_t)saved->header.geometry.page_count;
    while (end > 0 && !saved->records[end - 1].class_id)
        end--;
    return end;
}

bool restore_is_direct(const struct saved *saved, const struct memory *memory)
{
    struct state_geometry geometry = geometry_of(memory);
    geometry.page_count = saved->header.geometry.page_count;
    return saved->header.version == STATE_VERSION && used_end(saved) <= memory->arena.page_max &&
           memcmp(&geometry, &saved->header.geometry, sizeof(geometry)) == 0;
}

static void adopt_pages(struct memory_core *core, const struct saved *saved)
{
    struct memory *memory = core->memory;
    const struct state_page *records = saved->records;
    const uint32_t end = used_end(saved);
    memory->arena.fresh_page = memory->arena.used_pages = end;
    for (uint32_t page = 0; page < end; page++) {
        if (records[page].class_id)
            class_adopt_page(core, &memory->classes[records[page].class_id], page,
                             records[page].carved);
        else
            arena_give_page(&memory->arena, page);
    }
}

static bool lives(const struct memory_core *core, const struct item *item)
{
    const uint64_t state = item_state(item);
    /* The largest item may be smaller than it was. */
    return state_kind(state) == KIND_LINKED && !item_is_dead(core, item, state) &&
           !item_is_too_large(core->memory, item_key_length(item), item_client_flags(item),
                              item_value_length(item));
}

static bool is_kept(const struct memory_core *core, const struct item *chunk)
{
    if (state_kind(item_state(chunk)) == KIND_PIECE)
        chunk = arena_at(&core->memory->arena, ((const struct piece *)chunk)->owner);
    return lives(core, chunk);
}

/* Returns how many items the page keeps. */
static uint64_t free_the_rest(struct memory_core *core, struct slab_class *class, uint32_t page)
{
    struct memory *memory = core->memory;
    struct item *free = NULL;
    uint64_t items = 0;
    for (uint32_t slot = 0; slot < memory->arena.pages[page].carved; slot++) {
        struct item *chunk = chunk_at(memory, class, page, slot);
        if (is_kept(core, chunk)) {
            items += state_kind(chunk->state) == KIND_LINKED;
            continue;
        }
        chunk->state = KIND_FREE;
        chunk_set_next_free(chunk, free);
        free = chunk;
    }
    class_give_chunks(memory, class, free);
    return items;
}

static void link_batch(struct reclaim *reclaim, struct memory_core *core, struct batch *batch)
{
    const uint64_t unused = reclaim->policy->eviction.has_probation ? 0 : STATE_MAIN;
    uint64_t *write_floor = &core->clock.clock->flushes.write_floor;
    index_warm(reclaim->index, batch->digests, batch->count);
    for (unsigned i = 0; i < batch->count; i++) {
        struct item *item = batch->items[i];
        uint64_t state = item->state & ~(STATE_KIND | STATE_PINS | unused);
        /* Stamps that count flushes have also counted those by prefix, which are not kept. */
        if (unlikely(item_stamp(item, state) > RTE_MAX(STAMP_CAS_END, *write_floor)))
            *write_floor = item_stamp(item, state);
        if (link_insert(reclaim, core, batch->digests[i], item, state) != INDEX_ADDED)
            core_cache_free(core, item);
    }
    batch->count = 0;
}

static void link_page(struct reclaim *reclaim, struct memory_core *core,
                      const struct slab_class *class, uint32_t page)
{
    const struct memory *memory = core->memory;
    struct batch batch = {0};
    for (uint32_t slot = 0; slot < memory->arena.pages[page].carved; slot++) {
        struct item *item = chunk_at(memory, class, page, slot);
        if (state_kind(item->state) != KIND_LINKED)
            continue;
        batch.digests[batch.count] = item_digest(reclaim->index, item);
        batch.items[batch.count++] = item;
        if (batch.count == BATCH_ITEMS)
            link_batch(reclaim, core, &batch);
    }
    link_batch(reclaim, core, &batch);
}

uint64_t restore_pages(const struct saved *saved, struct memory *memory)
{
    const uint8_t *labels = memory->arena.labels;
    adopt_pages(memory->cores[0], saved);
    uint64_t items = 0;
    for (uint32_t page = 0; page < memory->arena.fresh_page; page++)
        if (labels[page])
            items += free_the_rest(memory->cores[0], &memory->classes[labels[page]], page);
    return items;
}

void restore_links(struct reclaim *reclaim)
{
    struct memory *memory = reclaim->memory;
    const uint8_t *labels = memory->arena.labels;
    for (uint32_t page = 0; page < memory->arena.fresh_page; page++)
        if (labels[page])
            link_page(reclaim, memory->cores[0], &memory->classes[labels[page]], page);
}
