#include "tests/unit/frames.h"

#include <arpa/inet.h>
#include <stdlib.h>

#include <rte_mbuf.h>

enum {
    TYPE_IPV4 = 0x0800,
    TYPE_ARP = 0x0806,
    TYPE_VLAN = 0x8100,
    TYPE_IPV6 = 0x86dd
};

struct net_address frame_address(const char *text)
{
    struct net_address address = net_address_from_ipv4(0);
    if (inet_pton(AF_INET, text, &address.words[3]) != 1 &&
        inet_pton(AF_INET6, text, address.bytes) != 1)
        abort();
    return address;
}

struct net_prefix frame_prefix(const char *text)
{
    char host[NET_ADDRESS_TEXT_MAX] = "";
    size_t slash = strcspn(text, "/");
    if (slash >= sizeof(host) || text[slash] != '/')
        abort();
    memcpy(host, text, slash);
    struct net_prefix prefix = {frame_address(host), (uint8_t)strtoul(text + slash + 1, NULL, 10)};
    if (net_address_is_ipv4(&prefix.address))
        prefix.length += NET_MAPPED_PREFIX_BITS;
    return prefix;
}

uint32_t frame_get(const uint8_t *bytes, unsigned width)
{
    uint32_t value = 0;
    for (unsigned i = 0; i < width; i++)
        value = value << 8 | bytes[i];
    return value;
}

void frame_put(uint8_t *bytes, unsigned width, uint32_t value)
{
    for (; width > 0; value >>= 8)
        bytes[--width] = (uint8_t)value;
}

uint16_t frame_sum(const void *bytes, uint32_t length, uint32_t start)
{
    uint64_t sum = start;
    for (uint32_t i = 0; i < length; i++)
        sum += (uint64_t)((const uint8_t *)bytes)[i] << (i % 2 == 0 ? 8 : 0);
    while (sum > 0xffff)
        sum = (sum & 0xffff) + (sum >> 16);
    return (uint16_t)sum;
}

uint16_t frame_pseudo_sum(const struct frame_route *route, uint8_t protocol, uint32_t length)
{
    unsigned skip = net_address_is_ipv4(&route->source) ? 12 : 0;
    uint16_t sum = frame_sum(route->source.bytes + skip, 16 - skip, protocol + length);
    return frame_sum(route->destination.bytes + skip, 16 - skip, sum);
}

static uint16_t payload_sum(const struct frame_route *route, uint8_t protocol,
                            const uint8_t *payload, uint32_t length)
{
    return frame_sum(payload, length,
                     protocol == IPPROTO_ICMP ? 0 : frame_pseudo_sum(route, protocol, length));
}

/* 0 for a protocol that has none. */
static uint32_t checksum_offset(uint8_t protocol)
{
    if (protocol == IPPROTO_ICMP || protocol == IPPROTO_ICMPV6)
        return 2;
    if (protocol == IPPROTO_UDP)
        return 6;
    return protocol == IPPROTO_TCP ? 16 : 0;
}

/* Returns the zeroed header that follows Ethernet's. */
static uint8_t *frame_begin(struct frame *frame, const struct frame_route *route, uint16_t type,
                            uint32_t header_bytes)
{
    memcpy(frame->bytes, route->destination_mac, 6);
    memcpy(frame->bytes + 6, route->source_mac, 6);
    frame_put(frame->bytes + 12, 4, (uint32_t)TYPE_VLAN << 16 | route->vlan);
    frame->ip_offset = route->vlan != 0 ? 18 : 14;
    frame_put(frame->bytes + frame->ip_offset - 2, 2, type);
    frame->payload_offset = frame->ip_offset + header_bytes;
    frame->length = frame->payload_offset;
    return memset(frame->bytes + frame->ip_offset, 0, header_bytes);
}

static void frame_append(struct frame *frame, const void *bytes, uint32_t length)
{
    if (length > FRAME_BYTES_MAX - frame->length)
        abort();
    if (length > 0)
        memcpy(frame->bytes + frame->length, bytes, length);
    frame->length += length;
}

static bool frame_is_ipv4(const struct frame *frame)
{
    return frame_get(frame->bytes + frame->ip_offset - 2, 2) == TYPE_IPV4;
}

void frame_seal(struct frame *frame)
{
    uint8_t *ip = frame->bytes + frame->ip_offset;
    if (!frame_is_ipv4(frame))
        return;
    frame_put(ip + 10, 2, 0);
    frame_put(ip + 10, 2, ~(uint32_t)frame_sum(ip, (ip[0] & 0xfU) * 4, 0));
}

static void ip_finish(struct frame *frame)
{
    uint8_t *ip = frame->bytes + frame->ip_offset;
    if (frame_is_ipv4(frame))
        frame_put(ip + 2, 2, frame->length - frame->ip_offset);
    else
        frame_put(ip + 4, 2, frame->length - frame->ip_offset - 40);
    frame_seal(frame);
}

