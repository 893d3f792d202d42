/* The read path: digests, lookups ahead, and what a reader may do to an item. */
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "slab/private.h"

uint64_t key_digest(const struct store *store, const char *bytes, uint32_t length)
{
    uint64_t digest = XXH3_64bits_withSecret(bytes, length, store->secret, sizeof(store->secret));
    /* rte_hash takes an empty slot for a match of the key 0. */
    return digest ? digest : 1;
}

static inline uint64_t word_at(const char *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof(word));
    return word;
}

bool item_has_key(const struct item *item, const struct store_key *key)
{
    const uint32_t length = key->length;
    if (item_key_length(item) != length)
        return false;
    if (length < sizeof(uint64_t))
        return memcmp(item->data, key->bytes, length) == 0;
    /* Whole words, the last overlapping: keys are too short to be worth a call. */
    const uint32_t last = length - (uint32_t)sizeof(uint64_t);
    for (uint32_t at = 0; at < last; at += sizeof(uint64_t))
        if (word_at(item->data + at) != word_at(key->bytes + at))
            return false;
    return word_at(item->data + last) == word_at(key->bytes + last);
}

void store_key_init(struct store_core *core, struct store_key *key, const char *bytes,
                    uint32_t length)
{
    *key = (struct store_key){
        .bytes = bytes,
        .length = length,
        .digest = key_digest(core->store, bytes, length),
    };
}

static inline void prefetch_item(const char *data)
{
    __builtin_prefetch(data);
    __builtin_prefetch(data + RTE_CACHE_LINE_MIN_SIZE);
    if ((uintptr_t)data & INDEX_LONG_ITEM) {
        __builtin_prefetch(data + (ptrdiff_t)2 * RTE_CACHE_LINE_MIN_SIZE);
        __builtin_prefetch(data + (ptrdiff_t)3 * RTE_CACHE_LINE_MIN_SIZE);
    }
}

void store_look_ahead(struct store_core *core, struct store_key *keys, unsigned count)
{
    const struct store *store = core->store;
    while (count) {
        /* Even bulks: 64 keys as 63 and 1 would leave the last to wait for memory alone. */
        const unsigned bulks = (count + INDEX_BULK_MAX - 1) / INDEX_BULK_MAX;
        const unsigned bulk = bulks == 1 ? count : count / bulks;
        uint64_t digests[INDEX_BULK_MAX];
        void *data[INDEX_BULK_MAX];
        for (unsigned i = 0; i < bulk; i++)
            digests[i] = key_digest(store, keys[i].bytes, keys[i].length);
        index_find_bulk(&store->index, digests, bulk, data);
        for (unsigned i = 0; i < bulk; i++) {
            keys[i].digest = digests[i];
            keys[i].hint = index_item(data[i]);
            keys[i].hint_turn = core->turn;
            if (data[i])
                prefetch_item(data[i]);
        }
        keys += bulk;
        count -= bulk;
    }
}

static __rte_noinline const struct item *look_up(struct store_core *core,
                                                 const struct store_key *key)
{
    struct item *item = index_find(&core->store->index, key->digest);
    if (!item)
        return NULL;
    uint64_t state = item_state(item);
    if (!(state & STATE_PUBLISHED) || !item_has_key(item, key))
        return NULL;
    if (!item_is_dead(core, item, state))
        return item;

    /* A flush may have come after another core replaced the item that we found. */
    if (core->shared && state_kind(item_state(item)) != KIND_LINKED &&
        index_find(&core->store->index, key->digest) != item)
        return look_up(core, key);
    if (item_cas(item) <= relaxed_load(&core->store->cas_floor))
        relaxed_add(&core->tally.counters.get_flushed, 1);
    else
        relaxed_add(&core->tally.counters.get_expired, 1);
    if (stash_has_room(core) && item_try_lock(core, item, state))
        evict_dead(core, item);
    return NULL;
}

