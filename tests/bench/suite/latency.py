"""Latency against offered load. Requests come at random times, and count from when due.

One pause of a CPU sets the tail of a whole run, so the runs are short and many. The reflector's
curve shows what the machine adds to a server that does no work.
"""

import dataclasses
import statistics
from functools import partial

from .table import Row

SHARES = (0.05, 0.25, 0.5, 0.75, 0.9, 1.2, 2)  # of the rate of a closed loop
FIGURES = ("rate", "p50_us", "p99_us", "p999_us")


def _curve(bench, peer, connections):
    load = partial(peer.load, connections=connections)
    capacity = statistics.median(bench.take_turns(closed=load)["closed"].of("rate"))
    often = dataclasses.replace(bench, repeats=3 * bench.repeats)
    brief = partial(load, warm_seconds=bench.seconds / 50, seconds=bench.seconds / 20)
    runs = often.take_turns(**{f"{share}": partial(brief, rate=share * capacity)
                               for share in SHARES})
    return {share: (share * capacity, runs[f"{share}"]) for share in SHARES}


def measure(bench):
    with bench.peers() as peers:
        curves = {"slabwire, vhost": _curve(bench, peers.slabwire_vhost().fill(), 256),
                  "reflector, vhost": _curve(bench, peers.reflector_vhost(), 256),
                  "slabwire, veth": _curve(bench, peers.slabwire_veth().fill(), 64),
                  "memcached, veth": _curve(bench, peers.memcached().fill(), 64)}
    bench.curves["latency"] = {
        name: [{"offered": offered, **{key: statistics.median(runs.of(key)) for key in FIGURES}}
               for offered, runs in curve.values()]
        for name, curve in curves.items()}

    theirs = curves["memcached, veth"][0.5][1]
    for link in ("vhost", "veth"):
        ours = curves[f"slabwire, {link}"]
        for name, figure in (("p50", "p50_us"), ("p99", "p99_us"), ("p99.9", "p999_us")):
            yield Row(f"{name}, each at half its own capacity", link, "µs", ours[0.5][1].of(figure),
                      "memcached, veth", theirs.of(figure))
        if link == "vhost":
            yield Row("p99.9, each at half its own capacity", link, "µs",
                      ours[0.5][1].of("p999_us"), "reflector",
                      curves["reflector, vhost"][0.5][1].of("p999_us"))
        yield Row("Offered twice its capacity", link, "M/s", ours[2][1].millions,
                  "offered 1.2 times", ours[1.2][1].millions)
