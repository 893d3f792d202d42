#include "tests/bench/load/exchange.h"

#include <arpa/inet.h>
#include <err.h>
#include <stdlib.h>
#include <string.h>

#define PATIENCE_NS 100000000

struct frame {
    uint16_t id;
    uint16_t number;
    uint16_t total;
    uint16_t reserved;
};

uint32_t exchange_write(struct exchange *exchange, struct load *load, unsigned talk, char *out,
                        uint64_t now_ns)
{
    struct frame frame = {.id = ++exchange->id, .total = htons(1)};

    exchange->sent_ns = now_ns;
    exchange->next_number = 0;
    memcpy(out, &frame, sizeof(frame));
    uint32_t length =
        load_write(load, talk, out + sizeof(frame), EXCHANGE_DATAGRAM_MAX_BYTES - sizeof(frame));
    if (load_has_unsent(load, talk))
        errx(EXIT_FAILURE, "a request does not fit one datagram: use TCP");
    return sizeof(frame) + length;
}

void exchange_read(struct exchange *exchange, struct load *load, unsigned talk,
                   struct span datagram, uint64_t now_ns)
{
    struct frame frame;

    if (datagram.length < sizeof(frame))
        errx(EXIT_FAILURE, "a datagram came without a frame");
    memcpy(&frame, datagram.bytes, sizeof(frame));
    if (frame.id != exchange->id || ntohs(frame.number) != exchange->next_number)
        return;
    /* memcached starts a new message with each command's reply. */
    if (++exchange->next_number == ntohs(frame.total))
        exchange->next_number = 0;
    load_read(load, talk, datagram.bytes + sizeof(frame), datagram.length - sizeof(frame), now_ns);
}

bool exchange_give_up(const struct exchange *exchange, struct load *load, unsigned talk,
                      uint64_t now_ns)
{
    if (load->talks[talk].count == 0 || load_has_unsent(load, talk) ||
        now_ns < exchange->sent_ns + PATIENCE_NS)
        return false;
    load_rewind(load, talk, true);
    return true;
}
