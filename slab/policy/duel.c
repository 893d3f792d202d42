#include "slab/policy/duel.h"

#include <rte_bitops.h>
#include <rte_common.h>

/* The sample is halved or doubled to keep the miniatures between so many items. */
#define SAMPLE_ITEMS_MIN 700
#define SAMPLE_ITEMS_MAX 1800

/* The bound lets a change of traffic tell soon, and the margin keeps noise from changing the rules.
 */
#define REGRET_MAX 64
#define REGRET_TO_YIELD 24

/* The sample starts early, so that the curve's smallest miniature sees its cache fill. */
#define FIRST_SHARE_DIVISOR 32

#define WRITES_PER_EPOCH 32
#define RECENT_HITS_MAX 3

/*
 * Who stores a key. A miniature that misses where the store hit has to know whether the client
 * would have stored the key then, and one that hits where the store missed, that it would not have.
 */
enum origin {
    ORIGIN_READER,
    ORIGIN_WRITER,
    ORIGIN_MISSED, /* a write that follows is the reader's */
    ORIGIN_MASK,
};

/* What a miniature plays. Contestants need only rank the rules, so they do without groups. */
struct role {
    unsigned point;
    enum rules_id rules;
    unsigned group_count;
};

static struct role role_of(unsigned number)
{
    if (number < RULES)
        return (struct role){CURVE_PRESENT, number, 1};
    return (struct role){curve_point_of(number - RULES), curve_rules_of(number - RULES),
                         GROUPS_MAX};
}

/* Those that evict most have room to spare, for they may come to hold smaller items. */
static uint32_t entries_of(unsigned number)
{
    const unsigned point = role_of(number).point;
    const uint32_t items = SAMPLE_ITEMS_MAX * curve_quarters[point] / 4;
    return rte_align32pow2(point <= CURVE_PRESENT ? 2 * items : items);
}

uint64_t duel_bytes(unsigned core_count)
{
    uint64_t bytes = sizeof(struct duel) + core_count * sizeof(struct duel_core);
    for (unsigned i = 0; i < DUEL_MINIATURES; i++)
        bytes += entries_of(i) * MINIATURE_BYTES_PER_ENTRY;
    return bytes;
}

void duel_init(struct duel *duel, const struct memory *memory)
{
    char *tables = (char *)&duel->cores[memory->core_count];
    duel->lock.needed = memory->shared;
    for (unsigned i = 0; i < DUEL_MINIATURES; i++) {
        miniature_init(&duel->miniatures[i], rules_of(role_of(i).rules), role_of(i).group_count,
                       entries_of(i), tables);
        tables += entries_of(i) * MINIATURE_BYTES_PER_ENTRY;
    }
}

static void fit_sample(struct duel *duel, const struct memory *memory)
{
    const double limit = relaxed_load(&memory->arena.limit_pages);
    uint64_t items = 0;
    double bytes = 0;
    double pages = 0;
    double classes = 0;
    for (unsigned id = 1; id <= memory->class_count; id++) {
        if (!relaxed_load(&memory->classes[id].page_count))
            continue;
        classes++;
        items += counters_sum(memory, id, items);
        bytes += (double)counters_sum(memory, id, bytes);
        pages += (double)counters_sum(memory, id, chunks) / memory->classes[id].chunks_per_page;
    }
    if (pages < limit / FIRST_SHARE_DIVISOR)
        return;

    const uint64_t all = UINT64_C(1) << 32;
    const double capacity = (double)items * limit / pages;
    uint64_t bound = duel->sample_bound ? duel->sample_bound : all;
    while (capacity * (double)bound > SAMPLE_ITEMS_MAX * (double)all && bound > 1)
        bound /= 2;
    while (capacity * (double)bound < SAMPLE_ITEMS_MIN * (double)all && bound < all)
        bound *= 2;
    if (bound != duel->sample_bound)
        relaxed_store(&duel->sample_bound, bound);
    const double quarter_bytes = bytes * limit / pages * (double)bound / (double)all / 4;
    /* A class leaves about half a page unused. */
    const double usable = 1 - RTE_MIN(classes / 2 / limit, 0.5);
    for (unsigned i = 0; i < DUEL_MINIATURES; i++)
        duel->miniatures[i].groups.capacity_bytes =
            (uint64_t)(quarter_bytes * curve_quarters[role_of(i).point] * (i < RULES ? 1 : usable));
}

