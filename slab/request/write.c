/* Commit and touch. */
#include "slab/request/write.h"

static struct held_key held_nothing(struct store_core *core, const struct store_key *key,
                                    uint64_t new_cas)
{
    return (struct held_key){.key = key,
                             .floor = flushes_write_floor(&core->local.clock.clock->flushes),
                             .new_cas = new_cas};
}

/* An item that is LINKED and has the key is the one that the index leads to. */
static struct item *lock_hint(struct store_core *core, const struct store_key *key)
{
    struct item *item = (struct item *)key->hint;
    if (!item || key->hint_turn != core->local.turn)
        return NULL;
    const uint64_t state = item_state(item);
    return state_kind(state) == KIND_LINKED && item_has_key(item, key) &&
                   item_try_lock(&core->local, item, state)
               ? item
               : NULL;
}

struct held_key write_hold(struct store_core *core, const struct store_key *key, uint64_t new_cas)
{
    core_cache_make_room(&core->local);
    struct item *hinted = lock_hint(core, key);
    struct item *item = hinted ? hinted : link_lock(core->reclaim, &core->local, key->digest);
    struct held_key held = held_nothing(core, key, new_cas);
    if (!item)
        return held;
    held.state = item_state(item);
    if (unlikely(item_is_dead(&core->local, item, held.state))) {
        evict_dead(core->reclaim, &core->local, item);
        return held_nothing(core, key, new_cas);
    }
    if (unlikely(!hinted && !item_has_key(item, key)))
        evict_for_index(core->reclaim, &core->local, item); /* two keys with one digest */
    else
        held.item = item;
    return held;
}

void write_release(struct store_core *core, const struct held_key *held)
{
    if (held->item)
        item_unlock(&core->local, held->item);
}

/* Above the key's last, unless a client chose that. */
static uint64_t next_cas(const struct store_core *core, const struct held_key *held)
{
    const struct core_clock *clock = &core->local.clock;
    uint64_t above = RTE_MAX(held->item ? item_stamp(held->item, held->state) : 0, held->floor);
    if (unlikely(above >= STAMP_CAS_END))
        above = RTE_MAX(above, clock_highest_cas(clock->clock));
    return clock_next_cas(clock, above);
}

/* The stamp is the store's own whatever the cas, so a flush covers exactly the writes before it. */
static void set_stamp(const struct held_key *held, struct item *item, uint64_t cas)
{
    item_set_stamp(item, clock_stamp(cas, held->floor), held->new_cas ? held->new_cas : cas);
}

static uint64_t stamp(const struct store_core *core, const struct held_key *held,
                      struct item *fresh)
{
    const uint64_t cas = next_cas(core, held);
    set_stamp(held, fresh, cas);
    return cas;
}

bool write_restamp(struct store_core *core, const struct held_key *held)
{
    struct item *item = held->item;
    const uint64_t cas = next_cas(core, held);
    const bool own_cas = item_size_of(item).own_cas;
    if (!own_cas && (held->new_cas || cas >= OWN_CAS_FROM))
        return false;
    if (!core->local.shared)
        set_stamp(held, item, cas);
    else if (!own_cas && cas >> 32 == held->state >> STATE_STAMP_SHIFT)
        release_store(&item->stamp, (uint32_t)cas);
    else
        return false; /* a reader could see half of the change */
    clock_use_cas(&core->local.clock, cas);
    return true;
}

enum store_result write_prepare(struct store_core *core, const struct held_key *held,
                                uint32_t client_flags, uint32_t value_length,
                                struct item **successor)
{
    const struct item_size size =
        size_for(core, held->key, client_flags, value_length, held->new_cas);
    if (*successor && item_value_length(*successor) == value_length &&
        item_client_flags(*successor) == client_flags)
        return STORE_OK;
    if (*successor)
        store_discard(core, *successor);
    struct memory *memory = core->local.memory;
    const bool same_class =
        class_of(memory, held->item) == class_for(memory, memory->link_bytes + size_bytes(size));
    /* Pinned, so that the allocation does not evict the very item. */
    const bool pinned = store_pin(core, held->item);
    write_release(core, held);
    const enum store_result result =
        allocate_item(core, held->key, size, same_class ? EFFORT_SUCCESSOR : EFFORT_ANY, successor);
    if (pinned)
        store_unpin(core, held->item);
    return result == STORE_OK ? STORE_BUSY : result;
}

