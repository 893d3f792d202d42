/*
 * Frees expired and flushed items. Each page and class knows its earliest deadline, so a class's
 * hand starts a lap only when something is due, and passes over pages where nothing is.
 */
#include "slab/reclaim/internal.h"

/* The most that is done in one hold of a class's lock. */
#define SLICE_CHECKS 64U
#define SLICE_ITEMS 16

/* The background rests for a millisecond after so many checks in vain: about 2% of a core. */
#define IDLE_CHECKS_PER_MS 2000
#define REST_MS_MIN 100

/* A write that needs room looks for dead items first. What it may spend on that is rationed. */
#define CREDIT_MAX 4096
#define CREDIT_PER_WRITE 16
#define CREDIT_PER_FIND 64

static void lower_earliest(struct memory *memory, struct slab_class *class, uint32_t page,
                           uint64_t deadline)
{
    atomic_lower(&memory->arena.pages[page].earliest, deadline);
    atomic_lower(&class->earliest, deadline);
}

void expiry_note(struct memory *memory, const struct item *item, uint64_t deadline)
{
    if (deadline == DEADLINE_NEVER)
        return;
    /* Either a sweep that resets `earliest` sees the item, or this sees the reset. */
    if (memory->shared)
        __atomic_thread_fence(__ATOMIC_SEQ_CST);
    lower_earliest(memory, class_of(memory, item), arena_page_of(&memory->arena, item), deadline);
}

static void reset_earliest(const struct memory_core *core, uint64_t *earliest)
{
    relaxed_store(earliest, deadline_horizon(core));
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
}

static bool is_flushed(const struct reclaim *reclaim, const struct memory_core *core,
                       const struct slab_class *class)
{
    return relaxed_load(&reclaim->expiry.classes[class->id].swept_floor) !=
           relaxed_load(&core->clock.clock->flushes.cas_floor);
}

static bool has_work(struct reclaim *reclaim, const struct memory_core *core,
                     const struct slab_class *class)
{
    return relaxed_load(&class->page_count) &&
           (relaxed_load(&reclaim->expiry.classes[class->id].lapping) ||
            is_flushed(reclaim, core, class) ||
            relaxed_load(&class->earliest) <= core->clock.now_ms);
}

static void start_lap(struct reclaim *reclaim, const struct memory_core *core,
                      struct slab_class *class)
{
    class->lap = (struct hand){.page = class->lists[PAGES_ALL].first};
    reclaim->expiry.classes[class->id].lap_floor =
        relaxed_load(&core->clock.clock->flushes.cas_floor);
    reclaim->expiry.classes[class->id].idle_checks = 0;
    relaxed_store(&reclaim->expiry.classes[class->id].lapping, true);
    reset_earliest(core, &class->earliest);
}

static void end_lap(struct reclaim *reclaim, const struct memory_core *core,
                    struct slab_class *class)
{
    relaxed_store(&reclaim->expiry.classes[class->id].lapping, false);
    relaxed_store(&reclaim->expiry.classes[class->id].swept_floor,
                  reclaim->expiry.classes[class->id].lap_floor);
    relaxed_store(&reclaim->expiry.classes[class->id].next_lap_ms,
                  core->clock.now_ms + REST_MS_MIN +
                      reclaim->expiry.classes[class->id].idle_checks / IDLE_CHECKS_PER_MS);
}

/* At a page's first chunk: whether anything in it is due. */
static bool enter_page(const struct memory_core *core, struct slab_class *class, struct page *page)
{
    const uint64_t floor = relaxed_load(&core->clock.clock->flushes.cas_floor);
    const uint64_t earliest = relaxed_load(&page->earliest);
    if (earliest > core->clock.now_ms && page->swept_floor == floor) {
        atomic_lower(&class->earliest, earliest);
        return false;
    }
    page->swept_floor = floor;
    reset_earliest(core, &page->earliest);
    return true;
}

