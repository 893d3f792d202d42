/*
 * A client's TLS. It turns a script in clear text into the script of the wire, which grows as the
 * server sends: each record is decrypted and compared at once, and what the client would say to it
 * waits behind a pause until the peer has read that far. A cipher belongs to one peer.
 */
#pragma once

#include "tests/sim/peer.h"

/* Around all runs. In between, OpenSSL's randomness follows from the last seed given. */
void cipher_set_up(void);
void cipher_seed(uint64_t seed);
void cipher_tear_down(void);

/* Takes the peer's script for its own, and leaves it one that starts with a hello. */
struct cipher *cipher_create(struct peer *peer);
void cipher_destroy(struct cipher *cipher);

/* Bytes that the server sends for the first time. */
void cipher_audit(struct cipher *cipher, const uint8_t *bytes, uint32_t length);
/* Whether every reply has come, and then close_notify. */
bool cipher_has_ended(const struct cipher *cipher);
uint32_t cipher_bytes_checked(const struct cipher *cipher);
