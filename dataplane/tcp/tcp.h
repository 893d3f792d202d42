/*
 * A server's TCP. Each core has one tcp_stack, which owns its connections and their buffers, and
 * which only that core may use.
 *
 * A turn is: tcp_begin_turn(), tcp_input(), tcp_run_timers(), the application's work on the
 * connections that tcp_poll() names, then tcp_end_turn(). Input is read where it arrived, in the
 * received frames; only what is still unread at the end of the turn is copied.
 */
#pragma once

#include "dataplane/common/span.h"
#include "dataplane/net/net.h"

/* Each connection has this much room for the application, which is prefetched with it. */
#define TCP_USER_BYTES 96

/* Connections beyond connections_max that are still opened, so that they can be told why not. */
#define TCP_SPARE_CONNECTIONS 256

struct tcp_params {
    uint16_t port;                 /* 0: every SYN is reset */
    uint32_t connections_max;      /* on this core */
    uint32_t half_open_max;        /* beyond it, SYN cookies */
    uint32_t send_buffer_bytes;    /* for each connection */
    uint32_t receive_buffer_bytes; /* for each connection */
    uint32_t mbufs_max;            /* held by all connections of this core together */
    uint32_t keepalive_seconds;    /* of silence before the first probe; 0: never */
    uint8_t secret[16];            /* random, and the same on every core */
    uint64_t backlog_bytes;        /* ordinary memory, for input and for output without mbufs */
    uint32_t stall_seconds;        /* for which a connection may sit on buffers in a shortage */
};

enum tcp_event {
    TCP_EVENT_OPENED = 1 << 0,   /* the first event of every connection */
    TCP_EVENT_READABLE = 1 << 1, /* new input, or its end */
    TCP_EVENT_WRITABLE = 1 << 2, /* room, after tcp_write_begin() refused; or tcp_wake() */
    TCP_EVENT_ALARM = 1 << 3,    /* see tcp_set_alarm() */
    TCP_EVENT_BROKEN = 1 << 4,   /* reset or timed out; the application must tcp_close() it */
};

struct tcp_ready {
    struct tcp_connection *connection;
    unsigned events;
};

/* Control thread. The plan leaves out mbufs, and needs no EAL. NULL when out of memory. */
uint64_t tcp_plan_bytes(const struct tcp_params *params);
struct tcp_stack *tcp_create(const struct tcp_params *params, struct net_core *net);
void tcp_destroy(struct tcp_stack *stack);

void tcp_begin_turn(struct tcp_stack *stack, uint64_t now_us);
/* What follows the header of a packet that has yet to be checked; empty if that is impossible. */
struct span tcp_payload_of(const struct net_packet *packet);
/* Takes up to NET_BURST_MAX packets a turn. */
void tcp_input(struct tcp_stack *stack, const struct net_packet *packets, unsigned count);
/*
 * Runs a bounded number of the timers that are due. The ACK that would stop one may be among input
 * that still waits, so they are then put off for a few turns.
 */
void tcp_run_timers(struct tcp_stack *stack, bool input_waits);
/* Takes connections that have events, oldest first, each once. The rest wait for the next call. */
unsigned tcp_poll(struct tcp_stack *stack, struct tcp_ready *ready, unsigned capacity);
/* Keeps unread input, and sends what was written and the ACKs that did not ride on it. */
void tcp_end_turn(struct tcp_stack *stack);

/* When the next turn is needed if no packet comes: 0 for at once, UINT64_MAX for never. */
uint64_t tcp_next_deadline_us(const struct tcp_stack *stack);

/* Starts on a cache line, and is all zeros when the connection opens. */
void *tcp_user(struct tcp_connection *connection);

/* Unread input, in order, given room for one span at least. They are valid until it is consumed or
 * the turn ends. */
unsigned tcp_peek(const struct tcp_stack *stack, const struct tcp_connection *connection,
                  struct span *spans, unsigned capacity);
