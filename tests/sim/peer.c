/* A peer's receiving half, its timers, and its checks on the server. */
#include "tests/sim/peer.h"

#include <stdlib.h>

#include "tests/sim/cipher.h"
#include "tests/sim/network.h"

#define DELAYED_ACK_US 40000

/* With TLS the reply is not known ahead. What is sent again must still be the same. */
static void learn_payload(struct peer *peer, const struct segment *segment, uint32_t offset)
{
    const uint32_t known = peer->script.reply.length;
    const uint32_t end = offset + segment->length;

    if (segment->length > 0 && end > known) {
        WORLD_CHECK(peer->world, offset <= known);
        cipher_audit(peer->cipher, segment->payload + (known - offset), end - known);
        peer->have = realloc(peer->have, end + 2);
        WORLD_CHECK(peer->world, peer->have != NULL);
        memset(peer->have + known + 2, 0, end - known);
    }
    WORLD_CHECK(peer->world, !(segment->control & FIN) || cipher_has_ended(peer->cipher));
}

static void audit_payload(struct peer *peer, const struct segment *segment)
{
    const struct world *world = peer->world;
    const struct text *reply = &peer->script.reply;
    uint32_t offset = segment->sequence - peer->server_sequence - 1;

    if (peer->cipher)
        learn_payload(peer, segment, offset);
    if (segment->control & FIN)
        WORLD_CHECK(world, offset + segment->length == reply->length);
    if (segment->length == 0)
        return;
    WORLD_CHECK(world, offset < reply->length && segment->length <= reply->length - offset);
    WORLD_CHECK(world, memcmp(segment->payload, reply->bytes + offset, segment->length) == 0);
    WORLD_CHECK(world, segment->length + 12U * segment->has_timestamp <= peer->habits.mss);
    WORLD_CHECK(world, offset + segment->length <= peer->edge_max);
    peer->bytes_checked += segment->length;
}

/* A window is not taken back, but for what its scale cannot express. */
static void audit_window(struct peer *peer, const struct segment *segment)
{
    uint32_t edge = peer->server_ack_max + ((uint32_t)segment->window << peer->server_scale);

    WORLD_CHECK(peer->world, edge + (1U << peer->server_scale) > peer->server_edge_max);
    if (edge > peer->server_edge_max)
        peer->server_edge_max = edge;
}

void peer_audit(struct peer *peer, const struct segment *segment)
{
    const struct world *world = peer->world;
    uint32_t base = peer->initial_sequence + 1;

    if (peer->state != PEER_OPEN || peer->server_reset || (segment->control & SYN))
        return;
    if (segment->control & RST) {
        peer->server_reset = true;
        return;
    }
    audit_payload(peer, segment);
    if (world->repeating)
        return;
    WORLD_CHECK(world, segment->ack - base >= peer->server_ack_max);
    peer->server_ack_max = segment->ack - base;
    WORLD_CHECK(world, peer->server_ack_max <= peer->sent_max);
    audit_window(peer, segment);
    WORLD_CHECK(world, segment->has_timestamp == peer->habits.timestamps);
    WORLD_CHECK(world, !sequence_before(segment->timestamp, peer->server_timestamp_max));
    peer->server_timestamp_max = segment->timestamp;
    WORLD_CHECK(world, segment->sack_count == 0 || peer->habits.sack);
    for (unsigned i = 0; i < segment->sack_count; i++)
        WORLD_CHECK(world, segment->sacks[i][0] - base < segment->sacks[i][1] - base &&
                               segment->sacks[i][1] - base <= peer->sent_max);
}

static void end(struct peer *peer, enum peer_state state)
{
    peer->state = state;
    peer->retransmit_us = peer->ack_us = peer->read_us = peer->give_up_us = 0;
}

static void take_syn_ack(struct peer *peer, const struct segment *segment)
{
    peer->state = PEER_OPEN;
    peer->server_sequence = segment->sequence;
    peer->server_window = segment->window;
    peer->server_scale = segment->scale;
    peer->server_timestamp_max = peer->echo = segment->timestamp;
    peer->habits.sack = segment->sack_permitted;
    if (!segment->has_scale)
        peer->habits.scale = 0;
    peer->retransmit_us = 0;
    peer->backoff = 0;
    /* It always has a request ready, so it may leave the bare ACK out. */
    if (random_percent(&peer->world->random, 70))
        peer_send_control(peer, 0, ACK);
    peer_send(peer);
}

static void advance(struct peer *peer)
{
    const uint8_t *gap =
        memchr(peer->have + peer->received, 0, peer->received_max - peer->received);

    peer->received = gap ? (uint32_t)(gap - peer->have) : peer->received_max;
    peer->progress_us = peer->world->now_us;
    if (peer->give_up_us)
        return;
    if (peer->habits.read_interval_us == 0 && peer->read_us == 0)
        peer->read = peer->received - (peer->received > peer->script.reply.length);
    else if (peer->read_us == 0)
        peer->read_us = peer->world->now_us + peer->habits.read_interval_us;
}

