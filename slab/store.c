/* Puts the store together, and takes it apart. */
#include <stdlib.h>
#include <unistd.h>
#include <xxhash.h>

#include "slab/message.h"
#include "slab/plan.h"
#include "slab/private.h"

/*
 * The store's clock starts here, so that a deadline or an idle time before the start is positive.
 */
#define CLOCK_START_MS (UINT64_C(1) << 32)

static void *allocate_zeroed(size_t bytes)
{
    void *memory = aligned_alloc(RTE_CACHE_LINE_SIZE, bytes);
    return memory ? memset(memory, 0, bytes) : NULL;
}

static void stretch_secret(struct store *store, const struct store_params *params)
{
    for (size_t at = 0; at < sizeof(store->secret); at += sizeof(uint64_t)) {
        uint64_t word = XXH64(params->secret, sizeof(params->secret), at);
        memcpy(store->secret + at, &word, sizeof(word));
    }
}

static void init_classes(struct store *store, const struct store_plan *plan)
{
    store->class_count = plan->class_count;
    store->slot_bits = plan_slot_bits(plan);
    for (unsigned id = plan->class_count; id > 0; id--) {
        struct slab_class *class = &store->classes[id];
        *class = (struct slab_class){
            .id = id,
            .chunk_bytes = plan->classes[id].chunk_bytes,
            .chunks_per_page = plan->classes[id].chunks_per_page,
            .empty_pages_kept = 1,
            .earliest = DEADLINE_NEVER,
            .lock.needed = store->shared,
            .lists = {{PAGE_NONE, PAGE_NONE}, {PAGE_NONE, PAGE_NONE}},
            .hands = {{PAGE_NONE, 0}, {PAGE_NONE, 0}, {PAGE_NONE, 0}, {PAGE_NONE, 0}},
            .split = {.probation_share = PROBATION_SHARE_START},
            .newest = LRU_NONE,
            .oldest = LRU_NONE,
        };
        for (unsigned step = 0; step < RTE_DIM(store->first_fit); step++)
            if (id == plan->class_count || step * 8 <= class->chunk_bytes)
                store->first_fit[step] = (uint8_t)id;
    }
    /* An overwrite of a chain empties this many pages, and the next one needs them again. */
    last_class(store)->empty_pages_kept +=
        store->params.max_item_bytes / plan_page_bytes(&store->params);
}

static void init_settings(struct store *store, const struct store_params *params,
                          struct store_time now)
{
    store->params = *params;
    store->params.chunk_sizes = NULL;
    store->params.state_file = NULL;
    memset(store->params.secret, 0, sizeof(store->params.secret));
    store->shared = params->core_count > 1;
    store->link_bytes = params->eviction == STORE_EVICTION_LRU ? LRU_LINK_BYTES : 0;
    store->clock_shift_ms = CLOCK_START_MS / 1000 * 1000 - now.steady_ms / 1000 * 1000;
    store->limit_bytes = params->memory_bytes;
    store->flush_at_ms = DEADLINE_NEVER;
    store->flush_lock.needed = store->shared;
    store->mover.lock.needed = store->shared;
    store->mover.automove = 1;
    stretch_secret(store, params);
}

static bool create_cores(struct store *store, struct store_time now)
{
    store->cores = allocate_zeroed(store->params.core_count * sizeof(*store->cores));
    for (unsigned i = 0; store->cores && i < store->params.core_count; i++) {
        struct store_core *core = &store->cores[i];
        core->store = store;
        core->number = i;
        core->shared = store->shared;
        core->stash.lock.needed = store->shared;
        core_set_time(core, now);
    }
    return store->cores;
}

/* How far `cache_memlimit` can go. That much is only address space, which costs next to nothing. */
static uint32_t page_ceiling(const struct store_params *params, const struct store_plan *plan)
{
    const uint64_t pages = plan_page_count(params);
    uint64_t machine_bytes = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)getpagesize();
    uint64_t ceiling = RTE_MIN(machine_bytes / plan_page_bytes(params), pages * 1024);
    /* Where overcommit is off, address space does cost. */
    struct region trial = {0};
    if (params->state_file || !region_reserve(&trial, ceiling * plan_page_bytes(params), -1))
        ceiling = pages;
    region_free(&trial);
    return (uint32_t)RTE_MIN(RTE_MAX(ceiling, pages), plan_page_bound(params, plan));
}

static bool out_of_memory(struct store_message *error)
{
    return message_set(error, "memory.size",
                       "there is no memory for the store's tables. Free some, or lower the size.");
}

static bool create_parts(struct store *store, const struct store_params *params,
                         const struct store_plan *plan, struct store_time now,
                         struct store_message *error)
{
    store->large_sizes = calloc(tally_large_step(params->max_item_bytes) + 1, sizeof(uint32_t));
    if (!store->large_sizes || !create_cores(store, now) || !grace_create(store))
        return out_of_memory(error);
    if (params->state_file &&
        !state_file_open(&store->state_file, params, &store->warnings[WARNING_STATE_FILE], error))
        return false;
    if (!arena_create(&store->arena, params, page_ceiling(params, plan), store->state_file.pages,
                      &store->warnings[WARNING_PAGES], error))
        return false;
    if (!segmented_create(store, plan))
        return out_of_memory(error);
    return store->state_file.header ? restart_load(store, now, error)
                                    : index_create(store, 0, error);
}

static void free_parts(struct store *store)
{
    index_destroy(&store->index);
    region_free(&store->policy_tables);
    arena_destroy(&store->arena);
    state_file_close(&store->state_file);
    free(store->rcu);
    free(store->cores);
    free(store->large_sizes);
    free(store);
}

struct store *store_create(const struct store_params *params, struct store_time now,
                           struct store_message *error)
{
    struct store_plan plan;
    if (!store_plan(params, &plan, error))
        return NULL;
    struct store *store = allocate_zeroed(sizeof(*store));
    if (!store) {
        out_of_memory(error);
        return NULL;
    }
    init_settings(store, params, now);
    init_classes(store, &plan);
    if (create_parts(store, params, &plan, now, error))
        return store;
    free_parts(store);
    return NULL;
}

bool store_next_warning(struct store *store, struct store_message *warning)
{
    for (unsigned i = 0; i < WARNINGS; i++) {
        if (store->warnings[i].text[0]) {
            *warning = store->warnings[i];
            store->warnings[i].text[0] = '\0';
            return true;
        }
    }
    return false;
}

void store_maintain(struct store *store)
{
    index_maintain(store);
    arena_maintain(&store->arena);
}

bool store_destroy(struct store *store, struct store_time now, struct store_message *error)
{
    bool sealed = !store->state_file.header || restart_seal(store, now, error);
    free_parts(store);
    return sealed;
}

struct store_core *store_core(struct store *store, unsigned index)
{
    return &store->cores[index];
}
