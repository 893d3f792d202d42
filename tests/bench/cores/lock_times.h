/*
 * How long the store's shared locks are held, in a build with -Dc_args=-DLOCK_TIMING. In any other
 * these do nothing. For the main thread, while no core serves.
 */
#pragma once

#include "slab/store.h"

void lock_times_reset(struct store *store);
/* To standard error, for each item that was stored since the reset. */
void lock_times_print(struct store *store);
