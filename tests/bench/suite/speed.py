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


def _bypass_rows(bench, ours, reflector, memcached):
    got = bench.take_turns(
        distance=partial(_distance, bench),
        reflector=partial(reflector.load, connections=256),
        udp=partial(ours.load, udp=True, connections=256),
        tcp=partial(ours.load, connections=256),
        meta=partial(ours.load, connections=256, dialect="meta"),
        binary=partial(ours.load, connections=256, dialect="binary"),
        sockets_64=partial(memcached.load, connections=64),
        sockets_256=partial(memcached.load, connections=256),
        bypass_256=partial(memcached.load, connections=256, bypass=True),
        reflector_one=reflector.load,
        tcp_one=ours.load)
    limit, tcp = got["reflector"].millions, got["tcp"].millions
    best = _best_of(got, "sockets_64", "sockets_256", "bypass_256")
    yield Row("A cache line, from the client's CPU to the server's", "memory", "ns",
              got["distance"].of("ns"))
    yield Row("UDP, 256 in flight", "vhost", RATE, got["udp"].millions, "reflector", limit)
    yield Row("TCP, 256 connections", "vhost", RATE, tcp, "reflector", limit)
    yield Row("TCP, 256 connections", "vhost", RATE, tcp, "memcached's best, veth", best)
    for dialect in ("meta", "binary"):
        yield Row(f"TCP, 256 connections, {dialect}", "vhost", RATE, got[dialect].millions,
                  "classic get", tcp)
    yield Row("TCP, one in flight, median", "vhost", TIME, got["tcp_one"].p50, "reflector",
              got["reflector_one"].p50)


def _socket_rows(bench, ours, sleeper, reflector, memcached):
    got = bench.take_turns(ours=ours.load, memcached=memcached.load, reflector=reflector.load,
                           polling=partial(ours.load, rate=1000),
                           sleeping=partial(sleeper.load, rate=1000))
    work = "1 connection, median"
    yield Row(work, "veth", TIME, got["ours"].p50, "memcached", got["memcached"].p50)
    yield Row(work, "veth", TIME, got["ours"].p50, "reflector, UDP", got["reflector"].p50)
    yield Row("idle: sleep, 1,000 requests/s, median", "veth", TIME, got["sleeping"].p50,
              "idle: poll", got["polling"].p50)

    for work, options in (("64 connections", {}),
                          ("64 connections, 16 pipelined", {"pipeline": 16}),
                          ("64 connections, 16-key multi-get", {"multiget": 16})):
        got = bench.take_turns(ours=partial(ours.load, connections=64, **options),
                               memcached=partial(memcached.load, connections=64, **options))
        yield Row(work, "veth", RATE, got["ours"].millions, "memcached", got["memcached"].millions)

    got = bench.take_turns(sleeping=partial(sleeper.load, connections=64),
                           polling=partial(ours.load, connections=64))
    yield Row("idle: sleep, 64 connections", "veth", RATE, got["sleeping"].millions, "idle: poll",
              got["polling"].millions)


def _rows(bench):
    with bench.peers() as peers:
        memcached = peers.memcached().fill()
        yield from _bypass_rows(bench, peers.slabwire_vhost().fill(), peers.reflector_vhost(),
                                memcached)
        yield from _socket_rows(bench, peers.slabwire_veth().fill(),
                                peers.slabwire_veth({"cores.idle": "sleep"}).fill(),
                                peers.reflector_veth(), memcached)


def rates_curve(rows):
    return [{"work": f"{row.work} ({row.link})", "slabwire": statistics.median(row.ours),
             "memcached": statistics.median(row.peer)}
            for row in rows if row.unit == RATE and row.peer_name.startswith("memcached")]


def measure(bench):
    rows = list(_rows(bench))
    bench.curves["rates"] = rates_curve(rows)
    return rows
