/*
 * The words of a chunk's header, which slab/item.h draws, and a chunk's life:
 *
 *   FREE -> UNLINKED -> LINKED <-> LOCKED -> DEAD -> (grace period) -> FREE
 *                                               `--> (still pinned) -> ORPHAN -> FREE
 *
 * - A DEAD item that no hazard pointer names may skip the grace period: see hazards.h.
 * - An item is in the index while it is LINKED or LOCKED, and is counted in the stats just as long.
 * - Only the holder of the lock changes a LOCKED item's kind, deadline or queue. Pins and the win
 *   change at any time, so every change to a visible state word is a compare-and-swap.
 * - The later chunks of a chain are PIECEs, of the same class. They live and die with the item that
 * owns them.
 */
#pragma once

#include "slab/base/base.h"
#include "slab/item.h"

#define STATE_KIND UINT64_C(7)
#define KIND_FREE UINT64_C(0)
#define KIND_UNLINKED UINT64_C(1)
#define KIND_PIECE UINT64_C(2)
#define KIND_ORPHAN UINT64_C(3)
#define KIND_LINKED UINT64_C(4)
#define KIND_LOCKED UINT64_C(5)
#define KIND_DEAD UINT64_C(6)
#define STATE_PUBLISHED KIND_LINKED /* the bit that the last three kinds share */

#define STATE_STALE (UINT64_C(1) << 3)
#define STATE_WIN (UINT64_C(1) << 4)
#define STATE_MAIN (UINT64_C(1) << 5)   /* in the main queue, not on probation */
#define STATE_DEADLINE DEADLINE_NEVER   /* so placed that it reads as milliseconds */
#define STATE_YOUNG (UINT64_C(1) << 42) /* its queue's hand must pass it once before taking it */
#define STATE_PIN (UINT64_C(1) << 43)
#define STATE_PINS (3 * STATE_PIN) /* any more are counted in pins.c */
#define STATE_STAMP (UINT64_MAX << STATE_STAMP_SHIFT)
/* What an item has before it is linked, and keeps: its lengths and its stamp. */
#define STATE_FIXED (~(STATE_HAS_FLAGS - 1))

#define USE_KEY_LENGTH UINT32_C(0xff)
#define USE_FETCHED (UINT32_C(1) << 8)
#define USE_ONCE (UINT32_C(1) << 9)
#define USE_COUNT (3 * USE_ONCE)
#define USE_SECOND_SHIFT 11
#define USE_SECOND (UINT32_MAX << USE_SECOND_SHIFT)

/* The second of last use wraps after 24 days, so the daily sweep holds idle times at 21. */
#define IDLE_SECONDS_MAX (21 * 24 * 3600)

/* A later chunk of a chain. Chunks refer to each other by their offset in the arena. */
struct piece {
    uint64_t owner;
    uint64_t state;
    uint64_t next;
    char data[];
};

#define OFFSET_NONE UINT64_MAX

static inline uint64_t state_kind(uint64_t state)
{
    return state & STATE_KIND;
}

static inline uint64_t state_deadline(uint64_t state)
{
    return state & STATE_DEADLINE;
}

enum queue {
    QUEUE_PROBATION,
    QUEUE_MAIN,
    QUEUE_NONE,
};

static inline enum queue state_queue(uint64_t state)
{
    return state & STATE_MAIN ? QUEUE_MAIN : QUEUE_PROBATION;
}

static inline uint64_t item_state(const struct item *item)
{
    return acquire_load(&item->state);
}

/* `now_use` is the present second, placed as in the use word. */
static inline uint32_t use_idle_seconds(uint32_t use, uint32_t now_use)
{
    /* Another core's clock may be a little ahead of ours. */
    const uint32_t skew_seconds = 64;
    uint32_t idle = (now_use - (use & USE_SECOND)) >> USE_SECOND_SHIFT;
    return idle > (USE_SECOND >> USE_SECOND_SHIFT) - skew_seconds ? 0 : idle;
}

/* What an item is made to hold. */
struct item_size {
    uint32_t key_length;
    uint32_t value_length;
    uint32_t client_flags;
    bool own_cas;
};

static inline struct item_size item_size_of(const struct item *item)
{
    const uint32_t shape = item_fields(item).shape;
    return (struct item_size){item_key_length(item), shape & SHAPE_LENGTH, item_client_flags(item),
                              shape & SHAPE_OWN_CAS};
}

static inline bool size_needs_shape(struct item_size size)
{
    return size.value_length >= ITEM_LONG || size.own_cas;
}

/* Header, key and value, if they lay in one piece. */
static inline uint32_t size_bytes(struct item_size size)
{
    return (uint32_t)(sizeof(struct item) +
                      sizeof(uint32_t) * (size_needs_shape(size) + !!size.client_flags) +
                      sizeof(uint64_t) * size.own_cas) +
           size.key_length + size.value_length;
}

/* For an item that no other core can see. The cas is kept only if the item has room for its own. */
static inline void item_set_stamp(struct item *item, uint64_t stamp, uint64_t cas)
{
    const struct item_fields fields = item_fields(item);
    if (unlikely(fields.shape & SHAPE_OWN_CAS))
        memcpy((char *)fields.body - sizeof(cas), &cas, sizeof(cas));
    relaxed_store(&item->stamp, (uint32_t)stamp);
    relaxed_store(&item->state,
                  (relaxed_load(&item->state) & ~STATE_STAMP) | stamp >> 32 << STATE_STAMP_SHIFT);
}

static inline uint64_t item_first_piece(const struct item *item)
{
    const struct item_fields fields = item_fields(item);
    uint64_t offset = OFFSET_NONE;
    if (fields.shape & SHAPE_CHAINED)
        memcpy(&offset, fields.body, sizeof(offset));
    return offset;
}

/* Free chunks are listed through their first word. */
static inline struct item *chunk_next_free(const struct item *chunk)
{
    return relaxed_load((struct item *const *)chunk);
}

static inline void chunk_set_next_free(struct item *chunk, struct item *next)
{
    relaxed_store((struct item **)chunk, next);
}
