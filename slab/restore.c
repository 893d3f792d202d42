/*
 * Rebuilds the classes, the queues and the index from the pages of a checked state file. Whatever
 * was not a live item at the stop, or a piece of one, becomes a free chunk.
 */
#include "slab/private.h"

#define BATCH_ITEMS 32

struct batch {
    unsigned count;
    uint64_t digests[BATCH_ITEMS];
    struct item *items[BATCH_ITEMS];
};

static void adopt_pages(struct store_core *core)
{
    struct store *store = core->store;
    const struct state_page *records = store->state_file.records;
    uint32_t end = store->arena.page_max;
    while (end > 0 && !records[end - 1].class_id)
        end--;
    store->arena.fresh_page = store->arena.used_pages = end;
    for (uint32_t page = 0; page < end; page++) {
        if (records[page].class_id)
            class_adopt_page(core, &store->classes[records[page].class_id], page,
                             records[page].carved);
        else
            arena_give_page(&store->arena, page);
    }
}

static bool lives(const struct store_core *core, const struct item *item)
{
    const uint64_t state = item_state(item);
    /* The largest item may be smaller than it was. */
    return state_kind(state) == KIND_LINKED && !item_is_dead(core, item, state) &&
           !draft_is_too_large(core->store, item_key_length(item), item_client_flags(item),
                               item_value_length(item));
}

static bool is_kept(const struct store_core *core, const struct item *chunk)
{
    if (state_kind(item_state(chunk)) == KIND_PIECE)
        chunk = arena_at(&core->store->arena, ((const struct piece *)chunk)->owner);
    return lives(core, chunk);
}

/* Returns how many items the page keeps. */
static uint64_t free_the_rest(struct store_core *core, struct slab_class *class, uint32_t page)
{
    struct store *store = core->store;
    struct item *free = NULL;
    uint64_t items = 0;
    for (uint32_t slot = 0; slot < store->arena.pages[page].carved; slot++) {
        struct item *chunk = chunk_at(store, class, page, slot);
        if (is_kept(core, chunk)) {
            items += state_kind(chunk->state) == KIND_LINKED;
            continue;
        }
        chunk->state = KIND_FREE;
        chunk_set_next_free(chunk, free);
        free = chunk;
    }
    class_give_chunks(store, class, free);
    return items;
}

static void link_batch(struct store_core *core, struct batch *batch)
{
    index_warm(core->store->index.current, batch->digests, batch->count);
    for (unsigned i = 0; i < batch->count; i++) {
        struct item *item = batch->items[i];
        uint64_t state = item->state & ~(STATE_KIND | STATE_PINS);
        if (link_insert(core, batch->digests[i], item, state) != INDEX_ADDED)
            stash_free(core, item);
    }
    batch->count = 0;
}

static void link_page(struct store_core *core, const struct slab_class *class, uint32_t page)
{
    const struct store *store = core->store;
    struct batch batch = {0};
    for (uint32_t slot = 0; slot < store->arena.pages[page].carved; slot++) {
        struct item *item = chunk_at(store, class, page, slot);
        if (state_kind(item->state) != KIND_LINKED)
            continue;
        batch.digests[batch.count] = item_digest(store, item);
        batch.items[batch.count++] = item;
        if (batch.count == BATCH_ITEMS)
            link_batch(core, &batch);
    }
    link_batch(core, &batch);
}

bool restore_items(struct store *store, struct store_message *error)
{
    struct store_core *core = &store->cores[0];
    const uint8_t *labels = store->arena.labels;
    adopt_pages(core);

    uint64_t items = 0;
    for (uint32_t page = 0; page < store->arena.fresh_page; page++)
        if (labels[page])
            items += free_the_rest(core, &store->classes[labels[page]], page);
    if (!index_create(store, items, error))
        return false;
    for (uint32_t page = 0; page < store->arena.fresh_page; page++)
        if (labels[page])
            link_page(core, &store->classes[labels[page]], page);
    return true;
}
