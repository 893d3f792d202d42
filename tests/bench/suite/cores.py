"""A worker's own cost, and two workers against one. Two CPUs leave none for a client on a link."""

from functools import partial

from . import in_memory
from .paired import compare
from .table import Row

SCALING = {"uniform gets": {"set_percent": 0}, "gets of one key": {"set_percent": 0, "keys": 1},
           "50% sets": {"set_percent": 50}, "new keys into a full cache": in_memory.NEW_KEYS}


def measure(bench):
    run = partial(in_memory.run, bench)
    for work, options in in_memory.WORKS.items():
        got = bench.take_turns(one=partial(run, **options))
        yield Row(work, "memory", "M/s", got["one"].millions)
        yield Row(work, "memory", "instructions a key",
                  [in_memory.instructions(bench, bench.build, **options)])
    for work, options in SCALING.items():
        start = partial(in_memory.paced_rate, bench, bench.build, **options)
        comparison = compare(bench.repeats, partial(start, cores=2), start, 1e-6)
        yield comparison.row(f"Two cores, {work}", "memory", "M/s", "one core")
