/* Wing and Gong's search, which remembers the positions and values that it has tried. */
#include "tests/unit/slab/history.h"

#include <inttypes.h>
#include <stdio.h>

#define PLACES (HISTORY_STEPS + 1)

struct search {
    const struct history *history;
    unsigned next[HISTORY_THREADS];
    uint64_t tried[PLACES * PLACES * PLACES]; /* a bit for each event that can have written last */
};

_Static_assert(HISTORY_THREADS == 3 && HISTORY_THREADS * HISTORY_STEPS + 2 <= 64, "see `tried`");

enum {
    WRITER_FIRST = 62,
    WRITER_EVICTION = 63,
};

static bool may_come_next(const struct search *search, const struct event *event)
{
    for (unsigned thread = 0; thread < HISTORY_THREADS; thread++)
        if (search->next[thread] < HISTORY_STEPS &&
            search->history->events[thread][search->next[thread]].ended < event->began)
            return false;
    return true;
}

static bool allows(const struct event *event, uint64_t value)
{
    return event->condition == ANY_STATE ||
           (event->condition == STATE_IS) == (value == event->seen);
}

static bool completes(struct search *search, uint64_t value, unsigned writer)
{
    const unsigned place = (search->next[0] * PLACES + search->next[1]) * PLACES + search->next[2];
    if (place == PLACES * PLACES * PLACES - 1)
        return true;
    if (search->tried[place] >> writer & 1)
        return false;
    search->tried[place] |= UINT64_C(1) << writer;

    for (unsigned thread = 0; thread < HISTORY_THREADS; thread++) {
        const unsigned step = search->next[thread];
        if (step == HISTORY_STEPS)
            continue;
        const struct event *event = &search->history->events[thread][step];
        if (!may_come_next(search, event) || !allows(event, value))
            continue;
        search->next[thread]++;
        if (event->writes ? completes(search, event->written, thread * HISTORY_STEPS + step)
                          : completes(search, value, writer))
            return true;
        search->next[thread]--;
    }
    return search->history->evicts && completes(search, ABSENT, WRITER_EVICTION);
}

bool history_is_linearizable(const struct history *history)
{
    struct search search = {.history = history};
    return completes(&search, history->first, WRITER_FIRST);
}

void history_print(const struct history *history)
{
    printf("at first %" PRIx64 "\n", history->first);
    for (unsigned thread = 0; thread < HISTORY_THREADS; thread++) {
        for (unsigned step = 0; step < HISTORY_STEPS; step++) {
            const struct event *event = &history->events[thread][step];
            printf("thread %u, %" PRIu64 " to %" PRIu64 ": %s %" PRIx64 ", %s %" PRIx64 "\n",
                   thread, event->began, event->ended,
                   (const char *[]){"any", "was", "not"}[event->condition], event->seen,
                   event->writes ? "wrote" : "kept", event->written);
        }
    }
}
