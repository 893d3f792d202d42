#include "dataplane/port/pool.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

#include <rte_malloc.h>
#include <rte_mbuf.h>

#define STACK_OPS_NAME "slabwire_stack"
#define POOL_SLACK_BYTES (64 << 10) /* headers and alignment */

/* Behind a pool's per-core caches. Last in, first out, so that the mbufs in use stay few. */
struct stack {
    rte_spinlock_t lock;
    unsigned free_count;
    unsigned made_count;
    unsigned ready_count;
    char *ready;
    char *spare;
    size_t spare_bytes;
    void *free[];
};

static size_t object_bytes(uint16_t room_bytes)
{
    size_t bytes = RTE_CACHE_LINE_SIZE + sizeof(struct rte_mbuf) + room_bytes;
    /* An odd number of lines spreads the mbufs' headers over all of the cache's sets. */
    return RTE_CACHE_LINE_ROUNDUP(bytes) | RTE_CACHE_LINE_SIZE;
}

uint64_t pool_heap_bytes(const struct pool_params *params)
{
    uint64_t pointer_bytes = 2 * sizeof(void *) * (params->ready_count + params->spare_count);
    uint64_t cache_bytes =
        params->cache_count ? RTE_MAX_LCORE * sizeof(struct rte_mempool_cache) : 0;
    return params->ready_count * object_bytes(params->room_bytes) + pointer_bytes + cache_bytes +
           POOL_SLACK_BYTES;
}

uint64_t pool_spare_bytes(const struct pool_params *params)
{
    return params->spare_count * object_bytes(params->room_bytes);
}

static void stack_make_mbuf(struct rte_mempool *pool, struct stack *stack)
{
    size_t stride = object_bytes(rte_pktmbuf_data_room_size(pool));
    unsigned index = stack->made_count++;
    char *object = index < stack->ready_count
                       ? stack->ready + index * stride
                       : stack->spare + (index - stack->ready_count) * stride;
    void *mbuf = object + RTE_CACHE_LINE_SIZE;
    *rte_mempool_get_header(mbuf) = (struct rte_mempool_objhdr){.mp = pool, .iova = RTE_BAD_IOVA};
    rte_pktmbuf_init(pool, NULL, mbuf, index);
    stack->free[stack->free_count++] = mbuf;
}

static int stack_dequeue(struct rte_mempool *pool, void **mbufs, unsigned count)
{
    struct stack *stack = pool->pool_data;
    rte_spinlock_lock(&stack->lock);
    bool enough = stack->free_count + (pool->size - stack->made_count) >= count;
    if (enough) {
        while (stack->free_count < count)
            stack_make_mbuf(pool, stack);
        stack->free_count -= count;
        memcpy(mbufs, &stack->free[stack->free_count], count * sizeof(*mbufs));
    }
    rte_spinlock_unlock(&stack->lock);
    return enough ? 0 : -ENOBUFS;
}

static int stack_enqueue(struct rte_mempool *pool, void *const *mbufs, unsigned count)
{
    struct stack *stack = pool->pool_data;
    rte_spinlock_lock(&stack->lock);
    memcpy(&stack->free[stack->free_count], mbufs, count * sizeof(*mbufs));
    stack->free_count += count;
    rte_spinlock_unlock(&stack->lock);
    return 0;
}

/* For gauges. It takes no lock, so that no core ever waits for the control thread. */
static unsigned stack_count(const struct rte_mempool *pool)
{
    const struct stack *stack = pool->pool_data;
    return __atomic_load_n(&stack->free_count, __ATOMIC_RELAXED) + pool->size -
           __atomic_load_n(&stack->made_count, __ATOMIC_RELAXED);
}

static void stack_free(struct rte_mempool *pool)
{
    struct stack *stack = pool->pool_data;
    if (!stack)
        return;
    if (stack->spare)
        munmap(stack->spare, stack->spare_bytes);
    rte_free(stack->ready);
    rte_free(stack);
}

