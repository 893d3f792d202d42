#include "dataplane/net/peers.h"

static uint64_t mix(uint64_t a, uint64_t b)
{
    unsigned __int128 product = (unsigned __int128)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

static uint64_t later(uint64_t a_us, uint64_t b_us)
{
    return a_us > b_us ? a_us : b_us;
}

/* Keyed, so that nobody can aim at one neighbour's bucket. */
static struct peers_bucket *bucket_of(const struct peers *peers, const struct net_address *address)
{
    uint64_t hash = mix(address->halves[0] ^ peers->secret[0] ^ 0x9e3779b97f4a7c15,
                        address->halves[1] ^ peers->secret[1] ^ 0xc2b2ae3d27d4eb4f);
    return &peers->buckets[mix(hash, 0x9e3779b97f4a7c15) & (peers->bucket_count - 1)];
}

static bool bucket_find(const struct peers_bucket *bucket, const struct net_address *address,
                        struct peer *found)
{
    for (unsigned way = 0; way < PEERS_WAYS; way++) {
        seqlock_load(&found->address, &bucket->ways[way].address, sizeof(found->address));
        if (net_address_equal(&found->address, address)) {
            seqlock_load(found, &bucket->ways[way], sizeof(*found));
            return true;
        }
    }
    return false;
}

bool peers_find(const struct peers *peers, const struct net_address *address, struct peer *found)
{
    const struct peers_bucket *bucket = bucket_of(peers, address);
    for (unsigned i = 0; i < SEQLOCK_TRIES; i++) {
        uint64_t version = seqlock_version(&bucket->lock);
        bool present = bucket_find(bucket, address, found);
        if (!seqlock_read_held(&bucket->lock, version))
            continue;
        if (present)
            return true;
        break;
    }
    *found = (struct peer){.address = *address};
    return false;
}

/* The address's own record, or else the longest unused of those that are not kept. */
static struct peer *bucket_place(struct peers_bucket *bucket, const struct net_address *address,
                                 uint64_t now_us)
{
    struct peer *victim = NULL;
    uint64_t victim_us = UINT64_MAX;
    for (unsigned way = 0; way < PEERS_WAYS; way++) {
        struct peer *peer = &bucket->ways[way];
        if (net_address_equal(&peer->address, address))
            return peer;
        uint64_t used_us = later(later(peer->heard_us, peer->asked_us), peer->kept_until_us);
        if (peer->kept_until_us <= now_us && used_us < victim_us) {
            victim = peer;
            victim_us = used_us;
        }
    }
    return victim;
}

static enum peers_result merge(struct peer *peer, const struct peer *news)
{
    enum peers_result result = PEERS_SAME;
    if (news->heard_us != 0) {
        if (peer->heard_us == 0)
            result = PEERS_LEARNED;
        else if (peer->mtu != news->mtu || memcmp(peer->mac, news->mac, sizeof(peer->mac)) != 0)
            result = PEERS_CHANGED;
        memcpy(peer->mac, news->mac, sizeof(peer->mac));
        peer->mtu = news->mtu;
    }
    peer->heard_us = later(peer->heard_us, news->heard_us);
    peer->asked_us = later(peer->asked_us, news->asked_us);
    peer->kept_until_us = later(peer->kept_until_us, news->kept_until_us);
    return result;
}

enum peers_result peers_note(struct peers *peers, const struct peer *news, uint64_t now_us)
{
    struct peers_bucket *bucket = bucket_of(peers, &news->address);
    if (!seqlock_write_begin(&bucket->lock))
        return PEERS_REFUSED;

    enum peers_result result = PEERS_REFUSED;
    struct peer *place = bucket_place(bucket, &news->address, now_us);
    if (place != NULL) {
        struct peer peer = {.address = news->address};
        if (net_address_equal(&place->address, &news->address))
            peer = *place;
        result = merge(&peer, news);
        seqlock_store(place, &peer, sizeof(peer));
    }
    seqlock_write_end(&bucket->lock);
    return result;
}
