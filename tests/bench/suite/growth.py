"""How the rate holds with more keys, more connections and larger values."""

import json
import statistics
import subprocess
from functools import partial

from .table import Row

VALUE_SIZES = (32, 256, 1024, 4096, 16384, 65536, 262144, 1000000)
DATA_BYTES = 256 << 20  # at every size, well beyond the CPU's caches
LARGE_BYTES = 16384  # from here on, the cost goes by the byte


def _more_keys_and_connections(bench, peers):
    config = {"memory.size": "2GiB"}
    small, large = peers.slabwire_vhost(config).fill(), peers.slabwire_vhost(config)
    large.fill(keys=10_000_000)
    got = bench.take_turns(base=partial(small.load, connections=256),
                           keys=partial(large.load, connections=256),
                           connections=partial(small.load, connections=10000))
    base = got["base"].millions
    yield Row("10M keys", "vhost", "M/s", got["keys"].millions, "1M keys", base)
    yield Row("10,000 active connections", "vhost", "M/s", got["connections"].millions,
              "256 connections", base)


def _copy(bench, size):
    command = ["taskset", "-c", bench.server_cpu, bench.program("bench-copy"), size, DATA_BYTES]
    return json.loads(subprocess.check_output(list(map(str, command))))


def load_of(size):
    """The options of the fill, and of the load: no more in flight than the link's ring holds."""
    return ({"keys": min(1_000_000, DATA_BYTES // size), "value_bytes": size},
            {"connections": max(2, min(256, (512 << 10) // size))})


def _larger_values(bench, peers):
    ours = peers.slabwire_vhost({"memory.size": "4GiB"})
    curve = bench.curves["value_size"] = []
    for size in VALUE_SIZES:
        data, options = load_of(size)
        ours.fill(**data)
        got = bench.take_turns(ours=partial(ours.load, **options),
                               memcpy=partial(_copy, bench, size))
        curve.append({"value_bytes": size, "ns": statistics.median(got["ours"].costs_ns()),
                      "memcpy_ns": statistics.median(got["memcpy"].of("ns"))})
        unit, scale = ("ns a byte", 1 / size) if size >= LARGE_BYTES else ("ns a request", 1)
        yield Row(f"{size:,}-byte values", "vhost", unit, got["ours"].costs_ns(scale), "memcpy",
                  got["memcpy"].of("ns", scale))


def measure(bench):
    for part in (_more_keys_and_connections, _larger_values):
        with bench.peers() as peers:
            yield from part(bench, peers)
