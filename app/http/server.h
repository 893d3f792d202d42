/*
 * A small HTTP server for GET and HEAD, on the control thread's event loop: one request a
 * connection. libevent's own can limit neither its connections nor the time that a request takes in
 * all, so a few slow clients would use up the descriptors.
 */
#pragma once

#include <stdbool.h>

struct evbuffer;
struct event_base;

#define HTTP_CONNECTIONS_MAX 32 /* one more ends the oldest */
#define HTTP_REQUEST_MAX_BYTES 8192
#define HTTP_CONNECTION_SECONDS 5

struct http_request {
    const char *path; /* without the query */
    /* It came over loopback under a name that is not loopback's, as in DNS rebinding. */
    bool foreign_host;
};

struct http_reply {
    int status;               /* starts as 200 */
    const char *content_type; /* starts as plain text */
    const char *policy;       /* the Content-Security-Policy; starts as one that allows nothing */
    struct evbuffer *body;
};

typedef void http_handler(void *context, const struct http_request *request,
                          struct http_reply *reply);

/* Takes a listening socket. NULL when out of memory. */
struct http_server *http_server_create(struct event_base *events, int socket, http_handler *handler,
                                       void *context);
void http_server_destroy(struct http_server *server);
