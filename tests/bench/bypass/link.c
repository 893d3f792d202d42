#include "tests/bench/bypass/link.h"

#include <err.h>
#include <stdlib.h>

#include <rte_arp.h>
#include <rte_mbuf.h>
#include <rte_tcp.h>
#include <rte_udp.h>

#define ARP_INTERVAL_NS 10000000
#define ARP_TRIES 1000
#define FAREWELL_NS 20000000

struct __attribute__((packed, aligned(2))) arp_frame {
    struct rte_ether_hdr ethernet;
    struct rte_arp_hdr arp;
};

/* Not as each is written: to read it back at once would wait for the other CPU to give up its
 * lines. */
static void seal_frames(struct link *link)
{
    for (; link->sealed_count < link->sending_count; link->sealed_count++) {
        const struct rte_mbuf *mbuf = link->sending[link->sealed_count];
        struct frame_header *frame = rte_pktmbuf_mtod(mbuf, struct frame_header *);
        uint16_t checksum = frame_seal(frame, &link->template, mbuf->data_len - sizeof(*frame));
        memcpy((char *)(frame + 1) + link->checksum_offset, &checksum, sizeof(checksum));
    }
}

void link_flush(struct link *link)
{
    seal_frames(link);
    if (link->sending_count == 0)
        return;
    unsigned sent = link->device->send(link->device, link->sending, link->sending_count);
    link->sealed_count = link->sending_count -= sent;
    for (unsigned i = 0; i < link->sending_count; i++)
        link->sending[i] = link->sending[sent + i];
}

/* A frame's lines were last in the server's cache, and fetching them one by one would set the pace.
 */
static void restock(struct link *link)
{
    if (rte_pktmbuf_alloc_bulk(link->device->pool, link->spare, LINK_BURST) != 0)
        return;
    link->spare_count = LINK_BURST;
    for (unsigned i = LINK_BURST; i-- > 0;) {
        const char *bytes = rte_pktmbuf_mtod(link->spare[i], const char *);
        rte_prefetch0_write(bytes - RTE_CACHE_LINE_SIZE); /* virtio's header */
        rte_prefetch0_write(bytes);
        rte_prefetch0_write(bytes + RTE_CACHE_LINE_SIZE);
    }
}

static struct rte_mbuf *next_frame(struct link *link)
{
    if (link->sending_count == LINK_BURST)
        link_flush(link);
    if (link->spare_count == 0)
        restock(link);
    if (link->sending_count == LINK_BURST || link->spare_count == 0)
        return NULL;
    return link->spare[link->spare_count - 1];
}

static void queue_frame(struct link *link, uint32_t length)
{
    struct rte_mbuf *frame = link->spare[--link->spare_count];
    frame->pkt_len = frame->data_len = (uint16_t)length;
    link->sending[link->sending_count++] = frame;
}

void *link_begin(struct link *link)
{
    struct rte_mbuf *frame = next_frame(link);
    return frame ? rte_pktmbuf_mtod(frame, struct frame_header *) + 1 : NULL;
}

void link_end(struct link *link, uint32_t length)
{
    queue_frame(link, sizeof(struct frame_header) + length);
}

static void send_arp(struct link *link, uint16_t opcode)
{
    const struct frame_header *ours = &link->template;
    struct rte_mbuf *frame = next_frame(link);
    if (!frame)
        return;
    *rte_pktmbuf_mtod(frame, struct arp_frame *) = (struct arp_frame){
        .ethernet = {ours->ethernet.dst_addr, ours->ethernet.src_addr,
                     RTE_BE16(RTE_ETHER_TYPE_ARP)},
        .arp = {RTE_BE16(RTE_ARP_HRD_ETHER),
                RTE_BE16(RTE_ETHER_TYPE_IPV4),
                RTE_ETHER_ADDR_LEN,
                sizeof(uint32_t),
                rte_cpu_to_be_16(opcode),
                {ours->ethernet.src_addr, ours->ip.src_addr, ours->ethernet.dst_addr,
                 ours->ip.dst_addr}},
    };
    seal_frames(link);
    queue_frame(link, sizeof(struct arp_frame));
    link->sealed_count++;
    link_flush(link);
}

static void take_arp(struct link *link, const struct rte_mbuf *frame)
{
    const struct arp_frame *arp = rte_pktmbuf_mtod(frame, const struct arp_frame *);

    if (frame->data_len < sizeof(*arp) || arp->ethernet.ether_type != RTE_BE16(RTE_ETHER_TYPE_ARP))
        return;
    /* A reflector hands our own question back, which shows that the link is up. */
    link->resolved |= link->options->echo;
    if (arp->arp.arp_data.arp_sip != link->options->server ||
        arp->arp.arp_data.arp_tip != link->options->client)
        return;
    link->template.ethernet.dst_addr = arp->arp.arp_data.arp_sha;
    link->resolved = true;
    if (arp->arp.arp_opcode == RTE_BE16(RTE_ARP_OP_REQUEST))
        send_arp(link, RTE_ARP_OP_REPLY);
}

unsigned link_receive(struct link *link, struct span packets[LINK_BURST])
{
    unsigned count = 0;

    rte_pktmbuf_free_bulk(link->received, link->received_count);
    link->received_count = link->device->receive(link->device, link->received, LINK_BURST);
    for (unsigned i = 0; i < link->received_count; i++) {
        const char *bytes = rte_pktmbuf_mtod(link->received[i], const char *);
        rte_prefetch0(bytes);
        rte_prefetch0(bytes + link->received[i]->data_len / 2);
        rte_prefetch0(bytes + link->received[i]->data_len - 1);
    }
    for (unsigned i = 0; i < link->received_count; i++) {
        const struct frame_header *frame = rte_pktmbuf_mtod(link->received[i], const void *);
        packets[count] = frame_transport(frame, link->received[i]->data_len, &link->template);
        if (packets[count].length == 0)
            take_arp(link, link->received[i]);
        else if (link->options->trust_checksums || frame_checksums_hold(frame, packets[count]))
            count++;
        else
            errx(EXIT_FAILURE, "a reply has a wrong checksum");
    }
    return count;
}

void link_open(struct link *link, struct link_device *device, const struct options *options)
{
    struct rte_ether_addr everyone = {{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};
    struct span ignored[LINK_BURST];

    *link = (struct link){.options = options, .device = device};
    link->checksum_offset = options->udp ? offsetof(struct rte_udp_hdr, dgram_cksum)
                                         : offsetof(struct rte_tcp_hdr, cksum);
    link->template = frame_template(&device->mac, &everyone, options->client, options->server,
                                    options->udp ? IPPROTO_UDP : IPPROTO_TCP);

    for (unsigned tries = 0; !link->resolved; tries++) {
        if (tries == ARP_TRIES)
            errx(EXIT_FAILURE, "the server does not answer ARP");
        send_arp(link, RTE_ARP_OP_REQUEST);
        for (uint64_t until = link_now_ns(link) + ARP_INTERVAL_NS; link_now_ns(link) < until;)
            link_receive(link, ignored);
    }
}

void link_close(struct link *link)
{
    struct span ignored[LINK_BURST];

    /* What is queued last, the resets, should reach the server. */
    for (uint64_t until = link_now_ns(link) + FAREWELL_NS; link_now_ns(link) < until;) {
        link_flush(link);
        link_receive(link, ignored);
    }
    rte_pktmbuf_free_bulk(link->received, link->received_count);
    rte_pktmbuf_free_bulk(link->spare, link->spare_count);
}
