#include "tests/bench/load/load.h"

#include <err.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/bench/load/message.h"

#define SILENCE_MAX_NS UINT64_C(10000000000)

static uint32_t slice_count(const struct options *options)
{
    return options->fill ? 0 : (uint32_t)(options->seconds * 1e9 / LOAD_SLICE_NS);
}

struct load *load_create(const struct options *options)
{
    struct load *load = must_allocate(1, sizeof(*load));

    load->options = options;
    load->talk_operations = options->pipeline * options->multiget;
    load->talks = must_allocate(options->connections, sizeof(struct talk));
    load->operations = must_allocate((uint64_t)options->connections * load->talk_operations,
                                     sizeof(struct operation));
    load->free_talks = must_allocate(options->connections, sizeof(uint32_t));
    load->slice_count = slice_count(options);
    load->slices = must_allocate(load->slice_count + 1, sizeof(uint32_t));
    for (uint32_t i = 0; i < options->connections; i++)
        load->free_talks[load->free_count++] = i;
    workload_init(&load->workload, options, arc4random());
    return load;
}

void load_destroy(struct load *load)
{
    workload_free(&load->workload);
    free(load->slices);
    free(load->free_talks);
    free(load->operations);
    free(load->talks);
    free(load);
}

bool load_await_run(struct load *load)
{
    if (load->options->paced)
        return getchar() != EOF;
    return load->end_ns == 0;
}

void load_start(struct load *load, uint64_t now_ns)
{
    const struct options *options = load->options;

    memset(load->slices, 0, load->slice_count * sizeof(*load->slices));
    load->latency = (struct histogram){0};
    load->operations_done = load->operations_asked = load->retries = 0;
    load->next_due_ns = (double)now_ns;
    load->answered_ns = now_ns;
    load->start_ns = options->fill ? now_ns : now_ns + (uint64_t)(options->warm_seconds * 1e9);
    load->end_ns = options->fill ? UINT64_MAX : load->start_ns + (uint64_t)(options->seconds * 1e9);
}

static struct operation *operations_of(const struct load *load, unsigned talk)
{
    return &load->operations[(size_t)talk * load->talk_operations];
}

static uint32_t wrap(const struct load *load, uint32_t place)
{
    return place < load->options->connections ? place : place - load->options->connections;
}

int load_ask(struct load *load, uint64_t now_ns)
{
    const struct options *options = load->options;
    uint64_t due_ns = options->rate > 0 ? (uint64_t)load->next_due_ns : now_ns;

    if (load->free_count == 0 || now_ns >= load->end_ns || due_ns > now_ns)
        return -1;
    if (options->rate > 0)
        load->next_due_ns -= log(workload_uniform(&load->workload)) * 1e9 / options->rate;

    uint32_t index = load->free_talks[load->free_first];
    uint32_t count = 0;
    for (uint32_t i = 0; i < options->pipeline; i++)
        count += workload_draw(&load->workload, operations_of(load, index) + count);
    load->exhausted = count == 0;
    if (load->exhausted)
        return -1;

    load->operations_asked += count;
    load->talks[index] = (struct talk){.due_ns = due_ns, .count = count};
    load->free_first = wrap(load, load->free_first + 1);
    load->free_count--;
    return (int)index;
}

/* Moves a talk's cursor on by as much of the message as `length` covers, and returns how much. */
static uint32_t advance(uint32_t *operation, uint32_t *offset, const struct message *message,
                        uint32_t length)
{
    uint32_t left = message_length(message) - *offset;
    if (length < left) {
        *offset += length;
        return length;
    }
    *offset = 0;
    (*operation)++;
    return left;
}

uint32_t load_write(struct load *load, unsigned index, char *out, uint32_t room)
{
    struct talk *talk = &load->talks[index];
    struct message request;
    uint32_t written = 0;

    while (talk->sending < talk->count && written < room) {
        uint32_t offset = talk->sending_offset;
        message_request(&request, &load->workload, operations_of(load, index)[talk->sending]);
        uint32_t length = advance(&talk->sending, &talk->sending_offset, &request, room - written);
        message_copy(&request, offset, out + written, length);
        written += length;
    }
    return written;
}

void load_rewind(struct load *load, unsigned index, bool reply_too)
{
    struct talk *talk = &load->talks[index];

    talk->sending = talk->sending_offset = 0;
    if (reply_too)
        talk->receiving = talk->receiving_offset = 0;
    load->retries++;
}

static void talk_finish(struct load *load, unsigned index, uint64_t now_ns)
{
    struct talk *talk = &load->talks[index];

    if (now_ns >= load->start_ns) {
        histogram_add(&load->latency, now_ns - talk->due_ns);
        load->operations_done += now_ns < load->end_ns ? talk->count : 0;
        uint64_t slice = (now_ns - load->start_ns) / LOAD_SLICE_NS;
        if (slice < load->slice_count)
            load->slices[slice] += talk->count;
    }
    load->answered_ns = now_ns;
    talk->count = 0;
    load->free_talks[wrap(load, load->free_first + load->free_count++)] = index;
}

void load_read(struct load *load, unsigned index, const char *bytes, uint32_t length,
               uint64_t now_ns)
{
    struct talk *talk = &load->talks[index];
    struct message reply;

    while (length > 0) {
        if (talk->count == 0)
            errx(EXIT_FAILURE, "%" PRIu32 " bytes came that nobody asked for", length);
        struct operation operation = operations_of(load, index)[talk->receiving];
        uint32_t offset = talk->receiving_offset;

        message_reply(&reply, &load->workload, operation);
        uint32_t taken = advance(&talk->receiving, &talk->receiving_offset, &reply, length);
        if (!message_matches(&reply, offset, bytes, taken))
            errx(EXIT_FAILURE, "wrong reply for key %" PRIu32 ", from byte %" PRIu32 " on: %.*s",
                 operation.key, offset, taken < 80 ? (int)taken : 80, bytes);
        bytes += taken;
        length -= taken;
        if (talk->receiving == talk->count)
            talk_finish(load, index, now_ns);
    }
}

bool load_finished(const struct load *load, uint64_t now_ns)
{
    if (load->free_count == load->options->connections)
        return load->exhausted || now_ns >= load->end_ns;
    if (now_ns > load->answered_ns + SILENCE_MAX_NS)
        errx(EXIT_FAILURE, "the server has stopped answering");
    return false;
}

void load_print(const struct load *load)
{
    uint64_t end_ns = load->options->fill ? load->answered_ns : load->end_ns;

    flockfile(stdout);
    printf("{\"rate\": %.0f, \"p50_us\": %.3f, \"p99_us\": %.3f, \"p999_us\": %.3f, "
           "\"operations\": %" PRIu64 ", \"asked\": %" PRIu64 ", \"retries\": %" PRIu64,
           (double)load->operations_done * 1e9 / (double)(end_ns - load->start_ns),
           (double)histogram_quantile(&load->latency, 0.5) / 1000,
           (double)histogram_quantile(&load->latency, 0.99) / 1000,
           (double)histogram_quantile(&load->latency, 0.999) / 1000, load->operations_done,
           load->operations_asked, load->retries);
    printf(", \"slice_rates\": [");
    for (uint32_t i = 0; i < load->slice_count; i++)
        printf("%s%.0f", i ? ", " : "", load->slices[i] * 1e9 / LOAD_SLICE_NS);
    puts("]}");
    fflush(stdout);
    funlockfile(stdout);
}
