"""Runs the parts, prints their rows, and writes the table, its JSON and the plots to a folder."""

import argparse
import dataclasses
import importlib
import json
import os
import platform
import re
import subprocess
import sys
import time
import traceback
from pathlib import Path

import rig

from . import other
from .bench import Bench
from .table import markdown

PARTS = ("speed", "sockets", "tls", "workloads", "growth", "latency", "cores", "watched", "stages",
         "loss", "clients", "shared", "store", "hits", "curve", "features", "memory", "builds")
# What these parts need of a peer, beyond `get` and `set`. With --peer they are left out.
NEEDS = {"tls": "TLS", "clients": "IPv6 and threads", "store": "statistics and warm restarts",
         "hits": "`delete` and statistics", "memory": "statistics",
         "features": "`lru_crawler metadump`"}


def _arguments():
    parser = argparse.ArgumentParser(prog="tests/bench/run", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; or all")
    parser.add_argument("--repeats", type=int, default=5, help="runs behind each median")
    parser.add_argument("--seconds", type=float, default=0.5, help="the length of each run")
    parser.add_argument("--peer", metavar="COMMAND",
                        help="starts the server to compare with, in place of memcached; "
                             "{address}, {port} and {megabytes} are filled in")
    parser.add_argument("--peer-name", metavar="NAME", help="for the rows; or its program's")
    parser.add_argument("--against", type=Path, metavar="BUILD",
                        help="another build folder, for `builds`")
    parser.add_argument("--traces", type=Path, help="a folder of access traces, for `store`")
    parser.add_argument("--seed", type=int, default=1, help="draws the mixes of `clients`")
    parser.add_argument("--mixes", default=".*",
                        help="a pattern for the names of those to run, or of the rows of `builds`")
    parser.add_argument("--sizes", type=Path,
                        help="a folder of CacheLib's *.sizes.json, for `memory`")
    parser.add_argument("--output", type=Path, default=rig.BINARY.parent / "bench")
    parser.add_argument("--plots", type=Path, help="a folder for the plots, such as docs/images")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}")
    try:
        program = "memcached" if arguments.peer is None else other.name_of(arguments.peer)
    except ValueError as error:
        parser.error(f"--peer: {error}")
    arguments.peer_name = arguments.peer_name or program
    if len(os.sched_getaffinity(0)) < 2:
        parser.error("the server and the client need a CPU each")
    return arguments


def _machine(bench):
    def ask(*command):
        return subprocess.check_output(command, text=True).strip()

    model = re.search(r"^Model name:\s*(.*)", ask("lscpu"), re.MULTILINE)
    return {"cpu": model and model[1], "cpus": os.cpu_count(), "linux": platform.release(),
            "dpdk": ask("pkg-config", "--modversion", "libdpdk"),
            "peer": bench.peer_command or ask(rig.MEMCACHED, "-V")}


def _run_part(bench, part, rows):
    """Adds to the rows as it goes, so that a failure loses none of them. Returns its outcome."""
    if bench.peer_command and part in NEEDS:
        print(f"{part}: left out, since it needs {NEEDS[part]} of the peer\n", flush=True)
        return {"outcome": "left out", "seconds": 0}
    if part == "builds" and not bench.against:
        print(f"{part}: left out, since it needs --against\n", flush=True)
        return {"outcome": "left out", "seconds": 0}
    print(f"{part}:", file=sys.stderr, flush=True)
    first, began, outcome = len(rows), time.monotonic(), "done"
    try:
        for row in importlib.import_module(f".{part}", __package__).measure(bench):
            rows.append(row)
    except Exception:
        traceback.print_exc()
        outcome = "failed"
    seconds = round(time.monotonic() - began)
    print(f"{part}: {outcome} after {seconds} s\n\n{markdown(rows[first:])}\n", flush=True)
    return {"outcome": outcome, "seconds": seconds}


def _save(bench, machine, parts, rows, folder):
    results = {"machine": machine, "parts": parts, "stalled_share": bench.stalled_share,
               "curves": bench.curves,
               "rows": [{**dataclasses.asdict(row), "ratio": row.ratio, "busy": row.busy}
                        for row in rows]}
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "results.json").write_text(json.dumps(results, indent=1) + "\n")
    (folder / "results.md").write_text(markdown(rows) + "\n")


def main():
    arguments = _arguments()
    rig.interrupt_on_signals()
    client_cpu, server_cpu = sorted(os.sched_getaffinity(0))[-2:]
    bench = Bench(rig.BINARY.parent, server_cpu, client_cpu, arguments.repeats, arguments.seconds,
                  arguments.traces, arguments.seed, arguments.mixes, arguments.sizes,
                  arguments.peer, arguments.peer_name,
                  arguments.against and arguments.against.resolve())
    machine, parts, rows = _machine(bench), {}, []
    print(f"The peer is {machine['peer']}.\n", flush=True)
    for part in arguments.parts or PARTS:
        try:
            parts[part] = _run_part(bench, part, rows)
        finally:
            _save(bench, machine, parts, rows, arguments.output)
    if bench.curves:
        from . import plots  # nothing else needs matplotlib
        plots.draw(bench.curves, bench.peer_name, arguments.plots or arguments.output)
    print(f"Stalls took {bench.stalled_share:.1%} of the time, and are left out of the rates.")
    print(f"The table, its JSON and the plots are in {arguments.output}.", file=sys.stderr)
    if failed := [part for part, result in parts.items() if result["outcome"] == "failed"]:
        sys.exit(f"These parts failed: {', '.join(failed)}")


main()
