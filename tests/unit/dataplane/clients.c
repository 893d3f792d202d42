#include "tests/unit/dataplane/clients.h"

#include <netinet/in.h>
#include <stdio.h>

void client_queue(struct client *client, uint8_t flags, const char *text)
{
    uint8_t segment[1480] = {[12] = 5 << 4, [13] = flags, [14] = 0xff};
    uint32_t length = (uint32_t)strlen(text);

    frame_put(segment, 2, client->port);
    frame_put(segment + 2, 2, FIXTURE_PORT);
    frame_put(segment + 4, 4, client->send_next);
    frame_put(segment + 8, 4, client->receive_next);
    memcpy(segment + 20, text, length + 1);
    frame_ip(&client->fixture->frame, &client->fixture->route, IPPROTO_TCP, segment, 20 + length);
    fixture_queue(client->fixture);
    client->send_next += length + ((flags & (SYN | FIN)) != 0);
}

void client_listen(struct client *client)
{
    struct frame_view view;
    bool ack_owed = false;

    while (fixture_take_from(client->fixture, &client->taken, IPPROTO_TCP, &view)) {
        const uint8_t *segment = view.payload;
        uint32_t length = view.length - (segment[12] >> 2);
        if (frame_get(segment + 2, 2) != client->port)
            continue;
        client->flags_seen |= segment[13];
        client->acked = frame_get(segment + 8, 4);
        ack_owed |= length > 0 || (segment[13] & (SYN | FIN));
        if (!(segment[13] & SYN) && frame_get(segment + 4, 4) != client->receive_next)
            continue;
        assert_in_range(client->length + length, 0, sizeof(client->text) - 1);
        memcpy(client->text + client->length, segment + view.length - length, length);
        client->length += length;
        client->receive_next =
            frame_get(segment + 4, 4) + length + ((segment[13] & (SYN | FIN)) != 0);
    }
    if (ack_owed && !(client->flags_seen & RST))
        client_queue(client, ACK, "");
}

void client_send(struct client *client, uint8_t flags, const char *text)
{
    client_queue(client, flags, text);
    fixture_turn(client->fixture);
    client_listen(client);
}

void client_connect(struct client *client, struct fixture *fixture, uint16_t port)
{
    *client = (struct client){.fixture = fixture, .port = port, .taken = fixture->sent_count};
    client_send(client, SYN, "");
    client_send(client, ACK, "");
}

void client_wait(struct client *client, unsigned seconds)
{
    fixture_wait(client->fixture, seconds);
    client_listen(client);
}

void ask_from(struct fixture *fixture, uint16_t port, uint16_t id, uint16_t total, const char *text)
{
    uint8_t data[1400] = {0};
    int length = snprintf((char *)data + 8, sizeof(data) - 8, "%s", text);

    frame_put(data, 2, id);
    frame_put(data + 4, 2, total);
    frame_udp(&fixture->frame, &fixture->route, port, FIXTURE_PORT, data, 8 + (uint32_t)length);
    fixture_queue(fixture);
}

void ask(struct fixture *fixture, uint16_t id, const char *text)
{
    ask_from(fixture, CLIENT_PORT, id, 1, text);
}

void take_reply(struct fixture *fixture, uint16_t id, struct reply *reply)
{
    struct frame_view view;
    uint32_t total = 1;

    reply->length = 0;
    for (reply->datagrams = 0; reply->datagrams < total; reply->datagrams++) {
        assert_true(fixture_take(fixture, IPPROTO_UDP, &view));
        if (reply->datagrams == 0)
            total = frame_get(view.payload + 12, 2);
        assert_in_range(view.length, 17, 1408);
        assert_int_equal(frame_get(view.payload + 8, 2), id);
        assert_int_equal(frame_get(view.payload + 10, 2), reply->datagrams);
        assert_int_equal(frame_get(view.payload + 12, 2), total);
        assert_int_equal(frame_get(view.payload + 14, 2), 0);
        assert_in_range(reply->length + view.length - 16, 0, FIXTURE_UDP_REPLY_MAX_BYTES);
        memcpy(reply->text + reply->length, view.payload + 16, view.length - 16);
        reply->length += view.length - 16;
    }
    reply->text[reply->length] = '\0';
}
