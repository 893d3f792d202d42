/*
 * The inside of a tcp_stack, for the files of this folder and the stack's own thread.
 *
 * Input, timers and the application only change a connection's state and "touch" it. Data leaves in
 * one place, when the turn ends and each touched connection is flushed.
 */
#pragma once

#include "dataplane/tcp/connection.h"
#include "dataplane/tcp/counters.h"

#define TCP_SECOND_US UINT64_C(1000000)
#define TCP_STASH_MBUFS 32

#define TCP_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define TCP_COUNT(stack, name) counter_add(&(stack)->counters.name, 1)
#define TCP_DROP(stack, reason) counter_add(&(stack)->drops.reason, 1)

/* Unread input that still lies in a received frame. */
struct tcp_lent {
    const char *bytes;
    uint32_t length;
    uint8_t next;
};

TAILQ_HEAD(tcp_connection_list, tcp_connection);

struct tcp_stack {
    _Alignas(64) uint64_t now_us;
    struct net_core *net;
    uint32_t window_bytes; /* see tcp_budget_share_windows() */
    uint32_t input_blocks_max;
    struct tcp_params params;
    uint16_t port; /* network order */
    uint8_t receive_scale;
    bool stopping;
    uint16_t chain_max; /* mbufs in one send; 1 without segmentation offload */

    /* The table. Its arrays are one mapping, whose pages stay untouched until they are needed. */
    struct tcp_connection *slots;
    uint32_t *buckets; /* slot numbers plus one */
    uint64_t hash_keys[3];
    uint32_t bucket_mask;
    uint32_t slots_max;
    uint32_t slots_used;
    uint32_t free_slot; /* plus one */
    struct tcp_connection_list finished;

    /* This turn's work. */
    struct tcp_connection *ready_head;
    struct tcp_connection **ready_tail;
    struct tcp_connection **touched;
    uint32_t touched_count;
    uint32_t lent_count;
    uint32_t timers_put_off; /* turns in a row */
    struct tcp_lent lent[NET_BURST_MAX + 1];

    /* Buffers. Mbufs come from the pool and go back to it in bulk. */
    struct rte_mempool *pool;
    struct tcp_buffer *buffers;
    struct tcp_buffer *free_buffers;
    uint32_t buffers_used;
    uint32_t fresh_count;
    uint32_t spent_count;
    uint32_t send_buffers_max; /* for each connection, as is the next */
    uint32_t connection_blocks_max;
    struct rte_mbuf *fresh[TCP_STASH_MBUFS];
    struct rte_mbuf *spent[TCP_STASH_MBUFS];

    /* Blocks. The last one freed is the next one taken, so that few pages become resident. */
    struct tcp_block *blocks;
    struct tcp_buffer *free_blocks;
    uint32_t blocks_used;
    uint32_t output_blocks_max;

    /* A shortage of either. */
    uint64_t shortage_us; /* when it began */
    uint64_t sweep_us;
    uint32_t sweep_slot;

    /* The connections that were invited to upload, in this period and in the one before. */
    uint32_t uploaders;
    uint32_t uploaders_before;
    uint16_t upload_period;

    /* See upload.h. */
    bool input_waits; /* as of the last turn */
    uint8_t grants_put_off;
    uint64_t upload_grant_us; /* the earliest time of the next */
    struct tcp_connection_list upload_line;

    /* See tcp_budget_first_window(). */
    uint64_t settled_until_us;
    uint64_t connections_settled;

    uint32_t resets_left;
    uint64_t resets_renewed_us;
    uint64_t cookies_valid_until_us;

    struct tcp_gauges gauges;
    struct tcp_counters counters;
    struct tcp_drops drops;
    struct tcp_wheel wheel;
};

static inline bool tcp_input_is_ample(const struct tcp_stack *stack)
{
    return stack->gauges.input_blocks_held <= stack->input_blocks_max / 8;
}

/* Sets flags, and puts the connection on the lists that they name. */
static inline void tcp_mark(struct tcp_stack *stack, struct tcp_connection *connection,
                            unsigned flags)
{
    const unsigned fresh = flags & ~connection->flags;

    connection->flags |= flags;
    if (fresh & TCP_FLAG_TOUCHED)
        stack->touched[stack->touched_count++] = connection;
    if (fresh & TCP_FLAG_READY) {
        connection->next_ready = NULL;
        *stack->ready_tail = connection;
        stack->ready_tail = &connection->next_ready;
    }
}

/* Has the connection flushed when the turn ends. */
static inline void tcp_touch(struct tcp_stack *stack, struct tcp_connection *connection)
{
    if (!(connection->flags & TCP_FLAG_TOUCHED))
        tcp_mark(stack, connection, TCP_FLAG_TOUCHED);
}

/* The same, and keeps it off the fast paths until that flush finds it calm. */
static inline void tcp_disturb(struct tcp_stack *stack, struct tcp_connection *connection)
{
    tcp_mark(stack, connection, TCP_FLAG_CAREFUL | TCP_FLAG_TOUCHED);
}

/* The application must hold the connection. */
static inline void tcp_raise(struct tcp_stack *stack, struct tcp_connection *connection,
                             enum tcp_event event)
{
    connection->events |= event;
    tcp_mark(stack, connection, TCP_FLAG_READY);
}

/* Our timestamps tick every 1,024 microseconds. */
#define TCP_TIMESTAMP_TICK_BITS 10

static inline uint32_t tcp_timestamp_now(const struct tcp_stack *stack, uint32_t offset)
{
    return (uint32_t)(stack->now_us >> TCP_TIMESTAMP_TICK_BITS) + offset;
}
