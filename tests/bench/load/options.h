/* The command line that the load generators share. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum dialect {
    DIALECT_TEXT,
    DIALECT_META,
    DIALECT_BINARY,
};

struct options {
    /* Where. */
    uint32_t server; /* IPv4, network order, as is the next */
    uint32_t client;
    uint16_t port;
    bool udp;
    bool tls;
    bool echo;            /* the peer is a reflector: each reply must equal its request */
    bool trust_checksums; /* a kernel peer on a veth leaves them unfinished */

    /* What. */
    enum dialect dialect;
    uint32_t keys;
    uint32_t value_bytes;
    bool etc;    /* sizes as in Facebook's ETC pool, in place of value_bytes and 16-byte keys */
    double zipf; /* 0: uniform */
    uint32_t set_percent;
    bool fill; /* set every key once, and end */

    /* How hard. */
    uint32_t connections; /* by UDP: requests in flight */
    uint32_t pipeline;    /* commands sent together */
    uint32_t multiget;    /* keys in one get */
    double rate;          /* requests a second, whatever the replies do; 0: a closed loop */
    double warm_seconds;
    double seconds;
    bool paced; /* a run for each byte of standard input, on the same connections */

    /* For the benchmark that runs the workers itself. */
    uint32_t cores;
    uint32_t memory_mib;
    uint32_t frame_ns; /* time passes by this much for each frame; 0: as it really does */
};

/* Prints the usage and returns false if the command line is wrong. */
bool options_parse(struct options *options, int argc, char **argv);
