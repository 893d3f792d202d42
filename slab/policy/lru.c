/*
 * The plain LRU: one list for each class, under its lock. The links lie before each item, as chunk
 * numbers. With one core the order is exact. With several, a hit moves its item at most a few times
 * a second, and never waits for the lock.
 */
#include "slab/policy/policy.h"

/* How many pinned or locked items a pick passes before it gives up. */
#define STEPS_MAX 4096

#define LRU_NONE UINT32_MAX

struct lru {
    struct memory *memory;
    unsigned slot_bits;
    struct {
        CACHE_ALIGNED uint32_t newest;
        uint32_t oldest;
    } lists[STORE_CLASSES_MAX + 1];
};

struct lru_links {
    uint32_t newer;
    uint32_t older;
};

static struct lru_links *links_of(struct item *item)
{
    return (struct lru_links *)item - 1;
}

static uint32_t number_of(struct lru *self, const struct slab_class *class, const struct item *item)
{
    uint32_t page = arena_page_of(&self->memory->arena, item);
    return page << self->slot_bits | chunk_slot(self->memory, class, page, item);
}

static struct item *item_numbered(struct lru *self, const struct slab_class *class, uint32_t number)
{
    return chunk_at(self->memory, class, number >> self->slot_bits,
                    number & ((UINT32_C(1) << self->slot_bits) - 1));
}

static uint32_t *link_to_older(struct lru *self, struct slab_class *class, uint32_t number)
{
    return number == LRU_NONE ? &self->lists[class->id].newest
                              : &links_of(item_numbered(self, class, number))->older;
}

static uint32_t *link_to_newer(struct lru *self, struct slab_class *class, uint32_t number)
{
    return number == LRU_NONE ? &self->lists[class->id].oldest
                              : &links_of(item_numbered(self, class, number))->newer;
}

static void insert_after(struct lru *self, struct slab_class *class, struct item *item,
                         uint32_t newer)
{
    const uint32_t number = number_of(self, class, item);
    const uint32_t older = *link_to_older(self, class, newer);
    *links_of(item) = (struct lru_links){newer, older};
    *link_to_older(self, class, newer) = number;
    *link_to_newer(self, class, older) = number;
}

/* An item that is in no list links to itself. */
static void unlink_item(struct lru *self, struct slab_class *class, struct item *item)
{
    const struct lru_links links = *links_of(item);
    *link_to_older(self, class, links.newer) = links.older;
    *link_to_newer(self, class, links.older) = links.newer;
    links_of(item)->newer = number_of(self, class, item);
}

static bool is_listed(struct lru *self, const struct slab_class *class, struct item *item)
{
    return links_of(item)->newer != number_of(self, class, item);
}

static uint64_t state_bytes(const struct store_plan *plan, uint64_t page_count)
{
    (void)plan;
    (void)page_count;
    return sizeof(struct lru);
}

static void init(struct policy *policy, const struct store_plan *plan)
{
    struct lru *self = policy->state;
    self->memory = policy->memory;
    self->slot_bits = layout_slot_bits(plan);
    for (unsigned id = 1; id <= plan->class_count; id++)
        self->lists[id].newest = self->lists[id].oldest = LRU_NONE;
}

static void add_item(struct policy *policy, struct item *item, uint64_t state,
                     const struct item *neighbour)
{
    (void)state;
    struct lru *self = policy->state;
    struct slab_class *class = class_of(policy->memory, item);
    lock_take(&class->lock);
    insert_after(self, class, item, neighbour ? number_of(self, class, neighbour) : LRU_NONE);
    lock_release(&class->lock);
}

static void remove_item(struct policy *policy, struct item *item)
{
    struct slab_class *class = class_of(policy->memory, item);
    lock_take(&class->lock);
    unlink_item(policy->state, class, item);
    lock_release(&class->lock);
}

static bool use_item(struct policy *policy, struct item *item)
{
    struct lru *self = policy->state;
    struct slab_class *class = class_of(policy->memory, item);
    if (!lock_try(&class->lock))
        return false;
    if ((item_state(item) & STATE_PUBLISHED) && is_listed(self, class, item)) {
        unlink_item(self, class, item);
        insert_after(self, class, item, LRU_NONE);
    }
    lock_release(&class->lock);
    return true;
}

static void pick(struct policy *policy, struct memory_core *core, struct slab_class *class,
                 struct victims *victims)
{
    struct lru *self = policy->state;
    lock_take(&class->lock);
    uint32_t number = self->lists[class->id].oldest;
    for (unsigned step = 0; step < STEPS_MAX && number != LRU_NONE; step++) {
        struct item *item = item_numbered(self, class, number);
        const uint64_t state = item_state(item);
        if (!(state & STATE_PINS) && item_try_lock(core, item, state))
            victims->items[victims->count++] = item;
        if (victims->count == victims->wanted)
            break;
        number = links_of(item)->newer;
    }
    lock_release(&class->lock);
}

static const struct item *peek(const struct policy *policy, const struct memory_core *core,
                               const struct slab_class *class)
{
    (void)core;
    struct lru *self = policy->state;
    const uint32_t oldest = self->lists[class->id].oldest;
    return oldest == LRU_NONE ? NULL : item_numbered(self, class, oldest);
}

static uint32_t victim_page(const struct policy *policy, const struct slab_class *class)
{
    const struct lru *self = policy->state;
    const uint32_t oldest = self->lists[class->id].oldest;
    return oldest == LRU_NONE ? class->lists[PAGES_ALL].first : oldest >> self->slot_bits;
}

const struct eviction eviction_lru = {
    .link_bytes = sizeof(struct lru_links),
    .state_bytes = state_bytes,
    .init = init,
    .add = add_item,
    .remove = remove_item,
    .use = use_item,
    .pick = pick,
    .peek = peek,
    .victim_page = victim_page,
};
