/* Segments to and from bytes. */
#include "tests/unit/tcp/segment.h"

#include "tests/unit/frames.h"

static uint8_t *put(uint8_t *bytes, unsigned width, uint32_t value)
{
    frame_put(bytes, width, value);
    return bytes + width;
}

static uint8_t *put_options(const struct segment *segment, uint8_t *option)
{
    if (segment->has_timestamp)
        option = put(put(put(option, 4, 0x0101080a), 4, segment->timestamp), 4, segment->echo);
    if (segment->mss)
        option = put(option, 4, 0x02040000 | segment->mss);
    if (segment->has_scale)
        option = put(option, 4, 0x01030300 | segment->scale);
    if (segment->sack_permitted)
        option = put(option, 4, 0x01010402);
    if (segment->sack_count)
        option = put(option, 4, 0x01010502 + 8 * segment->sack_count);
    for (unsigned i = 0; i < segment->sack_count; i++)
        option = put(put(option, 4, segment->sacks[i][0]), 4, segment->sacks[i][1]);
    return option;
}

uint32_t segment_encode(const struct segment *segment, uint8_t *bytes)
{
    uint32_t header_length = (uint32_t)(put_options(segment, bytes + 20) - bytes);

    frame_put(bytes, 2, segment->peer_port);
    frame_put(bytes + 2, 2, segment->server_port);
    frame_put(bytes + 4, 4, segment->sequence);
    frame_put(bytes + 8, 4, segment->ack);
    frame_put(bytes + 12, 2, header_length << 10 | segment->control);
    frame_put(bytes + 14, 2, segment->window);
    frame_put(bytes + 16, 4, 0);
    if (segment->length)
        memcpy(bytes + header_length, segment->payload, segment->length);
    return header_length + segment->length;
}

static bool take_option(struct segment *segment, const uint8_t *option)
{
    unsigned length = option[1];

    if (option[0] == 2 && length == 4) {
        segment->mss = (uint16_t)frame_get(option + 2, 2);
    } else if (option[0] == 3 && length == 3) {
        segment->has_scale = true;
        segment->scale = option[2];
    } else if (option[0] == 4 && length == 2) {
        segment->sack_permitted = true;
    } else if (option[0] == 5 && length % 8 == 2 && length > 2) {
        segment->sack_count = length / 8;
        for (unsigned i = 0; i < 2 * segment->sack_count; i++)
            segment->sacks[i / 2][i % 2] = frame_get(option + 2 + 4 * i, 4);
    } else if (option[0] == 8 && length == 10) {
        segment->has_timestamp = true;
        segment->timestamp = frame_get(option + 2, 4);
        segment->echo = frame_get(option + 6, 4);
    } else {
        return false;
    }
    return true;
}

bool segment_decode(struct segment *segment, const uint8_t *bytes, uint32_t length)
{
    uint32_t header_length = (bytes[12] >> 4) * 4U;

    if (header_length < 20 || header_length > length)
        return false;
    *segment = (struct segment){
        .server_port = (uint16_t)frame_get(bytes, 2),
        .peer_port = (uint16_t)frame_get(bytes + 2, 2),
        .sequence = frame_get(bytes + 4, 4),
        .ack = frame_get(bytes + 8, 4),
        .control = bytes[13],
        .window = (uint16_t)frame_get(bytes + 14, 2),
        .length = length - header_length,
        .payload = bytes + header_length,
    };
    for (uint32_t at = 20; at < header_length; at += bytes[at] == 1 ? 1 : bytes[at + 1])
        if (bytes[at] != 1 && (at + 2 > header_length || at + bytes[at + 1] > header_length ||
                               !take_option(segment, bytes + at)))
            return false;
    return true;
}
