/* The text of a segment, as scenario.h describes it. Numbers stay as they are written. */
#pragma once

#include <stddef.h>

#include "tests/unit/tcp/segment.h"

/* Changes only what the text mentions, but for the flags, sequence number and length. */
void notation_read(struct segment *segment, const char *text);
void notation_write(const struct segment *segment, char *text, size_t size);
