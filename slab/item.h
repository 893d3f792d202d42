/* An item, as readers see it. The store owns its memory; slab/request.h says how long it is valid.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/*
 *  0       4     8       16
 *  +-------+-----+-------+-----+- - - -+- - - -+- - - - -+- - - - - - +-------+
 *  | stamp | use | state | key | shape | flags | own cas | next chunk | value |
 *  +-------+-----+-------+-----+- - - -+- - - -+- - - - -+- - - - - - +-------+
 *                                  4       4        8          8
 *
 *  use    key length:8  fetched:1  uses:2  second of last use:21             (low bits first)
 *  state  kind:3  stale:1  win:1  main:1  deadline:36  young:1  pins:2  has flags:1  length:7
 *         high bits of the stamp:11
 *  shape  value length:30  has own cas:1  chained:1
 *
 * The dashed fields are there only when needed: the client's flags unless they are zero, and the
 * shape if the length in the state says ITEM_LONG.
 *
 * The stamp, of 43 bits, puts the writes in order, and so tells whether a flush came after the
 * item. It is the cas too, unless the item has its own: one that a client chose, or that outgrew
 * the stamp.
 *
 * Lengths, key, flags and value never change while another core can see the item. The state file
 * holds items as they are, so a change here needs a new version of it.
 */
struct item {
    uint32_t stamp;
    uint32_t use;
    uint64_t state;
    char data[];
};

#define STATE_HAS_FLAGS (UINT64_C(1) << 45)
#define STATE_LENGTH_SHIFT 46
#define STATE_STAMP_SHIFT 53
#define ITEM_LONG 127

#define SHAPE_LENGTH ((UINT32_C(1) << 30) - 1)
#define SHAPE_OWN_CAS (UINT32_C(1) << 30)
#define SHAPE_CHAINED (UINT32_C(1) << 31)

static inline const char *item_key(const struct item *item)
{
    return item->data;
}

static inline uint32_t item_key_length(const struct item *item)
{
    return __atomic_load_n(&item->use, __ATOMIC_RELAXED) & UINT8_MAX;
}

/* Where an item's fields lie. */
struct item_fields {
    uint32_t shape;
    const char *flags; /* or NULL */
    const char *body;  /* the value, or a chain's link; an own cas lies just before it */
};

static inline struct item_fields item_fields(const struct item *item)
{
    const uint64_t state = __atomic_load_n(&item->state, __ATOMIC_RELAXED);
    struct item_fields fields = {.shape = state >> STATE_LENGTH_SHIFT & ITEM_LONG,
                                 .body = item->data + item_key_length(item)};
    if (fields.shape == ITEM_LONG) {
        memcpy(&fields.shape, fields.body, sizeof(fields.shape));
        fields.body += sizeof(fields.shape);
    }
    if (state & STATE_HAS_FLAGS) {
        fields.flags = fields.body;
        fields.body += sizeof(uint32_t);
    }
    if (__builtin_expect(fields.shape & SHAPE_OWN_CAS, 0))
        fields.body += sizeof(uint64_t);
    return fields;
}

/* All that a reply needs, from one reading of the header. */
struct item_contents {
    const char *value; /* NULL if it is a chain of chunks. No CRLF follows it. */
    uint32_t length;
    uint32_t client_flags;
};

static inline struct item_contents item_contents(const struct item *item)
{
    const struct item_fields fields = item_fields(item);
    struct item_contents contents = {fields.shape & SHAPE_CHAINED ? NULL : fields.body,
                                     fields.shape & SHAPE_LENGTH, 0};
    if (fields.flags)
        memcpy(&contents.client_flags, fields.flags, sizeof(contents.client_flags));
    return contents;
}

static inline const char *item_value(const struct item *item)
{
    return item_contents(item).value;
}

static inline uint32_t item_value_length(const struct item *item)
{
    return item_contents(item).length;
}

static inline uint32_t item_client_flags(const struct item *item)
{
    return item_contents(item).client_flags;
}

static inline uint64_t item_stamp(const struct item *item, uint64_t state)
{
    return state >> STATE_STAMP_SHIFT << 32 | __atomic_load_n(&item->stamp, __ATOMIC_ACQUIRE);
}

static inline uint64_t item_cas(const struct item *item)
{
    const struct item_fields fields = item_fields(item);
    uint64_t cas = item_stamp(item, __atomic_load_n(&item->state, __ATOMIC_RELAXED));
    if (fields.shape & SHAPE_OWN_CAS)
        memcpy(&cas, fields.body - sizeof(cas), sizeof(cas));
    return cas;
}
