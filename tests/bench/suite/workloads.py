"""Other mixes of keys, sizes and sets, on both links, beside memcached."""

from functools import partial

from .table import Row

FULL_CACHE_KEYS = 2_000_000  # of 100 bytes, into 64 MiB


def _trio(peers, megabytes=1024, **data):
    config = {"memory.size": f"{megabytes}MiB"}
    return [peer.fill(**data) for peer in (
        peers.slabwire_vhost(config), peers.slabwire_veth(config), peers.memcached(megabytes))]


def _compare(bench, work, trio, **options):
    vhost, veth, memcached = (partial(peer.load, connections=64, **options) for peer in trio)
    got = bench.take_turns(vhost=vhost, veth=veth, memcached=memcached)
    for link in ("vhost", "veth"):
        yield Row(f"{work}, 64 connections", link, "M/s", got[link].millions, "memcached, veth",
                  got["memcached"].millions)


def measure(bench):
    with bench.peers() as peers:
        trio = _trio(peers)
        yield from _compare(bench, "Zipf 0.99", trio, zipf=0.99)
        yield from _compare(bench, "50% sets", trio, set_percent=50)
    with bench.peers() as peers:
        yield from _compare(bench, "ETC sizes", _trio(peers, etc=True))
    with bench.peers() as peers:
        trio = _trio(peers, 64, keys=FULL_CACHE_KEYS, value_bytes=100)
        yield from _compare(bench, "Sets into a full cache", trio, set_percent=100,
                            keys=50 * FULL_CACHE_KEYS)
