/*
 * Frees expired and flushed items. Each page and class knows its earliest deadline, so a class's
 * expiry hand starts a lap only when something is due, and passes over pages where nothing is.
 */
#include "slab/private.h"

#define HORIZON_MS (UINT64_C(24) * 3600 * 1000)
#define SLICE_CHECKS 64

/* The background rests for a millisecond after so many checks in vain: about 2% of a core. */
#define IDLE_CHECKS_PER_MS 2000
#define REST_MS_MIN 100

/* A write that needs room looks for dead items first. What it may spend on that is rationed. */
#define CREDIT_MAX 4096
#define CREDIT_PER_WRITE 16
#define CREDIT_PER_FIND 64

uint64_t expiry_horizon(const struct store_core *core)
{
    return core->now_ms + HORIZON_MS;
}

static void lower_earliest(struct store *store, struct slab_class *class, uint32_t page,
                           uint64_t deadline)
{
    atomic_lower(&store->arena.pages[page].earliest, deadline);
    atomic_lower(&class->earliest, deadline);
}

void expiry_note(struct store *store, const struct item *item, uint64_t deadline)
{
    if (deadline == DEADLINE_NEVER)
        return;
    /* Either a sweep that resets `earliest` sees the item, or this sees the reset. */
    if (store->shared)
        __atomic_thread_fence(__ATOMIC_SEQ_CST);
    lower_earliest(store, class_of(store, item), arena_page_of(&store->arena, item), deadline);
}

static void reset_earliest(const struct store_core *core, uint64_t *earliest)
{
    relaxed_store(earliest, expiry_horizon(core));
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
}

static bool is_flushed(const struct store *store, const struct slab_class *class)
{
    return relaxed_load(&class->expiry.swept_floor) != relaxed_load(&store->cas_floor);
}

static bool has_work(const struct store_core *core, const struct slab_class *class)
{
    return relaxed_load(&class->page_count) &&
           (relaxed_load(&class->expiry.lapping) || is_flushed(core->store, class) ||
            relaxed_load(&class->earliest) <= core->now_ms);
}

static void start_lap(const struct store_core *core, struct slab_class *class)
{
    class->hands[HAND_EXPIRY] = (struct hand){.page = class->lists[PAGES_ALL].first};
    class->expiry.lap_floor = relaxed_load(&core->store->cas_floor);
    class->expiry.idle_checks = 0;
    relaxed_store(&class->expiry.lapping, true);
    reset_earliest(core, &class->earliest);
}

static void end_lap(const struct store_core *core, struct slab_class *class)
{
    relaxed_store(&class->expiry.lapping, false);
    relaxed_store(&class->expiry.swept_floor, class->expiry.lap_floor);
    relaxed_store(&class->expiry.next_lap_ms,
                  core->now_ms + REST_MS_MIN + class->expiry.idle_checks / IDLE_CHECKS_PER_MS);
}

/* At a page's first chunk: whether anything in it is due. */
static bool enter_page(const struct store_core *core, struct slab_class *class, struct page *page)
{
    const uint64_t floor = relaxed_load(&core->store->cas_floor);
    const uint64_t earliest = relaxed_load(&page->earliest);
    if (earliest > core->now_ms && page->swept_floor == floor) {
        atomic_lower(&class->earliest, earliest);
        return false;
    }
    page->swept_floor = floor;
    reset_earliest(core, &page->earliest);
    return true;
}

static void check_chunk(struct store_core *core, struct slab_class *class, struct victims *victims)
{
    struct hand *hand = &class->hands[HAND_EXPIRY];
    struct item *item = chunk_at(core->store, class, hand->page, hand->slot++);
    __builtin_prefetch((char *)item + (size_t)8 * class->chunk_bytes);
    const uint64_t state = item_state(item);
    if (state_kind(state) != KIND_LINKED && state_kind(state) != KIND_LOCKED)
        return;

    const bool dead = item_is_dead(core, item, state);
    if (dead && item_try_lock(core, item, state)) {
        victims->items[victims->count++] = item;
        return;
    }
    lower_earliest(core->store, class, hand->page, dead ? core->now_ms : state_deadline(state));
    const uint32_t use = relaxed_load(&item->use);
    if (use_idle_seconds(use, core->now_use) > IDLE_SECONDS_MAX)
        relaxed_store(&item->use, (use & ~USE_SECOND) | (core->now_use - ((uint32_t)IDLE_SECONDS_MAX
                                                                          << USE_SECOND_SHIFT)));
}

