"""Rates and round trips on one core: 1M keys of 16 bytes, 32-byte values, 5% sets."""

import json
import statistics
import subprocess
from functools import partial

from .table import Row

RATE = "M/s"
TIME = "µs"


def _best_of(samples, *names):
    return max((samples[name].millions for name in names), key=statistics.median)


def _distance(bench):
    return json.loads(subprocess.check_output(
        [bench.program("bench-distance"), str(bench.client_cpu), str(bench.server_cpu)]))


def _first_workload(bench, veth, vhost, reflector, theirs):
    """In one set of turns, so that the peer has the same figure in every row."""
    return bench.take_turns(
        veth_64=partial(veth.load, connections=64),
        sockets_64=partial(theirs.load, connections=64),
        sockets_256=partial(theirs.load, connections=256),
        bypass_256=partial(theirs.load, connections=256, bypass=True),
        distance=partial(_distance, bench),
        reflector=partial(reflector.load, connections=256),
        udp=partial(vhost.load, udp=True, connections=256),
        tcp=partial(vhost.load, connections=256),
        meta=partial(vhost.load, connections=256, dialect="meta"),
        binary=partial(vhost.load, connections=256, dialect="binary"),
        reflector_one=reflector.load,
        tcp_one=vhost.load)


def _bypass_rows(bench, got):
    limit, tcp = got["reflector"].millions, got["tcp"].millions
    best = _best_of(got, "sockets_64", "sockets_256", "bypass_256")
    yield Row("TCP, 256 connections", "vhost", RATE, tcp, f"{bench.peer_name}'s best, veth", best)
    yield Row("TCP, 256 connections", "vhost", RATE, tcp, "reflector", limit)
    yield Row("UDP, 256 in flight", "vhost", RATE, got["udp"].millions, "reflector", limit)
    for dialect in ("meta", "binary"):
        yield Row(f"TCP, 256 connections, {dialect}", "vhost", RATE, got[dialect].millions,
                  "classic get", tcp)
    yield Row("TCP, one in flight, median", "vhost", TIME, got["tcp_one"].p50, "reflector",
              got["reflector_one"].p50)
    yield Row("A cache line, from the client's CPU to the server's", "memory", "ns",
              got["distance"].of("ns"))


def _socket_rows(bench, ours, sleeper, reflector, theirs):
    for work, options in (("64 connections, 16 pipelined", {"pipeline": 16}),
                          ("64 connections, 16-key multi-get", {"multiget": 16})):
        got = bench.take_turns(ours=partial(ours.load, connections=64, **options),
                               theirs=partial(theirs.load, connections=64, **options))
        yield Row(work, "veth", RATE, got["ours"].millions, bench.peer_name, got["theirs"].millions)

    got = bench.take_turns(ours=ours.load, theirs=theirs.load, reflector=reflector.load,
                           polling_idle=partial(ours.load, rate=1000),
                           sleeping_idle=partial(sleeper.load, rate=1000),
                           polling=partial(ours.load, connections=64),
                           sleeping=partial(sleeper.load, connections=64))
    work = "1 connection, median"
    yield Row(work, "veth", TIME, got["ours"].p50, bench.peer_name, got["theirs"].p50)
    yield Row(work, "veth", TIME, got["ours"].p50, "reflector, UDP", got["reflector"].p50)
    yield Row("idle: sleep, 1,000 requests/s, median", "veth", TIME, got["sleeping_idle"].p50,
              "idle: poll", got["polling_idle"].p50)
    yield Row("idle: sleep, 64 connections", "veth", RATE, got["sleeping"].millions, "idle: poll",
              got["polling"].millions)


def _rows(bench):
    with bench.peers() as peers:
        ours, theirs = peers.slabwire_veth().fill(), peers.other().fill()
        got = _first_workload(bench, ours, peers.slabwire_vhost().fill(), peers.reflector_vhost(),
                              theirs)
        yield Row("64 connections", "veth", RATE, got["veth_64"].millions, bench.peer_name,
                  got["sockets_64"].millions)
        yield from _socket_rows(bench, ours, peers.slabwire_veth({"cores.idle": "sleep"}).fill(),
                                peers.reflector_veth(), theirs)
        yield from _bypass_rows(bench, got)


def measure(bench):
    for row in _rows(bench):
        if row.unit == RATE and row.peer_name.startswith(bench.peer_name):
            bench.curves.setdefault("rates", []).append(
                {"work": f"{row.work} ({row.link})", "slabwire": statistics.median(row.ours),
                 "peer": statistics.median(row.peer)})
        yield row
