/*
 * The segmented LRU: S3-FIFO's rules, with two hands that sweep a class's chunks in place of lists.
 *
 * A new item is on probation. When the probation hand comes to it, it is promoted to the main queue
 * if it has been used, and evicted if not; a key with a ghost skips probation. The main hand takes
 * one use from each item that it passes, and evicts those that have none left. The probation hand
 * leads while probation has more than its share of the items. That starts at a tenth, and, as in
 * ARC, leans towards the queue whose victims are more often asked for again.
 *
 * A new item lands in the chunk that a hand has just freed, so the order of the chunks is the order
 * of the queue. One that lands anywhere else is marked young, and the hand spares it once. Items
 * thus need no links, and neither a hit nor an overwrite touches any other item.
 */
#include <math.h>

#include <rte_prefetch.h>

#include "slab/private.h"

#define PROBATION_SHARE_MIN 0.05
#define PROBATION_SHARE_MAX 0.5
/* How many items a ghost hit moves the split by, and the most that a rare kind of hit weighs. */
#define SPLIT_STEP_ITEMS 0.25
#define SPLIT_WEIGHT_MAX 32.0

/* A long run of used items must not stall a write: after so many steps, a sample decides. */
#define STEPS_MAX 4096
#define SAMPLE_ITEMS 32
#define SAMPLE_STEPS_MAX (8 * STEPS_MAX)

static uint64_t words_per_page(uint32_t chunks_per_page)
{
    return (chunks_per_page + 63) / 64;
}

static uint64_t bitmap_words(const struct store_plan *plan, uint64_t page_count)
{
    return page_count * words_per_page(plan->classes[1].chunks_per_page);
}

static uint64_t ghost_buckets(const struct store_plan *plan, uint64_t page_count)
{
    return page_count * plan->classes[1].chunks_per_page / GHOSTS_PER_BUCKET + 1;
}

uint64_t segmented_bytes(const struct store_plan *plan, uint64_t page_count)
{
    return (bitmap_words(plan, page_count) + ghost_buckets(plan, page_count)) * sizeof(uint64_t);
}

bool segmented_create(struct store *store, const struct store_plan *plan)
{
    const uint64_t pages = store->arena.page_max;
    if (!region_reserve(&store->policy_tables, segmented_bytes(plan, pages),
                        store->params.numa_node))
        return false;
    store->probation = (uint64_t *)store->policy_tables.base;
    store->ghosts.buckets = store->probation + bitmap_words(plan, pages);
    store->ghosts.bucket_max = ghost_buckets(plan, pages);
    return true;
}

static uint64_t *probation_word(const struct store *store, uint32_t page, uint32_t slot)
{
    return &store->probation[page * words_per_page(store->classes[1].chunks_per_page) + slot / 64];
}

void segmented_prefetch(const struct store *store, const struct slab_class *class,
                        const struct item *chunk)
{
    const uint32_t page = arena_page_of(&store->arena, chunk);
    rte_prefetch0(probation_word(store, page, chunk_slot(store, class, page, chunk)));
}

/* Only the hand clears a bit, and only for an item in the main queue, so most are set already. */
void segmented_note_probation(struct store *store, const struct slab_class *class,
                              const struct item *item)
{
    const uint32_t page = arena_page_of(&store->arena, item);
    const uint32_t slot = chunk_slot(store, class, page, item);
    uint64_t *word = probation_word(store, page, slot);
    const uint64_t bit = UINT64_C(1) << (slot % 64);
    if (!(relaxed_load(word) & bit))
        __atomic_fetch_or(word, bit, __ATOMIC_RELAXED);
}

static void leave_probation(struct store *store, const struct hand *hand)
{
    const uint32_t slot = hand->slot - 1;
    __atomic_fetch_and(probation_word(store, hand->page, slot), ~(UINT64_C(1) << (slot % 64)),
                       __ATOMIC_RELAXED);
}

