/* The read path: lookups ahead, and what a reader may do to an item. */
#include "slab/request/request.h"

/* Other cores may replace a hot key again and again. */
#define PROTECT_TRIES_MAX 4

static inline uint64_t word_at(const char *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof(word));
    return word;
}

__rte_always_inline bool item_has_key(const struct item *item, const struct store_key *key)
{
    const uint32_t length = key->length;
    if (item_key_length(item) != length)
        return false;
    if (unlikely(length < sizeof(uint64_t)))
        return memcmp(item->data, key->bytes, length) == 0;
    /* Whole words, the last overlapping: keys are too short to be worth a call. */
    const uint32_t last = length - (uint32_t)sizeof(uint64_t);
    uint64_t differing = (word_at(item->data) ^ word_at(key->bytes)) |
                         (word_at(item->data + last) ^ word_at(key->bytes + last));
    for (size_t at = sizeof(uint64_t); at < last; at += sizeof(uint64_t))
        differing |= word_at(item->data + at) ^ word_at(key->bytes + at);
    return !differing;
}

void store_key_init(struct store_core *core, struct store_key *key, const char *bytes,
                    uint32_t length)
{
    *key = (struct store_key){
        .bytes = bytes,
        .length = length,
        .digest = index_digest(core->index, bytes, length),
    };
}

void store_foresee(struct store_core *core, const char *bytes, uint32_t length)
{
    index_foresee(core->index, index_digest(core->index, bytes, length));
}

/* Plain prefetches: bypassing the outer caches gains nothing. */
static inline void prefetch_item(const char *data)
{
    const size_t more = (uintptr_t)data & INDEX_MORE_LINES;
    __builtin_prefetch(data);
    if (more) {
        __builtin_prefetch(data + RTE_CACHE_LINE_MIN_SIZE);
        __builtin_prefetch(data + (more + 2) / 2 * RTE_CACHE_LINE_MIN_SIZE);
        __builtin_prefetch(data + more * RTE_CACHE_LINE_MIN_SIZE);
    }
}

/* No hint may be read before this: slab/memory/hazards.h says why. */
static void protect_hints(struct store_core *core, const struct store_key *keys, unsigned count)
{
    if (!core->local.shared)
        return;
    for (unsigned i = 0; i < count; i++)
        if (keys[i].hint)
            hazard_add(&core->local.hazards, keys[i].hint);
    hazards_publish();
}

/*
 * All prefetches of a bulk go out together. Spreading them among the other stages is slower: one
 * that misses the TLB holds up the instructions behind it, so misses overlap only back to back.
 */
__attribute__((flatten)) void store_look_ahead(struct store_core *core, struct store_key *keys,
                                               unsigned count)
{
    const struct index *index = core->index;
    const uint32_t turn = core->local.turn;
    while (count) {
        /* Even bulks: 65 keys as 64 and 1 would leave the last to wait for memory alone. */
        const unsigned bulks = (count + INDEX_BULK_MAX - 1) / INDEX_BULK_MAX;
        const unsigned bulk = bulks == 1 ? count : count / bulks;
        uint64_t digests[INDEX_BULK_MAX];
        void *data[INDEX_BULK_MAX];
        for (unsigned i = 0; i < bulk; i++)
            keys[i].digest = digests[i] = index_digest(index, keys[i].bytes, keys[i].length);
        index_find_bulk(index, digests, bulk, data);
        for (unsigned i = 0; i < bulk; i++) {
            keys[i].hint = index_item(data[i]);
            keys[i].hint_turn = turn;
            if (data[i])
                prefetch_item(data[i]);
            else /* a set of a new key looks for its ghost */
                __builtin_prefetch(ghost_bucket(&core->policy->ghosts, digests[i]));
        }
        protect_hints(core, keys, bulk);
        keys += bulk;
        count -= bulk;
    }
}

/* What the digest leads to, readable for the rest of the turn. */
static struct item *find_protected(struct store_core *core, uint64_t digest)
{
    struct item *item = index_find(core->index, digest);
    for (unsigned tries = 0; core->local.shared && item; tries++) {
        if (tries == PROTECT_TRIES_MAX) {
            hazards_cover_all(&core->local);
            return index_find(core->index, digest);
        }
        const struct item *added = item;
        hazard_add(&core->local.hazards, added);
        hazards_publish();
        if ((item = index_find(core->index, digest)) == added)
            break;
    }
    return item;
}