/* For an item that the caller is given, while this core still has it to itself. */
static void keep_readable(struct store_core *core, const struct item *item)
{
    if (core->local.shared)
        hazard_add(&core->local.hazards, item);
}

static void count_stored(struct store_core *core, const struct item *item)
{
    relaxed_add(&core->local.counters.classes[store_item_class(core, item)].events.total_items, 1);
}

void write_replace(struct store_core *core, const struct held_key *held, struct item *fresh,
                   uint64_t state)
{
    /* The key has earned its place and its uses, whatever its value. */
    uint32_t uses = relaxed_load(&held->item->use) & USE_COUNT;
    relaxed_store(&fresh->use, relaxed_load(&fresh->use) | uses | now_use(&core->local));
    clock_use_cas(&core->local.clock, stamp(core, held, fresh));
    count_stored(core, fresh);
    keep_readable(core, fresh);
    link_replace(core->reclaim, &core->local, held->key->digest, held->item, fresh,
                 state | (held->state & STATE_MAIN));
}

static enum index_result insert(struct store_core *core, const struct held_key *held,
                                struct item *fresh, uint64_t state)
{
    state |= policy_admit(core->policy, &core->local, fresh, held->key->digest);
    relaxed_store(&fresh->use, item_key_length(fresh) | now_use(&core->local));
    const uint64_t cas = stamp(core, held, fresh);
    /* Before it is linked, so that a flush which follows covers it. */
    const uint64_t last_cas = core->local.clock.last_cas;
    clock_use_cas(&core->local.clock, cas);
    keep_readable(core, fresh);
    enum index_result result =
        link_insert(core->reclaim, &core->local, held->key->digest, fresh, state);
    if (result == INDEX_ADDED)
        count_stored(core, fresh);
    else
        relaxed_store(&core->local.clock.last_cas, last_cas);
    return result;
}

/* Whether the write may go ahead. It may change the new item's state. */
static enum store_result admit(struct store_core *core, const struct held_key *held,
                               const struct store_write *write, uint64_t *state)
{
    if (write->mode == STORE_ADD) {
        if (held->item)
            policy_note_use(core->policy, &core->local, held->item, 0);
        return held->item ? STORE_NOT_STORED : STORE_OK;
    }
    if (!write->check_cas)
        return held->item || write->mode == STORE_SET ? STORE_OK : STORE_NOT_STORED;
    if (!held->item)
        return STORE_NOT_FOUND;
    if (write->cas == item_cas(held->item))
        return STORE_OK;
    if (!write->stale_if_older || write->cas > item_cas(held->item))
        return STORE_EXISTS;
    *state = STATE_STALE | (held->state & (STATE_DEADLINE | STATE_WIN));
    return STORE_OK;
}

/* Then a set can go straight to the insert, which finds out if the key is there after all. */
static bool looks_new(const struct store_core *core, const struct store_key *key,
                      const struct store_write *write)
{
    return !key->hint && key->hint_turn == core->local.turn && !write->check_cas &&
           write->mode == STORE_SET;
}

/* The unlinked item is still the caller's unless the result is STORE_OK. */
static enum store_result put(struct store_core *core, const struct store_key *key,
                             struct item *fresh, const struct store_write *write)
{
    for (bool is_new = looks_new(core, key, write);; is_new = false) {
        uint64_t state = clock_deadline(core->local.clock.clock, write->deadline_ms) |
                         (write->win_taken ? STATE_WIN : 0);
        struct held_key held = is_new ? held_nothing(core, key, write->new_cas)
                                      : write_hold(core, key, write->new_cas);
        enum store_result result = admit(core, &held, write, &state);
        if (result != STORE_OK) {
            write_release(core, &held);
            return result;
        }
        if (held.item) {
            write_replace(core, &held, fresh, state);
            return STORE_OK;
        }

        enum index_result added = insert(core, &held, fresh, state);
        if (added == INDEX_ADDED)
            return STORE_OK;
        core_cache_make_room(&core->local);
        if (added == INDEX_FULL && !evict_rival(core->reclaim, &core->local, key->digest)) {
            relaxed_add(
                &core->local.counters.classes[store_item_class(core, fresh)].events.outofmemory, 1);
            return STORE_NO_MEMORY;
        }
    }
}