/* False if the hand was at the end of its page, and has gone on to the next. */
static bool hand_is_on_chunk(const struct store *store, const struct slab_class *class,
                             struct hand *hand)
{
    if (hand->slot < store->arena.pages[hand->page].carved &&
        !arena_is_draining(&store->arena, hand->page))
        return true;
    hand_next_page(&store->arena, class, hand);
    return false;
}

static struct item *hand_advance(const struct store *store, const struct slab_class *class,
                                 struct hand *hand)
{
    if (!hand_is_on_chunk(store, class, hand))
        return NULL;
    struct item *item = chunk_at(store, class, hand->page, hand->slot++);
    __builtin_prefetch((char *)item + (size_t)4 * class->chunk_bytes);
    return item;
}

/* To the next chunk that may be on probation, if there is one among the next 64. */
static struct item *hand_skip(const struct store *store, const struct slab_class *class,
                              struct hand *hand)
{
    if (!hand_is_on_chunk(store, class, hand))
        return NULL;
    uint64_t ahead = relaxed_load(probation_word(store, hand->page, hand->slot)) >> hand->slot % 64;
    if (!ahead) {
        hand->slot = (hand->slot | 63) + 1;
        return NULL;
    }
    const unsigned gap = (unsigned)__builtin_ctzll(ahead);
    if (ahead &= ahead - 1)
        __builtin_prefetch(
            chunk_at(store, class, hand->page, hand->slot + (unsigned)__builtin_ctzll(ahead)));
    hand->slot += gap;
    return hand_advance(store, class, hand);
}

/* Evicting a pinned item would free nothing yet. */
static bool is_candidate(uint64_t state)
{
    return (state & (STATE_KIND | STATE_PINS)) == KIND_LINKED;
}

static bool take(struct store_core *core, struct victims *victims, struct item *item,
                 uint64_t state)
{
    if (!item_try_lock(core, item, state))
        return false;
    victims->items[victims->count++] = item;
    return true;
}

/* Returns whether an item has left probation, by either way. */
static bool probation_step(struct store_core *core, struct slab_class *class,
                           struct victims *victims)
{
    struct hand *hand = &class->hands[HAND_PROBATION];
    struct item *item = hand_skip(core->store, class, hand);
    uint64_t state = item ? item_state(item) : KIND_FREE;
    if (!is_candidate(state))
        return false;
    if (state & STATE_MAIN) {
        leave_probation(core->store, hand);
        return false;
    }

    const uint32_t use = relaxed_load(&item->use);
    if (item_is_dead(core, item, state) || (!(use & USE_COUNT) && !(state & STATE_YOUNG)))
        return take(core, victims, item, state);
    if (!(use & USE_COUNT)) {
        item_swap_state(core, item, &state, state & ~STATE_YOUNG);
        return false;
    }
    if (!item_swap_state(core, item, &state, (state & ~STATE_YOUNG) | STATE_MAIN))
        return false;
    leave_probation(core->store, hand);
    relaxed_add(&core->tally.classes[class->id].main_items, 1);
    relaxed_add(&core->tally.classes[class->id].counters.moves_to_warm, 1);
    return true;
}

static void main_step(struct store_core *core, struct slab_class *class, struct victims *victims)
{
    struct item *item = hand_advance(core->store, class, &class->hands[HAND_MAIN]);
    uint64_t state = item ? item_state(item) : KIND_FREE;
    if (!is_candidate(state) || !(state & STATE_MAIN))
        return;

    const uint32_t use = relaxed_load(&item->use);
    if (item_is_dead(core, item, state) || (!(use & USE_COUNT) && !(state & STATE_YOUNG))) {
        take(core, victims, item, state);
    } else if (state & STATE_YOUNG) {
        item_swap_state(core, item, &state, state & ~STATE_YOUNG);
    } else {
        relaxed_store(&item->use, use - USE_ONCE);
        relaxed_add(&core->tally.classes[class->id].counters.moves_within_lru, 1);
    }
}

