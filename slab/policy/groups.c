#include "slab/policy/groups.h"

#include <math.h>
#include <stdbool.h>

#include <rte_bitops.h>
#include <rte_common.h>

#include "slab/policy/shares.h"

#define WEIGH_SHARE_DIVISOR 16
/* About a page. A class keeps its last. */
#define DONOR_SHARE_DIVISOR 256

/* One standard deviation of a count; the store, which counts more, can afford two. */
static float at_least(float count)
{
    return count > 1 ? count - sqrtf(count) : 0;
}

static float at_most(float count)
{
    return count + sqrtf(count) + 1;
}

void groups_note_miss(struct groups *groups, unsigned number, uint64_t depth_bytes)
{
    const uint64_t first_depth_bytes = (groups->capacity_bytes >> (GROUP_DEPTHS - 1)) + 1;
    const unsigned depth = rte_log2_u64(depth_bytes / first_depth_bytes + 1);
    if (depth < GROUP_DEPTHS)
        groups->each[number].shortfall[depth]++;
}

static void fade(struct group *group)
{
    /* Down to zero, since arithmetic on denormal numbers is slow. */
    const float least = 1e-3F;
    float *const figures[] = {&group->hits, &group->written, &group->evicted};
    for (unsigned i = 0; i < RTE_DIM(figures) + GROUP_DEPTHS; i++) {
        float *figure = i < GROUP_DEPTHS ? &group->shortfall[i] : figures[i - GROUP_DEPTHS];
        *figure = *figure > least ? *figure / 2 : 0;
    }
}

static void appraise(struct group *group, float capacity)
{
    const float bytes = (float)group_bytes(group);
    float more = capacity / (1 << GROUP_DEPTHS);
    float misses = 0;
    float loss = 0;
    group->gain = 0;
    for (unsigned depth = 0; depth < GROUP_DEPTHS && (loss == 0 || more <= capacity - bytes);
         depth++) {
        more *= 2;
        misses += group->shortfall[depth];
        group->gain = RTE_MAX(group->gain, at_least(misses) / more);
        if (loss == 0 && more >= bytes / 4)
            loss = at_most(misses) / RTE_MIN(more, group->evicted / 2 + 1);
    }
    loss = RTE_MAX(loss, group->gain);
    group->loss = RTE_MIN(loss, at_most(group->hits) / (bytes + 1));
}

static bool is_unread(const struct group *group)
{
    return group->hits < 0.5F && group->gain == 0;
}

static bool can_give(const struct groups *groups, const struct group *group)
{
    return group_bytes(group) > groups->capacity_bytes / DONOR_SHARE_DIVISOR;
}

/* Lower gives first: the unread, the slowest of them first, and last those with next to nothing. */
static float donor_rank(const struct groups *groups, const struct group *group)
{
    if (!can_give(groups, group))
        return 1e30F / (float)group_bytes(group);
    return is_unread(group) ? -1 / (1 + group->written / (float)group_bytes(group)) : group->loss;
}

static void weigh(struct groups *groups)
{
    groups->unfaded_bytes += groups->unweighed_bytes;
    groups->unweighed_bytes = 0;
    const bool fades = groups->unfaded_bytes > groups->capacity_bytes / HALF_LIFE_DIVISOR;
    if (fades)
        groups->unfaded_bytes = 0;

    float lowest = INFINITY;
    for (unsigned number = 0; number < groups->count; number++) {
        struct group *group = &groups->each[number];
        if (fades)
            fade(group);
        if (!group_bytes(group))
            continue;
        appraise(group, (float)groups->capacity_bytes + 1);
        const float rank = donor_rank(groups, group);
        if (rank < lowest) {
            lowest = rank;
            groups->donor = number;
        }
    }
}

static bool should_grow(const struct groups *groups, const struct group *group)
{
    const struct group *donor = &groups->each[groups->donor];
    const uint64_t bytes = group_bytes(group);
    if (!bytes || (group->evicted < 1 && bytes < groups->capacity_bytes / STARTER_SHARE_DIVISOR))
        return true;
    return group->gain > GAIN_OVER_LOSS * donor->loss ||
           (is_unread(donor) && group->evicted * (float)group_bytes(donor) >
                                    TURNOVER_RATIO * donor->written * (float)bytes);
}

unsigned groups_victim(struct groups *groups, unsigned writer)
{
    if (groups->count == 1)
        return 0;
    if (groups->unweighed_bytes > groups->capacity_bytes / WEIGH_SHARE_DIVISOR ||
        !can_give(groups, &groups->each[groups->donor]))
        weigh(groups);
    return writer == groups->donor || should_grow(groups, &groups->each[writer]) ? groups->donor
                                                                                 : writer;
}
