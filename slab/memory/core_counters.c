#include "slab/memory/memory.h"

uint32_t large_size_step(uint32_t bytes)
{
    if (bytes <= SIZES_MIDDLE_BYTES)
        return (bytes + SIZES_MIDDLE_STEP - 1) / SIZES_MIDDLE_STEP;
    return SIZES_MIDDLE_BYTES / SIZES_MIDDLE_STEP +
           (bytes - SIZES_MIDDLE_BYTES + SIZES_COARSE_STEP - 1) / SIZES_COARSE_STEP;
}

static uint32_t chain_length(const struct memory *memory, const struct item *item)
{
    const struct value_cursor cursor = chain_open(memory, item);
    const uint32_t room = chain_piece_room(memory, &memory->classes[class_id_of(memory, item)]);
    return 1 + (cursor.remaining - cursor.available + room - 1) / room;
}

static void count_large_size(struct memory_core *core, uint32_t step, uint32_t change)
{
    relaxed_add(&core->counters.large_sizes[step], change);
    if (unlikely(!relaxed_load(&core->memory->large_sizes_seen[step])))
        relaxed_store(&core->memory->large_sizes_seen[step], true);
}

uint32_t counters_large_size(const struct memory *memory, uint32_t step)
{
    uint32_t sum = 0;
    if (relaxed_load(&memory->large_sizes_seen[step]))
        for (unsigned i = 0; i < memory->core_count; i++)
            sum += relaxed_load(&memory->cores[i]->counters.large_sizes[step]);
    return (int32_t)sum < 0 ? 0 : sum;
}

void count_item(struct memory_core *core, const struct item *item, uint64_t state, int sign)
{
    struct memory *memory = core->memory;
    struct class_counters *counters = &core->counters.classes[arena_class_of(&memory->arena, item)];
    const uint64_t change = (uint64_t)(int64_t)sign;
    const uint32_t bytes = item_total_bytes(memory, item);
    relaxed_add(&counters->items, change);
    relaxed_add(&counters->main_items, state & STATE_MAIN ? change : 0);
    relaxed_add(&counters->bytes, change * bytes);
    relaxed_add(&counters->chunks,
                likely(item_value(item)) ? change : change * chain_length(memory, item));

    if (likely(bytes <= STORE_SIZES_FINE_BYTES))
        relaxed_add(&core->counters.fine_sizes[(bytes + SIZES_FINE_STEP - 1) / SIZES_FINE_STEP],
                    change);
    else
        count_large_size(core, large_size_step(bytes), (uint32_t)change);
}

void count_chunks(struct memory_core *core, const struct item *item, int64_t chunks)
{
    relaxed_add(&core->counters.classes[class_id_of(core->memory, item)].chunks, (uint64_t)chunks);
}

uint64_t counters_sum_at(const struct memory *memory, unsigned class_id, size_t offset)
{
    uint64_t sum = 0;
    for (unsigned i = 0; i < memory->core_count; i++)
        sum += relaxed_load(
            (const uint64_t *)((const char *)&memory->cores[i]->counters.classes[class_id] +
                               offset));
    return (int64_t)sum < 0 ? 0 : sum;
}

uint64_t counters_items(const struct memory *memory)
{
    uint64_t items = 0;
    for (unsigned id = 1; id <= memory->class_count; id++)
        if (relaxed_load(&memory->classes[id].page_count))
            items += counters_sum(memory, id, items);
    return items;
}
