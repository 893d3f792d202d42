/* A store under test, with a clock that the test moves and one core at a time inside a turn. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "slab/request.h"
#include "slab/stats.h"

#define KIB (UINT32_C(1) << 10)
#define MIB (UINT32_C(1) << 20)

/* rte_hash pads a bucket to a cache line, which DPDK takes to be 128 bytes on arm64. */
#define FOR_LINE_SIZE(if_64, if_128) (RTE_CACHE_LINE_SIZE == 64 ? (if_64) : (if_128))

/* The clock starts here, which is on a step of the deadlines. */
#define CACHE_START_MS 5000

struct cache {
    struct store_params params;
    struct store *store;
    struct store_core *core;
    struct store_time now;
};

/* One core, ordinary pages, and the product's other defaults. */
struct store_params cache_params(uint64_t memory_bytes, uint32_t page_bytes);

struct cache cache_open(struct store_params params);
void cache_close(struct cache *cache);
/* Opens a closed cache again, with its `params` and `now` as they are by then. */
void cache_reopen(struct cache *cache);

void cache_use_core(struct cache *cache, unsigned number);
void cache_advance(struct cache *cache, uint64_t milliseconds);
/* Runs the background work, the control thread's too, until there is none. */
void cache_settle(struct cache *cache);

/* Keys are made from numbers, and values from a seed and a length. */
struct test_key {
    char text[32];
    struct store_key key;
};

const struct store_key *cache_key(struct cache *cache, struct test_key *key, uint64_t number);
char value_byte(uint64_t seed, uint32_t index);
void value_fill(struct store_core *core, struct item *fresh, uint64_t seed);
bool value_matches(struct store_core *core, const struct item *item, uint64_t seed);

/* The value's seed is the key's number. */
enum store_result cache_write(struct cache *cache, uint64_t number, uint32_t length,
                              struct store_write write);
void cache_set(struct cache *cache, uint64_t number, uint32_t length);
/* Quicker, for it leaves the value as it finds it. Only cache_hit() may ask for such a key. */
void cache_set_blank(struct cache *cache, uint64_t number, uint32_t length);
bool cache_hit(struct cache *cache, uint64_t number);
void cache_fill(struct cache *cache, uint64_t first, uint64_t count, uint32_t length);
/* A hit is checked byte by byte. */
const struct item *cache_get(struct cache *cache, uint64_t number);
/* How many of the keys are there, without marking them used. */
uint64_t cache_count(struct cache *cache, uint64_t first, uint64_t count);
enum store_result cache_delete(struct cache *cache, uint64_t number);

struct store_totals cache_totals(const struct cache *cache);
struct store_class_stats cache_class(const struct cache *cache, unsigned class_id);
unsigned cache_class_of(struct cache *cache, uint64_t number);

/* The stats agree with each other and with a walk over the items. */
void cache_check_stats(struct cache *cache);

uint64_t random_next(uint64_t *state);

int run_plan_tests(void);
int run_item_tests(void);
int run_eviction_tests(void);
int run_duel_tests(void);
int run_curve_tests(void);
int run_workload_tests(void);
int run_expiry_tests(void);
int run_move_tests(void);
int run_index_tests(void);
int run_budget_tests(void);
int run_restart_tests(void);
int run_conversion_tests(void);
int run_model_tests(void);
int run_core_tests(void);
int run_shrink_tests(void);
