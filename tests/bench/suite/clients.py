"""What goes wrong for ordinary clients, through a router whose link is narrow, slow or down.

Every run has a new lab and a new server, so the kernel's counters are that run's alone.
"""

import dataclasses
import json
import re
import time
from functools import partial

import rig

from .mixes import mixes
from .peers import CONNECTIONS_MAX, flags
from .table import Row

DEEP_QUEUE_BYTES = 1_000_000_000
TROUBLE_AFTER_S = 0.3
PATIENCE_S = 20


def _memcached(bench, mix, network):
    cpus = [bench.server_cpu] + [bench.client_cpu] * (mix.server == "two cores")
    network.address_server()
    return network.memcached("-m", 1024, "-c", CONNECTIONS_MAX, "-t", len(cpus),
                             "-l", network.server_ip6, cpus=cpus)


def _slabwire(bench, mix, network):
    if mix.server == "host sockets":
        network.address_server()
        process = network.server.start(rig.BINARY, "-m", 1024, "-l", network.server_ip,
                                       "-l", network.server_ip6, cpus=[bench.server_cpu],
                                       must_exit_cleanly=True)
        return process.wait_for_log("ready:")
    cores = {"dataplane": [bench.server_cpu], "control": bench.client_cpu, "idle": None}
    if mix.server == "two cores":
        # The clients need one of the two CPUs as well.
        cores.update(dataplane=[bench.server_cpu, bench.client_cpu], idle="sleep")
    return network.appliance({"cores": cores, "memory.size": None,
                              "network.ipv6": f"{network.server_ip6}/64",
                              "network.gateway6": network.gateway_ip6})


def _narrow(mix, network):
    if mix.server == "host sockets" and not mix.queue_bytes:
        # As at a slow NIC, the kernel then keeps its sockets' buffers small, and the server waits.
        network.server.narrow("eth0", mix.megabits, DEEP_QUEUE_BYTES)
    else:
        network.router.narrow("client", mix.megabits, mix.queue_bytes or DEEP_QUEUE_BYTES)


def _make_trouble(mix, network):
    time.sleep(TROUBLE_AFTER_S)
    if mix.delay_ms:
        network.set_delay(mix.delay_ms)
    if mix.outage_ms:
        with network.outage():
            time.sleep(mix.outage_ms / 1000)


def _run(bench, mix, start_server):
    with bench.peers() as peers:
        lab = peers.lab
        network = lab.router()
        if mix.queue_bytes:  # so that the queue counts segments, and not batches of them
            network.server.run("ethtool", "-K", "eth0", "tso", "off", "gso", "off")
        if mix.congestion:
            network.server.sysctl("net.ipv4.tcp_congestion_control", mix.congestion)
        start_server(bench, mix, network)
        command = [bench.program("bench-clients"),
                   network.server_ip6 if mix.ipv6 else network.server_ip, 11211, *flags(**mix.data)]
        lab.client.run(*command)
        if mix.megabits:
            _narrow(mix, network)
        if mix.delay_ms:
            network.set_delay(0)

        before = lab.client.tcp_counters()
        run_ms = round((2 * bench.seconds + TROUBLE_AFTER_S) * 1000) + mix.outage_ms
        crowd = lab.client.start(*command, cpus=[bench.client_cpu],
                                 *flags(**mix.crowd, run_ms=run_ms, patience_ms=PATIENCE_S * 1000))
        crowd.wait_for_log("started")
        _make_trouble(mix, network)
        if crowd.wait(run_ms / 1000 + 2 * PATIENCE_S) != 0:
            raise AssertionError(f"{mix.work}: {crowd.log_tail()}")
        after = lab.client.tcp_counters()

        result = json.loads(crowd.log.splitlines()[-1])
        result["timeouts"] = after["TCPTimeouts"] - before["TCPTimeouts"]
        result["duplicates"] = after["DelayedACKLost"] - before["DelayedACKLost"]
        if mix.queue_bytes:
            queue = network.router.queue("client")
            result["dropped_percent"] = 100 * queue["drops"] / (queue["drops"] + queue["packets"])
        return result


def _rows(mix, ours, memcached):
    def row(unit, figure, total=False):
        # A median would hide the one run in which connections broke.
        samples = [[sum(runs.of(figure))] if total else runs.of(figure)
                   for runs in (ours, memcached)]
        return Row(mix.work, mix.link, unit, samples[0], "memcached", samples[1])

    yield row("broken connections", "broken", total=True)
    if mix.lossless:
        yield row("client timeouts", "timeouts", total=True)
    if mix.queue_bytes:
        yield row("% dropped", "dropped_percent")
    if mix.delay_ms:
        yield row("duplicate segments", "duplicates")
    yield row("ms, slowest round", "slowest_ms")
    yield row("MB/s", "megabytes_per_s")


def measure(bench):
    # Pauses and outages make a run long, so by default each mix is run once.
    bench = dataclasses.replace(bench, repeats=max(1, bench.repeats // 5))
    for mix in mixes(bench.seed):
        if re.fullmatch(bench.mixes, mix.name):
            got = bench.take_turns(**{f"{mix.name}, {start.__name__[1:]}":
                                      partial(_run, bench, mix, start)
                                      for start in (_slabwire, _memcached)})
            yield from _rows(mix, *got.values())
