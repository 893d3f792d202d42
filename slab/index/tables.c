/*
 * Makes and frees the tables of a generation, in a mapping of its own, so that they go back to the
 * kernel. DPDK zeroes all the memory that a malloc heap is given, which makes it resident. So each
 * group of tables has a heap of its own, over its stretch of the mapping.
 */
#include <inttypes.h>
#include <stdio.h>
#include <sys/mman.h>

#include <rte_fbarray.h>
#include <rte_hash.h>
#include <rte_malloc.h>
#include <rte_memory.h>
#include <rte_ring.h>

#include "slab/index/buckets.h"

/* How much of a struct rte_hash is searched for the address of its buckets. */
#define HASH_HEAD_BYTES 256
#define PROBE_DIGEST UINT32_C(0x5ca1ab1e)

/* Drivers map or share every memory segment that the EAL lists, and no device needs these. */
static void hide_from_drivers(const void *start)
{
    struct rte_fbarray *segments = &rte_mem_virt2memseg_list(start)->memseg_arr;
    for (unsigned i = 0; i < segments->len; i++)
        rte_fbarray_set_free(segments, i);
}

struct heap {
    char name[RTE_HASH_NAMESIZE];
    char *start;
    uint64_t bytes;
};

static struct heap heap_of_group(const struct index_generation *generation, unsigned first)
{
    const struct index_layout *layout = &generation->layout;
    const uint64_t offset = index_span_bytes(layout, first);
    struct heap heap = {.start = generation->region.base + offset,
                        .bytes = index_span_bytes(layout, index_group_end(layout, first)) - offset};
    snprintf(heap.name, sizeof(heap.name), "index%" PRIxPTR, (uintptr_t)heap.start);
    return heap;
}

static void heap_destroy(const struct heap *heap)
{
    rte_malloc_heap_memory_remove(heap->name, heap->start, heap->bytes);
    rte_malloc_heap_destroy(heap->name);
}

static bool heap_create(const struct heap *heap)
{
    if (rte_malloc_heap_create(heap->name) != 0 ||
        rte_malloc_heap_memory_add(heap->name, heap->start, heap->bytes, NULL, 0,
                                   INDEX_HEAP_PAGE_BYTES) != 0)
        return false;
    hide_from_drivers(heap->start);
    return true;
}

static uint32_t hash_digest(const void *key, uint32_t length, uint32_t seed)
{
    (void)length;
    (void)seed;
    return (uint32_t)(*(const uint64_t *)key);
}

static int compare_digests(const void *left, const void *right, size_t length)
{
    (void)length;
    return *(const uint64_t *)left != *(const uint64_t *)right;
}

/* DPDK tells where it keeps a key, but not that the data lies before it. Two probes settle that. */
static struct index_entry *find_entries(struct rte_hash *hash)
{
    struct index_entry *entries[2] = {NULL, NULL};
    for (uint64_t digest = 1; digest <= 2; digest++) {
        void *key = NULL;
        rte_hash_add_key_data(hash, &digest, &entries[digest - 1]);
        int32_t position = rte_hash_lookup(hash, &digest);
        if (position < 0)
            return NULL;
        if (rte_hash_get_key_with_position(hash, position, &key) == 0) {
            struct index_entry *entry =
                (struct index_entry *)((char *)key - offsetof(struct index_entry, digest));
            if (entry->data == &entries[digest - 1])
                entries[digest - 1] = entry - position;
        }
        rte_hash_del_key(hash, &digest);
        rte_hash_free_key_with_position(hash, position);
    }
    return entries[0] == entries[1] ? entries[0] : NULL;
}

/* Whether a key that is added to the empty table by this hash is where buckets.h expects it. */
static bool shows_key(struct rte_hash *hash, const struct index_bucket *buckets, uint32_t count,
                      hash_sig_t added_by)
{
    const uint64_t digest = PROBE_DIGEST;
    const struct index_bucket *bucket = &buckets[added_by & (count - 1)];
    const int32_t position = rte_hash_add_key_with_hash(hash, &digest, added_by);
    if (position < 0)
        return false;
    const bool shown = bucket->signatures[0] == signature_of(digest) &&
                       bucket->entry_numbers[0] == (uint32_t)position + 1 &&
                       rte_hash_lookup(hash, &digest) == position;
    rte_hash_del_key_with_hash(hash, &digest, added_by);
    rte_hash_free_key_with_position(hash, position);
    return shown && !bucket->entry_numbers[0];
}

