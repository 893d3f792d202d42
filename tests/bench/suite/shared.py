"""port.shared beside the same driver on an address of its own, and beside the peer."""

from functools import partial

from .speed import RATE, TIME
from .table import Row

WITHOUT_BPF = ["setpriv", "--bounding-set=-bpf,-sys_admin"]
WORK = {
    "1 connection, median": {},
    "64 connections": {"connections": 64},
    "64 connections, 16 pipelined": {"connections": 64, "pipeline": 16},
    "64 connections, 16-key multi-get": {"connections": 64, "multiget": 16},
}
WAYS = {
    "af_packet": ("af_packet", []),
    "af_packet without CAP_BPF": ("af_packet", WITHOUT_BPF),
    "af_xdp": ("af_xdp", []),
}


def _start(peers):
    servers = {"theirs": peers.other()}
    for name, (driver, wrapper) in WAYS.items():
        config = {"port.driver": driver, "memory.size": "256MiB"}
        servers[f"shared {name}"] = peers.slabwire_shared(config, wrapper=wrapper)
        servers[name] = peers.slabwire_veth(config, wrapper=wrapper)
    return {name: server.fill() for name, server in servers.items()}


def measure(bench):
    rows = []
    with bench.peers() as peers:
        servers = _start(peers)
        for work, options in WORK.items():
            got = bench.take_turns(**{name: partial(server.load, warm_seconds=0.05, **options)
                                      for name, server in servers.items()})
            unit = RATE if options else TIME
            figures = {name: runs.millions if options else runs.p50 for name, runs in got.items()}
            for name in WAYS:
                shared = f"shared {name}"
                row = partial(Row, f"{work}, {shared}", "veth", unit, figures[shared])
                rows += [row(bench.peer_name, figures["theirs"]), row("unshared", figures[name])]
    return rows
