/*
 * A run of load, whatever carries it: when requests are due, what they are, whether the replies are
 * right, and how long they took. A wrong byte ends the program.
 *
 * Each connection (by UDP, each request in flight) is a talk, with one request at a time. A request
 * is `pipeline` commands. In an open loop a request that finds no talk free waits for one, and its
 * time counts from when it was due.
 */
#pragma once

#include "tests/bench/load/histogram.h"
#include "tests/bench/load/workload.h"

/* A run is also counted in slices, so that a stall of the machine can be seen. */
#define LOAD_SLICE_NS 10000000

struct talk {
    uint64_t due_ns;
    uint32_t count; /* operations in the request; 0 when the talk is free */
    uint32_t sending;
    uint32_t sending_offset;
    uint32_t receiving;
    uint32_t receiving_offset;
};

struct load {
    const struct options *options;
    struct workload workload;
    struct talk *talks;
    struct operation *operations; /* talk_operations for each talk */
    uint32_t talk_operations;
    uint32_t *free_talks; /* a queue, so that all take turns */
    uint32_t free_first;
    uint32_t free_count;

    double next_due_ns;
    uint64_t start_ns; /* of the measurement */
    uint64_t end_ns;
    uint64_t answered_ns; /* the last time that a request was */
    bool exhausted;

    uint64_t operations_asked; /* also while warming up */
    uint64_t operations_done;
    uint32_t *slices; /* the operations done in each */
    uint32_t slice_count;
    uint64_t retries; /* the transport counts them */
    struct histogram latency;
};

struct load *load_create(const struct options *options);
void load_destroy(struct load *load);

/* Whether there is another run: one in all or, when paced, one for each byte of standard input. */
bool load_await_run(struct load *load);
void load_start(struct load *load, uint64_t now_ns);

/* Begins a request if one is due and a talk is free. Returns that talk, or -1. */
int load_ask(struct load *load, uint64_t now_ns);

/* Writes up to `room` more bytes of the talk's request. */
uint32_t load_write(struct load *load, unsigned talk, char *out, uint32_t room);

static inline bool load_has_unsent(const struct load *load, unsigned talk)
{
    return load->talks[talk].sending < load->talks[talk].count;
}

/* Goes back to the start of the request, to send it again; with `reply_too`, to expect it again. */
void load_rewind(struct load *load, unsigned talk, bool reply_too);

/* Checks the next bytes of the talk's reply. */
void load_read(struct load *load, unsigned talk, const char *bytes, uint32_t length,
               uint64_t now_ns);

/* Once the time is up and every request is answered. Ends the program if the peer falls silent. */
bool load_finished(const struct load *load, uint64_t now_ns);

/* One line of JSON. */
void load_print(const struct load *load);