static void take_payload(struct peer *peer, const struct segment *segment, uint32_t start)
{
    bool fin = segment->control & FIN;
    uint32_t stop = start + segment->length + fin;
    bool had_gap = peer->received_max > peer->received;

    peer->ack_now |= fin || had_gap || start != peer->received || !peer->habits.delays_acks;
    if (stop <= peer->received) {
        peer->duplicate[0] = start;
        peer->duplicate[1] = stop;
        return;
    }
    if (stop - fin > peer->edge) {
        peer->ack_now = true;
        stop = peer->edge;
    }
    if (start >= stop || stop <= peer->received)
        return;
    if (had_gap && peer->habits.reneges && random_percent(&peer->world->random, 5))
        memset(peer->have + peer->received, 0, peer->received_max - peer->received);
    memset(peer->have + start, 1, stop - start);
    peer->latest = start;
    if (stop > peer->received_max)
        peer->received_max = stop;
    if (start <= peer->received)
        advance(peer);
    /* Like Linux, it goes by the segments that it sees, which a SYN cookie may have made small. */
    if (segment->length > peer->full_segment)
        peer->full_segment = segment->length;
    peer->ack_now |= peer->received - peer->acked > peer->full_segment;
    if (peer->ack_us == 0)
        peer->ack_us = peer->world->now_us + DELAYED_ACK_US;
}

static void walk_out(struct peer *peer)
{
    if (peer->habits.ending == PEER_STOPS_READING) {
        peer->read_us = 0;
        peer->give_up_us = peer->world->now_us + 100 * WORLD_SECOND_US;
    } else if (peer->habits.ending == PEER_RESETS) {
        peer_send_control(peer, peer->sent_max, RST);
        end(peer, PEER_CLOSED);
    } else if (peer->habits.ending == PEER_VANISHES) {
        end(peer, PEER_GONE);
    }
}

static void finish_if_done(struct peer *peer)
{
    if (peer->received > peer->script.reply.length && peer->unacked > peer->script.request.length)
        end(peer, PEER_FINISHED);
}

static void take_segment(struct peer *peer, const struct segment *segment)
{
    uint32_t start = segment->sequence - peer->server_sequence - 1;

    if ((segment->control & SYN) || start == UINT32_MAX) {
        peer->ack_now = true;
    } else {
        if (start <= peer->acked && sequence_before(peer->echo, segment->timestamp))
            peer->echo = segment->timestamp;
        peer_take_ack(peer, segment);
        if (segment->length > 0 || (segment->control & FIN))
            take_payload(peer, segment, start);
        else
            peer->ack_now |= start < peer->received;
    }
    peer_send(peer);
    finish_if_done(peer);
    if (peer->state == PEER_OPEN && ++peer->segments_received == peer->habits.walk_out_after)
        walk_out(peer);
}

void peer_receive(struct peer *peer, const struct segment *segment)
{
    bool reset = segment->control & RST;

    if (peer->state == PEER_CONNECTING) {
        if (segment->control == (SYN | ACK) && segment->ack == peer->initial_sequence + 1)
            take_syn_ack(peer, segment);
    } else if (peer->state == PEER_OPEN) {
        if (peer->server_reset)
            end(peer, PEER_CLOSED);
        else if (!reset)
            take_segment(peer, segment);
    } else if (peer->state == PEER_FINISHED && (segment->length > 0 || (segment->control & FIN))) {
        peer_send_control(peer, peer->sent_max, ACK);
    } else if (peer->state == PEER_CLOSED && !reset) {
        peer_send_control(peer, segment->ack - peer->initial_sequence - 1, RST);
    }
}

static void read_some(struct peer *peer)
{
    uint32_t readable = peer->received - (peer->received > peer->script.reply.length);
    uint32_t length = random_between(&peer->world->random, peer->habits.buffer_bytes / 4 + 1,
                                     peer->habits.buffer_bytes + 1);

    peer->read = readable - peer->read > length ? peer->read + length : readable;
    peer->read_us = peer->read < readable ? peer->world->now_us + peer->habits.read_interval_us : 0;
    peer->ack_now = true;
}

void peer_pause(struct peer *peer, uint32_t duration_us)
{
    if (peer->state == PEER_OPEN && !peer->give_up_us)
        peer->read_us = peer->world->now_us + duration_us;
}

static uint64_t earlier(uint64_t earliest_us, uint64_t deadline_us)
{
    return deadline_us && deadline_us < earliest_us ? deadline_us : earliest_us;
}

uint64_t peer_next_us(const struct peer *peer)
{
    uint64_t next_us = earlier(earlier(UINT64_MAX, peer->retransmit_us), peer->ack_us);
    return earlier(earlier(next_us, peer->read_us), peer->give_up_us);
}

static bool is_due(const struct peer *peer, uint64_t deadline_us)
{
    return deadline_us && deadline_us <= peer->world->now_us;
}

void peer_run_timers(struct peer *peer)
{
    if (peer_next_us(peer) > peer->world->now_us)
        return;
    if (is_due(peer, peer->give_up_us)) {
        peer_send_control(peer, peer->sent_max, RST);
        end(peer, PEER_CLOSED);
        return;
    }
    if (is_due(peer, peer->read_us))
        read_some(peer);
    if (is_due(peer, peer->retransmit_us))
        peer_time_out(peer);
    peer->ack_now |= is_due(peer, peer->ack_us);
    if (peer->state == PEER_OPEN)
        peer_send(peer);
}
