/*
 * The default policy: the rules that lead the duel (rules.h), with two hands that sweep a class's
 * chunks in place of lists.
 *
 * The probation hand promotes the items that have earned it, and evicts the others. The main hand
 * takes one use from each item that it passes, and evicts those that have none left. The probation
 * hand leads while probation has more than its share of the items (split.h). Under rules
 * with one queue, the probation hand goes over all items.
 *
 * A new item lands in the chunk that a hand has just freed, so the order of the chunks is the order
 * of the queue. One that lands anywhere else is marked young, and the hand spares it once. Items
 * thus need no links, and neither a hit nor an overwrite touches any other item.
 *
 * The class's lock is held only to move a hand over the next few chunks. The core that has so
 * claimed them judges their items without it.
 */
#include <rte_prefetch.h>

#include "slab/policy/policy.h"
#include "slab/policy/split.h"

/* A long run of used items must not stall a write: after so many steps, a sample decides. */
#define STEPS_MAX 4096
#define SAMPLE_ITEMS 32
#define SAMPLE_ITEMS_PER_PAGE 4
#define SAMPLE_STEPS_MAX (8 * STEPS_MAX)
/* A claim goes over so many words of the probation bitmap, or ends of pages, at most. */
#define CLAIM_WORDS_MAX 16

enum {
    HAND_PROBATION,
    HAND_MAIN,
    HAND_SAMPLE,
};

/* Chunks that a hand has passed, for one core to judge. */
struct claim {
    unsigned hand;
    unsigned count;
    unsigned steps;
    bool spares_probation;
    struct hand places[VICTIMS_MAX];
};

struct segmented {
    struct memory *memory;
    uint64_t words_per_page;
    struct split splits[STORE_CLASSES_MAX + 1];
    uint64_t probation[]; /* a bit for each chunk that may be on probation; atomic */
};

static uint64_t words_per_page(uint32_t chunks_per_page)
{
    return (chunks_per_page + 63) / 64;
}

static uint64_t state_bytes(const struct store_plan *plan, uint64_t page_count)
{
    return sizeof(struct segmented) +
           page_count * words_per_page(plan->classes[1].chunks_per_page) * sizeof(uint64_t);
}

static void init(struct policy *policy, const struct store_plan *plan)
{
    struct segmented *self = policy->state;
    self->memory = policy->memory;
    self->words_per_page = words_per_page(plan->classes[1].chunks_per_page);
    for (unsigned id = 1; id <= plan->class_count; id++)
        split_init(&self->splits[id]);
}

static uint64_t *probation_word(struct segmented *self, uint32_t page, uint32_t slot)
{
    return &self->probation[page * self->words_per_page + slot / 64];
}

/* The next write is likely to get this chunk. */
static void remove_item(struct policy *policy, struct item *item)
{
    struct memory *memory = policy->memory;
    const uint32_t page = arena_page_of(&memory->arena, item);
    rte_prefetch0(probation_word(policy->state, page,
                                 chunk_slot(memory, class_of(memory, item), page, item)));
}

/* Only the hand clears a bit, and only for an item in the main queue, so most are set already. */
static void add_item(struct policy *policy, struct item *item, uint64_t state,
                     const struct item *neighbour)
{
    (void)neighbour;
    if (state & STATE_MAIN)
        return;
    struct memory *memory = policy->memory;
    const uint32_t page = arena_page_of(&memory->arena, item);
    const uint32_t slot = chunk_slot(memory, class_of(memory, item), page, item);
    uint64_t *word = probation_word(policy->state, page, slot);
    const uint64_t bit = UINT64_C(1) << (slot % 64);
    if (!(relaxed_load(word) & bit))
        __atomic_fetch_or(word, bit, __ATOMIC_RELAXED);
}

static void leave_probation(struct segmented *self, struct hand place)
{
    __atomic_fetch_and(probation_word(self, place.page, place.slot),
                       ~(UINT64_C(1) << (place.slot % 64)), __ATOMIC_RELAXED);
}

/* Under the lock. Moves the hand past `wanted` chunks, or past so many that may be on probation. */
static void claim_chunks(struct segmented *self, struct slab_class *class, struct claim *claim,
                         unsigned wanted, bool only_probation)
{
    const struct arena *arena = &self->memory->arena;
    struct hand hand = class->hands[claim->hand];
    unsigned count = 0;
    unsigned words = 0;
    for (; count < wanted && words < CLAIM_WORDS_MAX; words++) {
        const uint32_t first = hand.slot;
        const uint32_t end = RTE_MIN(arena->pages[hand.page].carved, (first | 63) + 1);
        if (first >= end || arena_is_draining(arena, hand.page)) {
            hand_next_page(arena, class, &hand);
            continue;
        }
        uint64_t ahead = UINT64_MAX >> (64 - (end - first));
        if (only_probation)
            ahead &= relaxed_load(probation_word(self, hand.page, first)) >> first % 64;
        for (; ahead && count < wanted; ahead &= ahead - 1)
            claim->places[count++] =
                (struct hand){hand.page, first + (unsigned)__builtin_ctzll(ahead)};
        hand.slot = count == wanted ? claim->places[count - 1].slot + 1 : end;
    }
    class->hands[claim->hand] = hand;
    claim->count = count;
    claim->steps = count ? count : words;
}

