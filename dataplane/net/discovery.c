/*
 * IPv6 neighbour discovery (RFC 4861), and the multicast listener reports (RFC 2710) without which
 * a snooping switch would keep solicitations from us.
 */
#include "dataplane/net/input.h"
#include "dataplane/net/neighbour.h"
#include "dataplane/net/transmit.h"

#define ON_LINK_HOP_LIMIT 255
#define FLAG_SOLICITED 0x40000000
#define FLAG_OVERRIDE 0x20000000
#define OPTION_SOURCE_MAC 1
#define OPTION_TARGET_MAC 2
#define OPTION_UNIT_BYTES 8
#define REPORT_INTERVAL_US (NET_SECOND_US / 4)
#define REPORT_BURST 4

struct WIRE_PACKED body {
    uint8_t target[16];
    uint8_t option_type;
    uint8_t option_units;
    uint8_t mac[MAC_BYTES];
};

static const struct net_address all_nodes = {.bytes = {0xff, 0x02, [15] = 1}};
static const struct net_address unspecified;

static struct net_address group_of(const struct net_address *address)
{
    struct net_address group = {.bytes = {0xff, 0x02, [11] = 1, 0xff}};
    memcpy(&group.bytes[13], &address->bytes[13], 3);
    return group;
}

static bool is_group_of(const struct net_address *group, const struct net_address *address)
{
    struct net_address own = group_of(address);
    return net_address_equal(group, &own);
}

bool discovery_is_our_group(const struct net_core *core, const struct net_address *address)
{
    return net_address_equal(address, &all_nodes) || is_group_of(address, &core->link_local) ||
           is_group_of(address, &core->net->params.ipv6.address);
}

/* An envelope without a MAC goes to the one of its destination, a group. */
static void message_send(struct net_core *core, struct envelope envelope, uint8_t type,
                         uint32_t flags, const struct net_address *target)
{
    uint8_t group_mac[MAC_BYTES] = {0x33, 0x33};
    memcpy(&group_mac[2], &envelope.destination->bytes[12], 4);
    if (envelope.mac == NULL)
        envelope.mac = group_mac;
    bool report = type == ICMPV6_LISTENER_REPORT;
    envelope.router_alert = report;
    envelope.hop_limit = report ? 1 : ON_LINK_HOP_LIMIT;

    struct body body = {
        .option_type = type == ICMPV6_SOLICITATION ? OPTION_SOURCE_MAC : OPTION_TARGET_MAC,
        .option_units = 1,
    };
    memcpy(body.target, target, sizeof(body.target));
    memcpy(body.mac, core->device.mac, MAC_BYTES);
    bool with_mac = !report && net_address_is_set(envelope.source);
    transmit_icmp(core, &envelope, (struct wire_icmp){.type = type, .rest = htonl(flags)}, &body,
                  with_mac ? sizeof(body) : sizeof(body.target));
}

static void solicit(struct net_core *core, const struct net_address *source,
                    const struct net_address *target)
{
    struct net_address group = group_of(target);
    message_send(core, (struct envelope){.source = source, .destination = &group},
                 ICMPV6_SOLICITATION, 0, target);
}

static void advertise_to_all(struct net_core *core, const struct net_address *ours)
{
    message_send(core, (struct envelope){.source = ours, .destination = &all_nodes},
                 ICMPV6_ADVERTISEMENT, FLAG_OVERRIDE, ours);
}

/* Version 1, which every later querier must understand too. */
static void report_group(struct net_core *core, const struct net_address *ours)
{
    struct net_address group = group_of(ours);
    message_send(core, (struct envelope){.source = &core->link_local, .destination = &group},
                 ICMPV6_LISTENER_REPORT, 0, &group);
}

static void announce_address(struct net_core *core, const struct net_address *ours)
{
    report_group(core, ours);
    advertise_to_all(core, ours);
    solicit(core, &unspecified, ours); /* whoever else has it must answer */
}

static void for_each_address(struct net_core *core,
                             void (*action)(struct net_core *, const struct net_address *))
{
    const struct net_address *configured = &core->net->params.ipv6.address;
    action(core, configured);
    if (!net_address_equal(configured, &core->link_local))
        action(core, &core->link_local);
}

void discovery_ask(struct net_core *core, const struct net_address *target)
{
    solicit(core, net_local_address(core, target), target);
}

