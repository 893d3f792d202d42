/*
 * Policy: which item to give up (an eviction policy, behind struct eviction), and which class
 * should give up a page (balance.c). This layer chooses, and removes nothing. For serving cores.
 *
 * The default policy evicts by the rules (rules.h) that win a duel on a sample of the keys
 * (duel.h). Pages go by what each class lacks (shortfall.h).
 *
 * A new eviction policy is one file that defines a struct eviction, and a line in policy.c.
 */
#pragma once

#include "slab/memory/memory.h"
#include "slab/policy/duel.h"
#include "slab/policy/ghost.h"
#include "slab/policy/shortfall.h"

/* Victims are locked. The policy chooses them, and its caller removes them. */
struct victims {
    unsigned wanted;
    unsigned count;
    bool one_queue; /* the hand that took them is also the one that new items wait for */
    struct item *items[VICTIMS_MAX];
};

struct policy;

/* Only `peek` and `victim_page` must be there. Those two are called under the class's lock. */
struct eviction {
    uint32_t link_bytes; /* what it keeps before each item */
    bool has_probation;  /* it follows the duel's leader, and keeps STATE_MAIN */

    /* Its own state, which it finds zeroed in policy->state. */
    uint64_t (*state_bytes)(const struct store_plan *plan, uint64_t page_count);
    void (*init)(struct policy *policy, const struct store_plan *plan);

    /* An item is about to be linked with this state; in the place of `neighbour`, if not NULL. */
    void (*add)(struct policy *policy, struct item *item, uint64_t state,
                const struct item *neighbour);
    void (*remove)(struct policy *policy, struct item *item);
    /* An item is used. False if that could not be noted without waiting. */
    bool (*use)(struct policy *policy, struct item *item);

    /* Without it, nothing is ever evicted. */
    void (*pick)(struct policy *policy, struct memory_core *core, struct slab_class *class,
                 struct victims *victims);
    /* About the next victim, left where it is; or NULL. */
    const struct item *(*peek)(const struct policy *policy, const struct memory_core *core,
                               const struct slab_class *class);
    /* The page that holds the most of the next victims. */
    uint32_t (*victim_page)(const struct policy *policy, const struct slab_class *class);
};

extern const struct eviction eviction_segmented, eviction_lru, eviction_none;

/* What a class did lately: running totals, and their recent growth, which fades. */
struct demand {
    struct demand_figure {
        uint64_t total;
        double recent;
    } hits, writes, evictions;
    double chunks_per_item;
    double gain;           /* the hits that another page would have earned, at least */
    double loss;           /* those that its last page earned, at most */
    unsigned quiet_rounds; /* since its last write, in calls of balance_observe() */
    bool evicting;
};

struct policy {
    struct eviction eviction;
    struct memory *memory;
    void *state;
    struct duel *duel;
    struct shortfall *shortfall;
    struct region tables;
    struct ghosts ghosts;

    /* One core at a time. */
    CACHE_ALIGNED uint64_t weighed_ms;
    uint64_t faded_ms;
    double recent_ms; /* the time that the recent figures cover */
    double unfaded_pages;
    double unfaded_evictions;
    struct demand demands[STORE_CLASSES_MAX + 1];
};

/* policy.c: for the control thread. */

const struct eviction *policy_eviction(enum store_eviction choice);
uint64_t policy_bytes(const struct store_params *params, const struct store_plan *plan,
                      uint64_t page_count);
bool policy_create(struct policy *policy, struct memory *memory, const struct store_params *params,
                   const struct store_plan *plan);
void policy_destroy(struct policy *policy);

/* policy.c: what every eviction policy shares. */

static inline bool policy_evicts(const struct policy *policy)
{
    return policy->eviction.pick;
}

static inline struct rules leading_rules(const struct policy *policy)
{
    return rules_of(relaxed_load(&policy->duel->leader));
}

static inline bool has_earned_a_round(struct rules rules, const struct item *item, uint64_t state)
{
    return (relaxed_load(&item->use) & USE_COUNT) >=
           (state & STATE_MAIN ? 1 : rules.uses_to_stay) * USE_ONCE;
}

/* For a key that is not in the store: the bits that its item's state starts with. */
uint64_t policy_admit(struct policy *policy, struct memory_core *core, const struct item *item,
                      uint64_t digest);
/* `fetched` is USE_FETCHED or 0. Returns the item's class, as does the next; 0 for none. */
unsigned policy_note_use(struct policy *policy, struct memory_core *core, struct item *item,
                         uint32_t fetched);
/* A client has read a key, and found this item or none. */
unsigned policy_note_read(struct policy *policy, struct memory_core *core,
                          const struct store_key *key, struct item *item);
/* A client has stored this item; or, if that is NULL, has deleted the key. */
static inline void policy_note_write(struct policy *policy, const struct memory_core *core,
                                     uint64_t digest, const struct item *item)
{
    if (unlikely(duel_samples(policy->duel, digest)))
        duel_note_write(policy->duel, core, digest, item);
}

/* A client has given the key a new deadline, whether or not the store has it. */
static inline void policy_note_touch(struct policy *policy, const struct memory_core *core,
                                     uint64_t digest, uint64_t deadline)
{
    if (unlikely(duel_samples(policy->duel, digest)))
        duel_note_touch(policy->duel, core, digest, deadline);
}

static inline void policy_note_prefix_flush(struct policy *policy, const char *bytes,
                                            uint32_t length)
{
    flush_log_add(&policy->duel->flush_log, bytes, length);
}

void policy_note_eviction(struct policy *policy, const struct item *item, uint64_t digest);
/* Sizes the ghosts and the samples to the cache. Call it now and then. */
void policy_fit(struct policy *policy);
/* Whether to evict another item of the class for this one's sake, if need be. */
bool policy_would_keep(const struct policy *policy, const struct item *item);

/* For a policy that sweeps a class with a hand: its `peek` and its `victim_page`. */
const struct item *hand_peek(const struct memory_core *core, const struct slab_class *class,
                             struct hand hand);
uint32_t hand_victim_page(const struct memory *memory, const struct slab_class *class,
                          struct hand hand);

/* balance.c: for one core at a time. */

struct page_order {
    unsigned source;
    unsigned destination;
    unsigned pages; /* 0: none */
};

/* Whether a core that has evicted so much should call balance_observe(). For any core. */
bool balance_is_due(const struct policy *policy, uint64_t evicted_bytes);
/* Takes stock of the classes' demand. */
void balance_observe(struct policy *policy, uint64_t now_ms);
/* A move that would pay. */
struct page_order balance_advise(const struct policy *policy);
/* The class that would miss a page least, of those with at least `pages_min`; or 0. */
unsigned balance_donor(const struct policy *policy, uint64_t excluded_classes, uint32_t pages_min);
