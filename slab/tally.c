#include "slab/private.h"

uint32_t tally_large_step(uint32_t bytes)
{
    if (bytes <= SIZES_MIDDLE_BYTES)
        return (bytes + SIZES_MIDDLE_STEP - 1) / SIZES_MIDDLE_STEP;
    return SIZES_MIDDLE_BYTES / SIZES_MIDDLE_STEP +
           (bytes - SIZES_MIDDLE_BYTES + SIZES_COARSE_STEP - 1) / SIZES_COARSE_STEP;
}

static void tally_chunk(struct store_core *core, const void *chunk, uint32_t bytes, uint64_t sign)
{
    struct class_tally *tally = &core->tally.classes[arena_class_of(&core->store->arena, chunk)];
    relaxed_add(&tally->chunks, sign);
    relaxed_add(&tally->bytes, sign * bytes);
}

/* Each chunk counts in its own class, with the bytes of the item that it holds. */
static void tally_chain(struct store_core *core, const struct item *item, uint64_t sign)
{
    struct value_cursor cursor = store_value_open(core, item);
    tally_chunk(core, item,
                item_total_bytes(core->store, item) - cursor.remaining + cursor.available, sign);
    while (cursor.chunk) {
        const void *piece = cursor.chunk;
        store_value_advance(core, &cursor, cursor.available);
        tally_chunk(core, piece, cursor.available, sign);
    }
}

void tally_item(struct store_core *core, const struct item *item, uint64_t state, int sign)
{
    struct store *store = core->store;
    struct class_tally *tally = &core->tally.classes[arena_class_of(&store->arena, item)];
    const uint64_t change = (uint64_t)(int64_t)sign;
    const uint32_t bytes = item_total_bytes(store, item);
    relaxed_add(&tally->items, change);
    relaxed_add(&tally->main_items, state & STATE_MAIN ? change : 0);
    if (likely(item_value(item)))
        tally_chunk(core, item, bytes, change);
    else
        tally_chain(core, item, change);

    if (likely(bytes <= STORE_SIZES_FINE_BYTES))
        relaxed_add(&core->tally.fine_sizes[(bytes + SIZES_FINE_STEP - 1) / SIZES_FINE_STEP],
                    change);
    else
        __atomic_fetch_add(&store->large_sizes[tally_large_step(bytes)], (uint32_t)change,
                           __ATOMIC_RELAXED);
}

void store_count_draft(struct store_core *core, const struct item *draft, int sign)
{
    const uint64_t change = (uint64_t)(int64_t)sign;
    tally_chunk(core, draft, 0, change);
    for (struct value_cursor cursor = store_value_open(core, draft); cursor.chunk;
         store_value_advance(core, &cursor, cursor.available))
        tally_chunk(core, cursor.chunk, 0, change);
}

uint64_t tally_sum_at(const struct store *store, unsigned class_id, size_t offset)
{
    uint64_t sum = 0;
    for (unsigned i = 0; i < store->params.core_count; i++)
        sum += relaxed_load(
            (const uint64_t *)((const char *)&store->cores[i].tally.classes[class_id] + offset));
    return (int64_t)sum < 0 ? 0 : sum;
}

uint64_t tally_items(const struct store *store)
{
    uint64_t items = 0;
    for (unsigned id = 1; id <= store->class_count; id++)
        items += tally_sum(store, id, items);
    return items;
}
