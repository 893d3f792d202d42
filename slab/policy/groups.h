/*
 * How a miniature cache shares its memory among sizes of items: balance.c, in small. The store
 * evicts within a class and moves pages to where they earn most, so a loop or a delay that is too
 * long for the whole cache still hits in some classes. A sample has too few items for every class,
 * so neighbouring classes form a group. Part of a miniature, and for its thread.
 */
#pragma once

#include <stdint.h>

#define GROUPS_MAX 16
/* Depth N is up to 2^N parts in 64 of the memory. */
#define GROUP_DEPTHS 7

struct group {
    uint64_t queue_bytes[2];
    uint64_t evicted_bytes; /* ever */

    /* These fade together. */
    float hits;
    float written, evicted;        /* bytes */
    float shortfall[GROUP_DEPTHS]; /* misses that so much more memory would have made hits */

    float gain, loss; /* hits for a byte more, and for a byte less */
};

/* It starts zeroed, but for `count`. */
struct groups {
    unsigned count;
    unsigned donor;
    uint64_t capacity_bytes;
    uint64_t unweighed_bytes, unfaded_bytes; /* evicted since */
    struct group each[GROUPS_MAX];
};

static inline uint64_t group_bytes(const struct group *group)
{
    return group->queue_bytes[0] + group->queue_bytes[1];
}

static inline void groups_note_eviction(struct groups *groups, unsigned number, uint32_t bytes)
{
    groups->each[number].evicted_bytes += bytes;
    groups->each[number].evicted += (float)bytes;
    groups->unweighed_bytes += bytes;
}

/* A key was missed, and its group had evicted so many bytes since it. */
void groups_note_miss(struct groups *groups, unsigned number, uint64_t depth_bytes);
/* The group that gives up an item for a write to this one. Some group must have an item. */
unsigned groups_victim(struct groups *groups, unsigned writer);
