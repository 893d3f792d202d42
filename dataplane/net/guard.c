#include "dataplane/net/guard.h"

#include <stdlib.h>

static bool guard_build(struct net_guard *guard, const struct net_prefix *prefixes, unsigned count)
{
    guard->ipv4 = calloc(count, sizeof(*guard->ipv4));
    guard->ipv6 = calloc(count, sizeof(*guard->ipv6));
    if (guard->ipv4 == NULL || guard->ipv6 == NULL)
        return false;

    for (const struct net_prefix *prefix = prefixes; prefix < prefixes + count; prefix++) {
        if (net_address_is_ipv4(&prefix->address)) {
            uint32_t mask = guard_ipv4_mask(prefix);
            guard->ipv4[guard->ipv4_count++] =
                (struct net_ipv4_range){mask, prefix->address.words[3] & mask};
        } else {
            guard->ipv6[guard->ipv6_count++] = *prefix;
        }
    }
    const struct net_ipv4_range nobody = {.mask = 0, .network = 1};
    guard->first = guard->ipv4_count > 0 ? guard->ipv4[0] : nobody;
    return true;
}

bool guards_build(struct net *net, const struct net_params *params)
{
    if (params->allow_count > 0)
        return guard_build(&net->udp_guard, params->allow, params->allow_count) &&
               guard_build(&net->other_guard, params->allow, params->allow_count);

    const struct net_prefix anyone[] = {
        {net_address_from_ipv4(0), NET_MAPPED_PREFIX_BITS},
        {.length = 0},
    };
    struct net_prefix own[3] = {{{.bytes = {0xfe, 0x80}}, 10}};
    unsigned own_count = 1;
    if (net_address_is_set(&params->ipv4.address))
        own[own_count++] = params->ipv4;
    if (net_address_is_set(&params->ipv6.address))
        own[own_count++] = params->ipv6;
    return guard_build(&net->udp_guard, own, own_count) &&
           guard_build(&net->other_guard, anyone, 2);
}

void guards_free(struct net *net)
{
    free(net->udp_guard.ipv4);
    free(net->udp_guard.ipv6);
    free(net->other_guard.ipv4);
    free(net->other_guard.ipv6);
}

bool guards_admit(const struct net *net, const struct net_address *source, uint8_t protocol)
{
    const struct net_guard *guard = protocol == IPPROTO_UDP ? &net->udp_guard : &net->other_guard;
    if (net_address_is_ipv4(source))
        return guard_admits_ipv4(guard, source->words[3]);
    for (unsigned i = 0; i < guard->ipv6_count; i++) {
        if (net_prefix_contains(&guard->ipv6[i], source))
            return true;
    }
    return false;
}
