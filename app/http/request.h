/* Reads the head of an HTTP request, in place. Keeps no state. */
#pragma once

#include <stdbool.h>

struct http_head {
    const char *path;
    const char *host; /* or NULL */
    bool wants_body;
};

/* `text` is all before the empty line. Returns 200, or the status with which to refuse it. */
int http_parse_head(char *text, struct http_head *head);

/* Whether a Host header, with or without a port, can only mean this machine's loopback. */
bool http_host_is_loopback(const char *host);
