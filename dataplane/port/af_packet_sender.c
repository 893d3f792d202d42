#include "dataplane/port/af_packet_sender.h"

#include <errno.h>
#include <net/if.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/if_packet.h>
#include <linux/virtio_net.h>

#include <rte_ip.h>
#include <rte_mbuf.h>
#include <rte_tcp.h>

#include "dataplane/port/interface.h"

#define BATCH_FRAMES 64
#define BATCH_PARTS (4 * BATCH_FRAMES)
#define HEADERS_MAX 118 /* Ethernet with a tag, IPv6, and TCP with options */
#define SEND_QUEUE_BYTES (4 << 20)

/* What goes in front of a frame's bytes: the request, and for segmentation the frame's headers. */
struct preamble {
    struct virtio_net_hdr request;
    uint8_t headers[HEADERS_MAX];
};

struct batch {
    unsigned count;
    unsigned part_count;
    struct mmsghdr messages[BATCH_FRAMES];
    struct iovec parts[BATCH_PARTS];
    struct preamble preambles[BATCH_FRAMES];
};

static int open_socket(const char *interface, int bypass)
{
    /* With protocol 0 it receives nothing. */
    int descriptor = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (descriptor < 0)
        return -1;
    struct sockaddr_ll address = {.sll_family = AF_PACKET,
                                  .sll_ifindex = (int)if_nametoindex(interface)};
    int on = 1;
    int bytes = SEND_QUEUE_BYTES;
    if (setsockopt(descriptor, SOL_SOCKET, SO_SNDBUFFORCE, &bytes, sizeof(bytes)) != 0)
        setsockopt(descriptor, SOL_SOCKET, SO_SNDBUF, &bytes, sizeof(bytes));
    if (setsockopt(descriptor, SOL_PACKET, PACKET_VNET_HDR, &on, sizeof(on)) == 0 &&
        setsockopt(descriptor, SOL_PACKET, PACKET_QDISC_BYPASS, &bypass, sizeof(bypass)) == 0 &&
        bind(descriptor, (struct sockaddr *)&address, sizeof(address)) == 0)
        return descriptor;
    close(descriptor);
    return -1;
}

bool packet_sender_open(struct packet_sender *sender, const char *interface)
{
    /* On a NIC the discipline is what keeps frames while the ring is full. A veth has no ring. */
    sender->queues = !interface_is_veth(interface);
    sender->queued_fd = open_socket(interface, false);
    sender->direct_fd = open_socket(interface, true);
    return sender->queued_fd >= 0 && sender->direct_fd >= 0;
}

void packet_sender_close(struct packet_sender *sender)
{
    if (sender->direct_fd >= 0)
        close(sender->direct_fd);
    if (sender->queued_fd >= 0)
        close(sender->queued_fd);
}

/*
 * Linux wants what ethdev does not: a finished IPv4 checksum, and the whole length in the
 * pseudo-header's sum. That is put right in a copy, as the frame may be offered again.
 */
static unsigned ask_for_segmentation(struct preamble *preamble, const struct rte_mbuf *frame)
{
    unsigned tcp_offset = frame->l2_len + frame->l3_len;
    unsigned header_bytes = tcp_offset + frame->l4_len;
    bool ipv4 = frame->ol_flags & RTE_MBUF_F_TX_IPV4;
    preamble->request = (struct virtio_net_hdr){
        .flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
        .gso_type = ipv4 ? VIRTIO_NET_HDR_GSO_TCPV4 : VIRTIO_NET_HDR_GSO_TCPV6,
        .hdr_len = (uint16_t)header_bytes,
        .gso_size = frame->tso_segsz,
        .csum_start = (uint16_t)tcp_offset,
        .csum_offset = offsetof(struct rte_tcp_hdr, cksum),
    };
    memcpy(preamble->headers, rte_pktmbuf_mtod(frame, const void *), header_bytes);
    if (ipv4) {
        struct rte_ipv4_hdr *ip = (struct rte_ipv4_hdr *)(preamble->headers + frame->l2_len);
        ip->hdr_checksum = rte_ipv4_cksum(ip);
    }
    struct rte_tcp_hdr *tcp = (struct rte_tcp_hdr *)(preamble->headers + tcp_offset);
    uint32_t sum = tcp->cksum + rte_cpu_to_be_16((uint16_t)(frame->pkt_len - tcp_offset));
    tcp->cksum = (uint16_t)(sum + (sum >> 16));
    return header_bytes;
}

static bool batch_add(struct batch *batch, const struct rte_mbuf *frame)
{
    if (batch->count == BATCH_FRAMES || batch->part_count + 1 + frame->nb_segs > BATCH_PARTS)
        return false;
    struct preamble *preamble = &batch->preambles[batch->count];
    preamble->request = (struct virtio_net_hdr){0};
    size_t copied =
        frame->ol_flags & RTE_MBUF_F_TX_TCP_SEG ? ask_for_segmentation(preamble, frame) : 0;

    struct iovec *parts = &batch->parts[batch->part_count];
    size_t count = 0;
    parts[count++] = (struct iovec){preamble, sizeof(preamble->request) + copied};
    for (; frame; frame = frame->next, copied = 0)
        parts[count++] = (struct iovec){rte_pktmbuf_mtod_offset(frame, void *, copied),
                                        frame->data_len - copied};
    batch->messages[batch->count++].msg_hdr =
        (struct msghdr){.msg_iov = parts, .msg_iovlen = count};
    batch->part_count += count;
    return true;
}

/* Returns how many frames are done with. The kernel stops at the first that it does not take. */
static unsigned batch_send(struct packet_sender *sender, struct batch *batch, unsigned *refused)
{
    unsigned done = 0;
    while (done < batch->count) {
        int sent = sendmmsg(sender->queues ? sender->queued_fd : sender->direct_fd,
                            &batch->messages[done], batch->count - done, 0);
        /* Only the queued way segments for an interface that cannot, so then it is the way. */
        if (sent < 0 && errno == ENOBUFS && !sender->queues &&
            batch->preambles[done].request.gso_size) {
            sent = sendmmsg(sender->queued_fd, &batch->messages[done], 1, 0);
            sender->queues = sent > 0;
        }
        if (sent < 0 && (errno == EAGAIN || errno == EINTR))
            break;
        /* Any other reason may be this frame's own, and it must not hold up the rest. */
        *refused += sent <= 0;
        done += sent > 0 ? (unsigned)sent : 1;
    }
    return done;
}

unsigned packet_sender_send(struct packet_sender *sender, struct rte_mbuf **frames, unsigned count,
                            unsigned *refused)
{
    struct batch batch;
    unsigned done = 0;
    for (bool flowing = true; flowing && done < count;) {
        batch.count = batch.part_count = 0;
        while (done + batch.count < count && batch_add(&batch, frames[done + batch.count]))
            ;
        unsigned sent = batch_send(sender, &batch, refused);
        flowing = sent > 0 && sent == batch.count;
        done += sent;
    }
    rte_pktmbuf_free_bulk(frames, done);
    return done;
}
