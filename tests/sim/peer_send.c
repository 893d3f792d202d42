/* A peer's sending half. It goes back to the first lost byte, and cuts segments anew each time. */
#include "tests/sim/network.h"
#include "tests/sim/peer.h"

#define BACKOFF_MAX 5

static uint32_t least(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

static void add_block(const struct peer *peer, struct segment *segment, uint32_t start,
                      uint32_t end)
{
    uint32_t *block = segment->sacks[segment->sack_count++];
    block[0] = peer->server_sequence + 1 + start;
    block[1] = peer->server_sequence + 1 + end;
}

static uint32_t run_end(const struct peer *peer, uint32_t start, uint8_t other)
{
    const uint8_t *found = memchr(peer->have + start, other, peer->received_max - start);
    return found ? (uint32_t)(found - peer->have) : peer->received_max;
}

static void add_sacks(struct peer *peer, struct segment *segment)
{
    uint32_t first = UINT32_MAX;

    if (peer->duplicate[0] != peer->duplicate[1])
        add_block(peer, segment, peer->duplicate[0], peer->duplicate[1]);
    peer->duplicate[0] = peer->duplicate[1];
    if (peer->latest > peer->received && peer->have[peer->latest]) {
        first = (uint32_t)((uint8_t *)memrchr(peer->have, 0, peer->latest) - peer->have) + 1;
        add_block(peer, segment, first, run_end(peer, first, 0));
    }
    for (uint32_t start = run_end(peer, peer->received, 1);
         start < peer->received_max && segment->sack_count < 3;) {
        uint32_t end = run_end(peer, start, 0);
        if (start != first)
            add_block(peer, segment, start, end);
        start = run_end(peer, end, 1);
    }
}

uint32_t peer_window(const struct peer *peer)
{
    uint32_t unread = least(peer->received, peer->script.reply.length) - peer->read;
    return peer->habits.buffer_bytes - least(unread, peer->habits.buffer_bytes);
}

static uint16_t advertise(struct peer *peer, unsigned scale)
{
    struct random *random = &peer->world->random;
    uint32_t window = peer_window(peer);

    if (peer->habits.shrinks_window && !peer_is_spared(peer) && random_percent(random, 10))
        window = random_percent(random, 50) ? 0 : random_between(random, 0, window);
    window = least(window >> scale, UINT16_MAX);
    peer->edge = peer->received + (window << scale);
    if (peer->edge > peer->edge_max)
        peer->edge_max = peer->edge;
    return (uint16_t)window;
}

static void transmit(struct peer *peer, uint32_t offset, uint32_t length, uint8_t control)
{
    const struct peer_habits *habits = &peer->habits;
    bool syn = control & SYN;
    struct segment segment = {
        .ipv6 = habits->ipv6,
        .peer_port = peer->port,
        .server_port = LINK_SERVER_PORT,
        .sequence = peer->initial_sequence + 1 + offset,
        .ack = peer->server_sequence + 1 + peer->received,
        .control = control,
        .window = advertise(peer, syn ? 0 : habits->scale),
        .mss = syn ? habits->mss : 0,
        .has_scale = syn && habits->scales,
        .scale = habits->scale,
        .sack_permitted = syn && habits->sack,
        .has_timestamp = habits->timestamps,
        .timestamp = (uint32_t)(peer->world->now_us / 1000) + peer->timestamp_offset,
        .echo = peer->echo,
        .length = length,
        .payload = length ? peer->script.request.bytes + offset : NULL,
    };
    if (habits->sack && (control & ACK))
        add_sacks(peer, &segment);
    peer->acked = peer->received;
    peer->ack_now = false;
    peer->ack_us = 0;
    network_send(peer->world, PACKET_TO_SERVER, &segment, peer_is_spared(peer));
}

void peer_send_control(struct peer *peer, uint32_t offset, uint8_t control)
{
    transmit(peer, offset, 0, control);
}

/* The end of what it wants to have sent by now. */
static uint32_t sendable(const struct peer *peer)
{
    const struct script *script = &peer->script;
    uint32_t end = script_sendable(script, peer->read);
    bool closes = peer->habits.ending == PEER_QUITS ? peer->received > script->reply.length
                                                    : peer->read >= peer->close_after;
    return end + (end == script->request.length && closes);
}

static uint32_t send_one(struct peer *peer, uint32_t offset, uint32_t end)
{
    struct random *random = &peer->world->random;
    uint32_t length = least(end - offset, peer->habits.segment_max);

    if (random_percent(random, 10))
        length = random_between(random, 1, length);
    bool fin = offset + length > peer->script.request.length;
    transmit(peer, offset, length - fin, ACK | PSH | (fin ? FIN : 0));
    if (offset + length > peer->sent_max)
        peer->sent_max = offset + length;
    return length;
}

static void arm(struct peer *peer)
{
    uint64_t timeout_us = 4 * peer->world->network->delay_us + 20000;
    peer->retransmit_us = peer->world->now_us + (timeout_us << peer->backoff);
}

void peer_send(struct peer *peer)
{
    uint32_t wanted = sendable(peer);
    uint32_t end =
        least(wanted, peer->unacked + least(peer->server_window, peer->habits.flight_max));

    while (peer->next < end)
        peer->next += send_one(peer, peer->next, end);
    if (peer->ack_now)
        peer_send_control(peer, peer->sent_max, ACK);
    if (peer->unacked == wanted)
        peer->retransmit_us = 0;
    else if (peer->retransmit_us == 0)
        arm(peer);
}

void peer_take_ack(struct peer *peer, const struct segment *segment)
{
    uint32_t ack = segment->ack - peer->initial_sequence - 1;

    if (ack < peer->unacked)
        return;
    peer->server_window = (uint32_t)segment->window << peer->server_scale;
    if (ack > peer->unacked) {
        peer->unacked = ack;
        peer->next = peer->next > ack ? peer->next : ack;
        peer->duplicate_acks = peer->backoff = 0;
        peer->retransmit_us = 0;
        peer->progress_us = peer->world->now_us;
    } else if (segment->length == 0 && ack < peer->next && ++peer->duplicate_acks == 3) {
        send_one(peer, ack, peer->next);
    }
}

void peer_time_out(struct peer *peer)
{
    peer->backoff = least(peer->backoff + 1, BACKOFF_MAX);
    arm(peer);
    if (peer->state == PEER_CONNECTING) {
        peer_send_control(peer, UINT32_MAX, SYN);
        return;
    }
    peer->next = peer->unacked;
    if (peer->server_window > 0)
        return;
    /* BSD probes a closed window with a byte, Linux with an old sequence number. */
    peer->window_probes += peer->port % 2;
    if (peer->port % 2)
        send_one(peer, peer->unacked, peer->unacked + 1);
    else
        peer_send_control(peer, peer->unacked - 1, ACK);
}
