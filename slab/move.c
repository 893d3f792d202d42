/* Runs page moves: choose a page, drain it, let its chunks come home, and hand it over. */
#include "slab/private.h"

/* A slice ends after so many chunks, or so many bytes of them. */
#define SLICE_CHUNKS 8
#define SLICE_BYTES (32 * 1024)
/* The most slices that one write spends on a move to its class. */
#define ASSIST_SLICES_MAX 16

/* A page whose chunks stay in use is given up for another, so that nothing can wedge the mover. */
#define SWEEPS_MAX 3
#define FAILURES_MAX 8
#define REST_AFTER_FAILURE_MS 100
#define FORCE_PAGES_TRIED_MAX 64

bool move_is_walked(const struct store_core *core)
{
    return core->store->mover.walks && core->now_ms < core->store->mover.walks_until_ms;
}

static void update_busy(struct store *store)
{
    struct mover *mover = &store->mover;
    relaxed_store(&mover->busy, mover->phase != MOVE_IDLE || mover->pages_ordered ||
                                    arena_is_over_limit(&store->arena));
}

void move_order(struct mover *mover, unsigned source, unsigned destination, unsigned pages)
{
    mover->source = source;
    mover->pages_ordered = pages;
    mover->failures = 0;
    mover->resume_ms = 0;
    relaxed_store(&mover->destination, destination);
    relaxed_store(&mover->busy, true);
}

/* The emptiest of the first few open pages if there is one, else where the next victims lie. */
static uint32_t choose_page(struct store *store, struct slab_class *class, unsigned skipped)
{
    const struct page *pages = store->arena.pages;
    struct hand hand = {.page = PAGE_NONE};
    lock_take(&class->lock);
    uint32_t open = class->lists[PAGES_OPEN].first;
    uint32_t least_used = class->chunks_per_page / 2;
    for (unsigned looked = 0; open != PAGE_NONE && looked < 256; looked++) {
        if (pages[open].used <= least_used) {
            least_used = pages[open].used;
            hand.page = open;
        }
        open = pages[open].links[PAGES_OPEN].next;
    }
    if (hand.page == PAGE_NONE && class->page_count) {
        const struct item *oldest = lru_peek(store, class);
        hand.page = oldest ? arena_page_of(&store->arena, oldest)
                           : segmented_leading_hand(store, class)->page;
        /* What lies behind the hand in its own page is the newest of all. */
        if (!oldest && segmented_leading_hand(store, class)->slot > class->chunks_per_page / 8)
            skipped++;
    }
    for (; hand.page != PAGE_NONE && skipped; skipped--)
        hand_next_page(&store->arena, class, &hand);
    lock_release(&class->lock);
    return hand.page;
}

static bool start(struct store *store, struct slab_class *class, uint32_t page)
{
    struct mover *mover = &store->mover;
    if (page == PAGE_NONE || !class_start_draining(store, class, page))
        return false;
    /* Chunks of the page that wait in a stash would otherwise be filled again. */
    stash_collect_all(store);
    mover->source = class->id;
    mover->phase = MOVE_SWEEPING;
    mover->page = page;
    mover->slot = 0;
    mover->sweeps = 0;
    mover->rescue_tries = 0;
    return true;
}

static bool start_next(struct store_core *core)
{
    struct store *store = core->store;
    struct mover *mover = &store->mover;
    if (core->now_ms < mover->resume_ms)
        return false;
    if (!mover->pages_ordered && arena_is_over_limit(&store->arena)) {
        unsigned donor = balance_donor(store, 0, 2);
        mover->source = donor ? donor : balance_donor(store, 0, 1);
        relaxed_store(&mover->destination, 0);
    } else if (!mover->pages_ordered ||
               relaxed_load(&store->classes[mover->source].page_count) < 2) {
        mover->pages_ordered = 0;
        return false;
    }
    struct slab_class *class = &store->classes[mover->source];
    if (mover->source && start(store, class, choose_page(store, class, mover->failures)))
        return true;
    mover->resume_ms = core->now_ms + REST_AFTER_FAILURE_MS;
    return false;
}

static void sweep(struct store_core *core, struct mover *mover, struct slab_class *class)
{
    struct store *store = core->store;
    const struct page *page = &store->arena.pages[mover->page];
    const uint32_t count = RTE_MIN(SLICE_BYTES / class->chunk_bytes + 1, (uint32_t)SLICE_CHUNKS);
    const uint32_t end = relaxed_load(&page->used) ? acquire_load(&page->carved) : 0;
    bool waiting = false;
    for (uint32_t done = 0; done < count && mover->slot < end && !waiting; done++) {
        waiting = !stash_has_room(core) ||
                  !rescue_chunk(core, class, chunk_at(store, class, mover->page, mover->slot));
        mover->slot += !waiting;
    }
    if (mover->slot >= end)
        mover->phase = MOVE_SETTLING;
    if (waiting || mover->slot >= end)
        mover->token = grace_start(store);
}

static void settle(struct store_core *core, struct mover *mover, struct slab_class *class)
{
    struct store *store = core->store;
    stash_collect_all(store);
    if (class_remove_if_drained(store, class, mover->page)) {
        mover->phase = MOVE_HANDING;
        mover->token = grace_start(store);
        return;
    }
    relaxed_add(&core->tally.counters.slab_reassign_busy_items, 1);
    mover->phase = MOVE_SWEEPING;
    mover->slot = 0;
    if (++mover->sweeps < SWEEPS_MAX)
        return;

    class_stop_draining(store, class, mover->page);
    mover->phase = MOVE_IDLE;
    if (++mover->failures % FAILURES_MAX == 0) {
        mover->pages_ordered = 0;
        mover->resume_ms = core->now_ms + REST_AFTER_FAILURE_MS;
    }
}

