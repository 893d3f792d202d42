/*
 * A fixed table of what is known about addresses: one holds neighbours, another path MTUs. Its
 * buckets belong to the caller. Any core may read and write it; reads take no lock.
 */
#pragma once

#include "dataplane/net/address.h"
#include "dataplane/net/seqlock.h"

#define PEERS_WAYS 5

/* A time of 0 is never. */
struct peer {
    struct net_address address;
    uint8_t mac[6];
    uint16_t mtu;
    uint64_t heard_us;      /* when the MAC or MTU was learned */
    uint64_t asked_us;      /* when we last asked for the MAC */
    uint64_t kept_until_us; /* before which no other address may take its place */
};

struct peers_bucket {
    _Alignas(64) struct seqlock lock;
    struct peer ways[PEERS_WAYS];
};

struct peers {
    struct peers_bucket *buckets; /* zeroed; a power of two of them */
    uint32_t bucket_count;
    uint64_t secret[2];
};

enum peers_result {
    PEERS_REFUSED, /* no room, or another core is in the way */
    PEERS_SAME,
    PEERS_LEARNED, /* the first MAC or MTU of the address */
    PEERS_CHANGED,
};

/* False leaves a record of the address with nothing known. */
bool peers_find(const struct peers *peers, const struct net_address *address, struct peer *found);

/* Merges into the address's record: times only move on, and MAC and MTU come with `heard_us`. */
enum peers_result peers_note(struct peers *peers, const struct peer *news, uint64_t now_us);
