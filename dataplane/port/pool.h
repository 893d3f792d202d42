/*
 * Mbuf pools. The control thread creates and destroys them; any thread may use their mbufs.
 *
 * A pool must cover the worst case, which few appliances ever meet. Where no device reads the mbufs
 * itself, only the first are made at once, in the EAL's heap. The spare ones lie in a mapping whose
 * pages become resident when a load first needs them.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct rte_mempool;

struct pool_params {
    unsigned ready_count; /* made at once */
    unsigned spare_count; /* made on demand, and unfit for DMA */
    unsigned cache_count;
    uint16_t room_bytes;
    bool for_dma; /* no mbuf may lie across two pages that are apart for a device */
};

uint64_t pool_heap_bytes(const struct pool_params *params);
uint64_t pool_spare_bytes(const struct pool_params *params);

/* NULL when out of memory. */
struct rte_mempool *pool_create(const struct pool_params *params, const char *role, unsigned index,
                                int socket_id);

/* A pool in one piece, whose every mbuf fills an aligned page of POOL_PAGE_BYTES. */
#define POOL_PAGE_BYTES 4096
#define POOL_PAGED_CACHE_MBUFS 128
struct rte_mempool *pool_create_paged(unsigned count, unsigned index, int socket_id);

/* Mbufs that are still out go with it. Takes NULL. */
void pool_destroy(struct rte_mempool *pool);
