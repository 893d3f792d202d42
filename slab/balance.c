/*
 * Decides where a page would earn most hits.
 *
 * A class's ghosts stand for the memory that it lacks, so its ghost hits for each page's worth of
 * ghosts tell what one more page would gain. The same figure tells what its last page earns; or, if
 * it has too few ghosts, the average over its pages does. A page moves when the gain is clearly
 * above the loss, with the noise of both counted against the move, so that a steady load settles.
 * Between classes that nobody reads, it goes to the one whose items are replaced much sooner.
 */
#include <math.h>

#include "slab/private.h"

#define GAIN_OVER_LOSS 1.25
#define TURNOVER_RATIO 2.0

/* The figures halve whenever this share of the memory has been evicted, and with time. */
#define HALF_LIFE_SHARE 0.125
#define HALF_LIFE_MS 10000.0
/* But a small cache needs a longer memory than that to tell anything from noise. */
#define HALF_LIFE_EVICTIONS_MIN 4096.0

#define WEIGH_BYTES_MIN (32 * 1024)

static uint64_t weigh_bytes(const struct store *store)
{
    return RTE_MAX(store->arena.page_bytes / 2, (uint32_t)WEIGH_BYTES_MIN);
}

bool balance_is_due(const struct store *store, uint64_t evicted_bytes)
{
    return evicted_bytes >= weigh_bytes(store);
}

/* Two standard deviations of a count. */
static double at_least(double count)
{
    return fmax(count - 2 * sqrt(count), 0);
}

static double at_most(double count)
{
    return count + 2 * sqrt(count) + 2;
}

static double pages_of(const struct slab_class *class)
{
    return relaxed_load(&class->page_count);
}

/* Over the same time as the ghost hits, or a class that has just lost a page would look idle. */
static double ghost_pages(const struct store *store, const struct slab_class *class)
{
    return store->mover.demands[class->id].exposure / (store->mover.recent_writes + 1) /
           class->chunks_per_page;
}

static double gain(const struct store *store, const struct slab_class *class)
{
    const struct demand *demand = &store->mover.demands[class->id];
    return at_least(demand->ghost_hits.recent) / fmax(ghost_pages(store, class), 1);
}

static bool has_free_page(const struct slab_class *class, uint64_t pages)
{
    return relaxed_load(&class->free_chunks) >= pages * class->chunks_per_page;
}

static double loss(const struct store *store, const struct slab_class *class)
{
    const struct demand *demand = &store->mover.demands[class->id];
    const double ghosts = ghost_pages(store, class);
    const double average = at_most(demand->hits.recent) / pages_of(class);
    if (has_free_page(class, class->empty_pages_kept + 1))
        return 0;
    return ghosts < 1 ? average : fmin(average, at_most(demand->ghost_hits.recent) / ghosts);
}

/* How often the class's memory has lately been written over. */
static double turnover(const struct slab_class *class, double writes, double pages)
{
    return writes / class->chunks_per_page / fmax(pages, 0.5);
}

static double donor_turnover(const struct store *store, const struct slab_class *class)
{
    return turnover(class, at_most(store->mover.demands[class->id].writes.recent),
                    pages_of(class) - 1);
}

static double receiver_turnover(const struct store *store, const struct slab_class *class)
{
    return turnover(class, at_least(store->mover.demands[class->id].evictions.recent),
                    pages_of(class) + 1);
}

static bool is_unread(const struct store *store, const struct slab_class *class)
{
    const struct demand *demand = &store->mover.demands[class->id];
    return demand->hits.recent < 1;
}

/* Unread classes come first, the slowest of them first; they rank below zero. */
static double donor_rank(const struct store *store, const struct slab_class *class)
{
    const double lost = loss(store, class);
    if (lost == 0)
        return -2;
    return is_unread(store, class) ? -1 / (1 + donor_turnover(store, class)) : lost;
}

unsigned balance_donor(const struct store *store, uint64_t excluded_classes, uint32_t pages_min)
{
    const bool may_evict = store->params.eviction != STORE_EVICTION_NONE;
    unsigned donor = 0;
    double lowest = INFINITY;
    for (unsigned id = 1; id <= store->class_count; id++) {
        const struct slab_class *class = &store->classes[id];
        if ((excluded_classes & class_bit(class)) || pages_of(class) < pages_min ||
            !(may_evict || has_free_page(class, 1)))
            continue;
        double rank = donor_rank(store, class);
        if (rank < lowest) {
            lowest = rank;
            donor = id;
        }
    }
    return donor;
}

