/* A received IPv6 header and its extension headers (RFC 8200). */
#include "dataplane/net/input.h"
#include "dataplane/net/neighbour.h"
#include "dataplane/net/reassembly.h"

#define EXTENSIONS_MAX 4
#define EXTENSION_BYTES_MIN 8
#define OPTION_PAD1 0
#define OPTION_ACTION_MASK 0xc0 /* anything but 0: drop the packet if the option is unknown */

static bool options_good(const uint8_t *extension, uint32_t length)
{
    for (uint32_t at = 2; at < length;) {
        if (extension[at] == OPTION_PAD1) {
            at++;
            continue;
        }
        if ((extension[at] & OPTION_ACTION_MASK) || length - at < 2 ||
            extension[at + 1] > length - at - 2)
            return false;
        at += 2U + extension[at + 1];
    }
    return true;
}

/* Both are true if the packet goes on with in->protocol. */
static bool fragment_input(struct net_core *core, struct inbound *in)
{
    const struct wire_ipv6_fragment *header = (const struct wire_ipv6_fragment *)in->payload;
    struct fragment fragment = {
        .id = header->id,
        .offset = ntohs(header->offset) & IPV6_OFFSET_MASK,
        .more = ntohs(header->offset) & IPV6_MORE_FRAGMENTS,
    };
    in->protocol = header->next;
    in->fragmented = true;
    inbound_skip(in, sizeof(*header));

    /* RFC 6946: a fragment that is the whole packet has nothing to do with any other. */
    if (fragment.offset == 0 && !fragment.more)
        return true;
    reassembly_input(core, in, fragment);
    return false;
}

static bool extension_input(struct net_core *core, struct inbound *in)
{
    const uint8_t *extension = in->payload;
    uint32_t length = (extension[1] + 1U) * 8;
    if (length > in->length ||
        (in->protocol != IPPROTO_ROUTING && !options_good(extension, length))) {
        NET_DROP(core, ip_malformed);
        return false;
    }
    uint8_t segments_left = extension[3];
    if (in->protocol == IPPROTO_ROUTING && segments_left != 0) {
        NET_DROP(core, ip_source_route);
        return false;
    }
    in->protocol = extension[0];
    inbound_skip(in, length);
    return true;
}

static bool is_extension(uint8_t protocol)
{
    return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
           protocol == IPPROTO_FRAGMENT || protocol == IPPROTO_DSTOPTS;
}

static void payload_input(struct net_core *core, struct inbound *in)
{
    for (unsigned seen = 0; is_extension(in->protocol); seen++) {
        if (seen == EXTENSIONS_MAX || in->length < EXTENSION_BYTES_MIN ||
            (in->protocol == IPPROTO_HOPOPTS && seen > 0)) {
            NET_DROP(core, ip_malformed);
            return;
        }
        if (!(in->protocol == IPPROTO_FRAGMENT ? fragment_input : extension_input)(core, in))
            return;
    }
    transport_input(core, in);
}

void ipv6_input(struct net_core *core, struct inbound *in)
{
    const struct wire_ipv6 *ip = (const struct wire_ipv6 *)in->payload;
    if (in->length < sizeof(*ip) || ntohl(ip->version_and_flow) >> 28 != 6) {
        NET_DROP(core, ip_malformed);
        return;
    }
    if (ntohs(ip->payload_length) > in->length - sizeof(*ip)) {
        NET_DROP(core, ip_truncated);
        return;
    }
    in->header = in->payload;
    in->payload += sizeof(*ip);
    in->length = ntohs(ip->payload_length);
    in->source = net_address_from_ipv6(ip->source);
    in->destination = net_address_from_ipv6(ip->destination);
    in->protocol = ip->next;
    in->hop_limit = ip->hop_limit;

    bool ours = net_ipv6_is_ours(core, &in->destination);
    in->to_group |= !ours;
    /*
     * Only neighbour discovery goes to a group. It may come from no address, or from ours when
     * another host claims that, and so judges its sources itself.
     */
    if (!ours && !discovery_is_our_group(core, &in->destination))
        NET_DROP(core, other_address);
    else if (ours && net_ipv6_is_ours(core, &in->source))
        NET_DROP(core, own_source);
    else if (!net_ipv6_is_host(&in->source) && (ours || net_address_is_set(&in->source)))
        NET_DROP(core, bad_source);
    else
        payload_input(core, in);
}
