/* What Linux says about this machine and process. Nothing here changes anything. Any thread. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MACHINE_FORMAT(index) __attribute__((format(printf, index, (index) + 1)))

/* These take a path as a format. The first line of a file, without its newline: */
bool machine_read_line(char *line, size_t size, const char *format, ...) MACHINE_FORMAT(3);
/* The decimal number that a file starts with, or the fallback. */
long machine_read_number(long fallback, const char *format, ...) MACHINE_FORMAT(2);
/* The last part of a symbolic link's target. */
bool machine_read_link(char *name, size_t size, const char *format, ...) MACHINE_FORMAT(3);
bool machine_has_path(const char *format, ...) MACHINE_FORMAT(1);

/* A CAP_ constant. */
bool machine_has_capability(unsigned capability);

/* How much memory this process may lock. */
uint64_t machine_lockable_bytes(void);
