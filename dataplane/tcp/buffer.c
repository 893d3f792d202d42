#include "dataplane/tcp/buffer.h"

#include <rte_ether.h>
#include <rte_mbuf.h>

bool tcp_mbufs_restock(struct tcp_stack *stack)
{
    if (rte_pktmbuf_alloc_bulk(stack->pool, stack->fresh, TCP_STASH_MBUFS) == 0) {
        stack->fresh_count = TCP_STASH_MBUFS;
        return true;
    }
    tcp_mbufs_free_spent(stack);
    stack->fresh[0] = rte_pktmbuf_alloc(stack->pool);
    if (!stack->fresh[0]) {
        TCP_COUNT(stack, mbuf_failures);
        return false;
    }
    stack->fresh_count = 1;
    return true;
}

/* Each on its own: one that was sent in a chain still points at the next, which may be in use. */
void tcp_mbufs_free_spent(struct tcp_stack *stack)
{
    unsigned count = 0;

    for (unsigned i = 0; i < stack->spent_count; i++) {
        struct rte_mbuf *mbuf = rte_pktmbuf_prefree_seg(stack->spent[i]);
        if (mbuf)
            stack->spent[count++] = mbuf;
    }
    if (count > 0)
        rte_mempool_put_bulk(stack->pool, (void **)stack->spent, count);
    stack->spent_count = 0;
}

void tcp_mbufs_drain(struct tcp_stack *stack)
{
    tcp_mbufs_free_spent(stack);
    rte_pktmbuf_free_bulk(stack->fresh, stack->fresh_count);
    stack->fresh_count = 0;
}

/* A long reply goes on in the next mbuf, which has gone cold while it waited for an ACK. */
static void prefetch_next_payload(const struct tcp_stack *stack)
{
    if (stack->fresh_count == 0)
        return;
    const char *payload = tcp_mbuf_payload(stack->fresh[stack->fresh_count - 1]);
    for (unsigned at = 0; at < RTE_ETHER_MTU; at += RTE_CACHE_LINE_SIZE)
        __builtin_prefetch(payload + at, 1);
}

struct tcp_buffer *tcp_buffer_create(struct tcp_stack *stack, uint32_t sequence)
{
    struct tcp_buffer filled = {.sequence = sequence};
    if (!tcp_buffer_fill(stack, &filled))
        return NULL;
    filled.room = filled.mbuf->buf_len - TCP_PAYLOAD_OFFSET;
    prefetch_next_payload(stack);

    /* There are as many descriptions as the budget has mbufs. */
    struct tcp_buffer *buffer = stack->free_buffers;
    if (buffer)
        stack->free_buffers = buffer->next;
    else
        buffer = &stack->buffers[stack->buffers_used++];
    *buffer = filled;
    return buffer;
}

struct tcp_buffer *tcp_block_create(struct tcp_stack *stack, uint64_t *gauge, uint32_t sequence)
{
    struct tcp_block *block = (struct tcp_block *)stack->free_blocks;

    if (block)
        stack->free_blocks = block->buffer.next;
    else
        block = &stack->blocks[stack->blocks_used++];
    block->buffer =
        (struct tcp_buffer){.bytes = block->bytes, .sequence = sequence, .room = TCP_BLOCK_BYTES};
    counter_add(gauge, 1);
    return &block->buffer;
}
