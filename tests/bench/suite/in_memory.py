"""bench-cores: the workers on links in memory, where neither a driver nor a client takes time."""

import contextlib
import json
import re
import subprocess
import tempfile
from pathlib import Path

from . import generator, stalls
from .paired import PACE
from .peers import EAL, flags

NEW_KEYS = {"set_percent": 100, "keys": 4_000_000_000, "memory_mib": 64, "value_bytes": 100}
WORKS = {
    "TCP, 256 connections": {},
    "16 pipelined": {"pipeline": 16},
    "16-key gets": {"multiget": 16},
    "New keys into a full cache": NEW_KEYS,
    "UDP, 256 in flight": {"udp": True},
}

# Under callgrind the clock goes by frames, so that timers and upkeep take their usual share.
KEY_NS = 200
COUNTED_S = 0.02


def _command(bench, build, eal=EAL, **options):
    lcores = f"0@{bench.client_cpu},1@{bench.server_cpu},2@{bench.client_cpu}"
    options = {"server": "198.18.0.2", "client": "198.18.0.1", "connections": 256, **options}
    return [str(word) for word in (build / "tests/bench/bench-cores", "--lcores", lcores, *eal,
                                   "--", *flags(**options))]


def run(bench, **options):
    """The rate of all cores together."""
    command = _command(bench, bench.build, seconds=bench.seconds, **options)
    _fill, *lines = subprocess.check_output(command, timeout=300).splitlines()
    cores = [stalls.leave_out(json.loads(line)) for line in lines]
    return {"rate": sum(core["rate"] for core in cores),
            "stalled_share": max(core["stalled_share"] for core in cores)}


@contextlib.contextmanager
def paced(bench, build, prefix=(), **options):
    with generator.paced(*prefix, *_command(bench, build, **options)) as load:
        load.figures()  # the fill's
        yield load


@contextlib.contextmanager
def paced_rate(bench, build, cores=1, **options):
    """Gives a function that runs one slice on all cores at once, and returns their rate."""
    with paced(bench, build, cores=cores, **PACE, **options) as load:
        def run():
            for _ in range(cores):
                load.start()
            return sum(load.figures()["rate"] for _ in range(cores))

        yield run


def instructions(bench, build, profile=None, **options):
    """The worker's, for each key. callgrind's whole profile is kept, if a path is given."""
    keys_a_frame = options.get("pipeline", 1) * options.get("multiget", 1)
    with tempfile.TemporaryDirectory() as folder:
        profile = profile or Path(folder, "profile")
        valgrind = ["valgrind", "-q", "--tool=callgrind", f"--callgrind-out-file={profile}",
                    "--instr-atstart=no", "--toggle-collect=memory_link_serve", "--fair-sched=yes",
                    "--dump-instr=yes"]
        eal = [word for word in EAL if word not in ("--in-memory", "--single-file-segments")]
        with paced(bench, build, valgrind, eal=[*eal, "--no-huge", "--no-shconf", "-m", 512],
                   frame_ns=KEY_NS * keys_a_frame, seconds=COUNTED_S, warm_seconds=0,
                   **options) as load:
            def instrument(switch):
                subprocess.run(["vgdb", f"--pid={load.process.pid}", "instrumentation", switch],
                               check=True, capture_output=True, timeout=60)

            load.run()
            instrument("on")
            keys = load.run()["asked"]
            instrument("off")
        return int(re.search(r"^totals: (\d+)", profile.read_text(), re.MULTILINE)[1]) / keys
