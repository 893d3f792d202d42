"""What the process holds beside memcached: idle, at its peak under a limit, and for each item."""

import itertools
import json
import os
import random
import signal
import sys
import time
from functools import partial

from observing import follow_advice, held_bytes, peak_bytes

from . import fresh
from .bench import side_by_side
from .peers import Peer
from .table import Row

MIB = 1 << 20
DENSITY = "items/MiB resident"
LIMIT_FACTOR = 1.2  # of -m, as Grafana Loki's Helm chart sets its containers' limit
LINKS = {"veth": fresh.slabwire, "host sockets": fresh.slabwire_on_host_sockets}


def _fill(server, megabytes, sizes):
    """With 16-byte keys and these value sizes in turn, a quarter more than any server can hold."""
    lines = itertools.cycle([b" 0 0 %d noreply\r\n%s\r\n" % (size, b"v" * size) for size in sizes])
    mean = sum(sizes) / len(sizes)
    batch = int(MIB / (mean + 32)) + 1
    with server.text() as client:
        for first in range(0, batch * megabytes * 5 // 4, batch):
            client.send(b"".join([b"set key:%012d%s" % (index, line)
                                  for index, line in zip(range(first, first + batch), lines)]))
        client.ask("mn")


def _fill_etc(bench, server):
    Peer(bench, server.network, server.process).fill(etc=True, keys=5_000_000)
    os.kill(server.pid, signal.SIGCONT)


def _settled(server):
    """The number of items, and how many that is for each resident MiB."""
    time.sleep(5)
    server.wait_for(lambda: not server.stats()["hash_is_expanding"], "the index to settle")
    time.sleep(1)
    stats, resident = server.stats(), held_bytes(server.pid)
    if not stats["evictions"]:
        raise AssertionError("the cache was not filled")
    print(f"  {stats['curr_items']:,} items, {resident:,} bytes resident, of which the index "
          f"{stats['hash_bytes'] / stats['curr_items']:.1f} a key", file=sys.stderr, flush=True)
    return stats["curr_items"], stats["curr_items"] / resident * MIB


def _density_rows(bench, work, sizes):
    figures = []
    for start in (fresh.slabwire, fresh.memcached):
        with start(bench, 1024) as server:
            _fill(server, 1024, sizes)
            figures.append([_settled(server)[1]])
    yield Row(f"1 GiB of {work}", "veth", DENSITY, figures[0], "memcached", figures[1])


def _etc_rows(bench):
    with fresh.memcached(bench, 1024) as server:
        _fill_etc(bench, server)
        _, theirs = _settled(server)
    with fresh.slabwire(bench, 1024) as server:
        _fill_etc(bench, server)
        items, ours = _settled(server)
        forecast = follow_advice(server)["saving_percent"]
        _fill_etc(bench, server)
        advised_items, advised = _settled(server)
    yield Row("1 GiB of ETC sizes", "veth", DENSITY, [ours], "memcached", [theirs])
    yield Row("1 GiB of ETC sizes, advised classes", "veth", DENSITY, [advised], "memcached",
              [theirs])
    yield Row("the advised classes' saving", "veth", "%", [100 - 100 * items / advised_items],
              "forecast", [forecast])


def _given_sizes(bench):
    if not bench.sizes:
        print("  no --sizes folder, so no rows for given sizes", file=sys.stderr)
    for path in sorted(bench.sizes.glob("*.sizes.json")) if bench.sizes else ():
        given = json.loads(path.read_text())
        sizes = random.Random(1).choices(given["valSizeRange"], given["valSizeRangeProbability"],
                                         k=100_000)
        yield f"{path.name.partition('.')[0]}'s sizes", sizes


def _peak_and_items(start, megabytes, size):
    with start as server:
        _fill(server, megabytes, [size])
        time.sleep(1)
        return [peak_bytes(server.pid) / MIB], [server.stats()["curr_items"]]


def _peak_rows(bench):
    for megabytes, size in ((1024, 100), (256, 100), (256, 10_000), (64, 1000)):
        limit = round(megabytes * LIMIT_FACTOR)
        work = f"-m {megabytes} in {limit} MiB, {size:,}-byte values"
        peak, theirs = _peak_and_items(fresh.memcached(bench, megabytes), megabytes, size)
        yield Row(f"{work}: memcached's peak", "veth", "MiB", peak, "the limit", [limit])
        config = {"memory.limit": f"{limit}MiB"}
        for link, start in LINKS.items():
            peak, items = _peak_and_items(start(bench, megabytes, config=config), megabytes, size)
            yield Row(f"{work}: peak", link, "MiB", peak, "the limit", [limit])
            yield Row(work, link, "items", items, "memcached", theirs)


def _idle_rows(bench):
    for link, start in LINKS.items():
        with start(bench, 1024, config={"memory.hugepages": "off"}) as server:
            time.sleep(2)
            held = held_bytes(server.pid) / MIB
        yield Row("idle, on ordinary pages", link, "MiB", [held])


def _listed(rows, *arguments):
    return list(rows(*arguments))


def measure(bench):
    """Much of the time goes to waiting for a server to settle, so three are filled at once."""
    densities = [("16-byte keys, 32-byte values", [32]), *_given_sizes(bench)]
    jobs = [partial(_listed, rows, bench) for rows in (_idle_rows, _peak_rows, _etc_rows)]
    jobs += [partial(_listed, _density_rows, bench, *density) for density in densities]
    return itertools.chain(*side_by_side(jobs, 3))
