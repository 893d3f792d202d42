#include "tests/unit/port/tests.h"

#include <sys/mman.h>
#include <unistd.h>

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

int test_pool(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_mbuf_is_given_out_once_and_no_more),
        cmocka_unit_test(spare_mbufs_take_no_memory_until_needed),
        cmocka_unit_test(paged_mbufs_never_cross_a_page),
    };
    return cmocka_run_group_tests_name("pool", tests, NULL, NULL);
}
