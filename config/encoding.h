/*
 * Turns a file as an editor saved it into the clean UTF-8 that the YAML parser wants. Keeps no
 * state.
 */
#pragma once

#include "config/config.h"

#define CONFIG_FILE_MAX_BYTES (1U << 20)

/* Stands for bytes that are not text. Harmless in a comment, and refused in a value. */
#define ENCODING_REPLACEMENT "\xef\xbf\xbd"

/* Returns a string for the caller to free, with the same line numbers; or NULL with the error. */
char *encoding_clean(const char *file, const unsigned char *bytes, size_t length,
                     struct config_message *error);
