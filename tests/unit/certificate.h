/* A TLS context with a fresh, self-signed certificate. The caller owns it. Any thread. */
#pragma once

#include "dataplane/tls/context.h"

/* Ed25519, whose signatures are cheap and all of one length. Aborts on failure. */
struct tls_context *test_tls_context_create(const char *name);
