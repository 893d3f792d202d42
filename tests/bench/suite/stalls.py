"""Takes the machine's long stalls out of a rate, for every server alike.

A virtual machine's host may stop a CPU for a tenth of a second at a time. Whether one run of a
second meets none, one or two of those would otherwise decide a comparison. Shorter pauses stay in
the rate, latencies keep them all, and the share that was left out is reported.
"""

import itertools
import statistics

STALL_SLICES_MIN = 8  # of the load generator's, which last 10 ms
STALLED_SHARE_MAX = 0.5


def leave_out(figures):
    """The load generator's figures, with `stalled_share` in place of `slice_rates`."""
    rates = figures.pop("slice_rates")
    stalled = set()
    for is_empty, group in itertools.groupby(range(len(rates)), lambda place: not rates[place]):
        places = list(group)
        if is_empty and len(places) >= STALL_SLICES_MIN:
            stalled.update(range(places[0] - 1, places[-1] + 2))  # it began and ended in those
    kept = [rate for place, rate in enumerate(rates) if place not in stalled]
    # A server that is mostly silent is slow, whoever is to blame.
    if not stalled or len(kept) < (1 - STALLED_SHARE_MAX) * len(rates):
        return {**figures, "stalled_share": 0}
    return {**figures, "rate": statistics.mean(kept), "stalled_share": 1 - len(kept) / len(rates)}
