"""Host sockets against the peer: the same kernel, client and CPU, and as many threads."""

from functools import partial

from .table import Row

LINK = "veth"


def _compare(bench, ours, theirs, **options):
    got = bench.take_turns(ours=partial(ours.load, **options),
                           theirs=partial(theirs.load, **options))
    return got["ours"], got["theirs"]


def _rate(bench, work, samples, unit="k/s", scale=1e-3):
    ours, theirs = (each.of("rate", scale) for each in samples)
    return Row(work, LINK, unit, ours, bench.peer_name, theirs)


def small_values(bench, threads=1):
    with bench.peers() as peers:
        compare = partial(_compare, bench, peers.slabwire_sockets(threads=threads).fill(),
                          peers.other(threads=threads).fill())
        ours, theirs = compare()
        yield Row(f"-t {threads}, 1 connection, median", LINK, "µs", ours.p50, bench.peer_name,
                  theirs.p50)
        for work, options in (("64 connections", {}),
                              ("64 connections, 16 pipelined", {"pipeline": 16}),
                              ("64 connections, 16-key multi-get", {"multiget": 16}),
                              ("UDP, 64 in flight", {"udp": True})):
            if not (bench.peer_command and "udp" in options):
                yield _rate(bench, f"-t {threads}, {work}", compare(connections=64, **options))


def large_values(bench):
    with bench.peers() as peers:
        ours, theirs = peers.slabwire_sockets(), peers.other()
        theirs.settle_s = 1
        for value_bytes, keys, set_percent in (48_000, 4000, 50), (200_000, 1000, 0), \
                (840_000, 200, 0):
            for server in ours, theirs:
                server.fill(keys=keys, value_bytes=value_bytes)
            samples = _compare(bench, ours, theirs, connections=32, set_percent=set_percent)
            work = f"-t 1, 32 connections, {value_bytes // 1000} KB, {set_percent}% sets"
            yield _rate(bench, work, samples, "MB/s", value_bytes / 1e6)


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
    for rows in (small_values, large_values, crowded):
        yield from rows(bench)
