/* Small operations on bytes that the parsers and the composers share. Pure functions. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "dataplane/common/span.h"

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
/* For the steps of a get, which must not depend on the compiler's estimate of their size. */
#define HOT_INLINE static inline __attribute__((always_inline))
/* The same for a definition whose caller is in another file, with link-time optimisation. */
#define LINK_INLINE inline __attribute__((always_inline))

#define SPAN(literal) ((struct span){(literal), sizeof(literal) - 1})
#define SPAN_IS(span, literal) span_equal((span), SPAN(literal))
#define PUT(out, literal) put_bytes((out), (literal), sizeof(literal) - 1)

static inline uint32_t min_u32(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

/* Each put_ function returns the end of what it wrote. */
HOT_INLINE char *put_bytes(char *out, const void *bytes, uint32_t length)
{
    memcpy(out, bytes, length);
    return out + length;
}

/* For keys and values, which are mostly so short that a call would cost more than the copy. */
HOT_INLINE char *put_short(char *out, const char *bytes, uint32_t length)
{
    if (length >= 16 && length <= 32) {
        memcpy(out, bytes, 16);
        memcpy(out + length - 16, bytes + length - 16, 16);
    } else if (length > 32 && length <= 64) {
        memcpy(out, bytes, 32);
        memcpy(out + length - 32, bytes + length - 32, 32);
    } else if (length >= 8 && length < 16) {
        memcpy(out, bytes, 8);
        memcpy(out + length - 8, bytes + length - 8, 8);
    } else {
        memcpy(out, bytes, length);
    }
    return out + length;
}
