/* What kind of client each peer is. */
#include <stdlib.h>

#include "tests/sim/cipher.h"
#include "tests/sim/network.h"
#include "tests/sim/peer.h"

static uint32_t least(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

static void choose_sizes(struct peer_habits *habits, struct random *random, uint16_t mtu)
{
    habits->mss = random_percent(random, 70) ? mtu - 60U : random_scaled(random, 88, mtu - 60);
    habits->segment_max =
        random_percent(random, 20) ? random_scaled(random, 1, 60000) : habits->mss;
    habits->flight_max = habits->segment_max * random_between(random, 1, 30);
    habits->buffer_bytes = random_percent(random, 40) ? random_scaled(random, 1, 8000)
                                                      : random_between(random, 8000, 300000);
    if (!habits->scales)
        habits->buffer_bytes = least(habits->buffer_bytes, UINT16_MAX);
    while (habits->buffer_bytes >> habits->scale > UINT16_MAX)
        habits->scale++;
}

static struct peer_habits choose_habits(struct world *world)
{
    struct random *random = &world->random;
    struct peer_habits habits = {0};

    habits.ipv6 = random_percent(random, 25);
    habits.sack = random_percent(random, 75);
    habits.timestamps = random_percent(random, 70);
    habits.scales = random_percent(random, 75);
    habits.delays_acks = random_percent(random, 60);
    habits.shrinks_window = random_percent(random, 15);
    habits.reneges = random_percent(random, 10);
    habits.read_interval_us = random_percent(random, 25) ? random_scaled(random, 1, 300000) : 0;
    habits.ending =
        random_between(random, 0, random_percent(random, 60) ? PEER_QUITS : PEER_STOPS_READING);
    habits.walk_out_after = random_scaled(random, 1, 100);
    choose_sizes(&habits, random, world->link.device.mtu);
    return habits;
}

static void begin(struct peer *peer, uint32_t delay_us)
{
    struct world *world = peer->world;

    peer->close_after = peer->habits.ending == PEER_HALF_CLOSES ? 0 : peer->script.reply.length;
    peer->cipher = world->secure ? cipher_create(peer) : NULL;
    peer->have = calloc(peer->script.reply.length + 2, 1);
    WORLD_CHECK(world, peer->have != NULL);
    peer->initial_sequence = random_percent(&world->random, 50)
                                 ? -random_between(&world->random, 1, peer->script.request.length)
                                 : (uint32_t)random_next(&world->random);
    peer->timestamp_offset = (uint32_t)random_next(&world->random);
    peer->progress_us = peer->retransmit_us = world->now_us + delay_us;
}

void peer_start(struct peer *peer, struct world *world, unsigned index, uint32_t server_buffer)
{
    struct random *random = &world->random;

    *peer = (struct peer){.world = world, .port = WORLD_FIRST_PORT + index};
    const struct peer_habits *habits = &peer->habits;
    peer->habits = choose_habits(world);

    /* A conversation is measured in segments, which is what a run's time goes on. */
    uint32_t segments = random_percent(random, 1) ? 800 : random_between(random, 2, 90);
    uint32_t up = least(least(habits->segment_max, server_buffer), 1500);
    uint32_t down = least(least(habits->mss, habits->buffer_bytes), 1500);
    script_make(&peer->script, random, index, segments * up, segments * down);
    if (habits->ending == PEER_QUITS)
        script_add_quit(&peer->script, random);
    begin(peer, index == 0 ? 0 : random_scaled(random, 0, 20 * world->network->delay_us));
}

void peer_start_cleanup(struct peer *peer, struct world *world, unsigned index)
{
    *peer = (struct peer){
        .world = world,
        .habits = {.mss = 1000, .segment_max = 1000, .flight_max = 4000, .buffer_bytes = 4000},
        .spared = true,
        .port = WORLD_FIRST_PORT + index,
    };
    script_make_cleanup(&peer->script, index);
    begin(peer, 0);
}

void peer_free(struct peer *peer)
{
    cipher_destroy(peer->cipher);
    script_free(&peer->script);
    free(peer->have);
}
