#include "slab/policy/miniature.h"

#include "slab/memory/chunk.h"

#define USES_MAX 3
/* One large item stands for many, but must not empty the whole miniature. */
#define ITEM_SHARE_DIVISOR 16
/* How many entries each write looks at, to free those that have expired. */
#define EXPIRY_CHECKS 8
#define MARK_BYTES 64
#define MARK_MASK ((UINT32_C(1) << 27) - 1)

static uint16_t ring_of(unsigned group, enum queue queue)
{
    return (uint16_t)(2 * group + queue);
}

static uint16_t first_entry(const struct miniature *miniature)
{
    return ring_of(miniature->groups.count, QUEUE_PROBATION);
}

void miniature_init(struct miniature *miniature, struct rules rules, unsigned group_count,
                    uint32_t entry_count, void *tables)
{
    miniature->mask = entry_count - 1;
    miniature->entries = tables;
    miniature->ghosts = (struct miniature_ghost *)(miniature->entries + entry_count);
    miniature->buckets = (uint16_t *)(miniature->ghosts + entry_count);
    miniature->rules = rules;
    miniature->groups.count = group_count;
    miniature->fresh = first_entry(miniature);
    for (uint16_t ring = 0; ring < miniature->fresh; ring++)
        miniature->entries[ring].newer = miniature->entries[ring].older = ring;
}

/* With one ring for both queues, an entry's `queue` only says what it has earned. */
static inline void enqueue(struct miniature *miniature, uint16_t number, enum queue queue)
{
    struct miniature_entry *entries = miniature->entries;
    const unsigned group = entries[number].item.group;
    const uint16_t ring =
        ring_of(group, miniature->rules.probation_share > 0 ? queue : QUEUE_PROBATION);
    const uint16_t newest = entries[ring].older;
    entries[number].queue = queue;
    entries[number].newer = ring;
    entries[number].older = newest;
    entries[newest].newer = number;
    entries[ring].older = number;
    miniature->groups.each[group].queue_bytes[queue] += entries[number].item.bytes;
}

static inline void dequeue(struct miniature *miniature, uint16_t number)
{
    const struct miniature_entry *entry = &miniature->entries[number];
    miniature->entries[entry->newer].older = entry->older;
    miniature->entries[entry->older].newer = entry->newer;
    miniature->groups.each[entry->item.group].queue_bytes[entry->queue] -= entry->item.bytes;
}

static inline uint16_t find(const struct miniature *miniature, uint32_t tag)
{
    uint16_t number = miniature->buckets[tag & miniature->mask];
    while (number && miniature->entries[number].item.tag != tag)
        number = miniature->entries[number].chain;
    return number;
}

static inline uint16_t find_alive(const struct miniature *miniature, uint32_t tag, uint32_t now)
{
    const uint16_t number = find(miniature, tag);
    return miniature->entries[number].item.deadline > now ? number : 0;
}

static inline void remove_entry(struct miniature *miniature, uint16_t number)
{
    struct miniature_entry *entry = &miniature->entries[number];
    uint16_t *link = &miniature->buckets[entry->item.tag & miniature->mask];
    while (*link != number)
        link = &miniature->entries[*link].chain;
    *link = entry->chain;
    dequeue(miniature, number);
    miniature->bytes -= entry->item.bytes;
    entry->item.deadline = TICK_NEVER;
    entry->chain = miniature->free;
    miniature->free = number;
    miniature->count--;
}

static uint32_t mark_of(const struct miniature *miniature, unsigned group)
{
    return miniature->groups.each[group].evicted_bytes / MARK_BYTES & MARK_MASK;
}

/* The oldest entry of the queue whose turn it is goes, or gets another round. True if it went. */
static inline bool take_turn(struct miniature *miniature, unsigned group)
{
    const struct rules *rules = &miniature->rules;
    const uint64_t *bytes = miniature->groups.each[group].queue_bytes;
    const bool probation =
        rules->probation_share == 0 || !bytes[QUEUE_MAIN] ||
        (double)bytes[QUEUE_PROBATION] >
            rules->probation_share * (double)(bytes[QUEUE_PROBATION] + bytes[QUEUE_MAIN]);
    const uint16_t number =
        miniature->entries[ring_of(group, probation ? QUEUE_PROBATION : QUEUE_MAIN)].newer;
    struct miniature_entry *entry = &miniature->entries[number];
    if (entry->uses >= (entry->queue == QUEUE_MAIN ? 1 : rules->uses_to_stay)) {
        entry->uses = rules->probation_share == 0 ? 0 : entry->uses - (entry->queue == QUEUE_MAIN);
        dequeue(miniature, number);
        enqueue(miniature, number, QUEUE_MAIN);
        return false;
    }
    miniature->ghosts[entry->item.tag & miniature->mask] = (struct miniature_ghost){
        entry->item.tag >> 16, miniature->evictions++, mark_of(miniature, group), group, true};
    groups_note_eviction(&miniature->groups, group, entry->item.bytes);
    remove_entry(miniature, number);
    return true;
}

