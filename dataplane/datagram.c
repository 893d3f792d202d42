#include "dataplane/datagram.h"

#include <netinet/in.h>
#include <string.h>

#include <rte_mbuf.h>

#include "dataplane/proto/transport.h"

/*
 * What each reply may take while the whole burst is served together. One that needs more is
 * finished alone afterwards, so a burst of large replies never holds more than one of them.
 */
#define SHARE_BYTES (4 * (TRANSPORT_DATAGRAM_BYTES - TRANSPORT_FRAME_BYTES))

/* The core does nothing else meanwhile, so a request that walks the whole cache is cut short. */
#define ROUNDS_MAX 1024

struct __attribute__((packed)) datagram_header {
    rte_be16_t source_port;
    rte_be16_t destination_port;
    rte_be16_t length;
    rte_be16_t checksum;
    rte_be16_t request_id;
    rte_be16_t number;
    rte_be16_t total;
    rte_be16_t reserved;
};

#define UDP_BYTES (sizeof(struct datagram_header) - TRANSPORT_FRAME_BYTES)

uint32_t datagram_service_mbufs_max(const struct service_params *params)
{
    uint32_t bytes = params->udp_reply_max_bytes + NET_BURST_MAX * SHARE_BYTES;
    return bytes / (TRANSPORT_DATAGRAM_BYTES - TRANSPORT_FRAME_BYTES) + NET_BURST_MAX;
}

static char *payload_of(struct rte_mbuf *datagram)
{
    return rte_pktmbuf_mtod(datagram, char *);
}

static void reply_seal_last(struct datagram_reply *reply)
{
    reply->last->data_len = (uint16_t)(reply->sink.cursor - payload_of(reply->last));
    reply->last->pkt_len = reply->last->data_len;
}

static uint32_t reply_datagram_bytes(const struct datagram_reply *reply)
{
    return RTE_MIN(net_path_room(&reply->path), UDP_BYTES + TRANSPORT_DATAGRAM_BYTES);
}

static struct rte_mbuf *take_mbuf(struct datagram_service *service)
{
    return service->stock_count > 0 ? service->stock[--service->stock_count]
                                    : rte_pktmbuf_alloc(service->pool);
}

static bool reply_add_datagram(struct datagram_reply *reply)
{
    struct rte_mbuf *datagram = take_mbuf(reply->service);
    if (!datagram) {
        reply->starved = true;
        return false;
    }
    if (reply->last) {
        reply_seal_last(reply);
        reply->last->next = datagram;
    } else {
        reply->first = datagram;
    }
    reply->last = datagram;
    reply->count++;
    reply->sink.cursor = payload_of(datagram) + sizeof(struct datagram_header);
    return true;
}

static bool reply_extend(struct proto_sink *sink)
{
    struct datagram_reply *reply = (struct datagram_reply *)sink;
    uint32_t capacity = reply_datagram_bytes(reply);

    if (reply->allowed == 0)
        return false;
    bool full = !reply->last || sink->cursor == payload_of(reply->last) + capacity;
    if (full && (reply->count == UINT16_MAX || !reply_add_datagram(reply)))
        return false;

    uint32_t room = (uint32_t)(payload_of(reply->last) + capacity - sink->cursor);
    room = RTE_MIN(room, reply->allowed);
    reply->allowed -= room;
    sink->end = sink->cursor + room;
    return true;
}

static void reply_reset(struct datagram_reply *reply, uint32_t allowed)
{
    reply->sink.cursor = reply->sink.end = NULL;
    reply->first = reply->last = NULL;
    reply->count = 0;
    reply->allowed = allowed;
    reply->starved = false;
}

static void reply_send(struct datagram_reply *reply)
{
    const struct datagram_header *request = (const void *)reply->request;
    struct rte_mbuf *datagram = reply->first;

    if (datagram)
        reply_seal_last(reply);
    for (uint16_t number = 0; datagram; number++) {
        struct rte_mbuf *next = datagram->next;
        datagram->next = NULL;
        *(struct datagram_header *)payload_of(datagram) = (struct datagram_header){
            .source_port = request->destination_port,
            .destination_port = request->source_port,
            .length = rte_cpu_to_be_16(datagram->data_len),
            .request_id = request->request_id,
            .number = rte_cpu_to_be_16(number),
            .total = rte_cpu_to_be_16(reply->count),
        };
        net_send(reply->service->net, &reply->path, IPPROTO_UDP, datagram);
        datagram = next;
    }
}

