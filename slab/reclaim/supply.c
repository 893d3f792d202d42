/*
 * Gets pages for a class that is full.
 *
 * No class evicts while memory stands free in another: it takes an empty page, or has one emptied
 * by packing a class's items closer. A class that then turns out to have needed what it gave keeps
 * more for as long as it is written to, so that two classes do not pass one page to and fro.
 */
#include "slab/policy/shares.h"
#include "slab/reclaim/internal.h"

/* The most slices that one write spends on a move to its class. */
#define ASSIST_SLICES_MAX 16
#define QUIET_ROUNDS_MAX 4

/* A class that has not evicted of late grows to this before it does, as memcached's first page is.
 */
#define STARTER_BYTES (UINT64_C(1) << 20)
#define STARTER_ITEMS 3
#define STARTER_ITEMS_SHARE_DIVISOR 8

static uint64_t loose_classes(const struct memory *memory)
{
    uint64_t loose = 0;
    for (unsigned id = 1; id <= memory->class_count; id++)
        if (class_has_loose_page(&memory->classes[id]))
            loose |= class_bit(&memory->classes[id]);
    return loose;
}

void supply_survey(struct reclaim *reclaim)
{
    struct mover *mover = &reclaim->mover;
    const uint64_t loose = loose_classes(reclaim->memory);
    if (loose != relaxed_load(&mover->loose_classes))
        relaxed_store(&mover->loose_classes, loose);
    if (arena_is_over_limit(&reclaim->memory->arena) && lock_try(&mover->lock)) {
        move_update_busy(reclaim);
        lock_release(&mover->lock);
    }
}

static void forget_quiet_classes(struct reclaim *reclaim)
{
    struct memory *memory = reclaim->memory;
    for (unsigned id = 1; id <= memory->class_count; id++) {
        const struct demand *demand = &reclaim->policy->demands[id];
        if (demand->quiet_rounds >= QUIET_ROUNDS_MAX &&
            relaxed_load(&memory->classes[id].empty_pages_kept))
            class_keep_empty_pages(memory, &memory->classes[id], 0);
        if (demand->writes.recent < 1 && relaxed_load(&reclaim->mover.starter_pages[id]))
            relaxed_store(&reclaim->mover.starter_pages[id], 0);
    }
}

static void weigh_classes(struct reclaim *reclaim, struct memory_core *core)
{
    struct mover *mover = &reclaim->mover;
    balance_observe(reclaim->policy, core->clock.now_ms);
    forget_quiet_classes(reclaim);
    if (mover->busy || !relaxed_load(&mover->automove))
        return;
    const struct page_order order = balance_advise(reclaim->policy);
    if (order.pages)
        move_order(mover, order.source, order.destination, order.pages);
}

void supply_assist(struct reclaim *reclaim, struct memory_core *core,
                   const struct slab_class *class, unsigned writes)
{
    struct memory *memory = core->memory;
    struct mover *mover = &reclaim->mover;
    const bool weigh = balance_is_due(reclaim->policy, reclaim->cores[core->number].evicted_bytes);
    const bool help = relaxed_load(&mover->busy) && relaxed_load(&mover->destination) == class->id;
    if ((!weigh && !help) || !lock_try(&mover->lock))
        return;
    if (weigh) {
        reclaim->cores[core->number].evicted_bytes = 0;
        weigh_classes(reclaim, core);
    }
    if (help && mover->busy) {
        const uint32_t chunks =
            writes * memory->classes[mover->source].chunks_per_page / class->chunks_per_page;
        move_run_slices(reclaim, core,
                        RTE_MIN(2 * chunks / MOVE_SLICE_CHUNKS + 2, (uint32_t)ASSIST_SLICES_MAX));
    }
    lock_release(&mover->lock);
}

static void note_need(struct reclaim *reclaim, struct slab_class *class)
{
    struct memory *memory = reclaim->memory;
    if (likely(!(relaxed_load(&reclaim->mover.stripped_classes) & class_bit(class))))
        return;
    __atomic_fetch_and(&reclaim->mover.stripped_classes, ~class_bit(class), __ATOMIC_RELAXED);
    const uint32_t most = RTE_MIN(2 * memory->max_item_bytes / memory->arena.page_bytes,
                                  relaxed_load(&memory->arena.limit_pages) / 16) +
                          1;
    class_keep_empty_pages(memory, class,
                           RTE_MIN(2 * relaxed_load(&class->empty_pages_kept) + 1, most));
}

static void note_stripped(struct reclaim *reclaim, const struct slab_class *class)
{
    __atomic_fetch_or(&reclaim->mover.stripped_classes, class_bit(class), __ATOMIC_RELAXED);
}

static bool take_empty_page(struct reclaim *reclaim, struct memory_core *core,
                            struct slab_class *donor, struct slab_class *class)
{
    const uint32_t page = class_remove_spare_page(core->memory, donor);
    if (page == PAGE_NONE)
        return false;
    note_stripped(reclaim, donor);
    rcu_wait(core);
    class_add_page(core, class, page);
    relaxed_add(&core->counters.events.slabs_moved, 1);
    return true;
}