static bool has_ghost(const struct miniature *miniature, uint32_t tag)
{
    const uint16_t age = miniature->evictions - miniature->ghosts[tag & miniature->mask].evictions;
    return miniature->ghosts[tag & miniature->mask].tag == tag >> 16 && age <= miniature->count;
}

static void expire_some(struct miniature *miniature, uint32_t now)
{
    for (unsigned i = 0; i < EXPIRY_CHECKS && miniature->count; i++) {
        if (++miniature->expiry_cursor < first_entry(miniature) ||
            miniature->expiry_cursor >= miniature->fresh)
            miniature->expiry_cursor = first_entry(miniature);
        if (miniature->entries[miniature->expiry_cursor].item.deadline <= now)
            remove_entry(miniature, miniature->expiry_cursor);
    }
}

void miniature_empty(struct miniature *miniature)
{
    for (uint16_t ring = 0; ring < first_entry(miniature); ring++)
        while (miniature->entries[ring].newer != ring)
            remove_entry(miniature, miniature->entries[ring].newer);
}

bool miniature_read(struct miniature *miniature, uint32_t tag, uint32_t now)
{
    const uint16_t number = find_alive(miniature, tag, now);
    struct miniature_ghost *ghost = &miniature->ghosts[tag & miniature->mask];
    if (number) {
        struct miniature_entry *entry = &miniature->entries[number];
        entry->uses += entry->uses < USES_MAX;
        miniature->groups.each[entry->item.group].hits++;
    } else if (ghost->tag == tag >> 16 && ghost->awaits_miss) {
        const uint64_t marks = (mark_of(miniature, ghost->group) - ghost->mark) & MARK_MASK;
        groups_note_miss(&miniature->groups, ghost->group, marks * MARK_BYTES);
        ghost->awaits_miss = false;
    }
    return number;
}

bool miniature_holds(const struct miniature *miniature, uint32_t tag, uint32_t now)
{
    return find_alive(miniature, tag, now);
}

static void make_room(struct miniature *miniature, struct sampled_item item)
{
    while (miniature->count == miniature->mask + 1 - first_entry(miniature) ||
           (miniature->count && miniature->bytes + item.bytes > miniature->groups.capacity_bytes)) {
        const unsigned group = groups_victim(&miniature->groups, item.group);
        while (!take_turn(miniature, group))
            continue;
    }
}

void miniature_write(struct miniature *miniature, struct sampled_item item, uint32_t now)
{
    /* The key has earned its place and its uses, whatever its value. */
    const uint16_t old = find(miniature, item.tag);
    const uint8_t uses = old ? miniature->entries[old].uses : 0;
    const enum queue queue = old ? miniature->entries[old].queue
                                 : miniature->rules.trusts_ghosts && has_ghost(miniature, item.tag);
    if (old)
        remove_entry(miniature, old);
    miniature->has_deadlines |= item.deadline != TICK_NEVER;
    if (miniature->has_deadlines)
        expire_some(miniature, now);

    item.group &= miniature->groups.count - 1;
    item.bytes = (uint32_t)RTE_MIN((uint64_t)item.bytes,
                                   miniature->groups.capacity_bytes / ITEM_SHARE_DIVISOR + 1);
    miniature->groups.each[item.group].written += (float)item.bytes;
    make_room(miniature, item);

    const uint16_t number = miniature->free ? miniature->free : miniature->fresh++;
    uint16_t *bucket = &miniature->buckets[item.tag & miniature->mask];
    miniature->free = miniature->entries[number].chain;
    miniature->entries[number] =
        (struct miniature_entry){.item = item, .chain = *bucket, .uses = uses};
    *bucket = number;
    miniature->count++;
    miniature->bytes += item.bytes;
    enqueue(miniature, number, queue);
}

void miniature_touch(struct miniature *miniature, uint32_t tag, uint32_t deadline, uint32_t now)
{
    const uint16_t number = find_alive(miniature, tag, now);
    if (!number)
        return;
    miniature->entries[number].item.deadline = deadline;
    miniature->has_deadlines |= deadline != TICK_NEVER;
}

void miniature_delete(struct miniature *miniature, uint32_t tag, uint32_t flush)
{
    const uint16_t number = find(miniature, tag);
    if (number && miniature->entries[number].item.flushes < flush)
        remove_entry(miniature, number);
}
