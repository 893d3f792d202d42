/*
 * Words that any core may read without a lock, and write without waiting for long.
 *
 * The version is odd during a write. Words are stored with release and loaded with acquire, so a
 * reader that sees any word of a write also sees the odd version before it, or a later one, and
 * tries again. That holds on arm64 and needs no fence. A core may be descheduled in the middle of
 * a write, so nobody tries more than SEQLOCK_TRIES times: all that is kept this way is a hint.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define SEQLOCK_TRIES 256

struct seqlock {
    uint64_t version;
};

static inline bool seqlock_write_begin(struct seqlock *lock)
{
    for (unsigned i = 0; i < SEQLOCK_TRIES; i++) {
        uint64_t version = __atomic_load_n(&lock->version, __ATOMIC_RELAXED);
        if (version % 2 == 0 &&
            __atomic_compare_exchange_n(&lock->version, &version, version + 1, false,
                                        __ATOMIC_ACQUIRE, __ATOMIC_RELAXED))
            return true;
    }
    return false;
}

static inline void seqlock_write_end(struct seqlock *lock)
{
    __atomic_fetch_add(&lock->version, 1, __ATOMIC_RELEASE);
}

static inline uint64_t seqlock_version(const struct seqlock *lock)
{
    return __atomic_load_n(&lock->version, __ATOMIC_ACQUIRE);
}

/* Whether what was loaded since seqlock_version() gave `version` belongs together. */
static inline bool seqlock_read_held(const struct seqlock *lock, uint64_t version)
{
    return version % 2 == 0 && seqlock_version(lock) == version;
}

/* The shared side of each is aligned to 8 bytes, and a multiple of that long. */
static inline void seqlock_load(void *copy, const void *shared, size_t bytes)
{
    for (size_t i = 0; i < bytes / 8; i++) {
        uint64_t word = __atomic_load_n((const uint64_t *)shared + i, __ATOMIC_ACQUIRE);
        memcpy((uint8_t *)copy + i * 8, &word, 8);
    }
}

static inline void seqlock_store(void *shared, const void *value, size_t bytes)
{
    for (size_t i = 0; i < bytes / 8; i++) {
        uint64_t word;
        memcpy(&word, (const uint8_t *)value + i * 8, 8);
        __atomic_store_n((uint64_t *)shared + i, word, __ATOMIC_RELEASE);
    }
}
