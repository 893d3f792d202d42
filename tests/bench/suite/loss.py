"""1 MB values to and from a Linux client, over a bridge that drops frames in both directions."""

import contextlib
import dataclasses
import os
import socket
import time
from functools import partial

from .peers import Peer
from .table import Row

VALUE_BYTES = 1_000_000
# For each sample, by percent lost. A transfer takes a few milliseconds, or 200 more for each of the
# client's timeouts, so a mean needs enough transfers to meet about ten of those.
TRANSFERS = {1: 300, 3: 100, 10: 30}
PATIENCE_S = 600


def _lose_single_segments(bridge):
    """As a wire does. With segmentation offload, the bridge would drop up to 44 at a time."""
    ends = [(bridge.client, bridge.client_interface)] + [(host, "eth0") for host in bridge.servers]
    for host, interface in ends:
        host.run("ethtool", "-K", interface, "tso", "off", "gso", "off")


@contextlib.contextmanager
def _pinned(cpu):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [cpu])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


class _Exchange:
    """A request and the only right reply."""

    def __init__(self, request, reply):
        self.request, self.reply = request, reply
        self.buffer = bytearray(len(reply))

    def run(self, connection):
        connection.sendall(self.request)
        rest = memoryview(self.buffer)
        while rest:
            length = connection.recv_into(rest)
            if length == 0:
                raise EOFError("the server closed the connection")
            rest = rest[length:]
        if self.buffer != self.reply:
            raise ValueError("the reply is wrong")


def _time(bridge, peer, server, exchange, percent):
    """The mean, on a new connection. That is opened and closed without loss."""
    bridge.set_loss(0)
    with peer.awake(), bridge.client.connect(server.address) as connection:
        connection.settimeout(PATIENCE_S)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        bridge.set_loss(percent)
        start = time.perf_counter()
        for _ in range(TRANSFERS[percent]):
            exchange.run(connection)
        elapsed_s = time.perf_counter() - start
        bridge.set_loss(0)
    return {"ms": elapsed_s * 1000 / TRANSFERS[percent]}


def measure(bench):
    # Each sample is already the mean of many transfers.
    bench = dataclasses.replace(bench, repeats=min(bench.repeats, 3))
    value = os.urandom(VALUE_BYTES)
    exchanges = {
        "set": _Exchange(b"set key 0 0 %d\r\n%b\r\n" % (len(value), value), b"STORED\r\n"),
        "get": _Exchange(b"get key\r\n", b"VALUE key 0 %d\r\n%b\r\nEND\r\n" % (len(value), value)),
    }
    with bench.peers() as peers:
        bridge = peers.lab.bridge(servers=2)
        _lose_single_segments(bridge)
        # No connection should start from what an earlier one went through.
        for host in (bridge.client, bridge.servers[1]):
            host.sysctl("net.ipv4.tcp_no_metrics_save", 1)
        servers = {"ours": peers.appliance(bridge, {}),
                   "theirs": bench.start_other(bridge, 64, node=1)}
        timers = {name: partial(_time, bridge, Peer(bench, bridge, server.process), server)
                  for name, server in servers.items()}
        for percent in TRANSFERS:
            for command, exchange in exchanges.items():
                with _pinned(bench.client_cpu):
                    got = bench.take_turns(**{name: partial(timer, exchange, percent)
                                              for name, timer in timers.items()})
                yield Row(f"{command} 1 MB, {percent}% loss each way", "veth, bridge", "ms",
                          got["ours"].of("ms"), bench.peer_name, got["theirs"].of("ms"))