static __rte_noinline const struct item *look_up(struct store_core *core,
                                                 const struct store_key *key)
{
    struct item *item = find_protected(core, key->digest);
    if (!item)
        return NULL;
    uint64_t state = item_state(item);
    if (!(state & STATE_PUBLISHED) || !item_has_key(item, key))
        return NULL;
    if (!item_is_dead(&core->local, item, state))
        return item;

    /* A flush may have come after another core replaced the item that we found. */
    if (core->local.shared && state_kind(item_state(item)) != KIND_LINKED &&
        index_find(core->index, key->digest) != item)
        return look_up(core, key);
    if (flushes_cover(&core->local.clock.clock->flushes, item, state))
        relaxed_add(&core->local.counters.events.get_flushed, 1);
    else
        relaxed_add(&core->local.counters.events.get_expired, 1);
    if (core_cache_has_room(&core->local) && item_try_lock(&core->local, item, state))
        evict_dead(core->reclaim, &core->local, item);
    return NULL;
}

__rte_always_inline const struct item *store_peek(struct store_core *core,
                                                  const struct store_key *key)
{
    const struct item *item = key->hint;
    if (likely(item && key->hint_turn == core->local.turn)) {
        uint64_t state = item_state(item);
        if (likely(state_kind(state) == KIND_LINKED && item_has_key(item, key) &&
                   !item_is_dead(&core->local, item, state)))
            return item;
    }
    return look_up(core, key);
}

__rte_always_inline unsigned store_note_read(struct store_core *core, const struct store_key *key,
                                             const struct item *item)
{
    return policy_note_read(core->policy, &core->local, key, (struct item *)item);
}

const struct item *store_get(struct store_core *core, const struct store_key *key)
{
    const struct item *item = store_peek(core, key);
    store_note_read(core, key, item);
    return item;
}

unsigned store_item_class(const struct store_core *core, const struct item *item)
{
    return class_id_of(core->local.memory, item);
}

bool store_item_is_contested(const struct item *item)
{
    return item_state(item) & (STATE_STALE | STATE_WIN);
}

struct item_facts store_item_facts(const struct store_core *core, const struct item *item)
{
    const uint64_t state = item_state(item);
    const uint32_t use = relaxed_load(&item->use);
    return (struct item_facts){
        .deadline_ms = clock_public_deadline(core->local.clock.clock, state_deadline(state)),
        .idle_seconds = use_idle_seconds(use, now_use(&core->local)),
        .total_bytes = item_total_bytes(core->local.memory, item),
        .class_id = store_item_class(core, item),
        .fetched = use & USE_FETCHED,
        .stale = state & STATE_STALE,
        .win_taken = state & STATE_WIN,
    };
}

bool store_take_win(struct store_core *core, const struct item *item)
{
    /* Under the lock, since a relocation or an increment copies the bit to the item's successor. */
    const uint64_t digest = item_digest(core->index, item);
    struct item *current =
        item_state(item) & STATE_WIN ? NULL : link_lock(core->reclaim, &core->local, digest);
    if (!current)
        return false;
    uint64_t win = item_stamp(current, item_state(current)) == item_stamp(item, item_state(item)) &&
                           item_cas(current) == item_cas(item)
                       ? STATE_WIN
                       : 0;
    return win & ~item_change_state(&core->local, current, STATE_KIND, KIND_LINKED | win);
}

bool store_pin(struct store_core *core, const struct item *item)
{
    return pin_add(&core->local, (struct item *)item);
}

void store_unpin(struct store_core *core, const struct item *item)
{
    pin_remove(&core->local, (struct item *)item);
}

const struct item *store_pin_key(struct store_core *core, const struct store_key *key)
{
    struct item *item = find_protected(core, key->digest);
    const bool found = item && (item_state(item) & STATE_PUBLISHED) && item_has_key(item, key);
    return found && pin_add(&core->local, item) ? item : NULL;
}

struct value_cursor store_value_open(const struct store_core *core, const struct item *item)
{
    return chain_open(core->local.memory, item);
}

void store_value_advance(const struct store_core *core, struct value_cursor *cursor,
                         uint32_t length)
{
    chain_advance(core->local.memory, cursor, length);
}
