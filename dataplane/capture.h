/*
 * Copies of the frames that the cores receive and send, for whoever asks to see them.
 *
 * `struct capture` owns a tap for each core: a queue that only that core fills and only the control
 * thread empties. A core never waits for it; a frame that finds it full is counted and left out.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct rte_mbuf;

#define CAPTURE_FRAME_MAX 65535

enum capture_direction {
    CAPTURE_RECEIVED = 1, /* as pcapng numbers them */
    CAPTURE_SENT = 2,
};

struct capture_tap {
    uint32_t snap_bytes; /* how much of each frame to keep; 0 while nobody captures */
    struct capture_queue *queue;
};

void capture_copy(struct capture_tap *tap, enum capture_direction direction,
                  struct rte_mbuf *const *frames, unsigned count);

/* For the tap's own core, with each burst. */
static inline void capture_frames(struct capture_tap *tap, enum capture_direction direction,
                                  struct rte_mbuf *const *frames, unsigned count)
{
    if (__builtin_expect(__atomic_load_n(&tap->snap_bytes, __ATOMIC_RELAXED) != 0, 0))
        capture_copy(tap, direction, frames, count);
}

/* The rest is for the control thread. The queues take memory only from the first capture on. */
uint64_t capture_plan_bytes(unsigned core_count);
struct capture *capture_create(unsigned core_count);
void capture_destroy(struct capture *capture);
struct capture_tap *capture_tap(struct capture *capture, unsigned core_index);

/* False when out of memory. */
bool capture_start(struct capture *capture, uint32_t snap_bytes);
void capture_stop(struct capture *capture);

struct capture_frame {
    uint64_t wall_ns;
    uint32_t wire_bytes;
    uint32_t kept_bytes;
    uint32_t core_index;
    enum capture_direction direction;
    unsigned char bytes[];
};

/* The oldest frame that waits, or NULL. It is valid until it is released. */
const struct capture_frame *capture_peek(struct capture *capture);
void capture_release(struct capture *capture, const struct capture_frame *frame);

/* Frames left out since capture_start(). */
uint64_t capture_missed(const struct capture *capture);