/* Evicting a pinned item would free nothing yet. */
static bool is_candidate(uint64_t state)
{
    return (state & (STATE_KIND | STATE_PINS)) == KIND_LINKED;
}

static void take(struct memory_core *core, struct victims *victims, struct item *item,
                 uint64_t state)
{
    if (item_try_lock(core, item, state))
        victims->items[victims->count++] = item;
}

static void promote(struct segmented *self, struct memory_core *core, struct slab_class *class,
                    struct hand place, struct item *item, uint64_t state)
{
    if (!item_swap_state(core, item, &state, (state & ~STATE_YOUNG) | STATE_MAIN))
        return;
    leave_probation(self, place);
    relaxed_add(&core->counters.classes[class->id].main_items, 1);
    relaxed_add(&core->counters.classes[class->id].events.moves_to_warm, 1);
}

/* For an item that has not earned another round. */
static void take_unless_young(struct memory_core *core, struct victims *victims, struct item *item,
                              uint64_t state)
{
    if (state & STATE_YOUNG)
        item_swap_state(core, item, &state, state & ~STATE_YOUNG);
    else
        take(core, victims, item, state);
}

static struct item *item_at(const struct memory_core *core, const struct slab_class *class,
                            struct hand place)
{
    return chunk_at(core->memory, class, place.page, place.slot);
}

static void probation_step(struct segmented *self, struct memory_core *core,
                           struct slab_class *class, struct rules rules, struct hand place,
                           struct victims *victims)
{
    struct item *item = item_at(core, class, place);
    const uint64_t state = item_state(item);
    if (state_kind(state) == KIND_PIECE || (is_candidate(state) && (state & STATE_MAIN)))
        leave_probation(self, place);
    if (!is_candidate(state) || (state & STATE_MAIN))
        return;
    if (item_is_dead(core, item, state))
        take(core, victims, item, state);
    else if (has_earned_a_round(rules, item, state))
        promote(self, core, class, place, item, state);
    else
        take_unless_young(core, victims, item, state);
}

static void one_queue_step(struct segmented *self, struct memory_core *core,
                           struct slab_class *class, struct rules rules, struct hand place,
                           bool spares_probation, struct victims *victims)
{
    struct item *item = item_at(core, class, place);
    uint64_t state = item_state(item);
    if (!is_candidate(state))
        return;
    if (item_is_dead(core, item, state)) {
        take(core, victims, item, state);
    } else if (has_earned_a_round(rules, item, state)) {
        relaxed_store(&item->use, relaxed_load(&item->use) & ~USE_COUNT);
        if (!(state & STATE_MAIN))
            promote(self, core, class, place, item, state);
        else if (item_swap_state(core, item, &state, state & ~STATE_YOUNG))
            relaxed_add(&core->counters.classes[class->id].events.moves_within_lru, 1);
    } else if ((state & STATE_MAIN) || !spares_probation) {
        take_unless_young(core, victims, item, state);
    }
}

static void main_step(struct memory_core *core, struct slab_class *class, struct hand place,
                      struct victims *victims)
{
    struct item *item = item_at(core, class, place);
    uint64_t state = item_state(item);
    if (!is_candidate(state) || !(state & STATE_MAIN))
        return;

    const uint32_t use = relaxed_load(&item->use);
    if (item_is_dead(core, item, state) || (!(use & USE_COUNT) && !(state & STATE_YOUNG))) {
        take(core, victims, item, state);
    } else if (state & STATE_YOUNG) {
        item_swap_state(core, item, &state, state & ~STATE_YOUNG);
    } else {
        relaxed_store(&item->use, use - USE_ONCE);
        relaxed_add(&core->counters.classes[class->id].events.moves_within_lru, 1);
    }
}

/* Lower is worse: the unused before the used, and then the one that was written first. */
static uint64_t sample_rank(const struct item *item, uint64_t state)
{
    uint64_t uses = (relaxed_load(&item->use) & USE_COUNT) / USE_ONCE + !!(state & STATE_MAIN);
    return uses << 60 | item_stamp(item, state);
}

/* A few items from each of several pages, so that one run of hot items cannot fill the sample. */
static bool claim_sample(struct segmented *self, struct slab_class *class, bool turns_page,
                         struct claim *claim)
{
    struct hand *hand = &class->hands[HAND_SAMPLE];
    claim->hand = HAND_SAMPLE;
    lock_take(&class->lock);
    const bool has_pages = class->page_count;
    if (has_pages && turns_page) {
        const uint32_t slot = hand->slot;
        hand_next_page(&self->memory->arena, class, hand);
        hand->slot = slot;
    }
    if (has_pages)
        claim_chunks(self, class, claim, SAMPLE_ITEMS_PER_PAGE, false);
    lock_release(&class->lock);
    return has_pages;
}

