#include "tests/bench/cores/feeder.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_mbuf.h>
#include <rte_udp.h>

#include "tests/bench/bypass/frame.h"
#include "tests/bench/load/message.h"

#define BURST 32
#define FRAME_MAX_BYTES 256

struct __attribute__((packed, aligned(2))) request_header {
    struct frame_header frame;
    struct rte_udp_hdr udp;
    rte_be16_t memcached[4];
};

static void check_replies(void *context, struct rte_mbuf **frames, unsigned count)
{
    struct feeder *feeder = context;
    struct message expected;

    for (unsigned i = 0; i < count; i++) {
        const struct request_header *header = rte_pktmbuf_mtod(frames[i], const void *);
        if (header->frame.ethernet.ether_type != RTE_BE16(RTE_ETHER_TYPE_IPV4))
            continue;
        uint32_t length = rte_be_to_cpu_16(header->udp.dgram_len) - sizeof(header->udp) -
                          sizeof(header->memcached);
        message_reply(&expected, &feeder->workload, feeder->operations[feeder->answered++]);
        if (length != message_length(&expected) ||
            !message_matches(&expected, 0, (const char *)(header + 1), length))
            errx(EXIT_FAILURE, "wrong reply: %.*s", (int)length, (const char *)(header + 1));
        feeder->answered_total++;
    }
    rte_pktmbuf_free_bulk(frames, count);
}

void feeder_init(struct feeder *feeder, unsigned index)
{
    char name[32];
    snprintf(name, sizeof(name), "feeder%u", index);
    *feeder = (struct feeder){.device = {
                                  .mac = {2, 0, 0, 0, 0, 2},
                                  .mtu = 1500,
                                  .pool = rte_pktmbuf_pool_create(
                                      name, 2047, 256, 0, RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY),
                                  .transmit = check_replies,
                                  .context = feeder,
                              }};
    if (!feeder->device.pool)
        errx(EXIT_FAILURE, "no memory for mbufs");
}

static uint16_t build_frame(struct feeder *feeder, struct request_header *header,
                            const struct frame_header *template, struct operation operation)
{
    struct message request;
    message_request(&request, &feeder->workload, operation);
    uint32_t length = sizeof(*header) + message_length(&request);
    if (length + 2 * sizeof(uint16_t) > FRAME_MAX_BYTES)
        errx(EXIT_FAILURE, "this benchmark is for small values");

    uint16_t udp_bytes = (uint16_t)(length - sizeof(header->frame));
    *header = (struct request_header){
        .udp = {RTE_BE16(40000), rte_cpu_to_be_16(feeder->workload.options->port),
                rte_cpu_to_be_16(udp_bytes), 0},
        .memcached = {0, 0, RTE_BE16(1), 0},
    };
    message_copy(&request, 0, (char *)(header + 1), message_length(&request));
    header->udp.dgram_cksum = frame_seal(&header->frame, template, udp_bytes);
    return (uint16_t)length;
}

void feeder_load(struct feeder *feeder, const struct options *options, uint32_t count)
{
    struct frame_header template = frame_template(&(struct rte_ether_addr){{2, 0, 0, 0, 0, 1}},
                                                  (const void *)feeder->device.mac, options->client,
                                                  options->server, IPPROTO_UDP);

    workload_init(&feeder->workload, options, arc4random());
    feeder->operations = must_allocate(count, sizeof(struct operation));
    feeder->frames = must_allocate(count, FRAME_MAX_BYTES);
    feeder->next_frame = feeder->frames;
    feeder->count = count;
    feeder->asked = feeder->answered = 0;
    feeder->answered_total = 0;

    uint16_t *length = (uint16_t *)feeder->frames;
    for (uint32_t i = 0; i < count; i++, length += 1 + (*length + 1) / 2) {
        workload_draw(&feeder->workload, &feeder->operations[i]);
        *length = build_frame(feeder, (void *)(length + 1), &template, feeder->operations[i]);
    }
}

void feeder_unload(struct feeder *feeder)
{
    workload_free(&feeder->workload);
    free(feeder->operations);
    free(feeder->frames);
}

void feeder_turn(struct feeder *feeder, struct worker *worker, struct worker_time now)
{
    struct rte_mbuf *frames[BURST];

    if (feeder->asked == feeder->count) {
        feeder->asked = feeder->answered = 0;
        feeder->next_frame = feeder->frames;
    }
    unsigned count = RTE_MIN(feeder->count - feeder->asked, (uint32_t)BURST);
    if (rte_pktmbuf_alloc_bulk(feeder->device.pool, frames, count) != 0)
        errx(EXIT_FAILURE, "the worker has kept all mbufs");
    for (unsigned i = 0; i < count; i++) {
        const uint16_t *length = (const uint16_t *)feeder->next_frame;
        memcpy(rte_pktmbuf_mtod(frames[i], char *), length + 1, *length);
        frames[i]->pkt_len = frames[i]->data_len = *length;
        feeder->next_frame = (const char *)(length + 1 + (*length + 1) / 2);
    }
    feeder->asked += count;
    worker_turn(worker, frames, count, now);
    if (feeder->answered != feeder->asked)
        errx(EXIT_FAILURE, "a request went unanswered");
}
