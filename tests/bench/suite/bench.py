"""What every part of the benchmark is given."""

import concurrent.futures
import contextlib
import dataclasses
import statistics
import sys
from pathlib import Path
from typing import Optional

import rig

from .other import Other
from .peers import CONNECTIONS_MAX, Peers
from .table import Rates


@dataclasses.dataclass
class Bench:
    build: Path
    server_cpu: int
    client_cpu: int
    repeats: int
    seconds: float
    traces: Optional[Path]
    seed: int
    mixes: str
    sizes: Optional[Path]
    peer_command: Optional[str] = None  # in place of memcached
    peer_name: str = "memcached"
    against: Optional[Path] = None  # another build
    curves: dict = dataclasses.field(default_factory=dict)  # for the plots, by name
    plays: list = dataclasses.field(default_factory=list)  # of `hits`, which `curve` uses again
    stalled_shares: list = dataclasses.field(default_factory=list)  # of every run

    @property
    def stalled_share(self):
        return statistics.mean(self.stalled_shares or [0])

    def program(self, name):
        return self.build / "tests/bench" / name

    @contextlib.contextmanager
    def peers(self):
        with rig.Lab() as lab:
            try:
                yield Peers(self, lab)
            finally:
                for process in lab.processes:
                    if not process.must_exit_cleanly:
                        process.kill()  # memcached takes a second to stop

    def start_other(self, network, megabytes, threads=1, node=0):
        """The server to compare with, on the server CPU."""
        place = {"node": node, "cpus": [self.server_cpu]}
        if self.peer_command:
            return Other(network, self.peer_command, megabytes, **place)
        return network.memcached("-m", megabytes, "-c", CONNECTIONS_MAX, "-t", threads, **place)

    def take_turns(self, **runs):
        """Calls each function `repeats` times, in turns. Returns their Samples by name."""
        samples = {name: Samples() for name in runs}
        for _ in range(self.repeats):
            for name, run in runs.items():
                samples[name].append(run())
                self.stalled_shares.append(samples[name][-1].get("stalled_share", 0))
                print(f"  {name}: {samples[name][-1]}", file=sys.stderr, flush=True)
        return samples


def side_by_side(jobs, at_once):
    """Calls each job in another process, and returns the results. Not for what is timed."""
    pool = concurrent.futures.ProcessPoolExecutor(at_once)
    try:
        return [future.result() for future in [pool.submit(job) for job in jobs]]
    finally:
        pool.shutdown(cancel_futures=True)


class Samples(list):
    """The figures of several runs of a load generator."""

    def of(self, figure, scale=1):
        samples = [run[figure] * scale for run in self]
        return self._with_shares(samples) if figure == "rate" else samples

    def costs_ns(self, scale=1):
        return self._with_shares(1e9 / rate * scale for rate in self.of("rate"))

    def _with_shares(self, samples):
        rates = Rates(samples)
        for share in ("client_busy", "core_busy"):
            if all(share in run for run in self):
                setattr(rates, share, statistics.median(self.of(share)))
        return rates

    @property
    def millions(self):
        return self.of("rate", 1e-6)

    @property
    def p50(self):
        return self.of("p50_us")
