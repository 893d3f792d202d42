#include "dataplane/tls/memory.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include <openssl/crypto.h>

/* A thread draws on the account in such steps, so that a request writes to no shared line. */
#define CREDIT_STEP_BYTES (UINT64_C(32) << 10)

/*
 * For every record, OpenSSL takes and frees a buffer and a few small blocks. Each kind is of one
 * size here, and a thread keeps some spares, so that a request calls no malloc.
 */
#define RECORD_BYTES_MIN (16U << 10)
#define RECORD_BYTES (17U << 10)
#define SMALL_BYTES_MIN 25U /* malloc gives all of these sizes the same room */
#define SMALL_BYTES 40U
#define SPARES_MAX 4

/* What malloc adds to a block. */
#define MALLOC_OVERHEAD_BYTES 16

struct block {
    _Alignas(max_align_t) bool from_sweeper;
    union {
        size_t bytes;
        struct block *next; /* once it is among the returned */
    };
};

struct spares {
    unsigned count;
    struct block *blocks[SPARES_MAX];
};

struct thread_cache {
    uint64_t credit;
    bool registered;
    bool sweeps;
    struct spares records;
    struct spares small;
};

static uint64_t limit_bytes = UINT64_MAX;
static uint64_t used_bytes;
static struct block *returned; /* a stack, for tls_memory_sweep() */
static pthread_key_t exit_key;
static pthread_once_t exit_key_once = PTHREAD_ONCE_INIT;
static _Thread_local struct thread_cache cache;

static uint64_t cost_of(size_t bytes)
{
    return bytes + sizeof(struct block) + MALLOC_OVERHEAD_BYTES;
}

static void free_spares(struct spares *spares, size_t bytes)
{
    for (; spares->count; cache.credit += cost_of(bytes))
        free(spares->blocks[--spares->count]);
}

void tls_memory_settle(void)
{
    free_spares(&cache.records, RECORD_BYTES);
    free_spares(&cache.small, SMALL_BYTES);
    __atomic_fetch_sub(&used_bytes, cache.credit, __ATOMIC_RELAXED);
    cache = (struct thread_cache){0};
}

static void on_thread_exit(void *unused)
{
    (void)unused;
    tls_memory_settle();
}

static void create_exit_key(void)
{
    pthread_key_create(&exit_key, on_thread_exit);
}

static void register_cache(void)
{
    pthread_once(&exit_key_once, create_exit_key);
    pthread_setspecific(exit_key, &cache);
    cache.registered = true;
}

static bool charge(uint64_t cost)
{
    if (cost > cache.credit) {
        const uint64_t drawn = cost + CREDIT_STEP_BYTES;
        if (__atomic_add_fetch(&used_bytes, drawn, __ATOMIC_RELAXED) > limit_bytes) {
            __atomic_fetch_sub(&used_bytes, drawn, __ATOMIC_RELAXED);
            return false;
        }
        if (!cache.registered)
            register_cache();
        cache.credit += drawn;
    }
    cache.credit -= cost;
    return true;
}

static void refund(uint64_t cost)
{
    cache.credit += cost;
    if (cache.credit > 2 * CREDIT_STEP_BYTES) {
        __atomic_fetch_sub(&used_bytes, cache.credit - CREDIT_STEP_BYTES, __ATOMIC_RELAXED);
        cache.credit = CREDIT_STEP_BYTES;
    }
}

static struct spares *spares_of(size_t bytes)
{
    return bytes == SMALL_BYTES ? &cache.small : bytes == RECORD_BYTES ? &cache.records : NULL;
}

static __attribute__((noinline)) void *allocate_fresh(size_t bytes)
{
    if (bytes > INT32_MAX || !charge(cost_of(bytes)))
        return NULL;
    struct block *block = malloc(sizeof(*block) + bytes);
    if (!block) {
        refund(cost_of(bytes));
        return NULL;
    }
    block->bytes = bytes;
    block->from_sweeper = cache.sweeps;
    return block + 1;
}

void *tls_allocate(size_t bytes)
{
    if (bytes >= SMALL_BYTES_MIN && bytes <= SMALL_BYTES)
        bytes = SMALL_BYTES;
    else if (bytes >= RECORD_BYTES_MIN && bytes <= RECORD_BYTES)
        bytes = RECORD_BYTES;
    struct spares *spares = spares_of(bytes);
    return spares && spares->count ? spares->blocks[--spares->count] + 1 : allocate_fresh(bytes);
}

static void give_back(struct block *block)
{
    block->next = __atomic_load_n(&returned, __ATOMIC_RELAXED);
    while (!__atomic_compare_exchange_n(&returned, &block->next, block, true, __ATOMIC_RELEASE,
                                        __ATOMIC_RELAXED))
        continue;
}

void tls_memory_become_sweeper(void)
{
    cache.sweeps = true;
}

void tls_memory_sweep(void)
{
    for (struct block *next = __atomic_exchange_n(&returned, NULL, __ATOMIC_ACQUIRE); next;) {
        struct block *block = next;
        next = block->next;
        free(block);
    }
}

void tls_free(void *bytes)
{
    if (!bytes)
        return;
    struct block *block = (struct block *)bytes - 1;
    if (!cache.registered)
        register_cache();
    struct spares *spares = spares_of(block->bytes);
    if (spares && spares->count < SPARES_MAX) {
        spares->blocks[spares->count++] = block;
        return;
    }
    refund(cost_of(block->bytes));
    if (block->from_sweeper && !cache.sweeps)
        give_back(block);
    else
        free(block);
}

static void *on_malloc(size_t bytes, const char *file, int line)
{
    (void)file;
    (void)line;
    return bytes ? tls_allocate(bytes) : NULL;
}

static void on_free(void *bytes, const char *file, int line)
{
    (void)file;
    (void)line;
    tls_free(bytes);
}

static void *on_realloc(void *old, size_t bytes, const char *file, int line)
{
    void *fresh = on_malloc(bytes, file, line);
    if (fresh && old) {
        const size_t old_bytes = ((struct block *)old - 1)->bytes;
        memcpy(fresh, old, old_bytes < bytes ? old_bytes : bytes);
    }
    if (fresh || bytes == 0)
        tls_free(old);
    return fresh;
}

bool tls_memory_install(void)
{
    return CRYPTO_set_mem_functions(on_malloc, on_realloc, on_free);
}

void tls_memory_set_limit(uint64_t bytes)
{
    limit_bytes = bytes;
}

uint64_t tls_memory_used(void)
{
    return __atomic_load_n(&used_bytes, __ATOMIC_RELAXED);
}

bool tls_memory_is_ample(void)
{
    return tls_memory_used() < limit_bytes - limit_bytes / 4;
}
