/* Zeroed ordinary memory that is not resident until it is used. For set-up and tear-down. */
#pragma once

#include <stddef.h>
#include <sys/mman.h>

static inline void *pages_allocate(size_t bytes)
{
    void *pages = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED)
        return NULL;
    /* Or the first touch would have a serving core clear 2 MiB. */
    madvise(pages, bytes, MADV_NOHUGEPAGE);
    return pages;
}

static inline void pages_free(void *pages, size_t bytes)
{
    munmap(pages, bytes);
}