/* DPDK does not tell where they are, so each address in the table's head is tried. */
static const struct index_bucket *find_buckets(struct rte_hash *hash, const struct heap *heap,
                                               uint32_t count)
{
    const uintptr_t last =
        (uintptr_t)heap->start + heap->bytes - count * sizeof(struct index_bucket);
    const struct index_bucket *const *words = (const void *)hash;
    for (unsigned i = 0; i < HASH_HEAD_BYTES / sizeof(void *); i++) {
        const uintptr_t address = (uintptr_t)words[i];
        if (address >= (uintptr_t)heap->start && address <= last &&
            address % RTE_CACHE_LINE_SIZE == 0 && shows_key(hash, words[i], count, PROBE_DIGEST) &&
            shows_key(hash, words[i], count, swapped_hash(PROBE_DIGEST)))
            return words[i];
    }
    return NULL;
}

static bool create_table(struct index_generation *generation, const struct heap *heap,
                         unsigned number)
{
    struct index_table *table = &generation->tables[number];
    char name[RTE_HASH_NAMESIZE];
    snprintf(name, sizeof(name), "%.20s.%u", heap->name, number);
    table->hash = rte_hash_create(&(struct rte_hash_parameters){
        .name = name,
        .entries = generation->layout.entry_count,
        .key_len = sizeof(uint64_t),
        .hash_func = hash_digest,
        .socket_id = rte_malloc_heap_get_socket(heap->name),
        .extra_flag = RTE_HASH_EXTRA_FLAGS_RW_CONCURRENCY_LF,
    });
    if (!table->hash)
        return false;
    rte_hash_set_cmp_func(table->hash, compare_digests);
    table->entries = find_entries(table->hash);
    if (table->entries)
        table->buckets =
            find_buckets(table->hash, heap, generation->layout.slot_count / INDEX_BUCKET_SLOTS);
    if (!table->buckets)
        relaxed_store(&generation->readable, false);
    char ring_name[RTE_HASH_NAMESIZE + 3];
    snprintf(ring_name, sizeof(ring_name), "HT_%s", name);
    table->free_entries = rte_ring_lookup(ring_name);
    return true;
}

static void free_group(struct index_generation *generation, unsigned first)
{
    for (unsigned i = first; i < index_group_end(&generation->layout, first); i++) {
        rte_hash_free(generation->tables[i].hash);
        generation->tables[i].hash = NULL;
    }
    const struct heap heap = heap_of_group(generation, first);
    heap_destroy(&heap);
}

/* Asks for the pages first, since that can fail where a page fault would kill. */
static bool populate(struct index_generation *generation, unsigned end)
{
    const struct index_layout *layout = &generation->layout;
    const uint64_t bytes = RTE_MIN(RTE_ALIGN_CEIL(index_span_bytes(layout, end), MEMORY_HUGE_BYTES),
                                   index_span_bytes(layout, layout->table_count));
    if (!memory_populate(generation->region.base + generation->populated_bytes,
                         bytes - generation->populated_bytes))
        return false;
    generation->populated_bytes = bytes;
    return true;
}

bool index_open_group(struct index_generation *generation)
{
    const unsigned first = generation->opened;
    const unsigned end = index_group_end(&generation->layout, first);
    const struct heap heap = heap_of_group(generation, first);
    bool made = populate(generation, end) && heap_create(&heap);
    for (unsigned i = first; made && i < end; i++)
        made = create_table(generation, &heap, i);
    if (made)
        release_store(&generation->opened, end);
    else
        free_group(generation, first);
    return made;
}

void index_free_tables(struct index_generation *generation, unsigned end)
{
    const struct index_layout *layout = &generation->layout;
    while (generation->freed < end && index_group_end(layout, generation->freed) <= end) {
        free_group(generation, generation->freed);
        generation->freed = index_group_end(layout, generation->freed);
        const uint64_t bytes =
            RTE_ALIGN_FLOOR(index_span_bytes(layout, generation->freed), MEMORY_HUGE_BYTES);
        memory_discard(generation->region.base + generation->discarded_bytes,
                       bytes - generation->discarded_bytes);
        generation->discarded_bytes = bytes;
    }
}

bool index_generation_create(struct index_generation *generation, uint64_t keys,
                             unsigned core_count, int numa_node)
{
    *generation = (struct index_generation){
        .layout = index_lay_out(keys), .readable = true, .key_capacity = keys};
    for (unsigned i = 0; i < generation->layout.table_count; i++)
        generation->writers[i].lock.needed = core_count > 1;
    const uint64_t bytes = index_bytes_for(keys);
    struct region *region = &generation->region;
    if (!region_reserve(region, bytes, numa_node))
        return false;
    /* What is left over at the end would waste most of a hugepage. */
    const uint64_t whole = RTE_ALIGN_FLOOR(bytes, MEMORY_HUGE_BYTES);
    madvise(region->base, whole, MADV_HUGEPAGE);
    madvise(region->base + whole, region->bytes - whole, MADV_NOHUGEPAGE);
    return true;
}

void index_generation_destroy(struct index_generation *generation)
{
    index_free_tables(generation, generation->opened);
    region_free(&generation->region);
    generation->populated_bytes = generation->discarded_bytes = 0;
}
