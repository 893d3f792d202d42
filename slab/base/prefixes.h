/*
 * A set of key prefixes that have been flushed, each with the last stamp that its flush covers.
 * Any core reads it without a lock. One at a time adds to it, and it is only ever emptied whole.
 *
 * It is a PATRICIA trie of half bytes. A lookup reads only those at which prefixes part, and then
 * compares the key with the one that is left. So neither their lengths nor the bytes that they
 * share add to its cost, and their number adds only its logarithm.
 */
#pragma once

#include "slab/base/sync.h"
#include "slab/request.h"

/* It starts zeroed. Prefixes are numbered from 1, and node 0 is the root. */
struct prefix_set {
    uint32_t count;
    struct prefix_node {
        uint8_t offset; /* the half byte that chooses among the children; the low half is first */
        uint8_t shift;
        uint16_t prefix;  /* the longest that ends here or on the way here */
        uint16_t example; /* one that ends here or below */
        uint16_t children[16];
    } nodes[2 * STORE_PREFIXES_MAX + 1];
    struct prefix {
        uint64_t stamp;
        uint32_t length;
        uint32_t shorter; /* the longest other that it starts with */
        char bytes[(STORE_KEY_MAX + 7) / 8 * 8];
    } entries[STORE_PREFIXES_MAX + 1];
};

/* There must be room, unless the prefix is there already. Stamps never fall. */
void prefixes_add(struct prefix_set *prefixes, const char *bytes, uint32_t length, uint64_t stamp);
/* When no core can be reading it any more. */
void prefixes_clear(struct prefix_set *prefixes);

static inline unsigned prefix_branch(const struct prefix_node *node, const char *key)
{
    return (uint8_t)key[node->offset] >> node->shift & 15;
}

/* From the end, where a key most often differs. The shift is for a little-endian machine. */
static inline bool prefix_starts(const struct prefix *prefix, const char *key)
{
    unsigned beyond = -8 * prefix->length % 64;
    for (int64_t at = (prefix->length - 1) & ~7U; at >= 0; at -= 8, beyond = 0) {
        uint64_t ours;
        uint64_t theirs;
        memcpy(&ours, prefix->bytes + at, sizeof(ours));
        memcpy(&theirs, key + at, sizeof(theirs));
        if ((ours ^ theirs) << beyond)
            return false;
    }
    return true;
}

/* The key must be readable up to the next multiple of 8 bytes, as an item's is. */
static inline bool prefixes_cover(const struct prefix_set *prefixes, const char *key,
                                  uint32_t length, uint64_t stamp)
{
    const struct prefix_node *node = prefixes->nodes;
    for (size_t child; node->offset < length &&
                       (child = acquire_load(&node->children[prefix_branch(node, key)]));)
        node = &prefixes->nodes[child];
    for (size_t number = node->prefix; number; number = prefixes->entries[number].shorter) {
        const struct prefix *prefix = &prefixes->entries[number];
        if (prefix->length <= length && prefix_starts(prefix, key) &&
            stamp <= acquire_load(&prefix->stamp))
            return true;
    }
    return false;
}
