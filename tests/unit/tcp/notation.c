#include "tests/unit/tcp/notation.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char flag_letters[] = "FSRP.";

static uint32_t number(const char **cursor)
{
    char *end;
    uint32_t value = (uint32_t)strtoll(*cursor + (**cursor == ':'), &end, 10);
    *cursor = end + strspn(end, " ");
    return value;
}

static bool word(const char **cursor, const char *name)
{
    size_t length = strcspn(*cursor, " ");
    if (length != strlen(name) || memcmp(*cursor, name, length) != 0)
        return false;
    *cursor += length + strspn(*cursor + length, " ");
    return true;
}

static void read_sacks(struct segment *segment, const char **cursor)
{
    for (segment->sack_count = 0; **cursor >= '0' && **cursor <= '9'; segment->sack_count++) {
        segment->sacks[segment->sack_count][0] = number(cursor);
        segment->sacks[segment->sack_count][1] = number(cursor);
    }
}

static void read_word(struct segment *segment, const char **cursor)
{
    if (word(cursor, "ack")) {
        segment->ack = number(cursor);
    } else if (word(cursor, "win")) {
        segment->window = (uint16_t)number(cursor);
    } else if (word(cursor, "mss")) {
        segment->mss = (uint16_t)number(cursor);
    } else if (word(cursor, "wscale")) {
        segment->has_scale = true;
        segment->scale = (uint8_t)number(cursor);
    } else if (word(cursor, "sackOK")) {
        segment->sack_permitted = true;
    } else if (word(cursor, "ts")) {
        segment->has_timestamp = true;
        segment->timestamp = number(cursor);
    } else if (word(cursor, "echo")) {
        segment->has_timestamp = true;
        segment->echo = number(cursor);
    } else if (word(cursor, "nots")) {
        segment->has_timestamp = false;
    } else if (word(cursor, "sack") || word(cursor, "nosack")) {
        read_sacks(segment, cursor);
    } else if (word(cursor, "to")) {
        segment->server_port = (uint16_t)number(cursor);
    } else {
        fprintf(stderr, "the scenario has an unknown word at \"%s\"\n", *cursor);
        abort();
    }
}

void notation_read(struct segment *segment, const char *text)
{
    for (segment->control = 0; *text != ' '; text++)
        segment->control |= 1 << (strchr(flag_letters, *text) - flag_letters);
    segment->sequence = number(&text);
    segment->length = *text == ':' ? number(&text) - segment->sequence : 0;
    while (*text)
        read_word(segment, &text);
}

void notation_write(const struct segment *segment, char *text, size_t size)
{
    FILE *out = fmemopen(text, size, "w");

    for (unsigned bit = 0; flag_letters[bit]; bit++)
        if (segment->control & ~PSH & 1 << bit)
            fputc(flag_letters[bit], out);
    fprintf(out, " %d:%d ack %d win %u", (int)segment->sequence,
            (int)(segment->sequence + segment->length), (int)segment->ack, segment->window);
    if (segment->mss)
        fprintf(out, " mss %u", segment->mss);
    if (segment->has_scale)
        fprintf(out, " wscale %u", segment->scale);
    if (segment->sack_permitted)
        fprintf(out, " sackOK");
    if (segment->has_timestamp)
        fprintf(out, " echo %u", segment->echo);
    for (unsigned i = 0; i < segment->sack_count; i++)
        fprintf(out, "%s %u:%u", i ? "" : " sack", segment->sacks[i][0], segment->sacks[i][1]);
    fprintf(out, " (ports %u, %u)", segment->server_port, segment->peer_port);
    fclose(out);
}
