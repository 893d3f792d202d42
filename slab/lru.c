/*
 * The plain LRU: one list for each class, under its lock. The links lie before each item, as chunk
 * numbers. With one core the order is exact. With several, a hit moves its item at most a few times
 * a second, and never waits for the lock.
 */
#include "slab/private.h"

/* How many pinned or locked items a pick passes before it gives up. */
#define STEPS_MAX 4096

struct lru_links {
    uint32_t newer;
    uint32_t older;
};

static struct lru_links *links_of(struct item *item)
{
    return (struct lru_links *)item - 1;
}

static uint32_t number_of(const struct store *store, const struct slab_class *class,
                          const struct item *item)
{
    uint32_t page = arena_page_of(&store->arena, item);
    return page << store->slot_bits | chunk_slot(store, class, page, item);
}

static struct item *item_numbered(const struct store *store, const struct slab_class *class,
                                  uint32_t number)
{
    return chunk_at(store, class, number >> store->slot_bits,
                    number & ((UINT32_C(1) << store->slot_bits) - 1));
}

static uint32_t *link_to_older(const struct store *store, struct slab_class *class, uint32_t number)
{
    return number == LRU_NONE ? &class->newest
                              : &links_of(item_numbered(store, class, number))->older;
}

static uint32_t *link_to_newer(const struct store *store, struct slab_class *class, uint32_t number)
{
    return number == LRU_NONE ? &class->oldest
                              : &links_of(item_numbered(store, class, number))->newer;
}

static void insert_after(const struct store *store, struct slab_class *class, struct item *item,
                         uint32_t newer)
{
    const uint32_t number = number_of(store, class, item);
    const uint32_t older = *link_to_older(store, class, newer);
    *links_of(item) = (struct lru_links){newer, older};
    *link_to_older(store, class, newer) = number;
    *link_to_newer(store, class, older) = number;
}

/* An item that is in no list links to itself. */
static void unlink_item(const struct store *store, struct slab_class *class, struct item *item)
{
    const struct lru_links links = *links_of(item);
    *link_to_older(store, class, links.newer) = links.older;
    *link_to_newer(store, class, links.older) = links.newer;
    links_of(item)->newer = number_of(store, class, item);
}

static bool is_listed(const struct store *store, const struct slab_class *class, struct item *item)
{
    return links_of(item)->newer != number_of(store, class, item);
}

void lru_add(struct store *store, struct slab_class *class, struct item *item)
{
    lock_take(&class->lock);
    insert_after(store, class, item, LRU_NONE);
    lock_release(&class->lock);
}

void lru_remove(struct store *store, struct slab_class *class, struct item *item)
{
    lock_take(&class->lock);
    unlink_item(store, class, item);
    lock_release(&class->lock);
}

bool lru_bump(struct store *store, struct slab_class *class, struct item *item)
{
    if (!lock_try(&class->lock))
        return false;
    if ((item_state(item) & STATE_PUBLISHED) && is_listed(store, class, item)) {
        unlink_item(store, class, item);
        insert_after(store, class, item, LRU_NONE);
    }
    lock_release(&class->lock);
    return true;
}

void lru_add_beside(struct store *store, struct slab_class *class, struct item *item,
                    const struct item *neighbour)
{
    lock_take(&class->lock);
    insert_after(store, class, item, number_of(store, class, neighbour));
    lock_release(&class->lock);
}

void lru_pick(struct store_core *core, struct slab_class *class, struct victims *victims)
{
    uint32_t number = class->oldest;
    for (unsigned step = 0; step < STEPS_MAX && number != LRU_NONE; step++) {
        struct item *item = item_numbered(core->store, class, number);
        const uint64_t state = item_state(item);
        if (!(state & STATE_PINS) && item_try_lock(core, item, state))
            victims->items[victims->count++] = item;
        if (victims->count == victims->wanted)
            return;
        number = links_of(item)->newer;
    }
}

struct item *lru_peek(const struct store *store, const struct slab_class *class)
{
    return class->oldest == LRU_NONE ? NULL : item_numbered(store, class, class->oldest);
}
