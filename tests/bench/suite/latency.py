"""Latency against offered load. Requests come at random times, and count from when due.

One pause of a CPU sets the tail of a whole run, so the runs are short and many. The reflector's
curve shows what the machine adds to a server that does no work.
"""

import collections
import statistics

from .bench import Samples
from .table import Row

SHARES = (0.05, 0.25, 0.5, 0.75, 0.9, 1.2, 2)  # of the rate of a closed loop
COMPARED_SHARES = (0.25, 0.5, 0.9)
PERCENTILES = {"p50": "p50_us", "p99": "p99_us", "p99.9": "p999_us"}


def _runs(bench, servers, shares, rounds, **options):
    """Offers all servers the same shares of the last one's capacity. Samples by server and share.

    The machine's speed drifts, so each round measures that capacity afresh.
    """
    options.update(warm_seconds=bench.seconds / 25, seconds=bench.seconds / 5)
    runs = [collections.defaultdict(Samples) for _ in servers]
    for turn in range(rounds):
        capacity = servers[-1].load(**options)["rate"]
        for share in shares:
            for server, samples in list(zip(servers, runs))[::(-1) ** turn]:
                offered = share * capacity
                samples[share].append({"offered": offered, **server.load(rate=offered, **options)})
    return runs


def _plot(bench, name, runs):
    bench.curves.setdefault("latency", {})[name] = [
        {key: statistics.median(runs[share].of(key))
         for key in ("offered", "rate", *PERCENTILES.values())} for share in SHARES]


def _overload_row(link, runs):
    return Row("Offered twice its capacity", link, "M/s", runs[2].millions, "offered 1.2 times",
               runs[1.2].millions)


def equal_loads(bench, servers):
    ours, theirs = _runs(bench, servers, COMPARED_SHARES, 5 * bench.repeats, connections=64)
    for share in COMPARED_SHARES:
        offered = statistics.median(ours[share].of("offered", 1e-3))
        for name, figure in PERCENTILES.items():
            yield Row(f"{name} at {share:.0%} of {bench.peer_name}'s capacity, {offered:.0f} k/s",
                      "veth", "µs", ours[share].of(figure), bench.peer_name,
                      theirs[share].of(figure))


def _own_loads(bench, name, server, connections):
    runs, = _runs(bench, [server], SHARES, bench.repeats + 2, connections=connections)
    _plot(bench, name, runs)
    return runs


def measure(bench):
    with bench.peers() as peers:
        ours, theirs = peers.slabwire_veth().fill(), peers.other().fill()
        yield from equal_loads(bench, [ours, theirs])
        yield _overload_row("veth", _own_loads(bench, "slabwire, veth", ours, 64))
        _own_loads(bench, f"{bench.peer_name}, veth", theirs, 64)
    with bench.peers() as peers:
        ours = _own_loads(bench, "slabwire, vhost", peers.slabwire_vhost().fill(), 256)
        reflector = _own_loads(bench, "reflector, vhost", peers.reflector_vhost(), 256)
    for name, figure in PERCENTILES.items():
        yield Row(f"{name}, each at half its own capacity", "vhost", "µs", ours[0.5].of(figure),
                  "reflector", reflector[0.5].of(figure))
    yield _overload_row("vhost", ours)
