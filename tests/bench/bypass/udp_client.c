#include <stdlib.h>

#include <rte_udp.h>

#include "tests/bench/bypass/clients.h"
#include "tests/bench/load/exchange.h"

struct udp_client {
    struct link *link;
    struct load *load;
    struct exchange *exchanges;
};

static void send_request(struct udp_client *client, unsigned talk, struct rte_udp_hdr *udp,
                         uint64_t now_ns)
{
    uint32_t length = sizeof(*udp) + exchange_write(&client->exchanges[talk], client->load, talk,
                                                    (char *)(udp + 1), now_ns);
    *udp = (struct rte_udp_hdr){
        .src_port = rte_cpu_to_be_16((uint16_t)(LINK_FIRST_PORT + talk)),
        .dst_port = rte_cpu_to_be_16(client->load->options->port),
        .dgram_len = rte_cpu_to_be_16((uint16_t)length),
    };
    link_end(client->link, length);
}

static void take_datagram(struct udp_client *client, struct span packet, uint64_t now_ns)
{
    const struct rte_udp_hdr *udp = (const void *)packet.bytes;
    unsigned talk = rte_be_to_cpu_16(udp->dst_port) - (unsigned)LINK_FIRST_PORT;

    if (packet.length >= sizeof(*udp) && talk < client->load->options->connections)
        exchange_read(&client->exchanges[talk], client->load, talk,
                      (struct span){(const char *)(udp + 1), packet.length - sizeof(*udp)}, now_ns);
}

static void run_once(struct udp_client *client)
{
    struct link *link = client->link;
    struct load *load = client->load;
    unsigned talks = load->options->connections;
    struct span packets[LINK_BURST];
    uint64_t now_ns = link_now_ns(link);

    load_start(load, now_ns);
    for (unsigned swept = 0; !load_finished(load, now_ns); swept = (swept + 1) % talks) {
        void *room = link_begin(link);
        if (room && exchange_give_up(&client->exchanges[swept], load, swept, now_ns))
            send_request(client, swept, room, now_ns);
        for (int talk; (room = link_begin(link)) && (talk = load_ask(load, now_ns)) >= 0;)
            send_request(client, (unsigned)talk, room, now_ns);
        link_flush(link);

        unsigned count = link_receive(link, packets);
        now_ns = link_now_ns(link);
        for (unsigned i = 0; i < count; i++)
            take_datagram(client, packets[i], now_ns);
    }
    load_print(load);
}

void udp_client_run(struct link *link, struct load *load)
{
    struct udp_client client = {link, load,
                                must_allocate(load->options->connections, sizeof(struct exchange))};

    while (load_await_run(load))
        run_once(&client);
    free(client.exchanges);
}
