/* network.allow and its defaults. A guard owns its lists; once built, any thread may ask it. */
#pragma once

#include "dataplane/net/state.h"

/* Builds both of the net's guards. False when out of memory; they must still be freed. */
bool guards_build(struct net *net, const struct net_params *params);
void guards_free(struct net *net);

bool guards_admit(const struct net *net, const struct net_address *source, uint8_t protocol);

static inline bool guard_range_contains(struct net_ipv4_range range, uint32_t address)
{
    return (address & range.mask) == range.network;
}

static inline bool guard_admits_ipv4(const struct net_guard *guard, uint32_t source)
{
    for (unsigned i = 0; i < guard->ipv4_count; i++) {
        if (guard_range_contains(guard->ipv4[i], source))
            return true;
    }
    return false;
}

/* In network order. */
static inline uint32_t guard_ipv4_mask(const struct net_prefix *prefix)
{
    if (prefix->length <= NET_MAPPED_PREFIX_BITS)
        return 0;
    return htonl(UINT32_MAX << (128 - prefix->length));
}
