/* How memory is shared out among the classes: the terms that the store and its miniatures agree on.
 */
#pragma once

/* A page moves if it gains so much more than its donor loses, or would be written so much oftener.
 */
#define GAIN_OVER_LOSS 1.25F
#define TURNOVER_RATIO 2.0F

/* The figures halve whenever memory.size divided by this has been evicted. */
#define HALF_LIFE_DIVISOR 2

/* The most that a class is given before it first evicts is memory.size divided by this. */
#define STARTER_SHARE_DIVISOR 64