/* Returns the growth since the last time. */
static double observe(struct demand_figure *figure, uint64_t total)
{
    double growth = (double)(total - figure->total);
    figure->total = total;
    figure->recent += growth;
    return growth;
}

struct round {
    double evictions;
    double evicted_bytes;
    double writes;
};

static struct round observe_classes(struct store *store)
{
    struct round round = {0};
    for (unsigned id = 1; id <= store->class_count; id++) {
        struct demand *demand = &store->mover.demands[id];
        double evicted = observe(&demand->evictions, tally_sum(store, id, counters.evicted));
        double returned = observe(&demand->ghost_hits, tally_sum(store, id, counters.ghost_hits));
        observe(&demand->hits, tally_sum(store, id, hits));
        round.writes += observe(&demand->writes, tally_sum(store, id, counters.total_items));
        demand->ghosts = fmax(demand->ghosts + evicted - returned, 0);
        demand->evicting = evicted > 0 && !has_free_page(&store->classes[id], 1);
        round.evictions += evicted;
        round.evicted_bytes += evicted * store->classes[id].chunk_bytes;
    }
    return round;
}

static void fade(struct store_core *core, struct round round)
{
    struct store *store = core->store;
    struct mover *mover = &store->mover;
    const double memory = (double)relaxed_load(&store->arena.limit_pages) * store->arena.page_bytes;
    const double elapsed_ms = fmax((double)core->now_ms - (double)mover->weighed_ms, 0);
    const double kept = exp2(-fmin(round.evicted_bytes / (memory * HALF_LIFE_SHARE),
                                   round.evictions / HALF_LIFE_EVICTIONS_MIN) -
                             elapsed_ms / HALF_LIFE_MS);
    mover->weighed_ms = core->now_ms;
    mover->recent_writes = (mover->recent_writes + round.writes) * kept;

    double ghosts = 1;
    for (unsigned id = 1; id <= store->class_count; id++)
        ghosts += mover->demands[id].ghosts;
    /* New ghosts push out old ones of every class alike. */
    const double room = (double)relaxed_load(&store->ghosts.bucket_count) * GHOSTS_PER_BUCKET;
    for (unsigned id = 1; id <= store->class_count; id++) {
        struct demand *demand = &mover->demands[id];
        demand->hits.recent *= kept;
        demand->writes.recent *= kept;
        demand->ghost_hits.recent *= kept;
        demand->evictions.recent *= kept;
        demand->ghosts *= fmin(room / ghosts, 1);
        demand->exposure = (demand->exposure + demand->ghosts * round.writes) * kept;
    }
}

static bool pays(const struct store *store, const struct slab_class *from,
                 const struct slab_class *to)
{
    if (loss(store, from) == 0 || gain(store, to) > GAIN_OVER_LOSS * loss(store, from))
        return true;
    return is_unread(store, from) &&
           receiver_turnover(store, to) > TURNOVER_RATIO * donor_turnover(store, from);
}

static unsigned neediest(const struct store *store)
{
    unsigned receiver = 0;
    double highest = -INFINITY;
    for (unsigned id = 1; id <= store->class_count; id++) {
        const struct slab_class *class = &store->classes[id];
        if (!store->mover.demands[id].evicting)
            continue;
        double rank = gain(store, class);
        if (rank == 0)
            rank = -1 / (1 + receiver_turnover(store, class));
        if (rank > highest) {
            highest = rank;
            receiver = id;
        }
    }
    return receiver;
}

void balance_weigh(struct store_core *core)
{
    struct store *store = core->store;
    struct mover *mover = &store->mover;
    fade(core, observe_classes(store));
    ghost_fit(&store->ghosts, tally_items(store));
    if (mover->busy || !relaxed_load(&mover->automove))
        return;

    unsigned receiver = neediest(store);
    unsigned donor = receiver ? balance_donor(store, UINT64_C(1) << receiver, 2) : 0;
    if (donor && pays(store, &store->classes[donor], &store->classes[receiver]))
        move_order(mover, donor, receiver,
                   (unsigned)RTE_MAX(weigh_bytes(store) / store->arena.page_bytes, UINT64_C(1)));
}
