#include "dataplane/net/peers.h"

#include <pthread.h>

#include "tests/unit/net/fixture.h"

#define ROUNDS 200000

struct race {
    struct peers_bucket bucket;
    struct peers table;
    unsigned torn;
};

/* Every field follows from the address and the MTU. */
static struct peer peer_of(uint8_t host, uint16_t mtu)
{
    struct peer peer = {.address = net_address_from_ipv4(host), .mtu = mtu, .heard_us = 1};
    peer.address.halves[0] = host;
    memset(peer.mac, host + mtu, sizeof(peer.mac));
    return peer;
}

TEST(a_full_bucket_gives_up_the_longest_unused_that_is_not_kept)
{
    struct peers_bucket bucket = {0};
    struct peers table = {&bucket, 1, {1, 2}};
    struct peer peer;
    for (uint8_t host = 1; host <= PEERS_WAYS + 1; host++) {
        peer = peer_of(host, 0);
        peer.heard_us = host;
        peer.kept_until_us = host == 1 ? 100 : 0;
        assert_int_equal(peers_note(&table, &peer, 10), PEERS_LEARNED);
    }
    for (uint8_t host = 1; host <= PEERS_WAYS + 1; host++) {
        struct net_address address = peer_of(host, 0).address;
        bool found = peers_find(&table, &address, &peer);
        assert_int_equal(found, host != 2);
        peer.kept_until_us = 100;
        if (found)
            assert_int_equal(peers_note(&table, &peer, 10), PEERS_SAME);
    }
    peer = peer_of(2, 0);
    assert_int_equal(peers_note(&table, &peer, 99), PEERS_REFUSED);
    assert_int_equal(peers_note(&table, &peer, 100), PEERS_LEARNED);
}

TEST(a_stalled_writer_holds_nobody_up)
{
    struct peers_bucket bucket = {0};
    struct peers table = {&bucket, 1, {1, 2}};
    struct peer peer = peer_of(1, 0);
    struct peer found;
    peers_note(&table, &peer, 1);
    assert_true(seqlock_write_begin(&bucket.lock));
    assert_int_equal(peers_note(&table, &peer, 1), PEERS_REFUSED);
    assert_false(peers_find(&table, &peer.address, &found));
    seqlock_write_end(&bucket.lock);
    assert_true(peers_find(&table, &peer.address, &found));
}

static void *write_and_read(void *context)
{
    struct race *race = context;
    for (uint32_t round = 1; round <= ROUNDS; round++) {
        struct peer peer = peer_of(1 + round % 7, (uint16_t)round);
        peers_note(&race->table, &peer, round);
        uint8_t host = 1 + round * 3 % 7;
        struct net_address address = peer_of(host, 0).address;
        if (!peers_find(&race->table, &address, &peer))
            continue;
        struct peer expected = peer_of(host, peer.mtu);
        if (!net_address_equal(&peer.address, &address) || memcmp(peer.mac, expected.mac, 6) != 0)
            __atomic_fetch_add(&race->torn, 1, __ATOMIC_RELAXED);
    }
    return NULL;
}

TEST(no_reader_sees_half_a_record)
{
    struct race race = {.table = {&race.bucket, 1, {1, 2}}};
    pthread_t other;
    assert_int_equal(pthread_create(&other, NULL, write_and_read, &race), 0);
    write_and_read(&race);
    pthread_join(other, NULL);
    assert_int_equal(race.torn, 0);
}

int peers_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_full_bucket_gives_up_the_longest_unused_that_is_not_kept),
        cmocka_unit_test(a_stalled_writer_holds_nobody_up),
        cmocka_unit_test(no_reader_sees_half_a_record),
    };
    return cmocka_run_group_tests_name("peers", tests, NULL, NULL);
}
