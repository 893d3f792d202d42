/*
 * TLS between a load's talks and the bypass client's TCP. It accepts any certificate, and cannot
 * write a request again, so it needs a link that loses nothing. For the load's thread.
 */
#pragma once

#include "tests/bench/load/load.h"

struct tls_client *tls_client_create(struct load *load);
void tls_client_destroy(struct tls_client *client);

/* How many talks have finished their handshake. */
unsigned tls_client_ready_count(const struct tls_client *client);

/* As load_has_unsent(), load_write() and load_read(), with the bytes of the wire. */
bool tls_client_has_unsent(struct tls_client *client, unsigned talk);
uint32_t tls_client_write(struct tls_client *client, unsigned talk, char *out, uint32_t room);
void tls_client_read(struct tls_client *client, unsigned talk, const char *bytes, uint32_t length,
                     uint64_t now_ns);
