/* Runs page moves: choose a page, drain it, let its chunks come home, and hand it over. */
#include "slab/reclaim/internal.h"

/* A slice ends after MOVE_SLICE_CHUNKS, or so many bytes of them. */
#define SLICE_BYTES (32 * 1024)

/* A page whose chunks stay in use is given up for another, so that nothing can wedge the mover. */
#define SWEEPS_MAX 3
#define FAILURES_MAX 8
#define REST_AFTER_FAILURE_MS 100
#define PAGES_TRIED_MAX 64

bool move_is_walked(const struct mover *mover, const struct memory_core *core)
{
    return mover->walks && core->clock.now_ms < mover->walks_until_ms;
}

/* Without eviction, the pages beyond the limit have to wait for deletes and expiry. */
void move_update_busy(struct reclaim *reclaim)
{
    struct memory *memory = reclaim->memory;
    struct mover *mover = &reclaim->mover;
    relaxed_store(&mover->busy, mover->phase != MOVE_IDLE || mover->pages_ordered ||
                                    (arena_is_over_limit(&memory->arena) &&
                                     balance_donor(reclaim->policy, 0, 1)));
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
static uint32_t choose_page(struct reclaim *reclaim, struct slab_class *class, unsigned skipped)
{
    struct memory *memory = reclaim->memory;
    const struct page *pages = memory->arena.pages;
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
    if (hand.page == PAGE_NONE && class->page_count)
        hand.page = reclaim->policy->eviction.victim_page(reclaim->policy, class);
    for (; hand.page != PAGE_NONE && skipped; skipped--)
        hand_next_page(&memory->arena, class, &hand);
    lock_release(&class->lock);
    return hand.page;
}

static bool start(struct reclaim *reclaim, struct slab_class *class, uint32_t page)
{
    struct memory *memory = reclaim->memory;
    struct mover *mover = &reclaim->mover;
    if (page == PAGE_NONE || !class_start_draining(memory, class, page))
        return false;
    /* Chunks of the page that wait in a per-core cache would otherwise be filled again. */
    core_cache_collect_all(memory);
    mover->source = class->id;
    mover->phase = MOVE_SWEEPING;
    mover->page = page;
    mover->slot = 0;
    mover->sweeps = 0;
    mover->relocation_tries = 0;
    return true;
}

static bool start_next(struct reclaim *reclaim, struct memory_core *core)
{
    struct memory *memory = core->memory;
    struct mover *mover = &reclaim->mover;
    if (mover->waiting_writes || core->clock.now_ms < mover->resume_ms)
        return false;
    if (!mover->pages_ordered && arena_is_over_limit(&memory->arena)) {
        unsigned donor = balance_donor(reclaim->policy, 0, 2);
        mover->source = donor ? donor : balance_donor(reclaim->policy, 0, 1);
        relaxed_store(&mover->destination, 0);
    } else if (!mover->pages_ordered ||
               relaxed_load(&memory->classes[mover->source].page_count) < 2) {
        mover->pages_ordered = 0;
        return false;
    }
    struct slab_class *class = &memory->classes[mover->source];
    if (mover->source && start(reclaim, class, choose_page(reclaim, class, mover->failures)))
        return true;
    mover->resume_ms = core->clock.now_ms + REST_AFTER_FAILURE_MS;
    return false;
}

static void sweep(struct reclaim *reclaim, struct memory_core *core, struct mover *mover,
                  struct slab_class *class)
{
    struct memory *memory = core->memory;
    const struct page *page = &memory->arena.pages[mover->page];
    const uint32_t count =
        RTE_MIN(SLICE_BYTES / class->chunk_bytes + 1, (uint32_t)MOVE_SLICE_CHUNKS);
    const uint32_t end = relaxed_load(&page->used) ? acquire_load(&page->carved) : 0;
    bool waiting = false;
    const uint32_t hazards = hazards_cover_all(core);
    for (uint32_t done = 0; done < count && mover->slot < end && !waiting; done++) {
        waiting = !core_cache_has_room(core) ||
                  !relocate_chunk(reclaim, core, class,
                                  chunk_at(memory, class, mover->page, mover->slot));
        mover->slot += !waiting;
    }
    hazards_restore(&core->hazards, hazards);
    if (mover->slot >= end)
        mover->phase = MOVE_SETTLING;
    if (waiting || mover->slot >= end)
        mover->token = rcu_start(memory);
}

static void settle(struct memory_core *core, struct mover *mover, struct slab_class *class)
{
    struct memory *memory = core->memory;
    core_cache_collect_all(memory);
    if (class_remove_if_drained(memory, class, mover->page)) {
        mover->phase = MOVE_HANDING;
        mover->token = rcu_start(memory);
        return;
    }
    relaxed_add(&core->counters.events.slab_reassign_busy_items, 1);
    mover->phase = MOVE_SWEEPING;
    mover->slot = 0;
    if (++mover->sweeps < SWEEPS_MAX)
        return;

    class_stop_draining(memory, class, mover->page);
    mover->phase = MOVE_IDLE;
    if (++mover->failures % FAILURES_MAX == 0) {
        mover->pages_ordered = 0;
        mover->resume_ms = core->clock.now_ms + REST_AFTER_FAILURE_MS;
    }
}

static void hand_over(struct memory_core *core, struct mover *mover)
{
    struct memory *memory = core->memory;
    /* With one core no grace period has voided the hints that point into the page. */
    core->turn++;
    if (mover->destination)
        class_add_page(core, &memory->classes[mover->destination], mover->page);
    else
        arena_give_page(&memory->arena, mover->page);
    relaxed_add(&core->counters.events.slabs_moved, 1);
    mover->pages_ordered -= mover->pages_ordered > 0;
    mover->failures = 0;
    mover->phase = MOVE_IDLE;
}

/* One slice of the move that is running. False if it has to wait for a grace period. */
static bool step(struct reclaim *reclaim, struct memory_core *core)
{
    struct memory *memory = core->memory;
    struct mover *mover = &reclaim->mover;
    if (mover->token) {
        if (!rcu_passed(memory, mover->token))
            return false;
        mover->token = 0;
        core_cache_release(core);
    }
    if (mover->phase == MOVE_SWEEPING)
        sweep(reclaim, core, mover, &memory->classes[mover->source]);
    else if (mover->phase == MOVE_SETTLING)
        settle(core, mover, &memory->classes[mover->source]);
    else if (mover->phase == MOVE_HANDING)
        hand_over(core, mover);
    return true;
}

bool move_run_slices(struct reclaim *reclaim, struct memory_core *core, unsigned slices)
{
    struct mover *mover = &reclaim->mover;
    bool running = !move_is_walked(&reclaim->mover, core) &&
                   (mover->phase != MOVE_IDLE || start_next(reclaim, core));
    while (running && slices-- && mover->phase != MOVE_IDLE && step(reclaim, core))
        continue;
    move_update_busy(reclaim);
    return running && mover->busy;
}

bool move_upkeep(struct reclaim *reclaim, struct memory_core *core)
{
    struct mover *mover = &reclaim->mover;
    if (!lock_try(&mover->lock))
        return false;
    bool more = move_run_slices(reclaim, core, 1);
    lock_release(&mover->lock);
    return more;
}

bool move_start(struct reclaim *reclaim, struct slab_class *donor,
                const struct slab_class *receiver)
{
    struct memory *memory = reclaim->memory;
    uint32_t tries = RTE_MIN(relaxed_load(&donor->page_count), (uint32_t)PAGES_TRIED_MAX);
    for (uint32_t skipped = 0; skipped < tries; skipped++) {
        uint32_t page = choose_page(reclaim, donor, skipped);
        if (page != PAGE_NONE && !relocation_is_blocked(memory, donor, page) &&
            start(reclaim, donor, page)) {
            move_order(&reclaim->mover, donor->id, receiver->id, 1);
            return true;
        }
    }
    return false;
}

bool move_finish(struct reclaim *reclaim, struct memory_core *core, const struct slab_class *class)
{
    struct mover *mover = &reclaim->mover;
    const bool ours = mover->destination == class->id;
    while (mover->phase != MOVE_IDLE) {
        if (step(reclaim, core))
            continue;
        mover->waiting_writes++;
        lock_release(&mover->lock);
        rcu_wait(core);
        lock_take(&mover->lock);
        mover->waiting_writes--;
    }
    const bool failed = ours && mover->failures;
    if (failed)
        mover->pages_ordered = 0;
    move_update_busy(reclaim);
    return !failed;
}