static void take_from_sample(struct segmented *self, struct memory_core *core,
                             struct slab_class *class, struct victims *victims)
{
    const uint64_t lap_steps = class_chunks(class) + relaxed_load(&class->page_count);
    struct item *worst = NULL;
    uint64_t worst_rank = UINT64_MAX;
    struct claim claim;
    for (uint64_t steps = 0, seen = 0;
         steps < RTE_MIN(lap_steps, (uint64_t)(worst ? STEPS_MAX : SAMPLE_STEPS_MAX)) &&
         seen < SAMPLE_ITEMS && claim_sample(self, class, worst, &claim);
         steps += claim.steps) {
        for (unsigned i = 0; i < claim.count; i++) {
            struct item *item = chain_owner(core->memory, item_at(core, class, claim.places[i]));
            const uint64_t state = item_state(item);
            seen += is_candidate(state);
            if (is_candidate(state) && sample_rank(item, state) < worst_rank) {
                worst_rank = sample_rank(item, state);
                worst = item;
            }
        }
    }
    if (worst)
        take(core, victims, worst, item_state(worst));
}

static unsigned leading_hand(const struct segmented *self, const struct slab_class *class,
                             struct rules rules)
{
    return split_probation_leads(&self->splits[class->id], rules) ? HAND_PROBATION : HAND_MAIN;
}

static const struct item *peek(const struct policy *policy, const struct memory_core *core,
                               const struct slab_class *class)
{
    return hand_peek(core, class,
                     class->hands[leading_hand(policy->state, class, leading_rules(policy))]);
}

static uint32_t victim_page(const struct policy *policy, const struct slab_class *class)
{
    return hand_victim_page(policy->memory, class, class->hands[HAND_PROBATION]);
}

/* False if the class has no items. */
static bool claim_next(struct segmented *self, struct slab_class *class, struct rules rules,
                       unsigned wanted, struct claim *claim)
{
    struct split *split = &self->splits[class->id];
    lock_take(&class->lock);
    split_refresh(split, self->memory, class, rules);
    const bool has_items = class->page_count && split->census.items;
    if (has_items) {
        claim->hand = leading_hand(self, class, rules);
        claim_chunks(self, class, claim, wanted,
                     claim->hand == HAND_PROBATION && !rules_have_one_queue(rules));
        claim->spares_probation = split_note_steps(split, class, rules, claim->steps);
    }
    lock_release(&class->lock);
    return has_items;
}

static void judge(struct segmented *self, struct memory_core *core, struct slab_class *class,
                  struct rules rules, const struct claim *claim, struct victims *victims)
{
    /* A lone core makes the next claim too. */
    const size_t next_claim =
        core->shared ? 0 : RTE_MAX(claim->count, 4U) * (size_t) class->chunk_bytes;
    for (unsigned i = 0; i < claim->count; i++) {
        const char *chunk = (const char *)item_at(core, class, claim->places[i]);
        __builtin_prefetch(chunk, 1);
        __builtin_prefetch(chunk + next_claim, 1);
    }
    for (unsigned i = 0; i < claim->count; i++) {
        if (claim->hand == HAND_MAIN)
            main_step(core, class, claim->places[i], victims);
        else if (victims->one_queue)
            one_queue_step(self, core, class, rules, claim->places[i], claim->spares_probation,
                           victims);
        else
            probation_step(self, core, class, rules, claim->places[i], victims);
    }
}

/* Half of what is wanted will do: the rest would take ever smaller claims. */
static void pick(struct policy *policy, struct memory_core *core, struct slab_class *class,
                 struct victims *victims)
{
    struct segmented *self = policy->state;
    const struct rules rules = leading_rules(policy);
    struct claim claim;
    victims->one_queue = rules_have_one_queue(rules);
    for (unsigned steps = 0; steps < STEPS_MAX && 2 * victims->count < victims->wanted;
         steps += claim.steps) {
        if (!claim_next(self, class, rules, victims->wanted - victims->count, &claim))
            return;
        judge(self, core, class, rules, &claim, victims);
    }
    uint64_t *counts = core->counters.classes[class->id].victims;
    for (unsigned i = 0; rules.trusts_ghosts && i < victims->count; i++)
        relaxed_add(&counts[state_queue(item_state(victims->items[i]))], 1);
    if (victims->count == 0)
        take_from_sample(self, core, class, victims);
}

const struct eviction eviction_segmented = {
    .has_probation = true,
    .state_bytes = state_bytes,
    .init = init,
    .add = add_item,
    .remove = remove_item,
    .pick = pick,
    .peek = peek,
    .victim_page = victim_page,
};
