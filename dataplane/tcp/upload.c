#include "dataplane/tcp/upload.h"

#include "dataplane/tcp/receive.h"

/* Up to so many, each one's share of the receive queue is at least a large frame. */
#define CROWD_UPLOADERS 128

/* A grant takes a round trip to show as input, so an idle core must not give them all at once. */
#define GRANT_INTERVAL_MAX_US 40
#define GRANT_INTERVAL_MIN_US 10

/* Other clients' input must not keep uploads out. */
#define GRANTS_PUT_OFF_MAX 3

void tcp_upload_join(struct tcp_stack *stack, struct tcp_connection *connection)
{
    bool crowded = tcp_upload_crowd(stack) > CROWD_UPLOADERS;
    bool behind = stack->input_waits || !TAILQ_EMPTY(&stack->upload_line);

    if (!crowded || !behind || connection->send_head ||
        connection->state != TCP_STATE_ESTABLISHED ||
        (connection->flags & (TCP_FLAG_IN_LINE | TCP_FLAG_GRANTED)))
        return;
    TCP_COUNT(stack, upload_waits);
    connection->flags |= TCP_FLAG_IN_LINE;
    TAILQ_INSERT_TAIL(&stack->upload_line, connection, link);
}

void tcp_upload_leave(struct tcp_stack *stack, struct tcp_connection *connection)
{
    if (!(connection->flags & TCP_FLAG_IN_LINE))
        return;
    connection->flags &= ~TCP_FLAG_IN_LINE;
    TAILQ_REMOVE(&stack->upload_line, connection, link);
}

bool tcp_is_held_back(const struct tcp_connection *connection)
{
    return connection->flags & TCP_FLAG_IN_LINE;
}

/* A large crowd, a shortage, a small buffer or a peer without window scaling makes for less than a
 * full grant. */
static uint32_t grant_interval_us(const struct tcp_stack *stack,
                                  const struct tcp_connection *connection)
{
    const uint32_t bytes = tcp_min(tcp_receive_offer(stack, connection),
                                   (uint32_t)UINT16_MAX << connection->receive_scale);
    const uint32_t share_us =
        tcp_min(bytes, TCP_UPLOAD_GRANT_BYTES) * GRANT_INTERVAL_MAX_US / TCP_UPLOAD_GRANT_BYTES;
    return tcp_max(share_us, GRANT_INTERVAL_MIN_US);
}

void tcp_upload_admit(struct tcp_stack *stack, bool input_waits)
{
    stack->input_waits = input_waits;
    if (TCP_LIKELY(stack->now_us < tcp_upload_deadline_us(stack)) ||
        (input_waits && stack->grants_put_off++ < GRANTS_PUT_OFF_MAX))
        return;

    struct tcp_connection *connection = TAILQ_FIRST(&stack->upload_line);
    stack->grants_put_off = 0;
    tcp_upload_leave(stack, connection);
    connection->flags |= TCP_FLAG_GRANTED | TCP_FLAG_ACK_OWED;
    stack->upload_grant_us = stack->now_us + grant_interval_us(stack, connection);
    tcp_disturb(stack, connection);
}
