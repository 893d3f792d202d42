"""What the store makes of its memory: hits, page moves and restarts, beside memcached."""

import concurrent.futures
import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from functools import partial

import rig

from . import fresh, traffic
from .bench import side_by_side
from .peers import Peer
from .table import Row
from .traffic import Request

REQUESTS = 600_000
BATCH = 100
PACE_PER_S = 30_000  # lifetimes make misses depend on the rate, so both servers get the same
RESTART_MEBIBYTES = 5120  # room for 4 GiB of values, in either server's classes


def _on_fresh(start, bench, megabytes, run):
    with start(bench, megabytes) as server:
        figure = run(server)
        print(f"  {type(server).__name__}: {figure}, and refused "
              f"{server.stats()['store_no_memory']} sets", file=sys.stderr, flush=True)
    return figure


def _both(bench, megabytes, *runs):
    """For each run(server), what it returns on a fresh slabwire and on a fresh memcached."""
    figures = side_by_side([partial(_on_fresh, start, bench, megabytes, run) for run in runs
                            for start in (fresh.slabwire, fresh.memcached)], 4)
    return zip(figures[::2], figures[1::2])


def _may_refuse(server):
    """memcached refuses a set now and then when it is full and busy. slabwire must not."""
    return isinstance(server, rig.Memcached)


def _misses_and_items(requests, server):
    return (traffic.miss_ratio(server.text(), requests, 1, _may_refuse(server)),
            server.stats()["curr_items"])


def _trace_rows(bench):
    if not bench.traces:
        print("  no --traces folder, so no rows for traces", file=sys.stderr)
    for path in sorted(bench.traces.glob("*.trace.xz")) if bench.traces else ():
        requests = traffic.trace(path, 16_000)
        [((ours, _), (theirs, items))] = _both(bench, 32, partial(_misses_and_items, requests))
        work = f"trace {path.name.partition('.')[0]}, 32 MiB"
        yield Row(work, "veth", "misses", [ours], "memcached", [theirs])
        yield Row(work, "veth", "misses", [ours], f"S3-FIFO, simulated at {items:,} items",
                  [traffic.s3_fifo_miss_ratio(requests, items)])


def _paced_miss_ratio(make, server):
    requests = make(REQUESTS)
    client, began, ratios = server.text(), time.monotonic(), []
    for done, some in enumerate(traffic.batches(requests, 10 * BATCH)):
        time.sleep(max(0, began + done * 10 * BATCH / PACE_PER_S - time.monotonic()))
        ratios.append(traffic.miss_ratio(client, some, BATCH, _may_refuse(server)))
    print(f"  {len(requests) / (time.monotonic() - began):,.0f} requests/s", file=sys.stderr)
    return sum(ratios) / len(ratios)


def _synthetic_rows(bench):
    makers = {"Zipf keys with scans": traffic.zipf_with_scans, "mixed sizes": traffic.mixed_sizes,
              "mixed lifetimes": traffic.mixed_lifetimes}
    runs = [partial(_paced_miss_ratio, make) for make in makers.values()]
    for work, (ours, theirs) in zip(makers, _both(bench, 32, *runs)):
        yield Row(f"{work}, 32 MiB", "veth", "misses", [ours], "memcached", [theirs])


def _fill(client, requests, batch, may_refuse=False):
    for some in traffic.batches(requests, batch):
        traffic.store(client, some, may_refuse)


def _fourth_pass_hits(server):
    client, may_refuse = server.text(), _may_refuse(server)
    small = [Request(b"small%d" % index, 100) for index in range(1_100_000)]
    _fill(client, small, 1000, may_refuse)
    large = [Request(b"large%d" % index, 8000) for index in range(8000)]
    return [1 - traffic.miss_ratio(client, large, 1, may_refuse) for _ in range(4)][-1]


def _shift_rows(bench):
    [(ours, theirs)] = _both(bench, 128, _fourth_pass_hits)
    work = "100-byte items, then 8 KB: fourth pass"
    yield Row(work, "veth", "hits", [ours], "memcached", [theirs])


