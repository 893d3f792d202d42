#include "slab/memory/memory.h"

/* The most that one step of any operation removes, with a wide margin. */
#define LIMBO_MARGIN 256
/* Grace periods write a line that every core reads, so each should cover a good many items. */
#define LIMBO_BATCH 64

/* A grace period takes two or three turns, and a turn may have a hundred writes or more. */
#define RESERVE_MAX 512
/* A core's reserve is at most this share of its part of a class. */
#define RESERVE_DIVISOR 256
/* A lone core needs no reserve. It evicts up to this share at once, so that its misses overlap. */
#define LONE_BATCH_DIVISOR 2048
/* The most chunks that pass to or from a class in one hold of its lock. */
#define TRANSFER_MAX 64U

static uint32_t reserve_for(const struct memory *memory, const struct slab_class *class)
{
    return (uint32_t)RTE_MIN(class_chunks(class) / RESERVE_DIVISOR / memory->core_count,
                             (uint64_t)RESERVE_MAX);
}

struct item *core_cache_take(struct memory_core *core, struct slab_class *class, bool may_grow)
{
    struct item *chunk;
    if (!core->shared) {
        class_take_chunks(core, class, 1, may_grow, &chunk);
        return chunk;
    }

    struct magazine *magazine = &core->cache.magazines[class->id];
    lock_take(&core->cache.lock);
    if (!magazine->chunks) {
        relaxed_store(&magazine->reserve, reserve_for(core->memory, class));
        const unsigned wanted = RTE_MIN(magazine->reserve / 2 + 1, TRANSFER_MAX);
        relaxed_store(&magazine->count,
                      class_take_chunks(core, class, wanted, may_grow, &magazine->chunks));
        magazine->starved = !magazine->chunks;
    }
    chunk = magazine->chunks;
    if (chunk) {
        magazine->chunks = chunk_next_free(chunk);
        relaxed_subtract(&magazine->count, 1);
    }
    lock_release(&core->cache.lock);
    return chunk;
}

unsigned core_cache_batch(const struct memory_core *core, const struct slab_class *class,
                          uint32_t item_chunks)
{
    /* A lone core's chunks go back to their page, and another class would take an empty one. */
    const uint64_t chunks = core->shared ? core->cache.magazines[class->id].reserve
                                         : RTE_MIN(class_chunks(class) / LONE_BATCH_DIVISOR,
                                                   (uint64_t) class->chunks_per_page / 2);
    return chunks > item_chunks ? (unsigned)RTE_MIN(chunks / item_chunks, (uint64_t)VICTIMS_MAX)
                                : 1;
}

bool core_cache_is_short(const struct memory_core *core, const struct slab_class *class,
                         uint32_t item_chunks)
{
    const struct magazine *magazine = &core->cache.magazines[class->id];
    const uint64_t held =
        relaxed_load(&magazine->count) + (uint64_t)relaxed_load(&magazine->in_limbo) * item_chunks;
    return magazine->starved && held < magazine->reserve && !relaxed_load(&class->free_chunks) &&
           arena_is_full(&core->memory->arena);
}

bool core_cache_awaits(const struct memory_core *core, const struct slab_class *class)
{
    return relaxed_load(&core->cache.magazines[class->id].in_limbo) != 0;
}

static void trim_magazine(struct memory *memory, struct slab_class *class,
                          struct magazine *magazine, uint32_t kept)
{
    struct item *surplus = NULL;
    while (magazine->count > kept) {
        struct item *chunk = magazine->chunks;
        magazine->chunks = chunk_next_free(chunk);
        relaxed_subtract(&magazine->count, 1);
        chunk_set_next_free(chunk, surplus);
        surplus = chunk;
    }
    if (surplus)
        class_give_chunks(memory, class, surplus);
}

/* Under the per-core cache's lock, as are the next two. */
static void free_chunk(struct memory *memory, struct core_cache *cache, struct item *chunk)
{
    uint32_t page = arena_page_of(&memory->arena, chunk);
    struct slab_class *class = class_of(memory, chunk);
    struct magazine *magazine = &cache->magazines[class->id];
    relaxed_store(&chunk->state, KIND_FREE | (relaxed_load(&chunk->state) & STATE_YOUNG));
    /* The mover reads a piece's owner and then its state; the link goes where the owner was. */
    __atomic_thread_fence(__ATOMIC_RELEASE);
    if (!memory->shared || arena_is_draining(&memory->arena, page) ||
        (class->reserved_chunks && !class_has_room(class))) {
        chunk_set_next_free(chunk, NULL);
        class_give_chunks(memory, class, chunk);
        return;
    }
    chunk_set_next_free(chunk, magazine->chunks);
    magazine->chunks = chunk;
    relaxed_add(&magazine->count, 1);
    if (magazine->count > 2 * magazine->reserve)
        trim_magazine(memory, class, magazine,
                      magazine->count - RTE_MIN(magazine->count - magazine->reserve, TRANSFER_MAX));
}