static void check_chunk(struct memory_core *core, struct slab_class *class, struct victims *victims)
{
    struct hand *hand = &class->lap;
    struct item *item = chunk_at(core->memory, class, hand->page, hand->slot++);
    __builtin_prefetch((char *)item + (size_t)8 * class->chunk_bytes);
    const uint64_t state = item_state(item);
    if (state_kind(state) != KIND_LINKED && state_kind(state) != KIND_LOCKED)
        return;

    const bool dead = item_is_dead(core, item, state);
    if (dead && item_try_lock(core, item, state)) {
        victims->items[victims->count++] = item;
        return;
    }
    lower_earliest(core->memory, class, hand->page,
                   dead ? core->clock.now_ms : state_deadline(state));
    const uint32_t use = relaxed_load(&item->use);
    if (use_idle_seconds(use, now_use(core)) > IDLE_SECONDS_MAX)
        relaxed_store(&item->use, (use & ~USE_SECOND) | (now_use(core) - ((uint32_t)IDLE_SECONDS_MAX
                                                                          << USE_SECOND_SHIFT)));
}

/* Under the class's lock. Returns the checks that it made. */
static unsigned pick(struct reclaim *reclaim, struct memory_core *core, struct slab_class *class,
                     struct victims *victims, unsigned checks_max)
{
    struct hand *hand = &class->lap;
    unsigned checks = 0;
    const uint32_t hazards = hazards_cover_all(core);
    if (!reclaim->expiry.classes[class->id].lapping) {
        start_lap(reclaim, core, class);
        relaxed_add(&core->counters.events.lru_crawler_starts, 1);
    }
    for (; hand->page != PAGE_NONE && checks < checks_max && victims->count < victims->wanted;
         checks++) {
        struct page *page = &core->memory->arena.pages[hand->page];
        if ((hand->slot || enter_page(core, class, page)) && hand->slot < page->carved)
            check_chunk(core, class, victims);
        else
            *hand = (struct hand){.page = page->links[PAGES_ALL].next};
    }
    hazards_restore(&core->hazards, hazards);
    reclaim->expiry.classes[class->id].idle_checks += checks - victims->count;
    if (hand->page == PAGE_NONE)
        end_lap(reclaim, core, class);
    relaxed_add(&core->counters.classes[class->id].events.crawler_items_checked, checks);
    return checks;
}

static unsigned remove_all(struct reclaim *reclaim, struct memory_core *core,
                           const struct victims *victims)
{
    uint64_t digests[VICTIMS_MAX];
    if (victims->count > 1) {
        for (unsigned i = 0; i < victims->count; i++)
            digests[i] = item_digest(reclaim->index, victims->items[i]);
        index_warm(reclaim->index, digests, victims->count);
    }
    for (unsigned i = 0; i < victims->count; i++)
        evict_dead(reclaim, core, victims->items[i]);
    return victims->count;
}

unsigned expiry_reclaim(struct reclaim *reclaim, struct memory_core *core, struct slab_class *class,
                        unsigned wanted)
{
    if (!has_work(reclaim, core, class))
        return 0;
    struct class_expiry *expiry = &reclaim->expiry.classes[class->id];
    struct victims victims = {.wanted = wanted};
    uint32_t credit = CREDIT_PER_WRITE * wanted;
    /* The rest of one lap and the whole of the next. */
    for (unsigned laps = 0, slices = 0; laps < 2 && slices < CREDIT_MAX / SLICE_CHECKS; slices++) {
        lock_take(&class->lock);
        uint32_t debt = expiry->debt - RTE_MIN(expiry->debt, credit);
        const bool looks = has_work(reclaim, core, class);
        if (looks)
            debt += pick(reclaim, core, class, &victims, RTE_MIN(CREDIT_MAX - debt, SLICE_CHECKS));
        expiry->debt = debt - RTE_MIN(debt, CREDIT_PER_FIND * victims.count);
        laps += !expiry->lapping;
        lock_release(&class->lock);
        if (!looks || victims.count || debt == CREDIT_MAX)
            break;
        credit = 0;
    }
    relaxed_add(&core->counters.classes[class->id].events.reclaimed, victims.count);
    return remove_all(reclaim, core, &victims);
}