void duel_fit(struct duel *duel, const struct memory *memory, bool adapts)
{
    if (!lock_try(&duel->lock))
        return;
    fit_sample(duel, memory);
    curve_update(&duel->curve, memory, adapts);
    lock_release(&duel->lock);
}

static enum origin origin_of(const struct duel *duel, uint32_t tag, enum origin unknown)
{
    const uint16_t known = duel->origins[tag % DUEL_KNOWN_KEYS];
    return (known | ORIGIN_MASK) == (tag >> 16 | ORIGIN_MASK) ? known & ORIGIN_MASK : unknown;
}

static void set_origin(struct duel *duel, uint32_t tag, enum origin origin)
{
    duel->origins[tag % DUEL_KNOWN_KEYS] = (tag >> 16 & ~ORIGIN_MASK) | origin;
}

static void score(struct duel *duel, const bool hits[RULES])
{
    enum rules_id best = duel->leader;
    for (enum rules_id id = 0; id < RULES; id++)
        duel->regrets[id] += !hits[id];
    for (enum rules_id id = 0; id < RULES; id++)
        best = duel->regrets[id] < duel->regrets[best] ? id : best;
    const uint32_t least = duel->regrets[best];
    for (enum rules_id id = 0; id < RULES; id++)
        duel->regrets[id] = RTE_MIN(duel->regrets[id] - least, (uint32_t)REGRET_MAX);
    if (duel->regrets[duel->leader] >= REGRET_TO_YIELD)
        relaxed_store(&duel->leader, best);
}

static void play_read(struct duel *duel, const struct sampled_request *request, uint32_t now)
{
    const uint32_t tag = request->item.tag;
    const bool refilled =
        request->kind == REQUEST_HIT && origin_of(duel, tag, ORIGIN_READER) == ORIGIN_READER;
    bool hits[DUEL_MINIATURES];
    bool any_hit = false;
    for (unsigned i = 0; i < DUEL_MINIATURES; i++) {
        hits[i] = miniature_read(&duel->miniatures[i], tag, now);
        any_hit |= hits[i];
        if (!hits[i] && refilled)
            miniature_write(&duel->miniatures[i], request->item, now);
    }
    if (request->kind == REQUEST_MISS)
        set_origin(duel, tag, ORIGIN_MISSED);
    /* What only the store has was written before the sample took in its key. */
    if (any_hit || request->kind == REQUEST_MISS)
        curve_count(&duel->curve, (double)(UINT64_C(1) << 32) / (double)duel->sample_bound,
                    request->kind == REQUEST_HIT, &hits[RULES]);
    score(duel, hits);
}

static void play_write(struct duel *duel, struct sampled_item item, uint32_t now)
{
    const enum origin origin = origin_of(duel, item.tag, ORIGIN_WRITER);
    for (unsigned i = 0; i < DUEL_MINIATURES; i++)
        if (origin != ORIGIN_MISSED || !miniature_holds(&duel->miniatures[i], item.tag, now))
            miniature_write(&duel->miniatures[i], item, now);
    set_origin(duel, item.tag, origin == ORIGIN_WRITER ? ORIGIN_WRITER : ORIGIN_READER);
    if (++duel->writes % WRITES_PER_EPOCH == 0)
        relaxed_add(&duel->epoch, 1);
}

static void play(struct duel *duel, const struct sampled_request *request, uint32_t now)
{
    const struct sampled_item item = request->item;
    for (unsigned i = 0; request->flush && i < DUEL_MINIATURES; i++)
        miniature_delete(&duel->miniatures[i], item.tag, request->flush);
    for (unsigned i = 0; request->kind == REQUEST_TOUCH && i < DUEL_MINIATURES; i++)
        miniature_touch(&duel->miniatures[i], item.tag, item.deadline, now);
    if (request->kind == REQUEST_WRITE)
        play_write(duel, item, now);
    else if (request->kind <= REQUEST_MISS)
        play_read(duel, request, now);
}

