#include "dataplane/net/address.h"

#include <arpa/inet.h>

bool net_prefix_contains(const struct net_prefix *prefix, const struct net_address *address)
{
    if (net_address_is_ipv4(&prefix->address) != net_address_is_ipv4(address))
        return false;

    unsigned whole = prefix->length / 8;
    unsigned bits = prefix->length % 8;
    if (memcmp(prefix->address.bytes, address->bytes, whole) != 0)
        return false;
    return bits == 0 || (prefix->address.bytes[whole] ^ address->bytes[whole]) >> (8 - bits) == 0;
}

const char *net_address_format(const struct net_address *address, char text[NET_ADDRESS_TEXT_MAX])
{
    if (net_address_is_ipv4(address))
        inet_ntop(AF_INET, &address->words[3], text, NET_ADDRESS_TEXT_MAX);
    else
        inet_ntop(AF_INET6, address->bytes, text, NET_ADDRESS_TEXT_MAX);
    return text;
}
