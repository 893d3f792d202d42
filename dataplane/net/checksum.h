/*
 * The Internet checksum (RFC 1071). Pure functions, for any thread.
 *
 * A sum is an unfolded one's complement sum of words as they lie in memory, so nothing is swapped
 * on the way in or out. Sums stay below 2^48: thousands may be added with a plain `+`.
 */
#pragma once

#include <stddef.h>

#include "dataplane/net/address.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "odd bytes are summed little-endian");

/* Up to here, a call and a vector's reduction cost more than they save. */
#define CHECKSUM_INLINE_BYTES 136

/* Any length up to 64 KiB, with the widest vectors that the CPU has. */
uint64_t checksum_sum_long(const void *bytes, size_t length);
/* The same, in portable C, for any CPU. */
uint64_t checksum_sum_baseline(const void *bytes, size_t length);

static inline uint64_t checksum_word(const uint8_t *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof(word));
    return word;
}

#define CHECKSUM_STEP(words)                                                                   \
    case words:                                                                                \
        carries +=                                                                             \
            __builtin_add_overflow(sum, checksum_word(bytes + (size_t)8 * ((words)-1)), &sum); \
        __attribute__((fallthrough))

/*
 * For 8 to CHECKSUM_INLINE_BYTES bytes. The last load reaches back, so as to read nothing beyond
 * the end. A jump into unrolled steps takes two instructions a word, and a loop five.
 */
__attribute__((always_inline)) static inline uint64_t checksum_sum_short(const uint8_t *bytes,
                                                                         size_t length)
{
    uint64_t sum = checksum_word(bytes + length - 8) >> (-length % 8 * 8);
    uint64_t carries = 0;
    switch ((length - 1) / 8) {
        CHECKSUM_STEP(16);
        CHECKSUM_STEP(15);
        CHECKSUM_STEP(14);
        CHECKSUM_STEP(13);
        CHECKSUM_STEP(12);
        CHECKSUM_STEP(11);
        CHECKSUM_STEP(10);
        CHECKSUM_STEP(9);
        CHECKSUM_STEP(8);
        CHECKSUM_STEP(7);
        CHECKSUM_STEP(6);
        CHECKSUM_STEP(5);
        CHECKSUM_STEP(4);
        CHECKSUM_STEP(3);
        CHECKSUM_STEP(2);
        CHECKSUM_STEP(1);
    default:
        return (sum >> 32) + (uint32_t)sum + carries;
    }
}

__attribute__((always_inline)) static inline uint64_t checksum_sum(const void *bytes, size_t length)
{
    if (__builtin_expect(length >= 8 && length <= CHECKSUM_INLINE_BYTES, 1))
        return checksum_sum_short(bytes, length);
    return checksum_sum_long(bytes, length);
}

static inline uint16_t checksum_fold(uint64_t sum)
{
    /* A value plus itself rotated by half has the halves' sum, carry and all, in its top half. */
    uint32_t half = (uint32_t)((sum + (sum << 32 | sum >> 32)) >> 32);
    return (uint16_t)((half + (half << 16 | half >> 16)) >> 16);
}

/* Whether a sum other than 0 folds to 0xffff; the compiler makes it one multiplication. */
static inline bool checksum_is_right(uint64_t sum)
{
    return sum % 0xffff == 0;
}

/* What goes in the checksum field, as it is. UDP sends 0xffff in place of 0. */
static inline uint16_t checksum_finish(uint64_t sum)
{
    return (uint16_t)~checksum_fold(sum);
}

/* The part of a pseudo-header that is not addresses. Both in host order. */
static inline uint64_t checksum_pseudo_rest(uint8_t protocol, uint32_t length)
{
    /* Modulo 0xffff, a shift by 8 swaps a word's bytes. */
    return (uint64_t)(protocol + length) << 8;
}

/* The addresses are in network order. */
static inline uint64_t checksum_pseudo_ipv4(uint32_t source, uint32_t destination, uint8_t protocol,
                                            uint32_t length)
{
    return (uint64_t)source + destination + checksum_pseudo_rest(protocol, length);
}

/* For either version: the 0xffff that maps an IPv4 address adds nothing. */
static inline uint64_t checksum_pseudo(const struct net_address *source,
                                       const struct net_address *destination, uint8_t protocol,
                                       uint32_t length)
{
    uint64_t sum = checksum_pseudo_rest(protocol, length);
    for (unsigned i = 0; i < 4; i++)
        sum += (uint64_t)source->words[i] + destination->words[i];
    return sum;
}
