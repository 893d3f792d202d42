/* A TCP client and a UDP client of the fixture's worker, on a link that loses nothing. */
#pragma once

#include "tests/unit/dataplane/fixture.h"

#define CLIENT_PORT 40000 /* of the UDP client */

enum {
    FIN = 1,
    SYN = 2,
    RST = 4,
    ACK = 16
};

/* One end of a connection. Its first byte has sequence number 1. */
struct client {
    struct fixture *fixture;
    uint16_t port;
    unsigned taken; /* how many of the sent frames it has looked at */
    uint32_t send_next;
    uint32_t acked;
    uint32_t receive_next;
    unsigned flags_seen;
    uint32_t length;
    char text[32768];
};

void client_connect(struct client *client, struct fixture *fixture, uint16_t port);
void client_queue(struct client *client, uint8_t flags, const char *text);
/* Takes what has come for this client, and acknowledges it with the next burst. */
void client_listen(struct client *client);
/* Queues, runs a turn and listens. */
void client_send(struct client *client, uint8_t flags, const char *text);
void client_wait(struct client *client, unsigned seconds);

struct reply {
    uint32_t datagrams;
    uint32_t length;
    char text[FIXTURE_UDP_REPLY_MAX_BYTES + 1];
};

/* These queue a datagram. */
void ask(struct fixture *fixture, uint16_t id, const char *text);
void ask_from(struct fixture *fixture, uint16_t port, uint16_t id, uint16_t total,
              const char *text);
/* The next whole message, whose frames must be right. */
void take_reply(struct fixture *fixture, uint16_t id, struct reply *reply);