static enum store_result join(struct store_core *core, const struct store_key *key,
                              const struct item *more, const struct store_write *write,
                              struct item **joined)
{
    for (;;) {
        struct held_key held = write_hold(core, key, write->new_cas);
        const struct item *old = held.item;
        if (!old)
            return STORE_NOT_FOUND;
        if (write->check_cas && write->cas != item_cas(old)) {
            write_release(core, &held);
            return STORE_EXISTS;
        }
        const enum store_result result =
            write_prepare(core, &held, item_client_flags(old),
                          item_value_length(old) + item_value_length(more), joined);
        if (result == STORE_BUSY)
            continue;
        if (result != STORE_OK)
            return STORE_NOT_STORED;

        struct value_cursor cursor = store_value_open(core, *joined);
        chain_copy(core->local.memory, &cursor, write->mode == STORE_APPEND ? old : more);
        chain_copy(core->local.memory, &cursor, write->mode == STORE_APPEND ? more : old);
        write_replace(core, &held, *joined, state_deadline(held.state));
        return STORE_OK;
    }
}

/* `*item` is `more` at first, and then the item that is stored or is to be discarded; or NULL. */
static enum store_result join_or_create(struct store_core *core, const struct store_key *key,
                                        const struct store_write *write, struct item **item)
{
    const struct store_write add = {
        .mode = STORE_ADD, .deadline_ms = write->deadline_ms, .new_cas = write->new_cas};
    struct item *more = *item;
    struct item *joined = NULL;
    enum store_result result;
    while ((result = join(core, key, more, write, &joined)) == STORE_NOT_FOUND && write->create) {
        result = put(core, key, more, &add);
        if (result != STORE_NOT_STORED) {
            if (joined)
                store_discard(core, joined);
            return result;
        }
    }
    store_discard(core, more);
    *item = joined;
    return result == STORE_NOT_FOUND ? STORE_NOT_STORED : result;
}

enum store_result store_commit(struct store_core *core, const struct store_key *key,
                               struct item *fresh, const struct store_write *write,
                               const struct item **stored)
{
    struct store_key own_key;
    if (!key) {
        store_key_init(core, &own_key, item_key(fresh), item_key_length(fresh));
        key = &own_key;
    }
    reclaim_note_write(core->reclaim, &core->local);

    struct item *item = fresh;
    const enum store_result result = write->mode == STORE_APPEND || write->mode == STORE_PREPEND
                                         ? join_or_create(core, key, write, &item)
                                         : put(core, key, fresh, write);
    if (result == STORE_OK)
        policy_note_write(core->policy, &core->local, key->digest, item);
    else if (item)
        store_discard(core, item);
    if (stored)
        *stored = result == STORE_OK ? item : NULL;
    return result;
}

const struct item *store_set_deadline(struct store_core *core, const struct store_key *key,
                                      uint64_t deadline_ms)
{
    const uint64_t deadline = clock_deadline(core->local.clock.clock, deadline_ms);
    policy_note_touch(core->policy, &core->local, key->digest, deadline);
    struct held_key held = write_hold(core, key, 0);
    if (!held.item)
        return NULL;
    keep_readable(core, held.item);
    item_change_state(&core->local, held.item, STATE_KIND | STATE_DEADLINE, KIND_LINKED | deadline);
    expiry_note(core->local.memory, held.item, deadline);
    return held.item;
}

const struct item *store_touch(struct store_core *core, const struct store_key *key,
                               uint64_t deadline_ms)
{
    const struct item *item = store_set_deadline(core, key, deadline_ms);
    store_note_read(core, key, item);
    return item;
}
