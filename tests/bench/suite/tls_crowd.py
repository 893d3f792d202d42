"""What an established TLS client sees while a crowd of others connects.

On two CPUs the client, the crowd and our handshake thread share one. So the client does not spin
between its requests, as the load generators do, and has real-time priority: what it times is the
server, and not its own wait for the CPU.
"""

import contextlib
import multiprocessing
import os
import select
import socket
import ssl
import time

import rig

CROWD = 2000
INTERVAL_NS = 250_000
QUIET_S = 1
PATIENCE_S = 60


def _context():
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    context.set_ecdh_curve("prime256v1")  # a cheap one, so that the crowd is dense
    return context


def _round_trip_ns(client):
    start_ns = time.perf_counter_ns()
    client.send(b"get absent\r\n")
    while True:
        try:
            reply = client.recv(64)
        except ssl.SSLWantReadError:
            if time.perf_counter_ns() - start_ns > INTERVAL_NS:
                assert select.select([client], [], [], PATIENCE_S)[0]
            continue
        assert reply == b"END\r\n"
        return time.perf_counter_ns() - start_ns


def _probe(address, pipe):
    """Answers each word on the pipe with the p99 since the last, in µs."""
    client = _context().wrap_socket(socket.create_connection(address))
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.setblocking(False)
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    while True:
        times_ns = [_round_trip_ns(client)]
        while not select.select([pipe], [], [], INTERVAL_NS / 1e9)[0]:
            taken_ns = _round_trip_ns(client)
            # The requests that a slow reply held back would have waited too.
            times_ns += [taken_ns, *range(taken_ns - INTERVAL_NS, INTERVAL_NS, -INTERVAL_NS)]
        pipe.recv()
        pipe.send(sorted(times_ns)[len(times_ns) * 99 // 100] / 1000)


class _Newcomer(rig.TlsRecords):
    """Its hello is made beforehand, so that all can be sent at once."""

    def __init__(self, context):
        super().__init__(socket.socket(), context)
        self.socket.settimeout(PATIENCE_S)
        with contextlib.suppress(ssl.SSLWantReadError):
            self.tls.do_handshake()


def _join(newcomers, address):
    for newcomer in newcomers:
        newcomer.socket.connect(address)
        newcomer.flush()
    for newcomer in newcomers:
        newcomer.until_done(newcomer.tls.do_handshake)
        newcomer.tls.write(b"mn\r\n")
        newcomer.flush()
    for newcomer in newcomers:
        assert newcomer.until_done(newcomer.tls.read) == b"MN\r\n"


def run(peer):
    """The p99 before the crowd, and from its first SYN until each has had a reply."""
    address = (peer.network.server_ip, 11211)
    with contextlib.ExitStack() as stack:
        stack.enter_context(peer.awake())
        stack.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
        os.sched_setaffinity(0, [peer.bench.client_cpu])
        pipe, far_end = multiprocessing.Pipe()
        prober = multiprocessing.get_context("fork").Process(target=_probe, args=(address, far_end))
        prober.start()
        far_end.close()
        stack.callback(prober.join)
        stack.callback(prober.kill)

        def p99_us():
            pipe.send(None)
            return pipe.recv()

        context = _context()
        newcomers = [_Newcomer(context) for _ in range(CROWD)]
        for newcomer in newcomers:
            stack.enter_context(newcomer.socket)
        p99_us()
        time.sleep(QUIET_S)
        quiet_us, start_s = p99_us(), time.monotonic()
        _join(newcomers, address)
        return {"quiet_us": quiet_us, "crowded_us": p99_us(), "seconds": time.monotonic() - start_s}