/* An item is copied whole, so a class of chains needs room for some beside the page. */
static bool can_be_packed(const struct memory *memory, const struct slab_class *class)
{
    const uint64_t item_chunks =
        counters_sum(memory, class->id, chunks) / (counters_sum(memory, class->id, items) + 1);
    return class_has_loose_page(class) &&
           relaxed_load(&class->free_chunks) >=
               class->chunks_per_page + (item_chunks > 1 ? 2 * item_chunks : 0);
}

static bool take_loose_page(struct reclaim *reclaim, struct memory_core *core,
                            struct slab_class *donor, struct slab_class *class)
{
    struct mover *mover = &reclaim->mover;
    bool moved = false;
    if (!lock_try(&mover->lock))
        return false;
    if (mover->phase != MOVE_IDLE) {
        moved = move_finish(reclaim, core, class);
    } else if (!move_is_walked(mover, core) && can_be_packed(core->memory, donor) &&
               move_start(reclaim, donor, class)) {
        note_stripped(reclaim, donor);
        moved = move_finish(reclaim, core, class);
    }
    if (!moved)
        __atomic_fetch_and(&mover->loose_classes, ~class_bit(donor), __ATOMIC_RELAXED);
    lock_release(&mover->lock);
    return moved;
}

bool supply_free_page(struct reclaim *reclaim, struct memory_core *core, struct slab_class *class)
{
    struct memory *memory = core->memory;
    note_need(reclaim, class);
    const uint64_t spare = relaxed_load(&memory->spare_classes) & ~class_bit(class);
    uint64_t loose = relaxed_load(&reclaim->mover.loose_classes) & ~class_bit(class);
    if (likely(!spare && !loose) || !relaxed_load(&reclaim->mover.automove) ||
        arena_is_over_limit(&memory->arena))
        return false;
    if (spare && take_empty_page(reclaim, core, &memory->classes[__builtin_ctzll(spare)], class))
        return true;
    for (; loose; loose &= loose - 1)
        if (take_loose_page(reclaim, core, &memory->classes[__builtin_ctzll(loose)], class))
            return true;
    return false;
}

static bool start_from_any(struct reclaim *reclaim, const struct slab_class *class,
                           uint32_t pages_min)
{
    struct memory *memory = reclaim->memory;
    uint64_t tried = class_bit(class);
    for (unsigned donor; (donor = balance_donor(reclaim->policy, tried, pages_min));) {
        if (move_start(reclaim, &memory->classes[donor], class))
            return true;
        tried |= class_bit(&memory->classes[donor]);
    }
    return false;
}

/* Moves a page to the class. A move for another ends first, and no third gets in between. */
static bool force(struct reclaim *reclaim, struct memory_core *core, const struct slab_class *class,
                  uint32_t pages_min)
{
    struct mover *mover = &reclaim->mover;
    lock_take(&mover->lock);
    balance_observe(reclaim->policy, core->clock.now_ms);
    bool moved = false;
    if (mover->phase != MOVE_IDLE && mover->destination != class->id) {
        move_finish(reclaim, core, class);
        moved = class_has_room(class) || !arena_is_full(&core->memory->arena);
    }
    if (!moved && (mover->phase != MOVE_IDLE || start_from_any(reclaim, class, pages_min)))
        moved = move_finish(reclaim, core, class);
    lock_release(&mover->lock);
    return moved;
}

bool supply_starter_page(struct reclaim *reclaim, struct memory_core *core,
                         struct slab_class *class, uint32_t item_chunks)
{
    const struct arena *arena = &core->memory->arena;
    const uint32_t pages = relaxed_load(&class->page_count);
    const uint32_t limit = relaxed_load(&arena->limit_pages);
    if (likely(pages >= limit / STARTER_ITEMS_SHARE_DIVISOR))
        return false;
    const uint32_t least =
        RTE_MIN((uint32_t)(STARTER_BYTES / arena->page_bytes), limit / STARTER_SHARE_DIVISOR);
    const uint32_t wanted =
        RTE_MAX(least, (STARTER_ITEMS * item_chunks - 1) / class->chunks_per_page + 1);
    uint8_t *taken = &reclaim->mover.starter_pages[class->id];
    if (pages >= wanted || relaxed_load(taken) >= RTE_MIN(wanted, (uint32_t)UINT8_MAX) ||
        !policy_evicts(reclaim->policy) || !relaxed_load(&reclaim->mover.automove) ||
        arena_is_over_limit(arena))
        return false;
    relaxed_store(taken, relaxed_load(taken) + 1);
    return force(reclaim, core, class, 2 * wanted);
}

/* A class keeps its last page for as long as any other has two. */
bool supply_by_force(struct reclaim *reclaim, struct memory_core *core, struct slab_class *class)
{
    return force(reclaim, core, class, 2) || force(reclaim, core, class, 1);
}