static void ip_build(struct frame *frame, const struct frame_route *route, uint8_t protocol,
                     const uint8_t *head, uint32_t head_length, const void *body, uint32_t length)
{
    uint8_t hop_limit = route->hop_limit != 0 ? route->hop_limit : 64;
    if (net_address_is_ipv4(&route->destination)) {
        uint8_t *ip = frame_begin(frame, route, TYPE_IPV4, 20);
        ip[0] = 0x45;
        ip[8] = hop_limit;
        ip[9] = protocol;
        memcpy(ip + 12, route->source.bytes + 12, 4);
        memcpy(ip + 16, route->destination.bytes + 12, 4);
    } else {
        uint8_t *ip = frame_begin(frame, route, TYPE_IPV6, 40);
        ip[0] = 0x60;
        ip[6] = protocol;
        ip[7] = hop_limit;
        memcpy(ip + 8, route->source.bytes, 16);
        memcpy(ip + 24, route->destination.bytes, 16);
    }
    frame_append(frame, head, head_length);
    frame_append(frame, body, length);
    ip_finish(frame);

    uint8_t *payload = frame->bytes + frame->payload_offset;
    uint32_t offset = checksum_offset(protocol);
    if (offset == 0 || head_length + length < offset + 2)
        return;
    frame_put(payload + offset, 2, 0);
    uint16_t checksum = (uint16_t)~payload_sum(route, protocol, payload, head_length + length);
    frame_put(payload + offset, 2, checksum == 0 && protocol == IPPROTO_UDP ? 0xffff : checksum);
}

void frame_ip(struct frame *frame, const struct frame_route *route, uint8_t protocol,
              const void *payload, uint32_t length)
{
    ip_build(frame, route, protocol, NULL, 0, payload, length);
}

void frame_udp(struct frame *frame, const struct frame_route *route, uint16_t source_port,
               uint16_t destination_port, const void *data, uint32_t length)
{
    uint8_t header[8] = {0};
    frame_put(header, 2, source_port);
    frame_put(header + 2, 2, destination_port);
    frame_put(header + 4, 2, sizeof(header) + length);
    ip_build(frame, route, IPPROTO_UDP, header, sizeof(header), data, length);
}

void frame_icmp(struct frame *frame, const struct frame_route *route, uint8_t type, uint8_t code,
                uint32_t rest, const void *body, uint32_t length)
{
    uint8_t header[8] = {type, code};
    frame_put(header + 4, 4, rest);
    ip_build(frame, route, net_address_is_ipv4(&route->destination) ? IPPROTO_ICMP : IPPROTO_ICMPV6,
             header, sizeof(header), body, length);
}

void frame_arp(struct frame *frame, const struct frame_route *route, uint16_t operation)
{
    uint8_t *arp = frame_begin(frame, route, TYPE_ARP, 28);
    frame_put(arp, 4, 0x00010000 | TYPE_IPV4);
    frame_put(arp + 4, 4, 0x06040000 | operation);
    memcpy(arp + 8, route->source_mac, 6);
    memcpy(arp + 14, route->source.bytes + 12, 4);
    if (operation == 2)
        memcpy(arp + 18, route->destination_mac, 6);
    memcpy(arp + 24, route->destination.bytes + 12, 4);
}

void frame_fragment(struct frame *fragment, const struct frame *whole, uint32_t id, uint32_t offset,
                    uint32_t length, bool more)
{
    fragment->length = 0;
    fragment->ip_offset = whole->ip_offset;
    frame_append(fragment, whole->bytes, whole->payload_offset);
    uint8_t *ip = fragment->bytes + fragment->ip_offset;
    if (frame_is_ipv4(whole)) {
        frame_put(ip + 4, 2, id);
        frame_put(ip + 6, 2, offset / 8 | (more ? 0x2000 : 0));
    } else {
        uint8_t header[8] = {ip[6]};
        frame_put(header + 2, 2, offset | more);
        frame_put(header + 4, 4, id);
        ip[6] = IPPROTO_FRAGMENT;
        frame_append(fragment, header, sizeof(header));
    }
    fragment->payload_offset = fragment->length;
    frame_append(fragment, whole->bytes + whole->payload_offset + offset, length);
    ip_finish(fragment);
}

struct rte_mbuf *frame_to_mbuf(const struct frame *frame, struct rte_mempool *pool)
{
    struct rte_mbuf *mbuf = rte_pktmbuf_alloc(pool);
    char *place = mbuf == NULL ? NULL : rte_pktmbuf_append(mbuf, (uint16_t)frame->length);
    if (place == NULL) {
        rte_pktmbuf_free(mbuf);
        return NULL;
    }
    memcpy(place, frame->bytes, frame->length);
    return mbuf;
}

