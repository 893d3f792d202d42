#include "config/encoding.h"

#include <stdlib.h>
#include <string.h>

#include "config/options.h"

#define REPLACEMENT 0xfffdU
#define BYTE_ORDER_MARK 0xfeffU
#define DOS_END_OF_FILE 0x1aU

struct decoder {
    const unsigned char *cursor;
    const unsigned char *end;
    unsigned unit_bytes;
    bool big_endian;
};

/* YAML 1.2, section 5.2: by the byte-order mark, or by where an ASCII letter has its zeros. */
static struct decoder decoder_open(const unsigned char *bytes, size_t length)
{
    struct decoder decoder = {bytes, bytes + length, 1, false};
    if (length < 2)
        return decoder;
    bool little = (bytes[0] == 0xff && bytes[1] == 0xfe) || (bytes[0] && !bytes[1]);
    decoder.big_endian = (bytes[0] == 0xfe && bytes[1] == 0xff) || !bytes[0];
    if (little || decoder.big_endian)
        decoder.unit_bytes = 2;
    if (length >= 4 && (little ? !bytes[2] && !bytes[3] : !bytes[0] && !bytes[1]))
        decoder.unit_bytes = 4;
    return decoder;
}

static uint32_t next_unit(struct decoder *decoder)
{
    if ((size_t)(decoder->end - decoder->cursor) < decoder->unit_bytes) {
        decoder->cursor = decoder->end;
        return REPLACEMENT;
    }
    uint32_t unit = 0;
    for (unsigned i = 0; i < decoder->unit_bytes; i++)
        unit |= (uint32_t)*decoder->cursor++
                << 8 * (decoder->big_endian ? decoder->unit_bytes - 1 - i : i);
    return unit;
}

static uint32_t finish_utf8(struct decoder *decoder, uint32_t lead)
{
    static const uint32_t least[] = {0, 0x80, 0x800, 0x10000};
    if (lead < 0xc2 || lead > 0xf4)
        return REPLACEMENT;
    unsigned more = 1 + (lead >= 0xe0) + (lead >= 0xf0);
    uint32_t code = lead & (0x3fU >> more);
    for (unsigned i = 0; i < more; i++) {
        if (decoder->cursor == decoder->end || (*decoder->cursor & 0xc0) != 0x80)
            return REPLACEMENT;
        code = code << 6 | (*decoder->cursor++ & 0x3f);
    }
    return code < least[more] ? REPLACEMENT : code;
}

static uint32_t next_character(struct decoder *decoder)
{
    uint32_t code = next_unit(decoder);
    if (decoder->unit_bytes == 1 && code >= 0x80) {
        code = finish_utf8(decoder, code);
    } else if (decoder->unit_bytes == 2 && (code & 0xfc00) == 0xd800) {
        struct decoder ahead = *decoder;
        uint32_t low = next_unit(&ahead);
        if ((low & 0xfc00) == 0xdc00) {
            *decoder = ahead;
            code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
        }
    }
    /* The word processor's spaces look like any other. */
    if (code == 0xa0 || code == 0x2007 || code == 0x202f)
        return ' ';
    bool unprintable = (code >= 0x7f && code < 0xa0) || (code >= 0xd800 && code < 0xe000) ||
                       code == 0x2028 || code == 0x2029 || code == 0xfffe || code == 0xffff;
    return unprintable || code > 0x10ffff ? REPLACEMENT : code;
}

static char *put_utf8(char *out, uint32_t code)
{
    static const unsigned char leads[] = {0, 0xc0, 0xe0, 0xf0};
    unsigned more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    *out++ = (char)(leads[more] | code >> 6 * more);
    while (more--)
        *out++ = (char)(0x80 | (code >> 6 * more & 0x3f));
    return out;
}

static bool decode(struct decoder decoder, char *out, const char *file,
                   struct config_message *error)
{
    unsigned line = 1;
    uint32_t previous = 0;
    while (decoder.cursor < decoder.end) {
        uint32_t code = next_character(&decoder);
        bool skipped = code == BYTE_ORDER_MARK || (code == '\n' && previous == '\r') ||
                       (code == DOS_END_OF_FILE && decoder.cursor == decoder.end);
        previous = code;
        if (skipped)
            continue;
        if (code == '\r' || code == '\n') {
            code = '\n';
            line++;
        } else if (code < ' ' && code != '\t') {
            return config_fail(error, "%s:%u: holds the control character 0x%02x; save it as text",
                               file, line, code);
        }
        out = put_utf8(out, code);
    }
    *out = '\0';
    return true;
}

/* A tab before a comment or the line's end means nothing. Before a key, its width is a guess. */
static bool clear_tabs(char *text, const char *file, struct config_message *error)
{
    for (unsigned line = 1; *text; line++) {
        size_t indent = strspn(text, " \t");
        if (memchr(text, '\t', indent) && !strchr("#\n", text[indent]))
            return config_fail(error, "%s:%u: the line is indented with a tab; use spaces", file,
                               line);
        memset(text, ' ', indent);
        text = strchrnul(text, '\n');
        text += *text == '\n';
    }
    return true;
}

char *encoding_clean(const char *file, const unsigned char *bytes, size_t length,
                     struct config_message *error)
{
    if (length > CONFIG_FILE_MAX_BYTES) {
        config_fail(error, "%s: is larger than 1 MiB; check that it is the configuration", file);
        return NULL;
    }
    char *text = malloc(3 * length + 1); /* a bad byte becomes three */
    if (!text) {
        config_fail(error, "%s: there is no memory to read it", file);
        return NULL;
    }
    if (decode(decoder_open(bytes, length), text, file, error) && clear_tabs(text, file, error))
        return text;
    free(text);
    return NULL;
}