/* Returns how many bytes are still unread. */
uint32_t tcp_consume(struct tcp_stack *stack, struct tcp_connection *connection, uint32_t length);
/* The input is of a kind that does not back up, so the next window is an upload's share. */
void tcp_invite(struct tcp_stack *stack, struct tcp_connection *connection);
/* Whether its upload waits behind others, so that a silence is not the peer's fault. */
bool tcp_is_held_back(const struct tcp_connection *connection);
/* The peer has closed its side, and all that it sent has been consumed. */
bool tcp_input_ended(const struct tcp_connection *connection);

/*
 * Offers room in the mbuf that will go on the wire: returns where, and sets how much. NULL when the
 * connection or the core has no buffer to spare; TCP_EVENT_WRITABLE follows. Several connections
 * may have room open at once. Each offer is ended in the same turn, with the bytes written, or 0.
 */
char *tcp_write_begin(struct tcp_stack *stack, struct tcp_connection *connection, uint32_t *room);
/* The same for output that is only likely. NULL, with no event, unless room is cheap to offer. */
char *tcp_write_begin_reply(struct tcp_stack *stack, struct tcp_connection *connection,
                            uint32_t *room);
void tcp_write_end(struct tcp_stack *stack, struct tcp_connection *connection, uint32_t length);

/* Goes up by each byte that the peer acknowledges, from any start, and wraps. */
uint32_t tcp_delivered(const struct tcp_connection *connection);

/* Asks for TCP_EVENT_WRITABLE from a later tcp_poll(), to go on with unfinished work. */
void tcp_wake(struct tcp_stack *stack, struct tcp_connection *connection);

/* Asks for TCP_EVENT_ALARM at about that time, in place of any earlier request. 0 cancels. */
void tcp_set_alarm(struct tcp_stack *stack, struct tcp_connection *connection, uint64_t when_us);

/*
 * Both end the application's hold on the connection, which gets no more events. Close sends what
 * was written and then a FIN, and discards further input; abort sends a reset.
 */
void tcp_close(struct tcp_stack *stack, struct tcp_connection *connection);
void tcp_abort(struct tcp_stack *stack, struct tcp_connection *connection);

/* For a stop: refuses new connections from now on. */
void tcp_stop_listening(struct tcp_stack *stack);
/* Whether any connection is open, or has yet to deliver its last bytes or its FIN. */
bool tcp_has_open(const struct tcp_stack *stack);
/* Resets the closed connections that have bytes left to deliver. */
void tcp_abandon_closed(struct tcp_stack *stack);

/* Visits every connection that the application holds; the visitor may close or abort it. */
void tcp_each(struct tcp_stack *stack,
              void (*visit)(void *context, struct tcp_connection *connection), void *context);

struct tcp_peer {
    struct net_address address;
    uint16_t port; /* host order */
};

struct tcp_peer tcp_peer(const struct tcp_connection *connection);

struct tcp_listing {
    struct tcp_peer peer;
    uint8_t local;          /* as in net_packet */
    const char *state;      /* RFC 9293's name in lower case, such as "close_wait"; static */
    const void *user;       /* its tcp_user() */
    uint64_t last_input_us; /* on the clock of tcp_begin_turn() */
    uint32_t unacked_bytes; /* written, whether sent or not */
    uint32_t unread_bytes;
    uint32_t rtt_us; /* smoothed; it includes the time for which the peer delays its ACKs */
};

/*
 * Any thread, without a lock. Slots are numbered from 0 to below tcp_slots_used(), and tcp_list()
 * is false for one that the application does not hold. A listing may be stale, and may mix two
 * connections if the slot changes hands meanwhile.
 */
uint32_t tcp_slot(const struct tcp_stack *stack, const struct tcp_connection *connection);
uint32_t tcp_slots_used(const struct tcp_stack *stack);
bool tcp_list(const struct tcp_stack *stack, uint32_t slot, struct tcp_listing *listing);
