/* Words for the operator. The caller owns the message. Any thread. */
#pragma once

#include "slab/store.h"

/* Returns false, so that a failing function can return it. */
bool message_set(struct store_message *message, const char *setting, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
