"""The error of `stats curve`, against runs of the same workloads at half and twice the memory."""

import dataclasses
import statistics
import sys
from functools import partial

from . import hits
from .bench import side_by_side
from .table import Row

FACTORS = (0.5, 2)


def last_hit_ratio(run, reads):
    stretches = run["stretch_hits"][-max(1, round(reads / run["stretch_reads"])):]
    return sum(stretches) / len(stretches) / run["stretch_reads"]


def _errors(bench, seed, present):
    """By factor. A forecast is held against the reads that it stands for, which are the last."""
    bench = hits.spread(bench, seed)
    present = present or hits.play(bench, hits.slabwire, seed)
    if not present["curve"]:
        return None
    errors = {}
    for factor in FACTORS:
        run = hits.play(bench, hits.slabwire, seed, int(factor * present["mebibytes"]))
        forecast = present["curve"][f'slabwire_curve_hit_ratio{{factor="{factor}"}}']
        real = last_hit_ratio(run, present["curve"]["slabwire_curve_reads"])
        errors[factor] = 100 * abs(forecast - real)
        print(f"  {seed}: {forecast:.3f} forecast and {real:.3f} found at {factor} times the "
              f"memory: {run['name']}", file=sys.stderr, flush=True)
    return errors


def measure(bench):
    played = {run["seed"]: run for run in bench.plays}
    bench = dataclasses.replace(bench, plays=[])  # each job gets a copy
    jobs = [partial(_errors, bench, seed, played.get(seed)) for seed in hits.SEEDS]
    workloads = [errors for errors in side_by_side(jobs, hits.AT_ONCE) if errors]
    for factor in FACTORS:
        errors = [workload[factor] for workload in workloads]
        work = f"Error of {len(errors)} forecasts for {factor} times the memory"
        yield Row(f"{work}: median", "veth", "points", [statistics.median(errors)])
        yield Row(f"{work}: 90th percentile", "veth", "points",
                  [statistics.quantiles(errors, n=10)[-1]])
        yield Row(f"{work}: worst", "veth", "points", [max(errors)])
