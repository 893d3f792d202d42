"""Real clients over TLS through the dataplane: on a good link, byte by byte, and with loss."""

import contextlib
import socket
import subprocess
import threading

import pytest
from pymemcache.client.base import Client

from test_clients import PROGRAMS, go_environment
from test_tls import VALUE, Secured, files_fixture, tls_flags

__all__ = ["files_fixture"]

CUT_BYTES = 40_000  # the handshake, and then at least two records of the greatest size


def use_pymemcache(server, _):
    client = Client(server.address, tls_context=server.context(), default_noreply=False,
                    timeout=120)
    for size in (1, 20_000, len(VALUE)):
        assert client.set("key", VALUE[:size]) and client.get("key") == VALUE[:size]
    client.close()


def use_dalli(server, _):
    server.host.run("ruby", "-ropenssl", "-rdalli", "-e", """
        context = OpenSSL::SSL::SSLContext.new
        context.set_params(ca_file: ARGV[1], verify_hostname: false)
        cache = Dalli::Client.new(ARGV[0], ssl_context: context, compress: false,
                                  socket_timeout: 120)
        [1, 20_000, 1_000_000].each do |size|
          value = Random.new(size).bytes(size)
          cache.set("key", value)
          abort "#{size} bytes came back changed" unless cache.get("key") == value
        end
        """, "%s:%d" % server.address, server.files / "server.pem", timeout_s=120)


def use_gomemcache(server, go_cache):
    server.host.run("/usr/bin/go", "run", PROGRAMS / "gomemcache.go", "%s:%d" % server.address,
                    server.files / "server.pem", env=go_environment(go_cache), timeout_s=240)


def use_s_client(server, _):
    values = [VALUE[:size] for size in (1, 20_000, len(VALUE))]
    request = b"".join(b"set key 0 0 %d\r\n%b\r\nget key\r\n" % (len(value), value)
                       for value in values)
    with server.host.entered():
        reply = subprocess.run(["openssl", "s_client", "-quiet", "-connect",
                                "%s:%d" % server.address], input=request + b"quit\r\n",
                               capture_output=True, check=True, timeout=120).stdout
    assert reply == b"".join(b"STORED\r\nVALUE key 0 %d\r\n%b\r\nEND\r\n" % (len(value), value)
                             for value in values)


each_client = pytest.mark.parametrize("use", [
    use_pymemcache, use_dalli, use_s_client, pytest.param(use_gomemcache, marks=pytest.mark.slow)])


@pytest.fixture(scope="module")
def go_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("go")


def start(network, files):
    appliance = network.appliance({"network.udp_port": None}, *tls_flags(files), ready="arp")
    return Secured(files, network.client, appliance.address)


def assert_unharmed(server):
    stats = server.stats()
    assert stats["bytes_read"] > len(VALUE) < stats["bytes_written"]
    assert stats["ssl_proto_errors"] == 0


def carry(source, target, cut_bytes):
    """MSG_EOR keeps the kernel from joining a byte to the next one's segment."""
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 16):
            for byte in data[:cut_bytes]:
                target.send(bytes([byte]), socket.MSG_EOR)
            target.sendall(data[cut_bytes:])
            cut_bytes = max(0, cut_bytes - len(data))
    with contextlib.suppress(OSError):
        target.shutdown(socket.SHUT_WR)


@contextlib.contextmanager
def cutting(server):
    """The server behind a relay that gives each of a connection's first bytes its own segment."""
    sockets, carriers = [], []

    def accept():
        with contextlib.suppress(OSError):
            while True:
                near, far = listener.accept()[0], server.raw()
                far.settimeout(None)
                sockets.extend((near, far))
                for way in (near, far, CUT_BYTES), (far, near, 0):
                    carriers.append(threading.Thread(target=carry, args=way, daemon=True))
                    carriers[-1].start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        acceptor = threading.Thread(target=accept)
        acceptor.start()
        try:
            yield Secured(server.files, server.host, listener.getsockname())
        finally:
            listener.shutdown(socket.SHUT_RDWR)
            acceptor.join()
    for carrier in carriers:
        carrier.join()
    for each in sockets:
        each.close()


@each_client
def test_values_arrive_whole(link, files, go_cache, use):
    server = start(link, files)
    use(server, go_cache)
    assert_unharmed(server)


@pytest.mark.slow
@each_client
def test_records_may_be_cut_at_every_byte(link, files, go_cache, use):
    server = start(link, files)
    with cutting(server) as relay:
        use(relay, go_cache)
    assert_unharmed(server)
    assert server.observer.stats("network")["tcp_segments_received"] > CUT_BYTES


@pytest.mark.slow
@each_client
def test_values_arrive_whole_under_loss(lab, files, go_cache, use):
    bridge = lab.bridge()
    bridge.client.ip("link set eth0 gso_max_segs 1")
    server = start(bridge, files)
    bridge.set_loss(3)
    use(server, go_cache)
    assert bridge.dropped() > 0
    bridge.set_loss(0)
    assert_unharmed(server)
