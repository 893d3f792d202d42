/* Loads a configuration as main() does, from a file's text and a command line. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "config/config.h"

struct outcome {
    bool loaded;
    struct config_message error; /* with the file's path shown as FILE */
    struct config config;
};

/*
 * The flags are separated by spaces, and the file may be NULL. By default the machine has CPUs 0 to
 * 3, and CPU 7 isolated. The outcome is valid until the next load.
 */
const struct outcome *load_on(const struct config_machine *machine, const void *file, size_t length,
                              const char *flags);
const struct outcome *load(const char *file, const char *flags);

/* `settings` is "key=value key=value", with values as `stats settings` shows them. */
void expect_settings(const struct outcome *outcome, const char *settings);
/* The error starts with `start`, and holds `part`. */
void expect_error(const struct outcome *outcome, const char *start, const char *part);

int test_file(void);
int test_flags(void);
int test_settle(void);
int test_manual(void);
