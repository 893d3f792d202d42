#include "dataplane/tcp/wire.h"

static uint32_t read_word(const uint8_t *bytes)
{
    uint32_t word;
    memcpy(&word, bytes, sizeof(word));
    return be32toh(word);
}

static void parse_option(struct tcp_segment *segment, unsigned kind, const uint8_t *value,
                         unsigned length)
{
    if (kind == TCP_OPTION_TIMESTAMP && length == 8) {
        segment->has_timestamp = true;
        segment->timestamp = read_word(value);
        segment->timestamp_echo = read_word(value + 4);
    } else if (kind == TCP_OPTION_SACK && length % 8 == 0) {
        segment->sack_count = length / 8;
        for (unsigned i = 0; i < segment->sack_count; i++, value += 8)
            segment->sacks[i] = (struct tcp_range){read_word(value), read_word(value + 4)};
    } else if (kind == TCP_OPTION_MSS && length == 2) {
        segment->mss = (uint16_t)(value[0] << 8 | value[1]);
    } else if (kind == TCP_OPTION_SCALE && length == 1) {
        segment->scale = (uint8_t)tcp_min(value[0], TCP_SCALE_MAX); /* RFC 7323, 2.3 */
    } else if (kind == TCP_OPTION_SACK_PERMITTED && length == 0) {
        segment->sack_permitted = true;
    }
}

static void parse_options(struct tcp_segment *segment, const uint8_t *option, const uint8_t *end)
{
    while (option < end && option[0] != TCP_OPTION_END) {
        if (option[0] == TCP_OPTION_NOP) {
            option++;
            continue;
        }
        if (end - option < 2 || option[1] < 2 || option[1] > end - option)
            return;
        parse_option(segment, option[0], option + 2, option[1] - 2U);
        option += option[1];
    }
}

bool tcp_segment_parse(struct tcp_segment *segment, const struct net_packet *packet)
{
    const struct tcp_header *header = (const struct tcp_header *)packet->transport;
    uint32_t header_length = (header->offset >> 4) * 4U;

    if (header_length < sizeof(*header) || header_length > packet->length)
        return false;
    if ((header->control & TCP_SYN) && (header->control & (TCP_FIN | TCP_RST)))
        return false;
    if (!(header->control & (TCP_SYN | TCP_RST | TCP_ACK)) || header->source_port == 0)
        return false;
    *segment = (struct tcp_segment){
        .packet = packet,
        .payload = (const char *)packet->transport + header_length,
        .length = packet->length - header_length,
        .sequence = be32toh(header->sequence),
        .ack = be32toh(header->ack),
        .peer_port = header->source_port,
        .window = be16toh(header->window),
        .control = header->control,
        .scale = TCP_NO_SCALE,
    };
    parse_options(segment, packet->transport + sizeof(*header), packet->transport + header_length);
    return true;
}