/* Under the class's lock. Returns the checks that it made. */
static unsigned pick(struct store_core *core, struct slab_class *class, struct victims *victims,
                     unsigned checks_max)
{
    struct hand *hand = &class->hands[HAND_EXPIRY];
    unsigned checks = 0;
    if (!class->expiry.lapping)
        start_lap(core, class);
    for (; hand->page != PAGE_NONE && checks < checks_max && victims->count < victims->wanted;
         checks++) {
        struct page *page = &core->store->arena.pages[hand->page];
        if ((hand->slot || enter_page(core, class, page)) && hand->slot < page->carved)
            check_chunk(core, class, victims);
        else
            *hand = (struct hand){.page = page->links[PAGES_ALL].next};
    }
    class->expiry.idle_checks += checks - victims->count;
    if (hand->page == PAGE_NONE)
        end_lap(core, class);
    relaxed_add(&core->tally.counters.crawler_items_checked, checks);
    return checks;
}

static unsigned remove_all(struct store_core *core, const struct victims *victims)
{
    uint64_t digests[VICTIMS_MAX];
    if (victims->count > 1) {
        for (unsigned i = 0; i < victims->count; i++)
            digests[i] = item_digest(core->store, victims->items[i]);
        index_warm(acquire_load(&core->store->index.current), digests, victims->count);
    }
    for (unsigned i = 0; i < victims->count; i++)
        evict_dead(core, victims->items[i]);
    return victims->count;
}

unsigned expiry_reclaim(struct store_core *core, struct slab_class *class, unsigned wanted)
{
    if (!has_work(core, class))
        return 0;
    struct victims victims = {.wanted = wanted};
    lock_take(&class->lock);
    uint32_t spent = class->expiry.debt - RTE_MIN(class->expiry.debt, CREDIT_PER_WRITE * wanted);
    /* The rest of one lap and the whole of the next. */
    for (unsigned lap = 0; lap < 2 && !victims.count && has_work(core, class); lap++)
        spent += pick(core, class, &victims, CREDIT_MAX - spent);
    class->expiry.debt = spent - RTE_MIN(spent, CREDIT_PER_FIND * victims.count);
    lock_release(&class->lock);
    relaxed_add(&core->tally.classes[class->id].counters.reclaimed, victims.count);
    return remove_all(core, &victims);
}

static unsigned sweep_slice(struct store_core *core, struct slab_class *class)
{
    struct victims victims = {.wanted = VICTIMS_MAX};
    lock_take(&class->lock);
    if (has_work(core, class))
        pick(core, class, &victims, SLICE_CHECKS);
    lock_release(&class->lock);
    relaxed_add(&core->tally.classes[class->id].counters.crawler_reclaimed, victims.count);
    return remove_all(core, &victims);
}

static bool is_due_in_background(const struct store_core *core, const struct slab_class *class)
{
    return has_work(core, class) &&
           (relaxed_load(&class->expiry.lapping) || is_flushed(core->store, class) ||
            relaxed_load(&class->expiry.next_lap_ms) <= core->now_ms);
}

void expiry_survey(struct store_core *core)
{
    struct store *store = core->store;
    uint64_t due = 0;
    for (unsigned id = 1; id <= store->class_count; id++)
        if (is_due_in_background(core, &store->classes[id]))
            due |= class_bit(&store->classes[id]);
    relaxed_store(&store->expiring_classes, due);
    relaxed_store(&store->dying_classes, due);
}

bool expiry_upkeep(struct store_core *core)
{
    struct store *store = core->store;
    const uint64_t due = relaxed_load(&store->expiring_classes);
    if (!due)
        return false;
    const uint64_t later = due & ~((UINT64_C(2) << core->expiry_class) - 1);
    core->expiry_class = (unsigned)__builtin_ctzll(later ? later : due);
    struct slab_class *class = &store->classes[core->expiry_class];
    sweep_slice(core, class);
    return is_due_in_background(core, class) ||
           __atomic_and_fetch(&store->expiring_classes, ~class_bit(class), __ATOMIC_RELAXED);
}

/* Goes on only while nearly every chunk is dead, and for no more pages than it takes. */
static bool sweep_for_page(struct store_core *core, struct slab_class *class)
{
    const uint64_t chunks = (uint64_t)(class->empty_pages_kept + 2) * class->chunks_per_page;
    if (relaxed_load(&class->page_count) <= class->empty_pages_kept)
        return false;
    for (uint64_t freed = 0; freed < chunks; freed += VICTIMS_MAX) {
        if (relaxed_load(&core->store->spare_classes))
            return true;
        stash_make_room(core);
        if (sweep_slice(core, class) < VICTIMS_MAX)
            break;
    }
    return relaxed_load(&core->store->spare_classes);
}

void expiry_clear_page(struct store_core *core)
{
    struct store *store = core->store;
    if (!relaxed_load(&store->mover.automove))
        return;
    for (uint64_t dying = relaxed_load(&store->dying_classes); dying; dying &= dying - 1) {
        struct slab_class *class = &store->classes[__builtin_ctzll(dying)];
        if (sweep_for_page(core, class))
            return;
        __atomic_fetch_and(&store->dying_classes, ~class_bit(class), __ATOMIC_RELAXED);
    }
}
