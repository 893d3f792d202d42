/*
 * bench-copy BYTES DATA-BYTES: how long memcpy takes for one value. As in a get, the value is drawn
 * from more data than the CPU's caches hold, and goes to a buffer that was used recently.
 */
#include <err.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

#define HUGEPAGE_BYTES (2 << 20)
#define COPIES_MAX 1000000

static double now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

/* On hugepages if there are any, as the store's arena is. */
static char *map_filled(size_t bytes)
{
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS;
    bytes += -bytes % HUGEPAGE_BYTES;
    void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags | MAP_HUGETLB, -1, 0);
    if (memory == MAP_FAILED)
        memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags, -1, 0);
    if (memory == MAP_FAILED)
        err(EXIT_FAILURE, "%zu bytes", bytes);
    return memset(memory, 1, bytes);
}

int main(int argc, char **argv)
{
    size_t value_bytes = argc == 3 ? strtoul(argv[1], NULL, 10) : 0;
    size_t values = value_bytes ? strtoul(argv[2], NULL, 10) / value_bytes : 0;
    if (values == 0)
        errx(2, "usage: bench-copy BYTES DATA-BYTES");
    const char *data = map_filled(values * value_bytes);
    char *buffer = map_filled(value_bytes);
    size_t copies = 2 * values < COPIES_MAX ? 2 * values : COPIES_MAX;
    uint64_t random = 1;

    double start_ns = now_ns();
    for (size_t i = 0; i < copies; i++) {
        random = random * UINT64_C(6364136223846793005) + 1;
        memcpy(buffer, data + ((random >> 32) * values >> 32) * value_bytes, value_bytes);
        __asm__ volatile("" : : "r"(buffer) : "memory"); /* or the compiler drops the copy */
    }
    printf("{\"ns\": %.1f}\n", (now_ns() - start_ns) / (double)copies);
    return 0;
}
