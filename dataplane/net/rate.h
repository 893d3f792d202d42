/* A rate limit with a burst. It belongs to one thread, and starts full when zeroed. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct rate {
    uint64_t full_us; /* when every event so far will have been paid for */
};

static inline bool rate_allows(struct rate *rate, uint64_t now_us, uint32_t interval_us,
                               uint32_t burst)
{
    uint64_t full_us = (rate->full_us > now_us ? rate->full_us : now_us) + interval_us;
    if (full_us > now_us + (uint64_t)interval_us * burst)
        return false;
    rate->full_us = full_us;
    return true;
}