static void follow_flush(struct duel *duel, const struct clock *clock)
{
    const uint64_t floor = relaxed_load(&clock->flushes.cas_floor);
    for (unsigned i = 0; floor != duel->cas_floor && i < DUEL_MINIATURES; i++)
        miniature_empty(&duel->miniatures[i]);
    duel->cas_floor = floor;
}

/* More reads than these would change no miniature. */
static bool is_worn(const struct duel *duel, struct duel_core *own, uint32_t tag)
{
    if (own->epoch != relaxed_load(&duel->epoch)) {
        own->epoch = relaxed_load(&duel->epoch);
        memset(own->recent, 0, sizeof(own->recent));
    }
    uint32_t *recent = &own->recent[(tag >> 16) % DUEL_RECENT_KEYS];
    if (*recent == (tag | RECENT_HITS_MAX))
        return true;
    *recent = ((*recent | RECENT_HITS_MAX) == (tag | RECENT_HITS_MAX) ? *recent
                                                                      : tag & ~RECENT_HITS_MAX) +
              1;
    return false;
}

static uint32_t ticks_of(uint64_t ms)
{
    return (uint32_t)RTE_MIN(ms / TICK_MS, (uint64_t)TICK_NEVER);
}

static uint32_t deadline_ticks(uint64_t deadline_ms)
{
    return ticks_of(deadline_ms + TICK_MS / 2);
}

static void submit(struct duel *duel, const struct memory_core *core,
                   struct sampled_request request)
{
    struct duel_core *own = &duel->cores[core->number];
    /* A full batch that could not be played is lost, to all the miniatures alike. */
    own->requests[own->count++] = request;
    if (own->count < DUEL_BATCH / 2 || !lock_try(&duel->lock)) {
        own->count %= DUEL_BATCH;
        return;
    }
    follow_flush(duel, core->clock.clock);
    for (unsigned i = 0; i < own->count; i++)
        play(duel, &own->requests[i], ticks_of(core->clock.now_ms));
    lock_release(&duel->lock);
    own->count = 0;
}

static struct sampled_item describe(const struct duel *duel, const struct memory *memory,
                                    uint64_t digest, const struct item *item)
{
    return (struct sampled_item){
        .tag = (uint32_t)digest,
        .bytes = item_total_bytes(memory, item),
        .deadline = deadline_ticks(state_deadline(item_state(item))),
        .flushes = relaxed_load(&duel->flush_log.count) & FLUSHES_MAX,
        .group = class_id_of(memory, item) * GROUPS_MAX / (memory->class_count + 1),
    };
}

void duel_note_read(struct duel *duel, const struct memory_core *core, const struct store_key *key,
                    const struct item *item)
{
    struct sampled_request request = {.item.tag = (uint32_t)key->digest,
                                      .kind = item ? REQUEST_HIT : REQUEST_MISS};
    if (is_worn(duel, &duel->cores[core->number], request.item.tag))
        return;
    if (item)
        request.item = describe(duel, core->memory, key->digest, item);
    else
        request.flush = flush_log_find(&duel->flush_log, key->bytes, key->length) & FLUSHES_MAX;
    submit(duel, core, request);
}

void duel_note_write(struct duel *duel, const struct memory_core *core, uint64_t digest,
                     const struct item *item)
{
    struct sampled_request request = {.item.tag = (uint32_t)digest,
                                      .kind = item ? REQUEST_WRITE : REQUEST_DELETE};
    if (item)
        request.item = describe(duel, core->memory, digest, item);
    else
        request.flush = UINT32_MAX;
    submit(duel, core, request);
}

void duel_note_touch(struct duel *duel, const struct memory_core *core, uint64_t digest,
                     uint64_t deadline_ms)
{
    const struct sampled_item item = {.tag = (uint32_t)digest,
                                      .deadline = deadline_ticks(deadline_ms)};
    submit(duel, core, (struct sampled_request){.item = item, .kind = REQUEST_TOUCH});
}
