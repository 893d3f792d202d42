#include "slab/control/control.h"

unsigned store_class_count(const struct store *store)
{
    return store->memory.class_count;
}

const struct store_params *store_settings(const struct store *store)
{
    return &store->params;
}

static void add_class_counters(const struct store *store, unsigned class_id,
                               struct store_class_counters *counters)
{
#define ADD(name, help) counters->name += counters_sum(&store->memory, class_id, events.name);
    STORE_CLASS_COUNTERS(ADD)
#undef ADD
}

void store_read_totals(const struct store *store, struct store_totals *totals)
{
    *totals = (struct store_totals){
        .gauges.limit_maxbytes = relaxed_load(&store->reclaim.limit_bytes),
        .gauges.memory_limit = relaxed_load(&store->budget.limit_bytes),
        .gauges.memory_held = relaxed_load(&store->budget.held_bytes),
        .gauges.slab_yielded_bytes = store_yielded_bytes(store),
        .gauges.slab_global_page_pool = relaxed_load(&store->memory.arena.pooled_pages),
        .gauges.slab_reassign_running = relaxed_load(&store->reclaim.mover.busy),
        .gauges.slab_automove = relaxed_load(&store->reclaim.mover.automove),
        .gauges.lru_crawler_running = relaxed_load(&store->reclaim.expiry.expiring_classes) != 0,
        .gauges.hash_bytes = relaxed_load(&store->index.bytes),
        .gauges.hash_is_expanding = index_is_moving(&store->index),
    };
    for (unsigned id = 1; id <= store->memory.class_count; id++) {
        add_class_counters(store, id, &totals->classes);
        totals->gauges.curr_items += counters_sum(&store->memory, id, items);
        totals->gauges.bytes += counters_sum(&store->memory, id, bytes);
        totals->gauges.total_malloced +=
            (uint64_t)relaxed_load(&store->memory.classes[id].page_count) *
            store->memory.arena.page_bytes;
    }
    for (unsigned i = 0; i < store->params.core_count; i++) {
#define ADD(name, help) \
    totals->counters.name += relaxed_load(&store->cores[i].local.counters.events.name);
        STORE_COUNTERS(ADD)
#undef ADD
    }
}

void store_read_curve(const struct store *store, struct store_curve *curve)
{
    const uint64_t limit_bytes = relaxed_load(&store->reclaim.limit_bytes);
    curve_read(&store->policy.duel->curve, curve);
    for (unsigned i = 0; i < STORE_CURVE_POINTS; i++) {
        curve->points[i].factor = curve_quarters[i] / 4.0;
        curve->points[i].bytes = limit_bytes * curve_quarters[i] / 4;
    }
}

static uint32_t class_age(const struct store *store, const struct slab_class *class)
{
    const uint64_t now_ms = clock_latest_ms(&store->clock);
    const uint64_t used_ms = relaxed_load(&class->victim_used_ms);
    return used_ms < now_ms ? (uint32_t)(now_ms / 1000 - used_ms / 1000) : 0;
}

/* The figures are read at slightly different times, so each is held within the one before. */
void store_read_class(const struct store *store, unsigned class_id, struct store_class_stats *stats)
{
    const struct slab_class *class = &store->memory.classes[class_id];
    *stats = (struct store_class_stats){
        .chunk_size = class->chunk_bytes,
        .chunks_per_page = class->chunks_per_page,
        .total_pages = relaxed_load(&class->page_count),
        .evicted_time = relaxed_load(&class->evicted_idle_seconds),
    };
    stats->total_chunks = stats->total_pages * stats->chunks_per_page;
    stats->used_chunks =
        RTE_MIN(counters_sum(&store->memory, class_id, chunks), stats->total_chunks);
    stats->free_chunks = stats->total_chunks - stats->used_chunks;
    stats->free_chunks_end = RTE_MIN(relaxed_load(&class->uncarved_chunks), stats->free_chunks);
    stats->mem_requested = RTE_MIN(counters_sum(&store->memory, class_id, bytes),
                                   stats->used_chunks * stats->chunk_size);
    stats->number = RTE_MIN(counters_sum(&store->memory, class_id, items), stats->used_chunks);
    if (store->policy.eviction.has_probation)
        stats->number_probation =
            stats->number -
            RTE_MIN(counters_sum(&store->memory, class_id, main_items), stats->number);
    stats->age = stats->number ? class_age(store, class) : 0;
    add_class_counters(store, class_id, &stats->counters);
}

static uint64_t fine_count(const struct store *store, uint32_t above_bytes, uint32_t bytes)
{
    uint64_t count = 0;
    for (unsigned i = 0; i < store->params.core_count; i++)
        for (uint32_t at = above_bytes / SIZES_FINE_STEP + 1; at <= bytes / SIZES_FINE_STEP; at++)
            count += relaxed_load(&store->cores[i].local.counters.fine_sizes[at]);
    return (int64_t)count < 0 ? 0 : count;
}

bool store_next_size(const struct store *store, uint32_t step_bytes, uint32_t above_bytes,
                     struct store_size_count *size)
{
    for (uint32_t bytes = above_bytes; bytes < store->params.max_item_bytes;) {
        uint32_t step = bytes < STORE_SIZES_FINE_BYTES ? step_bytes
                        : bytes < SIZES_MIDDLE_BYTES   ? SIZES_MIDDLE_STEP
                                                       : SIZES_COARSE_STEP;
        bytes = (bytes | (step - 1)) + 1; /* each step is a power of two */
        size->bytes = bytes;
        size->count = bytes <= STORE_SIZES_FINE_BYTES
                          ? fine_count(store, bytes - step, bytes)
                          : counters_large_size(&store->memory, large_size_step(bytes));
        if (size->count)
            return true;
    }
    return false;
}
