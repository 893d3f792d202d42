/*
 * bench-hits SEED [ADDRESS PORT]: plays that seed's workload on a server, which should be empty and
 * of the workload's size. A second line has the hits of each stretch of reads. Without a server it
 * only describes the workload.
 */
#include <arpa/inet.h>
#include <err.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "tests/bench/hits/player.h"

#define BUFFER_BYTES (1 << 18)
#define TIMEOUT_SECONDS 60

static FILE *to_server;
static FILE *from_server;
static struct timespec start;

void cache_write(const struct entry *entry)
{
    fprintf(to_server, "set %s 0 %u %u noreply\r\n", entry->key, entry->ttl_seconds,
            entry->value_bytes);
    fwrite(entry->value, 1, entry->value_bytes, to_server);
    fputs("\r\n", to_server);
}

void cache_delete(const struct entry *entry)
{
    fprintf(to_server, "delete %s noreply\r\n", entry->key);
}

static bool announces(const char *line, const struct entry *entry)
{
    char expected[sizeof(entry->key) + 32];
    snprintf(expected, sizeof(expected), "VALUE %s 0 %u\r\n", entry->key, entry->value_bytes);
    return strcmp(line, expected) == 0;
}

void cache_read(struct entry *entries, unsigned count)
{
    static char value[VALUE_BYTES_MAX + 2];
    if (!count)
        return;
    fputs("get", to_server);
    for (unsigned i = 0; i < count; i++)
        fprintf(to_server, " %s", entries[i].key);
    fputs("\r\n", to_server);
    fflush(to_server);

    char line[256];
    for (struct entry *entry = entries; fgets(line, sizeof(line), from_server); entry++) {
        if (strcmp(line, "END\r\n") == 0)
            return;
        while (entry < entries + count && !announces(line, entry))
            entry++;
        if (entry == entries + count)
            errx(EXIT_FAILURE, "nobody asked for %s", line);
        if (fread(value, entry->value_bytes + 2, 1, from_server) != 1 ||
            memcmp(value, entry->value, entry->value_bytes) != 0)
            errx(EXIT_FAILURE, "the value of %s is wrong", entry->key);
        entry->found = true;
    }
    errx(EXIT_FAILURE, "the server did not answer");
}

void cache_wait_until(uint64_t elapsed_us)
{
    const uint64_t ns = (uint64_t)start.tv_nsec + elapsed_us * 1000;
    const struct timespec until = {start.tv_sec + (time_t)(ns / 1000000000),
                                   (long)(ns % 1000000000)};
    if (elapsed_us)
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
}

static void connect_to(const char *ip, const char *port)
{
    static char buffers[2][BUFFER_BYTES];
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons(strtoul(port, NULL, 10))};
    const struct timeval timeout = {.tv_sec = TIMEOUT_SECONDS};
    const int server = socket(AF_INET, SOCK_STREAM, 0);
    if (inet_pton(AF_INET, ip, &address.sin_addr) != 1 ||
        connect(server, (struct sockaddr *)&address, sizeof(address)) != 0)
        err(EXIT_FAILURE, "%s", ip);
    setsockopt(server, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    setsockopt(server, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
    setsockopt(server, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
    to_server = fdopen(server, "w");
    from_server = fdopen(dup(server), "r");
    setvbuf(to_server, buffers[0], _IOFBF, BUFFER_BYTES);
    setvbuf(from_server, buffers[1], _IOFBF, BUFFER_BYTES);
}

int main(int argc, char **argv)
{
    if (argc != 2 && argc != 4)
        errx(2, "usage: bench-hits SEED [ADDRESS PORT]");
    struct scenario scenario = scenario_of(strtoull(argv[1], NULL, 10));
    if (argc == 4)
        connect_to(argv[2], argv[3]);
    else
        scenario.steps = 0;
    clock_gettime(CLOCK_MONOTONIC, &start);
    player_run(&scenario);
    if (argc == 4) {
        printf("{");
        player_print_stretches();
        printf("}\n");
    }
    return 0;
}
