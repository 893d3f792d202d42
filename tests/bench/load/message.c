#include "tests/bench/load/message.h"

#include <endian.h>
#include <string.h>

#define LITERAL(text) ((struct span){text, sizeof(text) - 1})
#define PUT(out, text) ((char *)mempcpy(out, text, sizeof(text) - 1))

#define BINARY_CAS_OFFSET 16
#define BINARY_HEADER_BYTES 24

static char *put_number(char *out, uint32_t number)
{
    unsigned digits = 1;
    for (uint32_t rest = number; rest >= 10; rest /= 10)
        digits++;
    for (unsigned i = digits; i > 0; i--, number /= 10)
        out[i - 1] = (char)('0' + number % 10);
    return out + digits;
}

/* A prefix, the number as eight letters, and padding. */
static char *put_key(char *out, uint32_t key, uint32_t length)
{
    uint64_t letters = key;
    letters = (letters | letters << 16) & UINT64_C(0x0000ffff0000ffff);
    letters = (letters | letters << 8) & UINT64_C(0x00ff00ff00ff00ff);
    letters = (letters | letters << 4) & UINT64_C(0x0f0f0f0f0f0f0f0f);
    letters = htobe64(letters + UINT64_C(0x6161616161616161));

    memcpy(PUT(out, "example:"), &letters, sizeof(letters));
    if (length > 16)
        memset(out + 16, '.', length - 16);
    return out + length;
}

/* A header and zeroed extras. */
static char *put_binary(char *out, uint8_t magic, struct operation operation, uint8_t extras_bytes,
                        struct sizes sizes)
{
    uint32_t body_bytes = htobe32(extras_bytes + sizes.key_bytes + sizes.value_bytes);

    memset(out, 0, BINARY_HEADER_BYTES + 8);
    out[0] = (char)magic;
    out[1] = (char)operation.set;
    out[3] = (char)sizes.key_bytes;
    out[4] = (char)extras_bytes;
    memcpy(out + 8, &body_bytes, sizeof(body_bytes));
    memcpy(out + 12, &operation.key, sizeof(operation.key)); /* as the opaque */
    return out + BINARY_HEADER_BYTES + extras_bytes;
}

static void message_set(struct message *message, const char *head_end, struct span value,
                        struct span tail)
{
    message->parts[0] = (struct span){message->head, (uint32_t)(head_end - message->head)};
    message->parts[1] = value;
    message->parts[2] = tail;
    message->has_cas = false;
}

static char *put_text_request(char *out, enum dialect dialect, struct operation operation,
                              struct sizes sizes)
{
    if (operation.set) {
        out = dialect == DIALECT_META ? PUT(out, "ms ") : PUT(out, "set ");
        out = put_key(out, operation.key, sizes.key_bytes);
        out = dialect == DIALECT_META ? PUT(out, " ") : PUT(out, " 0 0 ");
        return PUT(put_number(out, sizes.value_bytes), "\r\n");
    }
    if (dialect == DIALECT_META)
        return PUT(put_key(PUT(out, "mg "), operation.key, sizes.key_bytes), " f v\r\n");
    out = operation.first ? PUT(out, "get ") : PUT(out, " ");
    out = put_key(out, operation.key, sizes.key_bytes);
    return operation.last ? PUT(out, "\r\n") : out;
}

void message_request(struct message *message, const struct workload *workload,
                     struct operation operation)
{
    enum dialect dialect = workload->options->dialect;
    struct sizes sizes = workload_sizes(workload, operation.key);
    if (!operation.set)
        sizes.value_bytes = 0;
    struct span value = {workload_value(workload, operation.key), sizes.value_bytes};

    if (dialect == DIALECT_BINARY) {
        char *out = put_binary(message->head, 0x80, operation, operation.set ? 8 : 0, sizes);
        message_set(message, put_key(out, operation.key, sizes.key_bytes), value, LITERAL(""));
    } else {
        message_set(message, put_text_request(message->head, dialect, operation, sizes), value,
                    operation.set ? LITERAL("\r\n") : LITERAL(""));
    }
}

void message_reply(struct message *message, const struct workload *workload,
                   struct operation operation)
{
    enum dialect dialect = workload->options->dialect;
    struct sizes sizes = workload_sizes(workload, operation.key);
    struct span value = {workload_value(workload, operation.key),
                         operation.set ? 0 : sizes.value_bytes};
    char *out = message->head;

    if (workload->options->echo) {
        message_request(message, workload, operation);
    } else if (dialect == DIALECT_BINARY) {
        out = put_binary(out, 0x81, operation, operation.set ? 0 : 4,
                         (struct sizes){0, value.length});
        message_set(message, out, value, LITERAL(""));
        message->has_cas = true;
    } else if (operation.set) {
        message_set(message, out, value,
                    dialect == DIALECT_META ? LITERAL("HD\r\n") : LITERAL("STORED\r\n"));
    } else if (dialect == DIALECT_META) {
        out = PUT(put_number(PUT(out, "VA "), value.length), " f0\r\n");
        message_set(message, out, value, LITERAL("\r\n"));
    } else {
        out = put_key(PUT(out, "VALUE "), operation.key, sizes.key_bytes);
        out = PUT(put_number(PUT(out, " 0 "), value.length), "\r\n");
        message_set(message, out, value, operation.last ? LITERAL("\r\nEND\r\n") : LITERAL("\r\n"));
    }
}

/* The part's share of a range, which is then moved past it. */
static struct span take_share(struct span part, uint32_t *offset, uint32_t *length)
{
    uint32_t skipped = *offset < part.length ? *offset : part.length;
    uint32_t taken = *length < part.length - skipped ? *length : part.length - skipped;
    *offset -= skipped;
    *length -= taken;
    return (struct span){part.bytes + skipped, taken};
}

void message_copy(const struct message *message, uint32_t offset, char *out, uint32_t length)
{
    for (unsigned i = 0; i < MESSAGE_PARTS && length > 0; i++) {
        struct span share = take_share(message->parts[i], &offset, &length);
        out = mempcpy(out, share.bytes, share.length);
    }
}

bool message_matches(struct message *message, uint32_t offset, const char *bytes, uint32_t length)
{
    if (message->has_cas)
        for (uint32_t i = BINARY_CAS_OFFSET; i < BINARY_HEADER_BYTES; i++)
            if (i - offset < length)
                message->head[i] = bytes[i - offset];

    for (unsigned i = 0; i < MESSAGE_PARTS && length > 0; i++) {
        struct span share = take_share(message->parts[i], &offset, &length);
        if (memcmp(bytes, share.bytes, share.length) != 0)
            return false;
        bytes += share.length;
    }
    return true;
}