void frame_from_mbuf(struct frame *frame, const struct rte_mbuf *mbuf)
{
    frame->length = 0;
    for (; mbuf != NULL; mbuf = mbuf->next)
        frame_append(frame, rte_pktmbuf_mtod(mbuf, const void *), mbuf->data_len);
    frame->ip_offset = frame_get(frame->bytes + 12, 2) == TYPE_VLAN ? 18 : 14;
    frame->payload_offset = frame->ip_offset + (frame_is_ipv4(frame) ? 20 : 40);
}

static struct net_address ipv4_at(const uint8_t *bytes)
{
    return net_address_from_ipv4(htonl(frame_get(bytes, 4)));
}

static bool arp_parse(const uint8_t *arp, uint32_t length, struct frame_view *view)
{
    if (length < 28 || frame_get(arp, 4) != (0x00010000 | TYPE_IPV4) ||
        frame_get(arp + 4, 3) != 0x060400)
        return false;
    view->protocol = arp[7];
    view->route.source = ipv4_at(arp + 14);
    view->route.destination = ipv4_at(arp + 24);
    view->payload = arp;
    view->length = 28;
    return true;
}

static bool ipv4_parse(const uint8_t *ip, uint32_t length, struct frame_view *view)
{
    if (length < 20)
        return false;
    uint32_t header = (ip[0] & 0xfU) * 4;
    uint32_t total = frame_get(ip + 2, 2);
    if (ip[0] >> 4 != 4 || header < 20 || header > total || total > length ||
        frame_sum(ip, header, 0) != 0xffff)
        return false;
    view->fragment_offset = (frame_get(ip + 6, 2) & 0x1fff) * 8;
    view->more_fragments = ip[6] & 0x20;
    view->route.hop_limit = ip[8];
    view->protocol = ip[9];
    view->route.source = ipv4_at(ip + 12);
    view->route.destination = ipv4_at(ip + 16);
    view->payload = ip + header;
    view->length = total - header;
    return true;
}

static bool ipv6_parse(const uint8_t *ip, uint32_t length, struct frame_view *view)
{
    if (length < 40 || ip[0] >> 4 != 6 || frame_get(ip + 4, 2) > length - 40)
        return false;
    view->protocol = ip[6];
    view->route.hop_limit = ip[7];
    view->route.source = net_address_from_ipv6(ip + 8);
    view->route.destination = net_address_from_ipv6(ip + 24);
    view->payload = ip + 40;
    view->length = frame_get(ip + 4, 2);
    while (view->protocol == IPPROTO_HOPOPTS || view->protocol == IPPROTO_ROUTING ||
           view->protocol == IPPROTO_DSTOPTS || view->protocol == IPPROTO_FRAGMENT) {
        if (view->length < 8)
            return false;
        uint32_t bytes = view->protocol == IPPROTO_FRAGMENT ? 8 : (view->payload[1] + 1U) * 8;
        if (bytes > view->length)
            return false;
        if (view->protocol == IPPROTO_FRAGMENT) {
            view->fragment_offset = frame_get(view->payload + 2, 2) & ~7U;
            view->more_fragments = view->payload[3] & 1;
        }
        view->protocol = view->payload[0];
        view->payload += bytes;
        view->length -= bytes;
    }
    return true;
}

static bool payload_parse(struct frame_view *view)
{
    if (view->fragment_offset != 0 || view->more_fragments || checksum_offset(view->protocol) == 0)
        return true;
    if (view->length < (view->protocol == IPPROTO_TCP ? 20 : 8))
        return false;
    if (view->protocol == IPPROTO_UDP) {
        uint32_t length = frame_get(view->payload + 4, 2);
        if (length < 8 || length > view->length)
            return false;
        view->length = length;
        if (frame_get(view->payload + 6, 2) == 0)
            return view->ethertype == TYPE_IPV4;
    }
    return payload_sum(&view->route, view->protocol, view->payload, view->length) == 0xffff;
}

bool frame_parse(const uint8_t *bytes, uint32_t length, struct frame_view *view)
{
    *view = (struct frame_view){0};
    if (length < 18)
        return false;
    memcpy(view->route.destination_mac, bytes, 6);
    memcpy(view->route.source_mac, bytes + 6, 6);
    uint32_t offset = 14;
    if (frame_get(bytes + 12, 2) == TYPE_VLAN) {
        view->route.vlan = frame_get(bytes + 14, 2) & 0xfff;
        offset = 18;
    }
    view->ethertype = (uint16_t)frame_get(bytes + offset - 2, 2);
    if (view->ethertype == TYPE_ARP)
        return arp_parse(bytes + offset, length - offset, view);
    if (view->ethertype == TYPE_IPV4)
        return ipv4_parse(bytes + offset, length - offset, view) && payload_parse(view);
    return view->ethertype == TYPE_IPV6 && ipv6_parse(bytes + offset, length - offset, view) &&
           payload_parse(view);
}