static void free_item(struct memory *memory, struct core_cache *cache, struct item *item)
{
    /* The pieces go first, so that a PIECE always has an owner. */
    for (uint64_t offset = item_first_piece(item); offset != OFFSET_NONE;) {
        struct piece *piece = arena_at(&memory->arena, offset);
        offset = piece->next;
        free_chunk(memory, cache, (struct item *)piece);
    }
    free_chunk(memory, cache, item);
}

/*
 * No core can find the item now, so it gets no first pin. If it has one, the last unpin frees it.
 */
static void free_unless_pinned(const struct memory_core *owner, struct core_cache *cache,
                               struct item *item)
{
    uint64_t state = item_state(item);
    while (state & STATE_PINS)
        if (item_swap_state(owner, item, &state, (state & ~STATE_KIND) | KIND_ORPHAN))
            return;
    free_item(owner->memory, cache, item);
}

void core_cache_free(struct memory_core *core, struct item *item)
{
    lock_take(&core->cache.lock);
    free_item(core->memory, &core->cache, item);
    lock_release(&core->cache.lock);
}

static struct limbo_entry *limbo_at(struct core_cache *cache, uint32_t place)
{
    return &cache->limbo[(cache->limbo_first + place) % LIMBO_ENTRIES];
}

void core_cache_retire(struct memory_core *core, struct item *const *items, unsigned count)
{
    struct core_cache *cache = &core->cache;
    if (!core->shared) {
        /* The chunk that is freed last is taken first. */
        while (count--)
            free_unless_pinned(core, cache, items[count]);
        return;
    }
    const uint64_t token = rcu_next_token(core->memory);
    lock_take(&cache->lock);
    for (unsigned i = 0; i < count; i++) {
        *limbo_at(cache, cache->limbo_count) = (struct limbo_entry){items[i], token};
        relaxed_add(&cache->limbo_count, 1);
        relaxed_add(&cache->magazines[class_id_of(core->memory, items[i])].in_limbo, 1);
    }
    lock_release(&cache->lock);
}

bool core_cache_has_room(const struct memory_core *core)
{
    return relaxed_load(&core->cache.limbo_count) < LIMBO_ENTRIES - LIMBO_MARGIN;
}

void core_cache_make_room(struct memory_core *core)
{
    for (struct backoff backoff = {0}; unlikely(!core_cache_has_room(core)); backoff_wait(&backoff))
        core_cache_hurry(core);
}

static void free_first_in_limbo(struct memory_core *core)
{
    struct core_cache *cache = &core->cache;
    struct item *item = limbo_at(cache, 0)->item;
    cache->limbo_first = (cache->limbo_first + 1) % LIMBO_ENTRIES;
    relaxed_subtract(&cache->limbo_count, 1);
    relaxed_subtract(&cache->magazines[class_id_of(core->memory, item)].in_limbo, 1);
    free_unless_pinned(core, cache, item);
}

void core_cache_release(struct memory_core *core)
{
    struct core_cache *cache = &core->cache;
    const uint64_t passed = acquire_load(&core->memory->rcu.passed_token);
    lock_take(&cache->lock);
    while (cache->limbo_count && limbo_at(cache, 0)->token <= passed)
        free_first_in_limbo(core);
    lock_release(&cache->lock);
}

void core_cache_hurry(struct memory_core *core)
{
    struct core_cache *cache = &core->cache;
    struct hazard_filter filter;
    hazards_gather(core, &filter);
    lock_take(&cache->lock);
    /* Those that stay move to the back, in their order, so the tokens still rise. */
    uint32_t first_kept = cache->limbo_count;
    for (uint32_t place = cache->limbo_count; place--;) {
        const struct limbo_entry entry = *limbo_at(cache, place);
        if (hazard_filter_has(&filter, entry.item)) {
            *limbo_at(cache, place) = *limbo_at(cache, --first_kept);
            *limbo_at(cache, first_kept) = entry;
        }
    }
    while (first_kept--)
        free_first_in_limbo(core);
    lock_release(&cache->lock);
}

void core_cache_poll(struct memory_core *core)
{
    struct core_cache *cache = &core->cache;
    if (cache->awaited_token) {
        if (!rcu_passed(core->memory, cache->awaited_token))
            return;
        cache->awaited_token = 0;
        core_cache_release(core);
    }
    uint32_t count = relaxed_load(&cache->limbo_count);
    if (count >= LIMBO_BATCH || (count && cache->polled_ms != core->clock.now_ms)) {
        cache->awaited_token = rcu_start(core->memory);
        cache->polled_ms = core->clock.now_ms;
    }
}

void core_cache_collect_all(struct memory *memory)
{
    for (unsigned i = 0; memory->shared && i < memory->core_count; i++) {
        struct memory_core *owner = memory->cores[i];
        core_cache_release(owner);
        lock_take(&owner->cache.lock);
        for (unsigned id = 1; id <= memory->class_count; id++)
            trim_magazine(memory, &memory->classes[id], &owner->cache.magazines[id], 0);
        lock_release(&owner->cache.lock);
    }
}
