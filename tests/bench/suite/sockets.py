"""Host sockets against memcached: the same kernel, client and CPU, and as many threads."""

from functools import partial

from .table import Row

LINK = "veth"


def _compare(bench, ours, memcached, **options):
    got = bench.take_turns(ours=partial(ours.load, **options),
                           memcached=partial(memcached.load, **options))
    return got["ours"], got["memcached"]


def _rate(work, samples, unit="k/s", scale=1e-3):
    ours, memcached = (each.of("rate", scale) for each in samples)
    return Row(work, LINK, unit, ours, "memcached", memcached)


def small_values(bench, threads=1):
    with bench.peers() as peers:
        compare = partial(_compare, bench, peers.slabwire_sockets(threads=threads).fill(),
                          peers.memcached(threads=threads).fill())
        ours, memcached = compare()
        yield Row(f"-t {threads}, 1 connection, median", LINK, "µs", ours.p50, "memcached",
                  memcached.p50)
        for work, options in (("64 connections", {}),
                              ("64 connections, 16 pipelined", {"pipeline": 16}),
                              ("64 connections, 16-key multi-get", {"multiget": 16}),
                              ("UDP, 64 in flight", {"udp": True})):
            yield _rate(f"-t {threads}, {work}", compare(connections=64, **options))


def large_values(bench):
    with bench.peers() as peers:
        ours, memcached = peers.slabwire_sockets(), peers.memcached()
        memcached.settle_s = 1
        for value_bytes, keys, set_percent in (48_000, 4000, 50), (200_000, 1000, 0), \
                (840_000, 200, 0):
            for server in ours, memcached:
                server.fill(keys=keys, value_bytes=value_bytes)
            samples = _compare(bench, ours, memcached, connections=32, set_percent=set_percent)
            yield _rate(f"-t 1, 32 connections, {value_bytes // 1000} KB, {set_percent}% sets",
                        samples, "MB/s", value_bytes / 1e6)


def crowded(bench):
    """Sixteen threads on the one CPU against one, under writes that evict."""
    with bench.peers() as peers:
        many, one = (peers.slabwire_sockets(64, threads).fill(keys=200_000, value_bytes=1000)
                     for threads in (16, 1))
        options = {"connections": 64, "pipeline": 16, "set_percent": 100}
        got = bench.take_turns(many=partial(many.load, **options), one=partial(one.load, **options))
        work = "-t 16, 64 connections, 16 pipelined sets of 1 KB, full cache"
        yield Row(work, LINK, "k/s", got["many"].of("rate", 1e-3), "-t 1",
                  got["one"].of("rate", 1e-3))
        yield Row(f"{work}, p99.9", LINK, "µs", got["many"].of("p999_us"), "-t 1",
                  got["one"].of("p999_us"))


def measure(bench):
    return [*small_values(bench), *large_values(bench), *crowded(bench)]