def _seconds_to_first_hit(server, stop_signal, item):
    server.process.stop(stop_signal, timeout_s=120)
    if isinstance(server, rig.Memcached):
        time.sleep(2)  # it refuses a file that it closed within the last second or so
    began = time.monotonic()
    with server.start().text() as client:
        if traffic.missing(client, [item]):
            raise AssertionError(f"the server started empty:\n{server.log_tail()}")
    seconds = time.monotonic() - began
    print(f"  first hit after {seconds:.2f} s", file=sys.stderr, flush=True)
    return seconds


def _restarts(server, stop_signal, count):
    items = [Request(b"item%d" % index, 4000) for index in range((4 << 30) // 4000 + 1)]
    with server.text() as client:
        _fill(client, items, 50)
    times = [_seconds_to_first_hit(server, stop_signal, items[0]) for _ in range(count)]
    client = server.text()
    if any(traffic.missing(client, some) for some in traffic.batches(items, 50)):
        raise AssertionError(f"an item was lost in a restart:\n{server.log_tail()}")
    return times


@contextlib.contextmanager
def _mounted(file_system):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["mount", "-t", file_system, "none", folder], check=True)
        try:
            yield folder
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


def _restart_rows(bench):
    def times(start, stop_signal, file_system):
        with _mounted(file_system) as folder:
            with start(bench, RESTART_MEBIBYTES, "-e", f"{folder}/state") as server:
                return _restarts(server, stop_signal, min(bench.repeats, 3))

    theirs = times(fresh.memcached, signal.SIGUSR1, "tmpfs")
    for file_system in ("tmpfs", "hugetlbfs"):
        yield Row(f"restart with 4 GiB of values on {file_system}: first hit", "veth", "s",
                  times(fresh.slabwire, signal.SIGTERM, file_system), "memcached, tmpfs", theirs)


def _tail_us(peer, client, commands):
    """The p99.9 of gets, while the commands are sent one every 20 ms."""
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        load = pool.submit(peer.load, set_percent=0, warm_seconds=0.2, seconds=1)
        time.sleep(0.3)
        for command in commands:
            client.send(command + "\r\n")
            time.sleep(0.02)
        tail_us = load.result()["p999_us"]
    with peer.awake():
        for _ in commands:
            client.line()
    return tail_us


def _tails_us(bench):
    with bench.peers() as peers:
        server = peers.appliance(peers.lab.link(), {"memory.size": "160MiB"})
        client = server.text()
        client.ask("slabs automove 0")  # the keys that are timed must all stay
        peer = Peer(bench, server.network, server.process).fill()
        with peer.awake():
            _fill(client, [Request(b"other%d" % index, 200) for index in range(400_000)], 1000)
            time.sleep(3)
            source = re.search(rb"cls=(\d+)", client.ask("me other399999"))[1].decode()
            before = client.stats()
        quiet = _tail_us(peer, client, ["version"] * 31)
        busy = _tail_us(peer, client, ["cache_memlimit 1024"] + [f"slabs reassign {source} 1"] * 30)
        os.kill(server.pid, signal.SIGCONT)
        after = client.stats()
        if after["slabs_moved"] < before["slabs_moved"] + 10 or (
                after["hash_bytes"] <= before["hash_bytes"]):
            raise AssertionError("pages did not move, or the index did not grow")
    print(f"  quiet {quiet}, busy {busy}", file=sys.stderr, flush=True)
    return busy, quiet


def _tail_rows(bench):
    busy, quiet = zip(*(_tails_us(bench) for _ in range(bench.repeats)))
    yield Row("p99.9 of gets while pages move and the index grows", "veth", "µs", list(busy),
              "quiet", list(quiet))


def measure(bench):
    for rows in (_trace_rows, _synthetic_rows, _shift_rows, _restart_rows, _tail_rows):
        yield from rows(bench)
