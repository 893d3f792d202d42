"""The ratio of two servers' figures, with an interval, on a machine whose speed drifts.

The two alternate in slices that are shorter than the drift. Each start of a process also brings its
own luck, in where its memory lies, so the interval comes from the spread between several starts.
The one that is started first can be a sixth slower for that alone, so each repeat has both orders.
"""

import contextlib
import dataclasses
import math
import statistics

from .table import Row

SLICE_S = 0.03
PACE = {"seconds": SLICE_S, "warm_seconds": SLICE_S / 6}
SLICES = 24  # of each build, for each start

# Student's t for 95%, by degrees of freedom from 1. The last serves for any more.
T_95 = (12.71, 4.30, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26, 2.23)


@dataclasses.dataclass
class Comparison:
    ours: list = dataclasses.field(default_factory=list)  # the median of each start
    other: list = dataclasses.field(default_factory=list)
    ratios: list = dataclasses.field(default_factory=list)

    def add_start(self, run_ours, run_other):
        """Each function runs one slice, and returns its figure. They go first in turns."""
        pairs = [(run_ours(), run_other()) if index % 2 else (run_other(), run_ours())[::-1]
                 for index in range(SLICES)]
        self.ours.append(statistics.median(ours for ours, _ in pairs))
        self.other.append(statistics.median(other for _, other in pairs))
        self.ratios.append(statistics.median(ours / other for ours, other in pairs))

    def interval(self):
        """The ratio, and the bounds within which it lies with 95% confidence."""
        logs = [math.log(first * second) / 2
                for first, second in zip(self.ratios[::2], self.ratios[1::2])]
        mean, margin = statistics.mean(logs), math.inf
        if len(logs) > 1:
            t = T_95[min(len(logs) - 1, len(T_95)) - 1]
            margin = t * statistics.stdev(logs) / math.sqrt(len(logs))
        return math.exp(mean), math.exp(mean - margin), math.exp(mean + margin)

    def row(self, work, link, unit, other_name):
        ratio, low, high = self.interval()
        return Row(work, link, unit, self.ours,
                   f"{other_name}; paired {ratio:.3f}, {low:.3f} to {high:.3f}", self.other)


def compare(repeats, start_ours, start_other, scale=1):
    """Each `start_` is a context manager, which gives the function that runs a slice."""
    comparison = Comparison()
    for step in (1, -1) * repeats:
        with contextlib.ExitStack() as stack:
            runs = [stack.enter_context(start()) for start in (start_ours, start_other)[::step]]
            ours, other = runs[::step]
            comparison.add_start(lambda: ours() * scale, lambda: other() * scale)
    return comparison
