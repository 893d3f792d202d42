"""What memcached lacks: the cost of pending prefix flushes to a get, and the rate of a copy."""

import random
import time
from functools import partial

import rig

from . import stalls
from .peers import LOOPBACK
from .table import Row

PENDING = 1000
PREFIX_KEYS = 2_000_000
# The sweep of so many keys takes several times as long, under load.
PREFIX_RUN = {"warm_seconds": 0.2, "seconds": 0.3, "connections": 256, "set_percent": 0}

COPIED_KEYS = 5_000_000
DUMPED_KEYS = 100_000  # memcached-tool waits for each item
MEMCACHED_TOOL = "/usr/share/memcached/scripts/memcached-tool"


def _prefixes():
    """Of eight lengths. Each is the start of a key of the load, but for its last byte."""
    draw, prefixes = random.Random(1), set()
    while len(prefixes) < PENDING:
        letters = "".join(chr(ord("a") + int(digit, 16))
                          for digit in f"{draw.randrange(PREFIX_KEYS):08x}")
        prefixes.add(f"example:{letters[:draw.randrange(8)]}z")
    return sorted(prefixes)


def _gets(load, client, prefixes):
    """The sweep goes by address, so the flushes are pending while the last page's item is there."""
    def items():
        return client.stats()["curr_items"]

    if prefixes:
        assert client.set(prefixes[0], "of a class of its own" * 100) == b"STORED"
    before = items()
    load.start()
    time.sleep(0.02)  # an idle core would sweep at full speed
    client.send("".join(f"flush_prefix {prefix} noreply\r\n" for prefix in prefixes))
    figures = load.figures()
    assert items() == before, "the flushes were no longer pending"
    rig.wait_until(lambda: items() == PREFIX_KEYS, "the sweep")
    time.sleep(0.5)  # for its second lap, after which the prefixes are forgotten
    return stalls.leave_out(figures)


def prefix_flushes(bench):
    with bench.peers() as peers:
        ours = peers.slabwire_vhost({"memory.size": "1GiB"}).fill(keys=PREFIX_KEYS)
        with ours.awake(), ours.paced(**PREFIX_RUN) as load, \
                rig.TextClient(ours.network.server.connect((LOOPBACK, 11211))) as client:
            load.run()  # from now on it starts at once
            got = bench.take_turns(pending=partial(_gets, load, client, _prefixes()),
                                   none=partial(_gets, load, client, []))
    yield Row(f"Gets with {PENDING:,} prefix flushes pending, and their sweep", "vhost", "M/s",
              got["pending"].millions, "none pending", got["none"].millions)


def _copy_rate(bench, keys, copy):
    """From memcached into the dataplane, in thousands of items a second."""
    with bench.peers() as peers:
        host = peers.lab.client
        source = peers.lab.link().memcached("-m", 1024, "-t", 1, cpus=[bench.server_cpu])
        host.run(bench.program("bench-sockets"), "--server", source.ip, "--fill", "--keys",
                 keys, "--connections", 8, "--pipeline", 32, timeout_s=300)
        target = peers.appliance(peers.lab.link(), {"cores.idle": "sleep", "memory.size": "1GiB"})
        began = time.monotonic()
        copy(host, source, target)
        seconds = time.monotonic() - began
        assert target.stats()["curr_items"] == keys
    return keys / seconds / 1000


def _slabwire_copy(host, source, target):
    host.run(rig.BINARY.with_name("slabwire-copy"), source.endpoint, target.endpoint, timeout_s=300)


def _dump_and_restore(host, source, target):
    dump = host.run(MEMCACHED_TOOL, source.endpoint, "dump", text=False, timeout_s=300).stdout
    commands = dump.splitlines(keepends=True)
    with target.text() as client:
        client.send(b"".join(line.replace(b"\r\n", b" noreply\r\n")
                             if line.startswith(b"add example:") else line for line in commands))
        assert client.ask("version").startswith(b"VERSION")


def copies(bench):
    yield Row(f"slabwire-copy of {COPIED_KEYS:,} small items", "veth", "k/s",
              [_copy_rate(bench, COPIED_KEYS, _slabwire_copy)],
              f"memcached-tool, {DUMPED_KEYS:,} items",
              [_copy_rate(bench, DUMPED_KEYS, _dump_and_restore)])


def measure(bench):
    yield from prefix_flushes(bench)
    yield from copies(bench)
