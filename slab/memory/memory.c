#include "slab/memory/memory.h"

#include <stdlib.h>

/* What memcached adds to key and value, by which it refuses an item. We refuse the same ones. */
#define MEMCACHED_OVERHEAD_BYTES 59

#define NUMBER_ITEM_BYTES_MAX 320 /* the longest key and number, with every optional field */

static void init_class(struct memory *memory, const struct store_plan *plan, unsigned id)
{
    struct slab_class *class = &memory->classes[id];
    *class = (struct slab_class){
        .id = id,
        .chunk_bytes = plan->classes[id].chunk_bytes,
        .chunks_per_page = plan->classes[id].chunks_per_page,
        .earliest = DEADLINE_NEVER,
        .lock.needed = memory->shared,
        .lists = {{PAGE_NONE, PAGE_NONE}, {PAGE_NONE, PAGE_NONE}},
        .hands = {{PAGE_NONE, 0}, {PAGE_NONE, 0}, {PAGE_NONE, 0}},
        .lap = {PAGE_NONE, 0},
    };
    for (unsigned step = 0; step < RTE_DIM(memory->first_fit); step++)
        if (id == plan->class_count || step * 8 <= class->chunk_bytes)
            memory->first_fit[step] = (uint8_t)id;
}

/* With a cache line to spare, so that no two cores share one. */
static size_t large_size_steps(const struct memory *memory)
{
    return large_size_step(memory->max_item_bytes) + 1 + RTE_CACHE_LINE_SIZE / sizeof(uint32_t);
}

bool memory_create(struct memory *memory, const struct store_params *params,
                   const struct store_plan *plan, uint32_t link_bytes)
{
    memory->shared = params->core_count > 1;
    memory->core_count = params->core_count;
    memory->class_count = plan->class_count;
    memory->link_bytes = link_bytes;
    memory->max_item_bytes = params->max_item_bytes;
    for (unsigned id = plan->class_count; id > 0; id--)
        init_class(memory, plan, id);
    memory->large_sizes = calloc(memory->core_count * large_size_steps(memory), sizeof(uint32_t));
    memory->large_sizes_seen = calloc(large_size_steps(memory), sizeof(bool));
    memory->pins.lock.needed = memory->shared;
    memory->pins.slots = calloc(PINS_SLOTS, sizeof(*memory->pins.slots));
    return memory->large_sizes && memory->large_sizes_seen && memory->pins.slots &&
           rcu_create(memory);
}

void memory_reserve_for_counters(struct memory *memory)
{
    for (unsigned id = 1; id <= class_for(memory, NUMBER_ITEM_BYTES_MAX)->id; id++)
        memory->classes[id].reserved_chunks = memory->classes[id].chunks_per_page > 2;
}

void memory_add_core(struct memory *memory, struct memory_core *core, unsigned number)
{
    memory->cores[number] = core;
    core->memory = memory;
    core->number = number;
    core->shared = memory->shared;
    core->counters.large_sizes = memory->large_sizes + number * large_size_steps(memory);
    core->cache.lock.needed = memory->shared;
}

void memory_destroy(struct memory *memory)
{
    free(memory->rcu.qsbr);
    free(memory->large_sizes);
    free(memory->large_sizes_seen);
    free(memory->pins.slots);
}

bool item_is_too_large(const struct memory *memory, uint32_t key_length, uint32_t client_flags,
                       uint64_t value_length)
{
    return key_length > STORE_KEY_MAX || MEMCACHED_OVERHEAD_BYTES + key_length +
                                                 (client_flags ? sizeof(client_flags) : 0) +
                                                 value_length >
                                             memory->max_item_bytes;
}