const struct item *store_peek(struct store_core *core, const struct store_key *key)
{
    const struct item *item = key->hint;
    if (likely(item && key->hint_turn == core->turn)) {
        uint64_t state = item_state(item);
        if (likely(state_kind(state) == KIND_LINKED && item_has_key(item, key) &&
                   !item_is_dead(core, item, state)))
            return item;
    }
    return look_up(core, key);
}

/*
 * A hot item's word changes once a second, so its line stays shared between cores. The store is a
 * plain one: a race with another reader or a hand loses one count, which is cheaper than a lock.
 */
void item_note_use(struct store_core *core, struct item *item, uint32_t fetched)
{
    struct store *store = core->store;
    const uint32_t use = relaxed_load(&item->use);
    uint32_t used = (use & ~USE_SECOND) | core->now_use | fetched;
    used += (use & USE_COUNT) == USE_COUNT ? 0 : USE_ONCE;
    if (unlikely(store->link_bytes) && (used != use || !core->shared) &&
        !lru_bump(store, class_of(store, item), item))
        return;
    if (used == use)
        return;
    relaxed_store(&item->use, used);
    relaxed_add(&core->tally.classes[arena_class_of(&store->arena, item)].hits, 1);
}

void store_mark_used(struct store_core *core, const struct item *item)
{
    item_note_use(core, (struct item *)item, USE_FETCHED);
}

const struct item *store_get(struct store_core *core, const struct store_key *key)
{
    const struct item *item = store_peek(core, key);
    if (item)
        store_mark_used(core, item);
    return item;
}

unsigned store_item_class(const struct store_core *core, const struct item *item)
{
    return arena_class_of(&core->store->arena, item);
}

bool store_item_is_contested(const struct item *item)
{
    return item_state(item) & (STATE_STALE | STATE_WIN);
}

struct item_facts store_item_facts(const struct store_core *core, const struct item *item)
{
    const struct store *store = core->store;
    const uint64_t state = item_state(item);
    const uint32_t use = relaxed_load(&item->use);
    uint64_t deadline_ms = state_deadline(state) - store->clock_shift_ms;
    if (state_deadline(state) == DEADLINE_NEVER)
        deadline_ms = STORE_NEVER;
    else if (state_deadline(state) == 0 || (int64_t)deadline_ms < 0)
        deadline_ms = STORE_ALREADY;
    return (struct item_facts){
        .deadline_ms = deadline_ms,
        .idle_seconds = use_idle_seconds(use, core->now_use),
        .total_bytes = item_total_bytes(store, item),
        .class_id = store_item_class(core, item),
        .fetched = use & USE_FETCHED,
        .stale = state & STATE_STALE,
        .win_taken = state & STATE_WIN,
    };
}

bool store_take_win(struct store_core *core, const struct item *item)
{
    /* Under the lock, since a rescue or an increment copies the bit to the item's successor. */
    const uint64_t digest = item_digest(core->store, item);
    struct item *current = item_state(item) & STATE_WIN ? NULL : link_lock(core, digest);
    if (!current)
        return false;
    uint64_t win = item_cas(current) == item_cas(item) ? STATE_WIN : 0;
    return win & ~item_change_state(core, current, STATE_KIND, KIND_LINKED | win);
}

bool store_pin(struct store_core *core, const struct item *item)
{
    uint64_t state = item_state(item);
    while ((state & STATE_PINS) != STATE_PINS)
        if (item_swap_state(core, (struct item *)item, &state, state + STATE_PIN))
            return true;
    return false;
}

void store_unpin(struct store_core *core, const struct item *item)
{
    uint64_t state = item_state(item);
    while (!item_swap_state(core, (struct item *)item, &state, state - STATE_PIN))
        rte_pause();
    if ((state & STATE_PINS) == STATE_PIN && state_kind(state) == KIND_ORPHAN)
        stash_free(core, (struct item *)item);
}