static int stack_allocate(struct rte_mempool *pool)
{
    const struct pool_params *params = pool->pool_config;
    struct stack *stack = rte_malloc_socket(NULL, sizeof(*stack) + pool->size * sizeof(void *),
                                            RTE_CACHE_LINE_SIZE, pool->socket_id);
    if (!stack)
        return -ENOMEM;
    *stack =
        (struct stack){.ready_count = params->ready_count, .spare_bytes = pool_spare_bytes(params)};
    pool->pool_data = stack;
    stack->ready = rte_malloc_socket(NULL, params->ready_count * object_bytes(params->room_bytes),
                                     RTE_CACHE_LINE_SIZE, pool->socket_id);
    void *spare = mmap(NULL, stack->spare_bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    stack->spare = spare == MAP_FAILED ? NULL : spare;
    if (!stack->ready || !stack->spare)
        return -ENOMEM;
    while (stack->made_count < stack->ready_count)
        stack_make_mbuf(pool, stack);
    return 0;
}

static bool pool_use_stack(struct rte_mempool *pool, struct pool_params params)
{
    static const struct rte_mempool_ops ops = {
        .name = STACK_OPS_NAME,
        .alloc = stack_allocate,
        .free = stack_free,
        .enqueue = stack_enqueue,
        .dequeue = stack_dequeue,
        .get_count = stack_count,
    };
    if (rte_mempool_set_ops_byname(pool, ops.name, &params) != 0 &&
        (rte_mempool_register_ops(&ops) < 0 ||
         rte_mempool_set_ops_byname(pool, ops.name, &params) != 0))
        return false;
    bool allocated = stack_allocate(pool) == 0;
    pool->pool_config = NULL;
    return allocated;
}

static bool pool_fill(struct rte_mempool *pool)
{
    return rte_mempool_populate_default(pool) >= 0 &&
           rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL) > 0;
}

static struct rte_mempool *pool_create_empty(const char *name, unsigned count, unsigned cache_count,
                                             uint16_t room_bytes, int socket_id, unsigned flags)
{
    struct rte_mempool *pool =
        rte_mempool_create_empty(name, count, sizeof(struct rte_mbuf) + room_bytes, cache_count,
                                 sizeof(struct rte_pktmbuf_pool_private), socket_id, flags);
    if (pool)
        rte_pktmbuf_pool_init(pool, &(struct rte_pktmbuf_pool_private){room_bytes, 0, 0});
    return pool;
}

struct rte_mempool *pool_create(const struct pool_params *params, const char *role, unsigned index,
                                int socket_id)
{
    char name[RTE_MEMPOOL_NAMESIZE];
    snprintf(name, sizeof(name), "%s%u", role, index);
    unsigned count = params->ready_count + params->spare_count;
    if (params->for_dma)
        return rte_pktmbuf_pool_create(name, count, params->cache_count, 0, params->room_bytes,
                                       socket_id);

    /* Without the flag, ordinary pages would hold an mbuf each, all in the same cache sets. */
    struct rte_mempool *pool =
        pool_create_empty(name, count, params->cache_count, params->room_bytes, socket_id,
                          RTE_MEMPOOL_F_NO_IOVA_CONTIG);
    if (pool && !(params->spare_count ? pool_use_stack(pool, *params) : pool_fill(pool))) {
        rte_mempool_free(pool);
        return NULL;
    }
    return pool;
}

static void pool_free_pages(struct rte_mempool_memhdr *chunk, void *pages)
{
    (void)chunk;
    rte_free(pages);
}

struct rte_mempool *pool_create_paged(unsigned count, unsigned index, int socket_id)
{
    char name[RTE_MEMPOOL_NAMESIZE];
    snprintf(name, sizeof(name), "paged%u", index);
    uint16_t room_bytes = POOL_PAGE_BYTES - RTE_CACHE_LINE_SIZE - sizeof(struct rte_mbuf);
    struct rte_mempool *pool =
        pool_create_empty(name, count, POOL_PAGED_CACHE_MBUFS, room_bytes, socket_id,
                          RTE_MEMPOOL_F_NO_SPREAD | RTE_MEMPOOL_F_NO_IOVA_CONTIG);
    size_t bytes = (size_t)count * POOL_PAGE_BYTES;
    char *pages = pool ? rte_malloc_socket(NULL, bytes, getpagesize(), socket_id) : NULL;
    if (!pages ||
        rte_mempool_populate_iova(pool, pages, RTE_BAD_IOVA, bytes, pool_free_pages, pages) <= 0) {
        rte_free(pages);
        rte_mempool_free(pool);
        return NULL;
    }
    rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);
    return pool;
}

void pool_destroy(struct rte_mempool *pool)
{
    rte_mempool_free(pool);
}
