#include "dataplane/tcp/wheel.h"

/*
 * A timer lies on the level of the highest digit in which its tick differs from the wheel's, so the
 * first occupied slot of the lowest occupied level is always the next to begin.
 */

static uint64_t slot_start(const struct tcp_wheel *wheel, unsigned level, unsigned slot)
{
    unsigned shift = level * TCP_WHEEL_SLOT_BITS;
    return ((wheel->tick >> shift & ~(uint64_t)(TCP_WHEEL_SLOTS - 1)) | slot) << shift;
}

void tcp_wheel_add(struct tcp_wheel *wheel, struct tcp_timer *timer, uint64_t now_us,
                   uint64_t when_us)
{
    if (now_us < wheel->next_us)
        wheel->tick = now_us >> TCP_WHEEL_TICK_BITS;

    uint64_t tick = ((when_us - 1) >> TCP_WHEEL_TICK_BITS) + 1;
    if (tick <= wheel->tick)
        tick = wheel->tick + 1;
    unsigned level = (63 - __builtin_clzll(tick ^ wheel->tick)) / TCP_WHEEL_SLOT_BITS;
    unsigned slot = tick >> (level * TCP_WHEEL_SLOT_BITS) & (TCP_WHEEL_SLOTS - 1);

    LIST_INSERT_HEAD(&wheel->slots[level][slot], timer, link);
    wheel->occupied[level] |= UINT64_C(1) << slot;
    uint64_t start_us = slot_start(wheel, level, slot) << TCP_WHEEL_TICK_BITS;
    if (start_us < wheel->next_us)
        wheel->next_us = start_us;
}

/* Makes the next slot's timers due, which may be none. Sets next_us, even if that is not yet. */
static void open_next_slot(struct tcp_wheel *wheel, uint64_t now_us)
{
    unsigned level = 0;
    while (level < TCP_WHEEL_LEVELS && !wheel->occupied[level])
        level++;
    if (level == TCP_WHEEL_LEVELS) {
        wheel->next_us = UINT64_MAX;
        return;
    }
    unsigned slot = __builtin_ctzll(wheel->occupied[level]);
    uint64_t start = slot_start(wheel, level, slot);
    wheel->next_us = start << TCP_WHEEL_TICK_BITS;
    if (now_us < wheel->next_us)
        return;

    wheel->tick = start;
    wheel->occupied[level] &= ~(UINT64_C(1) << slot);
    wheel->due = wheel->slots[level][slot];
    LIST_INIT(&wheel->slots[level][slot]);
    if (!LIST_EMPTY(&wheel->due))
        wheel->due.lh_first->link.le_prev = &wheel->due.lh_first;
}

struct tcp_timer *tcp_wheel_take(struct tcp_wheel *wheel, uint64_t now_us)
{
    while (LIST_EMPTY(&wheel->due) && now_us >= wheel->next_us)
        open_next_slot(wheel, now_us);

    struct tcp_timer *timer = LIST_FIRST(&wheel->due);
    if (timer)
        tcp_wheel_remove(timer);
    return timer;
}
