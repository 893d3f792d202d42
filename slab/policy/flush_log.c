#include "slab/policy/flush_log.h"

static uint64_t hash_byte(uint64_t hash, char byte)
{
    hash = (hash + (uint8_t)byte + 1) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ hash >> 32;
}

void flush_log_add(struct flush_log *log, const char *prefix, uint32_t length)
{
    uint64_t hash = 0;
    for (uint32_t i = 0; i < length; i++)
        hash = hash_byte(hash, prefix[i]);
    const uint32_t number = __atomic_add_fetch(&log->count, 1, __ATOMIC_RELAXED);
    __atomic_fetch_or(&log->lengths[length / 64], UINT64_C(1) << length % 64, __ATOMIC_RELAXED);
    relaxed_store(&log->slots[hash % FLUSH_LOG_SLOTS], hash >> 32 << 32 | number);
}

uint32_t flush_log_find(const struct flush_log *log, const char *key, uint32_t length)
{
    uint64_t hash = 0;
    uint32_t last = 0;
    if (!relaxed_load(&log->count))
        return 0;
    for (uint32_t done = 1; done <= length; done++) {
        hash = hash_byte(hash, key[done - 1]);
        if (!(relaxed_load(&log->lengths[done / 64]) >> done % 64 & 1))
            continue;
        const uint64_t slot = relaxed_load(&log->slots[hash % FLUSH_LOG_SLOTS]);
        if (slot >> 32 == hash >> 32 && (uint32_t)slot > last)
            last = (uint32_t)slot;
    }
    return last;
}
