/*
 * How a class is divided between probation and the main queue, and so which of the default policy's
 * hands leads. The class's lock guards it.
 *
 * The counts behind that are each core's own, and summing them reads a line of every core. So the
 * split goes by a census, which a core takes outside the lock once the hands have gone some way.
 */
#pragma once

#include "slab/memory/memory.h"
#include "slab/policy/rules.h"

/* The arrays are by queue. */
struct census {
    uint64_t items;
    uint64_t main_items;
    uint64_t victims[2];
    uint64_t returns[2];
};

struct split {
    CACHE_ALIGNED int64_t steps_to_census;
    uint64_t spared_steps; /* for so long the one hand passes over what is on probation */
    bool had_two_queues;
    double probation_share;
    struct census census;
    double recent_victims[2];
};

void split_init(struct split *split);
/* Takes a census if one is due, and lets go of the class's lock meanwhile. */
void split_refresh(struct split *split, const struct memory *memory, struct slab_class *class,
                   struct rules rules);
bool split_probation_leads(const struct split *split, struct rules rules);
/* A hand has passed so many chunks. Returns whether it must spare those on probation. */
bool split_note_steps(struct split *split, const struct slab_class *class, struct rules rules,
                      unsigned steps);