static void hand_over(struct store_core *core, struct mover *mover)
{
    struct store *store = core->store;
    /* With one core no grace period has voided the hints that point into the page. */
    core->turn++;
    if (mover->destination)
        class_add_page(core, &store->classes[mover->destination], mover->page);
    else
        arena_give_page(&store->arena, mover->page);
    relaxed_add(&core->tally.counters.slabs_moved, 1);
    mover->pages_ordered -= mover->pages_ordered > 0;
    mover->failures = 0;
    mover->phase = MOVE_IDLE;
}

/* One slice of the move that is running. False if it has to wait for a grace period. */
static bool step(struct store_core *core)
{
    struct store *store = core->store;
    struct mover *mover = &store->mover;
    if (mover->token) {
        if (!grace_passed(store, mover->token))
            return false;
        mover->token = 0;
        stash_release(core);
    }
    if (mover->phase == MOVE_SWEEPING)
        sweep(core, mover, &store->classes[mover->source]);
    else if (mover->phase == MOVE_SETTLING)
        settle(core, mover, &store->classes[mover->source]);
    else if (mover->phase == MOVE_HANDING)
        hand_over(core, mover);
    return true;
}

static bool run_slices(struct store_core *core, unsigned slices)
{
    struct mover *mover = &core->store->mover;
    bool running = !move_is_walked(core) && (mover->phase != MOVE_IDLE || start_next(core));
    while (running && slices-- && mover->phase != MOVE_IDLE && step(core))
        continue;
    update_busy(core->store);
    return running && mover->busy;
}

bool move_upkeep(struct store_core *core)
{
    struct mover *mover = &core->store->mover;
    if (!lock_try(&mover->lock))
        return false;
    bool more = run_slices(core, 1);
    lock_release(&mover->lock);
    return more;
}

void move_assist(struct store_core *core, const struct slab_class *class)
{
    struct store *store = core->store;
    struct mover *mover = &store->mover;
    const bool weigh = balance_is_due(store, core->evicted_bytes);
    const bool help = relaxed_load(&mover->busy) && relaxed_load(&mover->destination) == class->id;
    if ((!weigh && !help) || !lock_try(&mover->lock))
        return;
    if (weigh) {
        core->evicted_bytes = 0;
        balance_weigh(core);
    }
    if (help && mover->busy) {
        uint32_t chunks = store->classes[mover->source].chunks_per_page / class->chunks_per_page;
        run_slices(core, RTE_MIN(2 * chunks / SLICE_CHUNKS + 2, (uint32_t)ASSIST_SLICES_MAX));
    }
    lock_release(&mover->lock);
}

bool move_spare_page(struct store_core *core, struct slab_class *class)
{
    struct store *store = core->store;
    const uint64_t spare = relaxed_load(&store->spare_classes) & ~class_bit(class);
    if (!spare || !relaxed_load(&store->mover.automove) || arena_is_over_limit(&store->arena))
        return false;
    uint32_t page = class_remove_spare_page(store, &store->classes[__builtin_ctzll(spare)]);
    if (page == PAGE_NONE)
        return false;
    grace_wait(core);
    class_add_page(core, class, page);
    relaxed_add(&core->tally.counters.slabs_moved, 1);
    return true;
}

static bool start_unblocked_page(struct store *store, struct slab_class *donor)
{
    uint32_t tries = RTE_MIN(relaxed_load(&donor->page_count), (uint32_t)FORCE_PAGES_TRIED_MAX);
    for (uint32_t skipped = 0; skipped < tries; skipped++) {
        uint32_t page = choose_page(store, donor, skipped);
        if (page != PAGE_NONE && !rescue_is_blocked(store, donor, page) &&
            start(store, donor, page))
            return true;
    }
    return false;
}

/* A class keeps its last page for as long as any other has two. */
static bool start_forced(struct store_core *core, const struct slab_class *class)
{
    struct store *store = core->store;
    for (uint32_t pages_min = 2; pages_min > 0; pages_min--) {
        uint64_t tried = class_bit(class);
        for (unsigned donor; (donor = balance_donor(store, tried, pages_min));) {
            if (start_unblocked_page(store, &store->classes[donor])) {
                move_order(&store->mover, donor, class->id, 1);
                return true;
            }
            tried |= class_bit(&store->classes[donor]);
        }
    }
    return false;
}

/* Finishes the move that is running, whoever it is for; or else makes one for the class. */
bool move_by_force(struct store_core *core, struct slab_class *class)
{
    struct store *store = core->store;
    struct mover *mover = &store->mover;
    lock_take(&mover->lock);
    const bool moving = mover->phase != MOVE_IDLE || start_forced(core, class);
    const bool ours = moving && mover->destination == class->id;
    while (mover->phase != MOVE_IDLE) {
        if (step(core))
            continue;
        lock_release(&mover->lock);
        grace_wait(core);
        lock_take(&mover->lock);
    }
    const bool failed = ours && mover->failures;
    if (failed)
        mover->pages_ordered = 0;
    update_busy(store);
    lock_release(&mover->lock);
    return moving && !failed;
}
