"""Two workers against one, on links in memory, since two cores leave none for a client."""

import json
import subprocess
from functools import partial

from . import stalls
from .peers import EAL, flags
from .table import Row


def _run(bench, **options):
    lcores = f"0@{bench.client_cpu},1@{bench.server_cpu},2@{bench.client_cpu}"
    command = [bench.program("bench-cores"), "--lcores", lcores, *EAL, "--",
               *flags(server="198.18.0.2", client="198.18.0.1", seconds=bench.seconds, **options)]
    lines = subprocess.check_output(list(map(str, command)), timeout=300).splitlines()
    cores = [stalls.leave_out(json.loads(line)) for line in lines]
    return {"rate": sum(core["rate"] for core in cores),
            "stalled_share": max(core["stalled_share"] for core in cores)}


def measure(bench):
    for work, options in (("uniform gets", {"set_percent": 0}),
                          ("gets of one key", {"set_percent": 0, "keys": 1}),
                          ("50% sets", {"set_percent": 50})):
        got = bench.take_turns(one=partial(_run, bench, cores=1, **options),
                               two=partial(_run, bench, cores=2, **options))
        yield Row(f"Two cores, {work}", "memory", "M/s", got["two"].millions, "one core",
                  got["one"].millions)