static unsigned sweep_slice(struct reclaim *reclaim, struct memory_core *core,
                            struct slab_class *class)
{
    struct victims victims = {.wanted = SLICE_ITEMS};
    lock_take(&class->lock);
    if (has_work(reclaim, core, class))
        pick(reclaim, core, class, &victims, SLICE_CHECKS);
    lock_release(&class->lock);
    relaxed_add(&core->counters.classes[class->id].events.crawler_reclaimed, victims.count);
    return remove_all(reclaim, core, &victims);
}

static bool is_due_in_background(struct reclaim *reclaim, const struct memory_core *core,
                                 const struct slab_class *class)
{
    return has_work(reclaim, core, class) &&
           (relaxed_load(&reclaim->expiry.classes[class->id].lapping) ||
            is_flushed(reclaim, core, class) ||
            relaxed_load(&reclaim->expiry.classes[class->id].next_lap_ms) <= core->clock.now_ms);
}

void expiry_survey(struct reclaim *reclaim, struct memory_core *core)
{
    struct memory *memory = core->memory;
    uint64_t due = 0;
    for (unsigned id = 1; id <= memory->class_count; id++)
        if (is_due_in_background(reclaim, core, &memory->classes[id]))
            due |= class_bit(&memory->classes[id]);
    relaxed_store(&reclaim->expiry.expiring_classes, due);
    relaxed_store(&reclaim->expiry.dying_classes, due);
}

bool expiry_upkeep(struct reclaim *reclaim, struct memory_core *core)
{
    struct memory *memory = core->memory;
    const uint64_t due = relaxed_load(&reclaim->expiry.expiring_classes);
    if (!due)
        return false;
    const uint64_t later = due & ~((UINT64_C(2) << reclaim->cores[core->number].expiry_class) - 1);
    reclaim->cores[core->number].expiry_class = (unsigned)__builtin_ctzll(later ? later : due);
    struct slab_class *class = &memory->classes[reclaim->cores[core->number].expiry_class];
    sweep_slice(reclaim, core, class);
    return is_due_in_background(reclaim, core, class) ||
           __atomic_and_fetch(&reclaim->expiry.expiring_classes, ~class_bit(class),
                              __ATOMIC_RELAXED);
}

/* Goes on only while nearly every chunk is dead, and for no more pages than it takes. */
static bool sweep_for_page(struct reclaim *reclaim, struct memory_core *core,
                           struct slab_class *class)
{
    const uint64_t chunks =
        (uint64_t)(relaxed_load(&class->empty_pages_kept) + 2) * class->chunks_per_page;
    if (relaxed_load(&class->page_count) <= relaxed_load(&class->empty_pages_kept))
        return false;
    for (uint64_t freed = 0; freed < chunks; freed += SLICE_ITEMS) {
        if (relaxed_load(&core->memory->spare_classes))
            return true;
        core_cache_make_room(core);
        if (sweep_slice(reclaim, core, class) < SLICE_ITEMS)
            break;
    }
    return relaxed_load(&core->memory->spare_classes);
}

void expiry_clear_page(struct reclaim *reclaim, struct memory_core *core)
{
    struct memory *memory = core->memory;
    if (!relaxed_load(&reclaim->mover.automove))
        return;
    for (uint64_t dying = relaxed_load(&reclaim->expiry.dying_classes); dying; dying &= dying - 1) {
        struct slab_class *class = &memory->classes[__builtin_ctzll(dying)];
        if (sweep_for_page(reclaim, core, class))
            return;
        __atomic_fetch_and(&reclaim->expiry.dying_classes, ~class_bit(class), __ATOMIC_RELAXED);
    }
}
