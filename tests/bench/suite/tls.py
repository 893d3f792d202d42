"""TLS against memcached's: TLS 1.3 with an ECDSA key, the same kernel client, and one core each."""

import json
import ssl
import subprocess
from functools import partial
from pathlib import Path

import rig

from . import in_memory, stalls, tls_crowd
from .peers import CONNECTIONS_MAX, SETTLE_S, Peer, flags
from .table import Row

LINK = "veth"


def _flags(lab):
    path = lab.new_path("server.pem")
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=server", "-keyout", path,
                    "-out", path], check=True, capture_output=True)
    return path, ["-Z", "-o", f"ssl_chain_cert={path},ssl_key={path}"]


def _settings(path):
    return {"network.udp_port": None, "tls.enabled": True, "tls.certificate": path}


def _servers(bench, peers):
    path, words = _flags(peers.lab)
    ours = peers.slabwire_veth(_settings(path), ready="arp")
    network = peers.lab.link()
    network.address_server()
    process = network.server.start(rig.servers.MEMCACHED, "-u", "root", "-m", 1024, "-t", 1, "-c",
                                   CONNECTIONS_MAX, *words, cpus=[bench.server_cpu])
    rig.wait_until(lambda: ":11211" in network.server.run("ss", "-ltn").stdout, "memcached")
    memcached = Peer(bench, network, process)
    memcached.settle_s = SETTLE_S
    for server in ours, memcached:
        server.fill(tls=True)
    return ours, memcached


def crowd(bench, count=500):
    """The client shares the handshake thread's CPU, so the rate is by that thread's own time."""
    with bench.peers() as peers:
        path, _ = _flags(peers.lab)
        appliance = peers.appliance(peers.lab.link(), _settings(path), ready="arp")
        context = ssl.create_default_context(cafile=path)
        context.check_hostname = False

        def connect():
            connected = peers.lab.client.connect(appliance.address)
            client = rig.TextClient(context.wrap_socket(connected))
            assert client.ask("mn") == b"MN"
            return client

        first = connect()
        before = first.stats()["ssl_memory_bytes"]
        clients = [connect() for _ in range(count)]
        held = first.stats()["ssl_memory_bytes"] - before
        busy_ns = sum(int((task / "schedstat").read_text().split()[0])
                      for task in Path(f"/proc/{appliance.pid}/task").iterdir()
                      if "shake" in (task / "comm").read_text())
        return [Row("TLS, handshakes for a second of CPU", LINK, "1/s", [count / busy_ns * 1e9]),
                Row("TLS, an idle connection", LINK, "bytes", [held / len(clients)])]


def rates(bench):
    with bench.peers() as peers:
        ours, memcached = _servers(bench, peers)

        def compare(**options):
            return bench.take_turns(ours=partial(ours.load, **options),
                                    memcached=partial(memcached.load, **options))

        got = compare()
        rows = [Row("TLS, 1 connection, median", LINK, "µs", got["ours"].p50, "memcached",
                    got["memcached"].p50)]
        for work, pipeline in ("", 1), (", 16 pipelined", 16):
            got = compare(connections=64, pipeline=pipeline)
            rows.append(Row(f"TLS, 64 connections{work}", LINK, "k/s", got["ours"].of("rate", 1e-3),
                            "memcached", got["memcached"].of("rate", 1e-3)))
        return rows


def beside_a_crowd(bench):
    with bench.peers() as peers:
        ours, memcached = _servers(bench, peers)
        got = bench.take_turns(ours=partial(tls_crowd.run, ours),
                               memcached=partial(tls_crowd.run, memcached))
    crowded = f"while {tls_crowd.CROWD:,} others connect"
    return [Row(f"TLS, {work}", LINK, unit, got["ours"].of(figure), "memcached",
                got["memcached"].of(figure))
            for work, unit, figure in (("a client's p99, alone", "µs", "quiet_us"),
                                       (f"a client's p99 {crowded}", "µs", "crowded_us"),
                                       ("until all of those are served", "s", "seconds"))]


def _bare_openssl(bench, **options):
    command = ["taskset", "-c", bench.server_cpu, bench.program("bench-openssl"),
               *flags(seconds=bench.seconds, **options)]
    return stalls.leave_out(json.loads(subprocess.check_output(map(str, command), timeout=300)))


def costs(bench, connections=64):
    """The server's own time for a request, beside the sum of its two parts."""
    got = bench.take_turns(tls=partial(in_memory.run, bench, connections=connections, tls=True),
                           plain=partial(in_memory.run, bench, connections=connections),
                           bare=partial(_bare_openssl, bench, connections=connections))
    tls, plain, bare = (got[name].costs_ns() for name in ("tls", "plain", "bare"))
    added = [secured - clear for secured, clear in zip(tls, plain)]
    return [Row("TLS, a request", "memory", "ns", tls, "clear text", plain),
            Row("TLS, what it adds to a request", "memory", "ns", added, "bare OpenSSL", bare)]


def measure(bench):
    return [*rates(bench), *crowd(bench), *beside_a_crowd(bench), *costs(bench)]
