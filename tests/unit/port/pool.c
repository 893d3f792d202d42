#include "tests/unit/port/tests.h"

#include <sys/mman.h>
#include <unistd.h>

#include <rte_malloc.h>
#include <rte_mbuf.h>

#include "dataplane/port/pool.h"

#define COUNT 600

static const struct pool_params params = {
    .ready_count = 100, .spare_count = COUNT - 100, .room_bytes = 2176};

static void every_mbuf_is_given_out_once_and_no_more(void **state)
{
    (void)state;
    struct rte_mempool *pool = pool_create(&params, "test", 0, SOCKET_ID_ANY);
    assert_non_null(pool);
    struct rte_mbuf *mbufs[COUNT];
    for (unsigned round = 0; round < 2; round++) {
        assert_int_equal(rte_mempool_avail_count(pool), COUNT);
        for (unsigned i = 0; i < COUNT; i++) {
            mbufs[i] = rte_pktmbuf_alloc(pool);
            assert_non_null(mbufs[i]);
            memset(mbufs[i]->buf_addr, (int)i, params.room_bytes);
        }
        assert_null(rte_pktmbuf_alloc(pool));
        for (unsigned i = 0; i < COUNT; i++) {
            const uint8_t *bytes = mbufs[i]->buf_addr;
            assert_int_equal(bytes[0], (uint8_t)i);
            assert_int_equal(bytes[params.room_bytes - 1], (uint8_t)i);
            assert_ptr_equal(mbufs[i]->pool, pool);
        }
        rte_pktmbuf_free_bulk(mbufs, COUNT);
    }
    pool_destroy(pool);
}

static void spare_mbufs_take_no_memory_until_needed(void **state)
{
    (void)state;
    struct rte_mempool *pool = pool_create(&params, "test", 0, SOCKET_ID_ANY);
    for (unsigned i = 0; i < 10 * COUNT; i++)
        rte_pktmbuf_free(rte_pktmbuf_alloc(pool));
    struct rte_mbuf *mbufs[100];
    assert_int_equal(rte_pktmbuf_alloc_bulk(pool, mbufs, 100), 0);

    char *first_spare = (char *)rte_pktmbuf_alloc(pool);
    char *later = RTE_PTR_ALIGN(first_spare + (512 << 10), getpagesize());
    unsigned char resident;
    assert_int_equal(mincore(later, 1, &resident), 0);
    assert_false(resident & 1);
    pool_destroy(pool);
}

static void paged_mbufs_never_cross_a_page(void **state)
{
    (void)state;
    struct rte_mempool *pool = pool_create_paged(COUNT, 0, SOCKET_ID_ANY);
    assert_non_null(pool);
    assert_int_equal(pool->populated_size, COUNT);
    for (struct rte_mbuf *mbuf; (mbuf = rte_pktmbuf_alloc(pool));)
        assert_int_equal((uintptr_t)mbuf / POOL_PAGE_BYTES,
                         ((uintptr_t)mbuf->buf_addr + mbuf->buf_len - 1) / POOL_PAGE_BYTES);
    pool_destroy(pool);
}

static size_t heap_used_bytes(void)
{
    struct rte_malloc_socket_stats stats;
    assert_int_equal(rte_malloc_get_socket_stats(0, &stats), 0);
    return stats.heap_allocsz_bytes;
}

static void plan_says_what_a_pool_takes(void **state)
{
    (void)state;
    const struct pool_params cases[] = {
        {.ready_count = 768, .spare_count = 9000, .cache_count = 256, .room_bytes = 2176},
        {.ready_count = 9000, .cache_count = 256, .room_bytes = 2176},
        {.ready_count = 2, .spare_count = 14, .room_bytes = UINT16_MAX},
    };
    for (unsigned i = 0; i < RTE_DIM(cases); i++) {
        size_t before = heap_used_bytes();
        struct rte_mempool *pool = pool_create(&cases[i], "test", 0, SOCKET_ID_ANY);
        assert_non_null(pool);
        uint64_t planned = pool_heap_bytes(&cases[i]);
        assert_in_range(heap_used_bytes() - before, planned / 10 * 9 - (64 << 10), planned);
        pool_destroy(pool);
        assert_int_equal(heap_used_bytes(), before);
    }
}

int test_pool(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_mbuf_is_given_out_once_and_no_more),
        cmocka_unit_test(spare_mbufs_take_no_memory_until_needed),
        cmocka_unit_test(plan_says_what_a_pool_takes),
        cmocka_unit_test(paged_mbufs_never_cross_a_page),
    };
    return cmocka_run_group_tests_name("pool", tests, NULL, NULL);
}
