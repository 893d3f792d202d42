/* Finding connections, and the life of their slots. Only the stack's own thread may call these. */
#pragma once

#include "dataplane/tcp/stack.h"

/* Connections in FIN-WAIT-2 and TIME-WAIT; the oldest gives way. */
#define TCP_FINISHED_MAX 4096

/* Each factor holds a secret, so a peer cannot choose addresses or ports that collide. */
static inline uint32_t *tcp_table_bucket(const struct tcp_stack *stack,
                                         const struct net_address *peer, uint16_t port)
{
    const uint64_t *keys = stack->hash_keys;
    const unsigned __int128 product =
        (unsigned __int128)((peer->halves[0] ^ keys[0]) + port * keys[2]) *
        (peer->halves[1] ^ keys[1]);
    const uint64_t hash = (uint64_t)product ^ (uint64_t)(product >> 64);
    return &stack->buckets[(hash ^ hash >> 32) & stack->bucket_mask];
}

static inline struct tcp_connection *tcp_table_find(const struct tcp_stack *stack,
                                                    const uint32_t *bucket,
                                                    const struct net_address *peer, uint16_t port,
                                                    uint8_t local)
{
    for (uint32_t slot = *bucket; slot;) {
        struct tcp_connection *connection = &stack->slots[slot - 1];
        if (connection->peer_port == port && connection->path.local == local &&
            net_address_equal(&connection->path.peer, peer))
            return connection;
        slot = connection->next_slot;
    }
    return NULL;
}

static inline bool tcp_table_is_full(const struct tcp_stack *stack)
{
    return stack->gauges.connections_open >=
           (uint64_t)stack->params.connections_max + TCP_SPARE_CONNECTIONS;
}

/* A blank connection in SYN-RECEIVED to the segment's sender. NULL if no slot can be had. */
struct tcp_connection *tcp_table_add(struct tcp_stack *stack, const struct tcp_segment *segment);

void tcp_table_set_state(struct tcp_stack *stack, struct tcp_connection *connection,
                         enum tcp_state state);

/*
 * Ends the connection without a word to the peer, and tells the application if that holds it. Its
 * slot may be free on return.
 */
void tcp_table_remove(struct tcp_stack *stack, struct tcp_connection *connection);

/* Frees the slot of a closed connection, unless the application or a list still refers to it. */
void tcp_table_release(struct tcp_stack *stack, struct tcp_connection *connection);
