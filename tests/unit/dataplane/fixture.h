/* A worker with a real engine and store, on a link that is a list of frames. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "dataplane/worker.h"
#include "tests/unit/frames.h"

#define FIXTURE_PORT 11211
#define FIXTURE_MBUFS 2047
#define FIXTURE_SESSIONS_MAX 4
#define FIXTURE_UDP_REPLY_MAX_BYTES 20000
#define FIXTURE_STALL_SECONDS 5
#define FIXTURE_IDLE_SECONDS 20

struct fixture {
    struct store *store;
    struct stats *stats;
    struct proto_server *server;
    struct net *net;
    struct worker *worker;
    struct net_device device;
    struct frame_route route; /* from the client */
    struct worker_time now;

    unsigned queued_count;
    struct rte_mbuf *queued[NET_BURST_MAX];
    unsigned sent_count;
    unsigned sent_taken;
    struct rte_mbuf *sent[2047];
    struct rte_mempool *sent_pool; /* apart from the device's, which a test may empty */
    struct frame frame;
};

int fixture_setup(void **state);
/* Fails if an mbuf was not given back. */
int fixture_teardown(void **state);

#define FIXTURE_TEST(function) \
    cmocka_unit_test_setup_teardown(function, fixture_setup, fixture_teardown)

/* Adds fixture->frame to the next burst. */
void fixture_queue(struct fixture *fixture);
void fixture_turn(struct fixture *fixture);
void fixture_wait(struct fixture *fixture, unsigned seconds);

/* The oldest IP packet of that protocol that was sent and not yet taken. */
bool fixture_take(struct fixture *fixture, uint8_t protocol, struct frame_view *view);
/* The same for a reader that keeps its own count of the frames that it has passed. */
bool fixture_take_from(const struct fixture *fixture, unsigned *taken, uint8_t protocol,
                       struct frame_view *view);

/* Stores that many bytes 'v' under the key, behind the network's back. */
void fixture_store(struct fixture *fixture, const char *key, uint32_t length);

int run_datagram_tests(void);
int run_shortage_tests(void);
int run_stream_tests(void);