/* Lower is worse: the unused before the used, and then the one that was written first. */
static uint64_t sample_rank(const struct item *item, uint64_t state)
{
    uint64_t uses = (relaxed_load(&item->use) & USE_COUNT) / USE_ONCE + !!(state & STATE_MAIN);
    return uses << 60 | item_cas(item) >> 4;
}

/* A few items from each of several pages, so that one run of hot items cannot fill the sample. */
static void take_from_sample(struct store_core *core, struct slab_class *class,
                             struct victims *victims)
{
    struct hand *hand = &class->hands[HAND_SAMPLE];
    const uint64_t steps = (uint64_t) class->page_count * (class->chunks_per_page + 1);
    struct item *worst = NULL;
    uint64_t worst_rank = UINT64_MAX;
    for (uint64_t step = 0, seen = 0; step < steps && seen < SAMPLE_ITEMS; step++) {
        if (step >= (worst ? STEPS_MAX : SAMPLE_STEPS_MAX))
            break;
        struct item *item = hand_advance(core->store, class, hand);
        uint64_t state = item ? item_state(item) : KIND_FREE;
        if (!is_candidate(state))
            continue;
        if (sample_rank(item, state) < worst_rank) {
            worst_rank = sample_rank(item, state);
            worst = item;
        }
        if (++seen % 4 == 0) {
            uint32_t slot = hand->slot;
            hand_next_page(&core->store->arena, class, hand);
            hand->slot = slot;
        }
    }
    if (worst)
        take(core, victims, worst, item_state(worst));
}

static void adapt_split(const struct store *store, struct slab_class *class, double items)
{
    struct split *split = &class->split;
    const uint64_t returns[2] = {tally_sum(store, class->id, returns[QUEUE_PROBATION]),
                                 tally_sum(store, class->id, returns[QUEUE_MAIN])};
    if (split->evictions[QUEUE_PROBATION] + split->evictions[QUEUE_MAIN] > 2 * items) {
        split->evictions[QUEUE_PROBATION] /= 2;
        split->evictions[QUEUE_MAIN] /= 2;
    }
    for (unsigned queue = QUEUE_PROBATION; queue <= QUEUE_MAIN; queue++) {
        if (returns[queue] == split->returns[queue])
            continue;
        double rarity = (split->evictions[!queue] + 1) / (split->evictions[queue] + 1);
        double step = (double)(returns[queue] - split->returns[queue]) * SPLIT_STEP_ITEMS *
                      fmin(fmax(rarity, 1), SPLIT_WEIGHT_MAX) / items;
        double share = split->probation_share + (queue == QUEUE_PROBATION ? step : -step);
        split->probation_share = fmin(fmax(share, PROBATION_SHARE_MIN), PROBATION_SHARE_MAX);
        split->returns[queue] = returns[queue];
    }
}

static int64_t probation_excess(const struct store *store, const struct slab_class *class)
{
    const int64_t items = (int64_t)tally_sum(store, class->id, items);
    return items - (int64_t)tally_sum(store, class->id, main_items) -
           (int64_t)((double)items * class->split.probation_share);
}

const struct hand *segmented_leading_hand(const struct store *store, const struct slab_class *class)
{
    return &class->hands[probation_excess(store, class) > 0 ? HAND_PROBATION : HAND_MAIN];
}

void segmented_pick(struct store_core *core, struct slab_class *class, struct victims *victims)
{
    const uint64_t items = tally_sum(core->store, class->id, items);
    if (!class->page_count || !items)
        return;
    adapt_split(core->store, class, (double)items);
    int64_t excess = probation_excess(core->store, class);
    for (unsigned step = 0; step < STEPS_MAX && victims->count < victims->wanted; step++) {
        if (excess > 0)
            excess -= probation_step(core, class, victims);
        else
            main_step(core, class, victims);
    }
    if (victims->count == 0)
        take_from_sample(core, class, victims);
    for (unsigned i = 0; i < victims->count; i++)
        class->split.evictions[state_queue(item_state(victims->items[i]))]++;
}
