#include "tests/bench/load/options.h"

#include <arpa/inet.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum kind {
    KIND_SWITCH,
    KIND_COUNT,
    KIND_REAL,
    KIND_PORT,
    KIND_ADDRESS,
    KIND_DIALECT,
};

#define AT(field) offsetof(struct options, field)

static const struct option_row {
    const char *name;
    enum kind kind;
    size_t offset;
    const char *help;
} rows[] = {
    {"--server", KIND_ADDRESS, AT(server), "the server's IPv4 address"},
    {"--client", KIND_ADDRESS, AT(client), "our own, on a DPDK port in the server's subnet"},
    {"--port", KIND_PORT, AT(port), "the server's port"},
    {"--udp", KIND_SWITCH, AT(udp), "use UDP in place of TCP"},
    {"--tls", KIND_SWITCH, AT(tls), "use TLS; any certificate is accepted"},
    {"--echo", KIND_SWITCH, AT(echo), "expect each request back, from a reflector"},
    {"--trust-checksums", KIND_SWITCH, AT(trust_checksums), "for a kernel peer on a veth"},
    {"--dialect", KIND_DIALECT, AT(dialect), "text, meta or binary"},
    {"--keys", KIND_COUNT, AT(keys), "how many different keys"},
    {"--value-bytes", KIND_COUNT, AT(value_bytes), "the size of every value"},
    {"--etc", KIND_SWITCH, AT(etc), "draw key and value sizes from the ETC model"},
    {"--zipf", KIND_REAL, AT(zipf), "the skew of the keys; 0 is uniform"},
    {"--set-percent", KIND_COUNT, AT(set_percent), "the share of sets"},
    {"--fill", KIND_SWITCH, AT(fill), "set every key once, and end"},
    {"--connections", KIND_COUNT, AT(connections), "connections, or UDP requests in flight"},
    {"--pipeline", KIND_COUNT, AT(pipeline), "commands sent together"},
    {"--multiget", KIND_COUNT, AT(multiget), "keys in each text get; no sets"},
    {"--rate", KIND_REAL, AT(rate), "offer this many requests a second, at random times"},
    {"--warm-seconds", KIND_REAL, AT(warm_seconds), "how long to run before measuring"},
    {"--seconds", KIND_REAL, AT(seconds), "how long to measure"},
    {"--paced", KIND_SWITCH, AT(paced), "a core runs once a byte of input; not in bench-sockets"},
    {"--cores", KIND_COUNT, AT(cores), "workers, in bench-cores"},
    {"--memory-mib", KIND_COUNT, AT(memory_mib), "memory.size, in bench-cores"},
    {"--frame-ns", KIND_COUNT, AT(frame_ns), "for valgrind: bench-cores' clock ticks by frames"},
};

#define ROW_COUNT (sizeof(rows) / sizeof(rows[0]))

static bool parse_dialect(const char *text, enum dialect *dialect)
{
    static const char *const names[] = {"text", "meta", "binary"};
    for (unsigned i = 0; i < sizeof(names) / sizeof(names[0]); i++) {
        if (strcmp(text, names[i]) == 0) {
            *dialect = (enum dialect)i;
            return true;
        }
    }
    return false;
}

static bool parse_value(enum kind kind, const char *text, void *field)
{
    if (kind == KIND_ADDRESS)
        return inet_pton(AF_INET, text, field) == 1;
    if (kind == KIND_DIALECT)
        return parse_dialect(text, field);

    char *end;
    double number = strtod(text, &end);
    if (end == text || *end || !(number >= 0 && number <= (kind == KIND_PORT ? 65535 : 4e9)))
        return false;
    if (kind == KIND_REAL)
        *(double *)field = number;
    else if (kind == KIND_PORT)
        *(uint16_t *)field = (uint16_t)number;
    else
        *(uint32_t *)field = (uint32_t)number;
    return true;
}

static const char *contradiction(const struct options *options)
{
    if (!options->keys || !options->connections || !options->pipeline || !options->multiget)
        return "keys, connections, pipeline and multiget are at least 1";
    if (options->connections > 50000 || options->value_bytes > 1000000)
        return "there are at most 50000 connections and 1000000 bytes in a value";
    if (options->multiget > 1 && (options->dialect != DIALECT_TEXT || options->fill))
        return "--multiget is for gets in the text dialect";
    if (options->echo && !options->udp)
        return "--echo needs --udp";
    if (options->tls && options->udp)
        return "--tls needs TCP";
    return NULL;
}

static bool usage(const char *program, const char *fault)
{
    fprintf(stderr, "%s: cannot use this command line: %s\n", program, fault);
    for (size_t i = 0; i < ROW_COUNT; i++)
        fprintf(stderr, "  %-18s %s\n", rows[i].name, rows[i].help);
    return false;
}

bool options_parse(struct options *options, int argc, char **argv)
{
    *options = (struct options){
        .server = htonl(INADDR_LOOPBACK),
        .port = 11211,
        .keys = 1000000,
        .value_bytes = 32,
        .set_percent = 5,
        .connections = 1,
        .pipeline = 1,
        .multiget = 1,
        .warm_seconds = 0.2,
        .seconds = 1,
        .cores = 1,
        .memory_mib = 1024,
    };
    for (int i = 1; i < argc; i++) {
        const struct option_row *row = rows;
        while (row < rows + ROW_COUNT && strcmp(row->name, argv[i]) != 0)
            row++;
        if (row == rows + ROW_COUNT)
            return usage(argv[0], argv[i]);

        void *field = (char *)options + row->offset;
        if (row->kind == KIND_SWITCH)
            *(bool *)field = true;
        else if (++i == argc || !parse_value(row->kind, argv[i], field))
            return usage(argv[0], row->name);
    }
    const char *fault = contradiction(options);
    return !fault || usage(argv[0], fault);
}
