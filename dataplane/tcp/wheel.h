/*
 * A hierarchical timing wheel, for one thread. The caller owns the timers.
 *
 * A far timer comes out early, when its coarse slot begins, and is expected to be added again. That
 * suits deadlines that keep moving: they are looked at only when the timer comes out. No timer
 * comes out more than a tick late.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

#define TCP_WHEEL_TICK_BITS 6 /* 64 microseconds */
#define TCP_WHEEL_SLOT_BITS 6
#define TCP_WHEEL_SLOTS (1 << TCP_WHEEL_SLOT_BITS)
#define TCP_WHEEL_LEVELS 10 /* all that 64 bits of microseconds can hold */

struct tcp_timer {
    LIST_ENTRY(tcp_timer) link;
};

LIST_HEAD(tcp_timer_list, tcp_timer);

/* All zeros is an empty wheel. */
struct tcp_wheel {
    uint64_t next_us; /* no timer comes out before */
    uint64_t tick;
    struct tcp_timer_list due;
    uint64_t occupied[TCP_WHEEL_LEVELS];
    struct tcp_timer_list slots[TCP_WHEEL_LEVELS][TCP_WHEEL_SLOTS];
};

/* The timer must not be on the wheel. */
void tcp_wheel_add(struct tcp_wheel *wheel, struct tcp_timer *timer, uint64_t now_us,
                   uint64_t when_us);

static inline void tcp_wheel_remove(struct tcp_timer *timer)
{
    LIST_REMOVE(timer, link);
}

/* Takes off one timer whose slot has begun. NULL if there is none. */
struct tcp_timer *tcp_wheel_take(struct tcp_wheel *wheel, uint64_t now_us);
