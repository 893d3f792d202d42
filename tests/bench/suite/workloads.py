"""Other mixes of keys, sizes and sets, on both links, beside the peer."""

from functools import partial

from .table import Row

FULL_CACHE_KEYS = 1_000_000  # of 100 bytes, into 64 MiB


def _trio(peers, megabytes=1024, **data):
    config = {"memory.size": f"{megabytes}MiB"}
    return [peer.fill(**data) for peer in (
        peers.slabwire_vhost(config), peers.slabwire_veth(config), peers.other(megabytes))]


def _compare(bench, work, trio, **options):
    vhost, veth, theirs = (partial(peer.load, connections=64, **options) for peer in trio)
    got = bench.take_turns(vhost=vhost, veth=veth, theirs=theirs)
    for link in ("veth", "vhost"):
        yield Row(f"{work}, 64 connections", link, "M/s", got[link].millions,
                  f"{bench.peer_name}, veth", got["theirs"].millions)


def _rows(bench):
    with bench.peers() as peers:
        trio = _trio(peers)
        yield from _compare(bench, "Zipf 0.99", trio, zipf=0.99)
        yield from _compare(bench, "50% sets", trio, set_percent=50)
    with bench.peers() as peers:
        yield from _compare(bench, "ETC sizes", _trio(peers, etc=True))
    with bench.peers() as peers:
        # On one CPU, a full memcached refuses some of a flood of pipelined sets.
        trio = _trio(peers, 64, pipelined=False, keys=FULL_CACHE_KEYS, value_bytes=100)
        yield from _compare(bench, "Sets into a full cache", trio, set_percent=100,
                            keys=100 * FULL_CACHE_KEYS)


def measure(bench):
    return sorted(_rows(bench), key=lambda row: row.link != "veth")
