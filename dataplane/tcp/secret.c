#include "dataplane/tcp/secret.h"

#include <sodium/crypto_shorthash.h>

/*
 * A cookie is hash(peer, port, period) + (the peer's initial sequence number << 3 | MSS index) * a
 * constant. Without the constant, the two numbers of a segment from the middle of a stream could
 * pass for a cookie, having both moved on.
 *
 * The other options travel in the low bits of our timestamp, which the peer echoes.
 */
#define SCRAMBLE 0x9e3779b1U
#define UNSCRAMBLE 0x0e8b2f51U
#define MSS_INDEX_BITS 3
#define STAMP_SCALE_MASK 0x0fU
#define STAMP_SACK 0x10U
#define STAMP_MASK 0x1fU

_Static_assert(SCRAMBLE *UNSCRAMBLE == 1, "they are inverses");

static const uint16_t cookie_mss[1 << MSS_INDEX_BITS] = {64,   536,  1220, 1360,
                                                         1410, 1440, 1460, 8940};

enum purpose {
    PURPOSE_HASH_KEY,
    PURPOSE_SEQUENCE,
    PURPOSE_TIMESTAMP,
    PURPOSE_COOKIE,
};

static uint64_t keyed_hash(const struct tcp_stack *stack, enum purpose purpose,
                           const struct net_address *peer, uint16_t port, uint32_t number)
{
    uint64_t message[3] = {peer->halves[0], peer->halves[1],
                           (uint64_t)number << 32 | (uint64_t)port << 16 | purpose};
    uint64_t hash;

    crypto_shorthash((unsigned char *)&hash, (const unsigned char *)message, sizeof(message),
                     stack->params.secret);
    return hash;
}

uint64_t tcp_secret_hash_key(const struct tcp_stack *stack, unsigned index)
{
    return keyed_hash(stack, PURPOSE_HASH_KEY, &(struct net_address){0}, 0, index);
}

uint32_t tcp_secret_initial_sequence(const struct tcp_stack *stack, const struct tcp_segment *syn)
{
    uint64_t hash = keyed_hash(stack, PURPOSE_SEQUENCE, &syn->packet->source, syn->peer_port, 0);
    return (uint32_t)(hash + stack->now_us / 4);
}

uint32_t tcp_secret_timestamp_offset(const struct tcp_stack *stack, const struct net_address *peer)
{
    return (uint32_t)keyed_hash(stack, PURPOSE_TIMESTAMP, peer, 0, 0);
}

static uint32_t cookie_base(const struct tcp_stack *stack, const struct tcp_segment *segment,
                            unsigned periods_ago)
{
    uint32_t period = (uint32_t)(stack->now_us / TCP_COOKIE_PERIOD_US) - periods_ago;
    return (uint32_t)keyed_hash(stack, PURPOSE_COOKIE, &segment->packet->source, segment->peer_port,
                                period);
}

void tcp_cookie_make(const struct tcp_stack *stack, const struct tcp_segment *syn,
                     struct tcp_syn_ack *answer)
{
    struct tcp_offer *offer = &answer->offer;
    unsigned index = (1 << MSS_INDEX_BITS) - 1;

    while (index > 0 && cookie_mss[index] > offer->mss)
        index--;
    answer->sequence =
        cookie_base(stack, syn, 0) + (syn->sequence << MSS_INDEX_BITS | index) * SCRAMBLE;
    if (!offer->timestamps) {
        offer->scale = TCP_NO_SCALE;
        offer->sack = false;
        return;
    }
    /* It must not lie in the future, or the peer would take our next segments for old ones. */
    uint32_t now = answer->timestamp;
    answer->timestamp = (now & ~STAMP_MASK) | offer->scale | (offer->sack ? STAMP_SACK : 0);
    if (tcp_after(answer->timestamp, now))
        answer->timestamp -= STAMP_MASK + 1;
}

enum tcp_cookie_verdict tcp_cookie_check(const struct tcp_stack *stack,
                                         const struct tcp_segment *segment, struct tcp_offer *offer)
{
    if (stack->now_us >= stack->cookies_valid_until_us)
        return TCP_COOKIE_INVALID; /* we have sent none, so nobody may guess at one */
    for (unsigned periods_ago = 0; periods_ago < 2; periods_ago++) {
        uint32_t content =
            (segment->ack - 1 - cookie_base(stack, segment, periods_ago)) * UNSCRAMBLE;
        uint32_t stream_offset =
            (segment->sequence - 1 - (content >> MSS_INDEX_BITS)) & (UINT32_MAX >> MSS_INDEX_BITS);
        if (stream_offset > UINT16_MAX)
            continue;
        if (stream_offset > 0)
            return TCP_COOKIE_PREMATURE;

        bool stamped = segment->has_timestamp;
        *offer = (struct tcp_offer){
            .mss = cookie_mss[content & ((1 << MSS_INDEX_BITS) - 1)],
            .scale = stamped ? segment->timestamp_echo & STAMP_SCALE_MASK : TCP_NO_SCALE,
            .sack = stamped && (segment->timestamp_echo & STAMP_SACK),
            .timestamps = stamped,
        };
        return TCP_COOKIE_VALID;
    }
    return TCP_COOKIE_INVALID;
}