void discovery_announce(struct net_core *core)
{
    for_each_address(core, announce_address);
}

void listener_input(struct net_core *core, const struct inbound *in)
{
    if (in->hop_limit != 1 || in->length < sizeof(struct wire_icmp) + sizeof(struct net_address))
        NET_DROP(core, discovery_malformed);
    else if (!rate_allows(&core->rates.listeners, core->now_us, REPORT_INTERVAL_US, REPORT_BURST))
        NET_DROP(core, icmp_rate_limit);
    else
        for_each_address(core, report_group);
}

/* Finds the option that holds a MAC, if there is one. False if any option is malformed. */
static bool options_parse(const struct inbound *in, uint8_t wanted, const uint8_t **mac)
{
    for (uint32_t at = sizeof(struct wire_icmp) + sizeof(struct net_address); at < in->length;) {
        const uint8_t *option = in->payload + at;
        uint32_t left = in->length - at;
        if (left < OPTION_UNIT_BYTES || option[1] == 0 || option[1] > left / OPTION_UNIT_BYTES)
            return false;
        if (option[0] == wanted) {
            if (option[1] != 1 || mac_is_group(option + 2))
                return false;
            *mac = option + 2;
        }
        at += option[1] * OPTION_UNIT_BYTES;
    }
    return true;
}

/* RFC 4861, 7.1.1 and 7.2.3. */
static void solicitation_input(struct net_core *core, const struct inbound *in,
                               const struct net_address *target, const uint8_t *mac)
{
    bool probe = !net_address_is_set(&in->source);
    if (probe && (mac != NULL || !is_group_of(&in->destination, target))) {
        NET_DROP(core, discovery_malformed);
    } else if (net_ipv6_is_ours(core, &in->source)) {
        neighbour_conflict(core, &in->source, in->ethernet->source);
    } else if (!net_ipv6_is_ours(core, target)) {
        NET_DROP(core, other_address);
    } else if (probe) {
        NET_COUNT(core, neighbour_answers);
        advertise_to_all(core, target);
    } else {
        if (mac != NULL)
            neighbour_heard(core, &in->source, mac, true);
        NET_COUNT(core, neighbour_answers);
        const struct envelope back = {
            .source = target,
            .destination = &in->source,
            .mac = mac != NULL ? mac : in->ethernet->source,
        };
        message_send(core, back, ICMPV6_ADVERTISEMENT, FLAG_SOLICITED | FLAG_OVERRIDE, target);
    }
}

/* RFC 4861, 7.1.2 and 7.2.5. */
static void advertisement_input(struct net_core *core, const struct inbound *in,
                                const struct net_address *target, const uint8_t *mac)
{
    uint32_t flags = ntohl(((const struct wire_icmp *)in->payload)->rest);
    if (!net_address_is_set(&in->source) || (in->to_group && (flags & FLAG_SOLICITED)))
        NET_DROP(core, discovery_malformed);
    else if (net_ipv6_is_ours(core, target))
        neighbour_conflict(core, target, in->ethernet->source);
    else if (mac == NULL || !(flags & (FLAG_SOLICITED | FLAG_OVERRIDE)))
        NET_DROP(core, icmp_ignored);
    else
        neighbour_heard(core, target, mac, true);
}

void discovery_input(struct net_core *core, const struct inbound *in)
{
    const struct wire_icmp *header = (const struct wire_icmp *)in->payload;
    bool solicitation = header->type == ICMPV6_SOLICITATION;
    const uint8_t *mac = NULL;
    /* Only what no router has forwarded still has this hop limit. */
    if (in->hop_limit != ON_LINK_HOP_LIMIT || in->fragmented || header->code != 0 ||
        in->length < sizeof(*header) + sizeof(struct net_address) ||
        !options_parse(in, solicitation ? OPTION_SOURCE_MAC : OPTION_TARGET_MAC, &mac)) {
        NET_DROP(core, discovery_malformed);
        return;
    }
    struct net_address target = net_address_from_ipv6(header + 1);
    if (!net_ipv6_is_host(&target))
        NET_DROP(core, discovery_malformed);
    else if (mac != NULL && mac_equal(mac, core->device.mac))
        NET_DROP(core, own_source);
    else if (solicitation)
        solicitation_input(core, in, &target, mac);
    else
        advertisement_input(core, in, &target, mac);
}
