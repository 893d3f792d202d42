#include "slab/base/base.h"

/* In half bytes, as are all positions here. */
static uint32_t position_of(const struct prefix_node *node)
{
    return 2 * node->offset + node->shift / 4;
}

static struct prefix_node node_at(uint32_t position, uint16_t prefix, uint16_t example)
{
    return (struct prefix_node){
        .offset = position / 2, .shift = position % 2 * 4, .prefix = prefix, .example = example};
}

/* How far the bytes go along the trie, and a prefix that shares that much with them. */
static uint32_t follow(const struct prefix_set *prefixes, const char *bytes, uint32_t length,
                       const char **example)
{
    const struct prefix_node *node = prefixes->nodes;
    while (node->offset < length && node->children[prefix_branch(node, bytes)])
        node = &prefixes->nodes[node->children[prefix_branch(node, bytes)]];
    *example = prefixes->entries[node->example].bytes;

    uint32_t shared = 0;
    while (shared < RTE_MIN(2 * length, position_of(node)) &&
           !((bytes[shared / 2] ^ (*example)[shared / 2]) & (15 << shared % 2 * 4)))
        shared++;
    return shared;
}

void prefixes_add(struct prefix_set *prefixes, const char *bytes, uint32_t length, uint64_t stamp)
{
    const char *example;
    const uint32_t shared = follow(prefixes, bytes, length, &example);
    struct prefix_node *parent = prefixes->nodes;
    uint16_t *link = &parent->children[prefix_branch(parent, bytes)];
    while (*link && position_of(&prefixes->nodes[*link]) <= RTE_MIN(shared, 2 * length - 1)) {
        parent = &prefixes->nodes[*link];
        link = &parent->children[prefix_branch(parent, bytes)];
    }
    struct prefix *next = &prefixes->entries[prefixes->nodes[*link].prefix];
    if (shared == 2 * length && next->length == length) {
        release_store(&next->stamp, stamp);
        return;
    }

    const uint16_t number = (uint16_t)(prefixes->count + 1);
    prefixes->entries[number] =
        (struct prefix){.stamp = stamp, .length = length, .shorter = parent->prefix};
    memcpy(prefixes->entries[number].bytes, bytes, length);
    uint16_t top = 2 * number - 1;
    prefixes->nodes[top] = node_at(2 * length, number, number);
    /* Longer prefixes that start with this one are dropped: it covers all that they did. */
    if (*link && shared < 2 * length) {
        struct prefix_node *fork = &prefixes->nodes[top + 1];
        *fork = node_at(shared, parent->prefix, number);
        fork->children[prefix_branch(fork, example)] = *link;
        fork->children[prefix_branch(fork, bytes)] = top++;
    }
    release_store(link, top);
    release_store(&prefixes->count, number);
}

void prefixes_clear(struct prefix_set *prefixes)
{
    memset(prefixes->nodes, 0, sizeof(*prefixes->nodes));
}
