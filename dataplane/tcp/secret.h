/*
 * What a peer must not be able to guess: initial sequence numbers, timestamp offsets and SYN
 * cookies. All are SipHash under the stack's secret, and change nothing.
 */
#pragma once

#include "dataplane/tcp/control.h"

/* A cookie is good for at least one period and at most two. */
#define TCP_COOKIE_PERIOD_US (64 * TCP_SECOND_US)

uint64_t tcp_secret_hash_key(const struct tcp_stack *stack, unsigned index);

/* RFC 6528. */
uint32_t tcp_secret_initial_sequence(const struct tcp_stack *stack, const struct tcp_segment *syn);

/* The same for all ports of a peer, so that timestamps rise from one connection to the next. */
uint32_t tcp_secret_timestamp_offset(const struct tcp_stack *stack, const struct net_address *peer);

/*
 * Sets the answer's sequence number and timestamp, and takes from its offer what they can't hold.
 */
void tcp_cookie_make(const struct tcp_stack *stack, const struct tcp_segment *syn,
                     struct tcp_syn_ack *answer);

enum tcp_cookie_verdict {
    TCP_COOKIE_INVALID,
    TCP_COOKIE_VALID,
    TCP_COOKIE_PREMATURE, /* good, but the segment is not the stream's first */
};

/* Gives back the SYN's offer if the cookie is valid. */
enum tcp_cookie_verdict tcp_cookie_check(const struct tcp_stack *stack,
                                         const struct tcp_segment *segment,
                                         struct tcp_offer *offer);
