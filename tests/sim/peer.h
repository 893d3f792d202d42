/*
 * A client: a small TCP of its own, with habits chosen by the seed, that plays one script and holds
 * the server to the rules. A peer owns its script and belongs to one world.
 *
 * Places in both streams are offsets from their first byte. A FIN has the offset after the last.
 */
#pragma once

#include "tests/sim/script.h"
#include "tests/sim/world.h"

enum peer_ending {
    PEER_CLOSES,      /* once it has every reply */
    PEER_HALF_CLOSES, /* right behind its last request */
    PEER_QUITS,       /* and lets the server close first */
    /* These three walk out part of the way through. */
    PEER_RESETS,
    PEER_VANISHES,
    PEER_STOPS_READING,
};

enum peer_state {
    PEER_CONNECTING,
    PEER_OPEN,
    PEER_FINISHED, /* it has all, and so has the server */
    PEER_CLOSED,   /* it answers with resets */
    PEER_GONE,
};

struct peer_habits {
    bool ipv6;
    bool sack;
    bool timestamps;
    bool scales;
    bool delays_acks;
    bool shrinks_window;
    bool reneges;
    uint8_t scale;
    uint16_t mss;
    uint32_t segment_max; /* beyond the MTU, as a sender with offloads on the same host has it */
    uint32_t flight_max;
    uint32_t buffer_bytes;
    uint32_t read_interval_us; /* 0: it reads at once */
    enum peer_ending ending;
    uint32_t walk_out_after; /* segments received */
};

struct peer {
    struct world *world;
    struct peer_habits habits;
    struct script script;  /* as on the wire */
    struct cipher *cipher; /* NULL in clear text */
    uint32_t close_after;  /* it sends its FIN once it has read so much, unless it quits */
    enum peer_state state;
    bool spared;       /* by the network, always */
    bool server_reset; /* the server has sent it a reset while it was open */
    uint16_t port;
    uint32_t initial_sequence;
    uint32_t server_sequence;
    uint32_t timestamp_offset;
    uint32_t echo;
    uint8_t server_scale;
    uint32_t segments_received;
    uint64_t progress_us;

    uint32_t unacked;
    uint32_t next;
    uint32_t sent_max;
    uint32_t server_window;
    unsigned duplicate_acks;
    unsigned backoff;

    uint8_t *have; /* for each byte of the reply, and the FIN */
    uint32_t received;
    uint32_t full_segment; /* the longest so far */
    uint32_t received_max;
    uint32_t read;
    uint32_t edge;
    uint32_t edge_max;
    uint32_t acked; /* as last told to the server */
    uint32_t latest;
    uint32_t duplicate[2];
    bool ack_now;

    uint32_t server_ack_max; /* of what the server has sent, whether it arrived or not */
    uint32_t server_timestamp_max;
    uint32_t server_edge_max; /* of the windows that it has offered */
    uint32_t window_probes;   /* that carried a byte */
    uint64_t bytes_checked;

    uint64_t retransmit_us; /* each is 0 when not set */
    uint64_t ack_us;
    uint64_t read_us;
    uint64_t give_up_us;
};

void peer_start(struct peer *peer, struct world *world, unsigned index, uint32_t server_buffer);
/* A plain, spared client that deletes what all before it may have stored. */
void peer_start_cleanup(struct peer *peer, struct world *world, unsigned index);
void peer_free(struct peer *peer);

/* Sees each segment as the server sends it, and checks its every byte. */
void peer_audit(struct peer *peer, const struct segment *segment);
void peer_receive(struct peer *peer, const struct segment *segment);

/* The application stops reading for so long, as for garbage collection. */
void peer_pause(struct peer *peer, uint32_t duration_us);

uint64_t peer_next_us(const struct peer *peer);
void peer_run_timers(struct peer *peer);

/* Whether it has stood still for so long that the network should let up. */
static inline bool peer_is_spared(const struct peer *peer)
{
    return peer->spared || peer->world->now_us > peer->progress_us + 5 * WORLD_SECOND_US;
}

/* For peer*.c. */
void peer_send_control(struct peer *peer, uint32_t offset, uint8_t control);
void peer_send(struct peer *peer);
void peer_take_ack(struct peer *peer, const struct segment *segment);
void peer_time_out(struct peer *peer);
uint32_t peer_window(const struct peer *peer);
