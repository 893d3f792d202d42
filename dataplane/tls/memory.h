/*
 * The one bounded account that OpenSSL and our TLS buffers draw on. There is one in a process, as
 * there is one OpenSSL. Any thread; a block may be freed by another thread than took it.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Before OpenSSL's first allocation; false if that is past. There is no bound until one is set. */
bool tls_memory_install(void);
void tls_memory_set_limit(uint64_t bytes);

/* Includes the little that each thread has drawn ahead. */
uint64_t tls_memory_used(void);
/* Gives back this thread's spare blocks and what it has drawn ahead, as its exit does. */
void tls_memory_settle(void);
/* False once the rest is needed by the connections that are established. */
bool tls_memory_is_ample(void);

/*
 * For a handshake thread. free() locks the arena of the thread that took the block, and a polling
 * core must not wait for one that has lost its CPU. So other threads only give back the blocks that
 * a sweeper takes, and a sweep frees them.
 */
void tls_memory_become_sweeper(void);
void tls_memory_sweep(void);

/* NULL at the limit. */
void *tls_allocate(size_t bytes);
void tls_free(void *bytes);
