"""Hit ratios on generated workloads, beside memcached at the same -m. tests/bench/hits has them."""

import dataclasses
import json
import math
import subprocess
import sys
from functools import partial

from observing import METRICS, scrape

from . import fresh
from .bench import side_by_side
from .table import Row

SEEDS = range(111)
# memcached gives each class a first page beyond -m, so a small cache may take several times that.
OVERSHOOT = 1.25
AT_ONCE = 3


def describe(bench, seed):
    return json.loads(subprocess.check_output([bench.program("bench-hits"), str(seed)]))


def slabwire(bench, mebibytes):
    return fresh.slabwire(bench, mebibytes, config=METRICS)


def play(bench, start, seed, mebibytes=None):
    """On a fresh server. Returns bench-hits' figures, the slab memory taken and our curve."""
    with start(bench, mebibytes or describe(bench, seed)["mebibytes"]) as at:
        run = at.network.client.run(bench.program("bench-hits"), seed, at.ip, at.port,
                                    timeout_s=300)
        taken = at.stats("slabs")["total_malloced"] / (1 << 20)
        metrics = scrape(at) if start is slabwire else {}
    summary, stretches = map(json.loads, run.stdout.splitlines())
    return {**summary, **stretches, "seed": seed, "taken_mebibytes": taken,
            "curve": {name: value for name, value in metrics.items() if "_curve_" in name}}


def _lead(pair):
    return pair[0]["hit_ratio"] - pair[1]["hit_ratio"]


def _overshot(their):
    return their["taken_mebibytes"] > OVERSHOOT * their["mebibytes"]


def _row(work, pair):
    return Row(f"{work}: seed {pair[0]['seed']}", "veth", "hits", [pair[0]["hit_ratio"]],
               "memcached", [pair[1]["hit_ratio"]])


def rows(bench, pairs):
    pairs = sorted(pairs, key=_lead)
    yield _row(f"worst of {len(pairs)} workloads", pairs[0])
    yield _row("median", pairs[len(pairs) // 2])
    yield _row("best", pairs[-1])
    within = [pair for pair in pairs if not _overshot(pair[1])]
    yield _row(f"worst of the {len(within)} in which memcached stays near its -m", within[0])
    for _, their in (pair for pair in pairs if _overshot(pair[1]) and _lead(pair) < 0):
        taken = math.ceil(their["taken_mebibytes"])
        yield _row(f"given the {taken} MiB that memcached took for -m {their['mebibytes']}",
                   (play(bench, slabwire, their["seed"], taken), their))


def spread(bench, number):
    """So that the servers that run at once do not all wait for one CPU."""
    if number % 2:
        return dataclasses.replace(bench, server_cpu=bench.client_cpu, client_cpu=bench.server_cpu)
    return bench


def _pair(bench, seed):
    bench = spread(bench, seed)
    our, their = play(bench, slabwire, seed), play(bench, fresh.memcached, seed)
    print(f"  {seed}: {our['hit_ratio']:.3f} against {their['hit_ratio']:.3f}, for which "
          f"memcached took {their['taken_mebibytes']:.0f} of {our['mebibytes']} MiB: "
          f"{our['name']}", file=sys.stderr, flush=True)
    return our, their


def measure(bench):
    pairs = side_by_side([partial(_pair, bench, seed) for seed in SEEDS], AT_ONCE)
    bench.plays.extend(our for our, _ in pairs)
    return rows(bench, pairs)
