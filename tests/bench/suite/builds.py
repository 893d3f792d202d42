"""This build against another, in paired runs and in instructions. It needs `--against`."""

import contextlib
import re
from functools import partial

from . import growth, in_memory
from .paired import PACE, compare
from .table import Row

VHOST_WORKS = {
    "TCP, 256 connections": ("rate", {}, {"connections": 256}),
    "TCP, one in flight, median": ("p50_us", {}, {}),
    **{f"{size:,}-byte values": ("rate", *growth.load_of(size))
       for size in growth.VALUE_SIZES if size >= growth.LARGE_BYTES},
}
UNITS = {"rate": ("M/s", 1e-6), "p50_us": ("µs", 1)}


@contextlib.contextmanager
def _on_vhost(bench, figure, data, options, build):
    with bench.peers() as peers:
        server = peers.slabwire_vhost(binary=build / "slabwire").fill(**data)
        with contextlib.ExitStack() as stack:
            load = stack.enter_context(server.paced(**PACE, **options))

            def run():
                with server.awake():
                    return load.run()[figure]

            run()  # it connects
            yield run
            with server.awake():
                stack.close()


def _compare(bench, work, link, figure, start):
    unit, scale = UNITS[figure]
    comparison = compare(bench.repeats, partial(start, bench.build), partial(start, bench.against),
                         scale)
    return comparison.row(work, link, unit, "the other build")


def measure(bench):
    for work, options in in_memory.WORKS.items():
        if re.search(bench.mixes, f"memory, {work}"):
            yield _compare(bench, work, "memory", "rate",
                           partial(in_memory.paced_rate, bench, **options))
            ours, other = ([in_memory.instructions(bench, build, **options)]
                           for build in (bench.build, bench.against))
            yield Row(work, "memory", "instructions a key", ours, "the other build", other)
    for work, (figure, data, options) in VHOST_WORKS.items():
        if re.search(bench.mixes, f"vhost, {work}"):
            yield _compare(bench, work, "vhost", figure,
                           partial(_on_vhost, bench, figure, data, options))