/* Half a reply would read as a whole one, so what was written gives way to an error. */
static void reply_refuse(struct datagram_reply *reply, struct span request)
{
    struct worker_counters *counters = reply->service->counters;
    bool starved = reply->starved;

    rte_pktmbuf_free(reply->first);
    reply_reset(reply, 0);
    counter_add(starved ? &counters->drops.udp_no_buffer : &counters->udp_replies_too_large, 1);
    if (!starved && reply_add_datagram(reply))
        reply->sink.cursor += proto_datagram_refusal(request, reply->sink.cursor);
}

static bool is_unfinished(const struct proto_job *job)
{
    return job->status == PROTO_BLOCKED || job->status == PROTO_YIELDED;
}

static void reply_finish_alone(struct datagram_reply *reply, struct proto_job *job)
{
    struct datagram_service *service = reply->service;
    struct span request = reply->input;

    if (service->reply_max_bytes > SHARE_BYTES)
        reply->allowed += service->reply_max_bytes - SHARE_BYTES;
    reply->starved = false;
    for (unsigned round = 0; round < ROUNDS_MAX; round++) {
        reply->input.bytes += job->consumed;
        reply->input.length -= job->consumed;
        proto_serve(service->engine, job, 1);
        if (job->status != PROTO_YIELDED)
            break;
    }
    if (is_unfinished(job))
        reply_refuse(reply, request);
}

void datagram_service_init(struct datagram_service *service, const struct service_params *params,
                           struct net_core *net, struct proto_engine *engine,
                           struct worker_counters *counters)
{
    service->net = net;
    service->pool = net_core_device(net)->pool;
    service->engine = engine;
    service->counters = counters;
    service->reply_max_bytes = params->udp_reply_max_bytes;
    for (unsigned i = 0; i < NET_BURST_MAX; i++) {
        struct datagram_reply *reply = &service->replies[i];
        *reply = (struct datagram_reply){.sink.extend = reply_extend, .service = service};
        service->jobs[i] = (struct proto_job){
            .session = &reply->session,
            .sink = &reply->sink,
            .input = &reply->input,
            .input_count = 1,
        };
    }
}

static struct span request_text(const struct net_packet *packet)
{
    return (struct span){
        .bytes = (const char *)packet->transport + sizeof(struct datagram_header),
        .length = packet->length - (uint32_t)sizeof(struct datagram_header),
    };
}

/* The counter of the reason to drop it, or NULL. */
static uint64_t *request_fault(const struct net_packet *packet, struct worker_counters *counters)
{
    const struct datagram_header *header = (const void *)packet->transport;

    if (packet->length < sizeof(*header))
        return &counters->drops.udp_frame_short;
    if (header->total != RTE_BE16(1))
        return &counters->drops.udp_request_split;
    if (transport_is_reply(request_text(packet)))
        return &counters->drops.udp_reply_loop;
    return NULL;
}

static void reply_open(struct datagram_reply *reply, const struct net_packet *packet)
{
    struct datagram_service *service = reply->service;

    reply_reset(reply, RTE_MIN(service->reply_max_bytes, (uint32_t)SHARE_BYTES));
    reply->request = packet->transport;
    reply->input = request_text(packet);
    net_path_open(service->net, &reply->path, packet);
    proto_session_open_datagram(service->engine, &reply->session);
}

unsigned datagram_service_run(struct datagram_service *service, const struct net_packet *packets,
                              unsigned count)
{
    unsigned job_count = 0;

    for (unsigned i = 0; i < count; i++) {
        uint64_t *fault = request_fault(&packets[i], service->counters);
        if (fault)
            counter_add(fault, 1);
        else
            reply_open(&service->replies[job_count++], &packets[i]);
    }
    if (rte_pktmbuf_alloc_bulk(service->pool, service->stock, job_count) == 0)
        service->stock_count = job_count;
    proto_serve(service->engine, service->jobs, job_count);
    for (unsigned i = 0; i < job_count; i++) {
        struct datagram_reply *reply = &service->replies[i];
        struct proto_job *job = &service->jobs[i];
        if (is_unfinished(job))
            reply_finish_alone(reply, job);
        proto_session_close(service->engine, &reply->session);
        reply_send(reply);
    }
    rte_pktmbuf_free_bulk(service->stock, service->stock_count);
    service->stock_count = 0;
    counter_add(&service->counters->udp_requests, job_count);
    return job_count;
}
