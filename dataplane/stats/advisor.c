#include "dataplane/stats/advisor.h"

#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "dataplane/stats/advisor_search.h"
#include "slab/stats.h"

#define SIZES_PER_SLICE 256
#define SIZES_STEP_BYTES 8
#define CHAIN_WASTE_DIVISOR 16 /* its last chunk, its links, and a share of a last page */

enum phase {
    PHASE_IDLE,
    PHASE_READING,
    PHASE_SEARCHING,
    PHASE_CHOOSING,
};

struct advisor {
    atomic_bool busy; /* guards all but the next */
    _Atomic uint64_t runs_started;
    uint64_t runs_finished;
    struct advice latest;

    enum phase phase;
    uint32_t read_to_bytes;
    uint64_t items;
    uint64_t chained_bytes;
    struct advice_classes current;
    uint64_t current_chunks[STORE_CLASSES_MAX];
    struct advice_search search;
};

uint64_t advisor_plan_bytes(void)
{
    return sizeof(struct advisor);
}

struct advisor *advisor_create(void)
{
    return calloc(1, sizeof(struct advisor));
}

void advisor_destroy(struct advisor *advisor)
{
    free(advisor);
}

uint64_t advisor_ticket(const struct advisor *advisor)
{
    return advisor->runs_started + 1;
}

static void begin_run(struct advisor *advisor, const struct store *store)
{
    struct advice_classes *current = &advisor->current;
    advisor->runs_started++;
    advisor->read_to_bytes = 0;
    advisor->items = advisor->chained_bytes = 0;
    memset(advisor->current_chunks, 0, sizeof(advisor->current_chunks));
    current->count = store_class_count(store);
    for (unsigned i = 0; i < current->count; i++) {
        struct store_class_stats figures;
        store_read_class(store, i + 1, &figures);
        current->chunk_bytes[i] = figures.chunk_size;
    }
    search_begin(&advisor->search, store_settings(store)->page_bytes,
                 current->chunk_bytes[current->count - 1]);
}

static void add_chunks(struct advisor *advisor, uint32_t bytes, uint64_t count)
{
    unsigned index = 0;
    while (advisor->current.chunk_bytes[index] < bytes)
        index++;
    advisor->current_chunks[index] += count;
    search_add(&advisor->search, bytes, count);
}

/* False when all are read. */
static bool read_sizes(struct advisor *advisor, const struct store *store)
{
    uint32_t largest = advisor->search.max_chunk_bytes;
    for (unsigned i = 0; i < SIZES_PER_SLICE; i++) {
        struct store_size_count size;
        if (!store_next_size(store, SIZES_STEP_BYTES, advisor->read_to_bytes, &size))
            return false;
        advisor->read_to_bytes = size.bytes;
        advisor->items += size.count;
        /* A chain takes the class that wastes least, which is little in any table. */
        if (size.bytes > largest)
            advisor->chained_bytes +=
                (size.bytes + size.bytes / CHAIN_WASTE_DIVISOR) * (uint64_t)size.count;
        else
            add_chunks(advisor, size.bytes, size.count);
    }
    return true;
}

static uint64_t current_bytes(const struct advisor *advisor)
{
    uint64_t bytes = advisor->chained_bytes;
    for (unsigned i = 0; i < advisor->current.count; i++)
        bytes += search_class_bytes(&advisor->search, advisor->current.chunk_bytes[i],
                                    advisor->current_chunks[i]);
    return bytes;
}

/* Every page is taken, and not by chunks that a flush or expiry has freed. */
static bool cache_is_full(const struct advisor *advisor, const struct store *store)
{
    struct store_totals totals;
    store_read_totals(store, &totals);
    uint64_t limit = totals.gauges.limit_maxbytes;
    return totals.gauges.total_malloced + (uint64_t)2 * advisor->search.page_bytes > limit &&
           current_bytes(advisor) > limit / 10 * 9;
}

static void finish_run(struct advisor *advisor)
{
    struct advice advice = {.items = advisor->items, .current_bytes = current_bytes(advisor)};
    advice.advised_bytes =
        advisor->chained_bytes + search_choose(&advisor->search, &advice.classes);
    if (advice.advised_bytes >= advice.current_bytes) {
        advice.advised_bytes = advice.current_bytes;
        advice.classes = advisor->current;
    }
    advisor->latest = advice;
    advisor->runs_finished++;
}

static enum phase do_slice(struct advisor *advisor, const struct store *store)
{
    switch (advisor->phase) {
    case PHASE_IDLE:
        begin_run(advisor, store);
        return PHASE_READING;
    case PHASE_READING:
        if (read_sizes(advisor, store))
            return PHASE_READING;
        advisor->search.cache_full = cache_is_full(advisor, store);
        return PHASE_SEARCHING;
    case PHASE_SEARCHING:
        return search_deepen(&advisor->search) ? PHASE_SEARCHING : PHASE_CHOOSING;
    case PHASE_CHOOSING:
        finish_run(advisor);
        break;
    }
    return PHASE_IDLE;
}

bool advisor_work(struct advisor *advisor, const struct store *store, uint64_t ticket,
                  struct advice *advice)
{
    if (atomic_exchange(&advisor->busy, true))
        return false;
    if (advisor->runs_finished < ticket)
        advisor->phase = do_slice(advisor, store);
    bool served = advisor->runs_finished >= ticket;
    if (served)
        *advice = advisor->latest;
    advisor->busy = false;
    return served;
}

void advice_write(const struct advice *advice, struct stats_writer *writer)
{
    char text[STORE_CLASSES_MAX * sizeof("4294967295") + sizeof("]")];
    uint64_t saving = advice->current_bytes - advice->advised_bytes;
    uint64_t permille = saving ? saving * 1000 / advice->current_bytes : 0;
    stats_write_number(writer, "items", advice->items);
    stats_write_number(writer, "current_bytes", advice->current_bytes);
    stats_write_number(writer, "advised_bytes", advice->advised_bytes);
    stats_write_number(writer, "saving_bytes", saving);
    snprintf(text, sizeof(text), "%" PRIu64 ".%" PRIu64, permille / 10, permille % 10);
    stats_write_text(writer, "saving_percent", text);

    /* With the colon, all that follows STAT is a line of the configuration file. */
    size_t length = 0;
    for (unsigned i = 0; i < advice->classes.count; i++)
        length += (size_t)snprintf(text + length, sizeof(text) - length, "%c%" PRIu32,
                                   i == 0 ? '[' : ',', advice->classes.chunk_bytes[i]);
    snprintf(text + length, sizeof(text) - length, "]");
    stats_write_text(writer, "slab.chunk_sizes:", text);
}
