"""This build against another, in paired runs and in instructions. It needs `--against`."""

import contextlib
import re
from functools import partial

from . import growth, in_memory
from .paired import SLICE_S, Comparison
from .table import Row

PACE = {"seconds": SLICE_S, "warm_seconds": SLICE_S / 6}
VHOST_WORKS = {
    "TCP, 256 connections": ("rate", {}, {"connections": 256}),
    "TCP, one in flight, median": ("p50_us", {}, {}),
    **{f"{size:,}-byte values": ("rate", *growth.load_of(size))
       for size in growth.VALUE_SIZES if size >= growth.LARGE_BYTES},
}
UNITS = {"rate": ("M/s", 1e-6), "p50_us": ("µs", 1)}


@contextlib.contextmanager
def _in_memory(bench, options, build):
    with in_memory.paced(bench, build, **PACE, **options) as load:
        yield load.run


@contextlib.contextmanager
def _on_vhost(bench, data, options, build):
    with bench.peers() as peers:
        server = peers.slabwire_vhost(binary=build / "slabwire").fill(**data)
        with contextlib.ExitStack() as stack:
            load = stack.enter_context(server.paced(**PACE, **options))

            def run():
                with server.awake():
                    return load.run()

            run()  # it connects
            yield run
            with server.awake():
                stack.close()


def _compare(bench, work, link, figure, start):
    unit, scale = UNITS[figure]
    comparison = Comparison()
    for _ in range(bench.repeats):
        with start(bench.build) as ours, start(bench.against) as other:
            comparison.add_start(lambda: ours()[figure] * scale, lambda: other()[figure] * scale)
    ratio, low, high = comparison.interval()
    return Row(work, link, unit, comparison.ours, f"the other build; paired {ratio:.3f}, "
               f"{low:.3f} to {high:.3f}", comparison.other)


def measure(bench):
    for work, options in in_memory.WORKS.items():
        if re.search(bench.mixes, f"memory, {work}"):
            yield _compare(bench, work, "memory", "rate", partial(_in_memory, bench, options))
            ours, other = ([in_memory.instructions(bench, build, **options)]
                           for build in (bench.build, bench.against))
            yield Row(work, "memory", "instructions a key", ours, "the other build", other)
    for work, (figure, data, options) in VHOST_WORKS.items():
        if re.search(bench.mixes, f"vhost, {work}"):
            yield _compare(bench, work, "vhost", figure, partial(_on_vhost, bench, data, options))
