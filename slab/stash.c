#include "slab/private.h"

/* The most that one step of any operation removes, with a wide margin. */
#define LIMBO_MARGIN 256
/* Grace periods write a line that every core reads, so each should cover a good many items. */
#define LIMBO_BATCH 64

#define RESERVE_MAX 128
/* A core's reserve is at most this share of its part of a class. */
#define RESERVE_DIVISOR 256

static uint32_t reserve_for(const struct store *store, const struct slab_class *class)
{
    uint64_t chunks = (uint64_t)relaxed_load(&class->page_count) * class->chunks_per_page;
    return (uint32_t)RTE_MIN(chunks / RESERVE_DIVISOR / store->params.core_count,
                             (uint64_t)RESERVE_MAX);
}

struct item *stash_take(struct store_core *core, struct slab_class *class, bool may_grow)
{
    struct item *chunk;
    if (!core->shared) {
        class_take_chunks(core, class, 1, may_grow, &chunk);
        return chunk;
    }

    struct magazine *magazine = &core->stash.magazines[class->id];
    lock_take(&core->stash.lock);
    if (!magazine->chunks) {
        relaxed_store(&magazine->reserve, reserve_for(core->store, class));
        relaxed_store(&magazine->count, class_take_chunks(core, class, magazine->reserve / 2 + 1,
                                                          may_grow, &magazine->chunks));
        magazine->starved = !magazine->chunks;
    }
    chunk = magazine->chunks;
    if (chunk) {
        magazine->chunks = chunk_next_free(chunk);
        relaxed_subtract(&magazine->count, 1);
    }
    lock_release(&core->stash.lock);
    return chunk;
}

unsigned stash_batch(const struct store_core *core, const struct slab_class *class)
{
    const uint32_t reserve = core->stash.magazines[class->id].reserve;
    return reserve ? RTE_MIN(reserve, (uint32_t)VICTIMS_MAX) : 1;
}

unsigned stash_shortfall(const struct store_core *core, const struct slab_class *class)
{
    const struct magazine *magazine = &core->stash.magazines[class->id];
    uint32_t held = relaxed_load(&magazine->count) + relaxed_load(&magazine->in_limbo);
    if (!magazine->starved || held >= magazine->reserve || relaxed_load(&class->free_chunks) ||
        !arena_is_full(&core->store->arena))
        return 0;
    return stash_batch(core, class);
}

bool stash_awaits(const struct store_core *core, const struct slab_class *class)
{
    return relaxed_load(&core->stash.magazines[class->id].in_limbo) != 0;
}

static void trim_magazine(struct store *store, struct slab_class *class, struct magazine *magazine,
                          uint32_t kept)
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
        class_give_chunks(store, class, surplus);
}

/* Under the stash's lock, as are the next two. */
static void free_chunk(struct store *store, struct stash *stash, struct item *chunk)
{
    uint32_t page = arena_page_of(&store->arena, chunk);
    struct slab_class *class = class_of(store, chunk);
    struct magazine *magazine = &stash->magazines[class->id];
    relaxed_store(&chunk->state, KIND_FREE | (relaxed_load(&chunk->state) & STATE_YOUNG));
    /* The mover reads a piece's owner and then its state; the link goes where the owner was. */
    __atomic_thread_fence(__ATOMIC_RELEASE);
    if (!store->shared || arena_is_draining(&store->arena, page)) {
        chunk_set_next_free(chunk, NULL);
        class_give_chunks(store, class, chunk);
        return;
    }
    chunk_set_next_free(chunk, magazine->chunks);
    magazine->chunks = chunk;
    relaxed_add(&magazine->count, 1);
    if (magazine->count > 2 * magazine->reserve)
        trim_magazine(store, class, magazine, magazine->reserve);
}

static void free_item(struct store *store, struct stash *stash, struct item *item)
{
    /* The pieces go first, so that a PIECE always has an owner. */
    for (uint64_t offset = item_first_piece(item); offset != OFFSET_NONE;) {
        struct piece *piece = arena_at(&store->arena, offset);
        offset = piece->next;
        free_chunk(store, stash, (struct item *)piece);
    }
    free_chunk(store, stash, item);
}

/*
 * No core can find the item now, so it gets no first pin. If it has one, the last unpin frees it.
 */
static void free_unless_pinned(const struct store_core *owner, struct stash *stash,
                               struct item *item)
{
    uint64_t state = item_state(item);
    while (state & STATE_PINS)
        if (item_swap_state(owner, item, &state, (state & ~STATE_KIND) | KIND_ORPHAN))
            return;
    free_item(owner->store, stash, item);
}

void stash_free(struct store_core *core, struct item *item)
{
    lock_take(&core->stash.lock);
    free_item(core->store, &core->stash, item);
    lock_release(&core->stash.lock);
}

void stash_retire(struct store_core *core, struct item *item)
{
    struct stash *stash = &core->stash;
    if (!core->shared) {
        free_unless_pinned(core, stash, item);
        return;
    }
    uint64_t token = grace_next_token(core->store);
    lock_take(&stash->lock);
    uint32_t place = (stash->limbo_first + stash->limbo_count) % LIMBO_ENTRIES;
    stash->limbo[place].item = item;
    stash->limbo[place].token = token;
    relaxed_add(&stash->limbo_count, 1);
    relaxed_add(&stash->magazines[class_of(core->store, item)->id].in_limbo, 1);
    lock_release(&stash->lock);
}

bool stash_has_room(const struct store_core *core)
{
    return relaxed_load(&core->stash.limbo_count) < LIMBO_ENTRIES - LIMBO_MARGIN;
}

void stash_make_room(struct store_core *core)
{
    if (likely(stash_has_room(core)))
        return;
    grace_wait(core);
    stash_release(core);
}

void stash_release(struct store_core *core)
{
    struct stash *stash = &core->stash;
    const uint64_t passed = acquire_load(&core->store->grace.passed_token);
    lock_take(&stash->lock);
    while (stash->limbo_count && stash->limbo[stash->limbo_first].token <= passed) {
        struct item *item = stash->limbo[stash->limbo_first].item;
        stash->limbo_first = (stash->limbo_first + 1) % LIMBO_ENTRIES;
        relaxed_subtract(&stash->limbo_count, 1);
        relaxed_subtract(&stash->magazines[class_of(core->store, item)->id].in_limbo, 1);
        free_unless_pinned(core, stash, item);
    }
    lock_release(&stash->lock);
}

void stash_poll(struct store_core *core)
{
    struct stash *stash = &core->stash;
    if (stash->awaited_token) {
        if (!grace_passed(core->store, stash->awaited_token))
            return;
        stash->awaited_token = 0;
        stash_release(core);
    }
    uint32_t count = relaxed_load(&stash->limbo_count);
    if (count >= LIMBO_BATCH || (count && stash->polled_ms != core->now_ms)) {
        stash->awaited_token = grace_start(core->store);
        stash->polled_ms = core->now_ms;
    }
}

void stash_collect_all(struct store *store)
{
    for (unsigned i = 0; store->shared && i < store->params.core_count; i++) {
        struct store_core *owner = &store->cores[i];
        stash_release(owner);
        lock_take(&owner->stash.lock);
        for (unsigned id = 1; id <= store->class_count; id++)
            trim_magazine(store, &store->classes[id], &owner->stash.magazines[id], 0);
        lock_release(&owner->stash.lock);
    }
}
