"""TLS, through the dataplane and on host sockets."""

import contextlib
import random
import socket
import ssl
import subprocess
import time
import types

import pytest
import yaml

import rig
from test_host_listener import ADDRESS, start_alone

VALUE = random.Random(19).randbytes(1_000_000)
VERSIONS = [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3]
each_version = pytest.mark.parametrize("version", VERSIONS, ids=["1.2", "1.3"])


@pytest.fixture(scope="module", name="files")
def files_fixture(tmp_path_factory):
    """Three certificates, each its own CA."""
    folder = tmp_path_factory.mktemp("certificates")
    for name in ("server", "friend", "stranger"):
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:P-256", "-nodes", "-subj", f"/CN={name}", "-addext",
                        f"subjectAltName=DNS:{name}", "-keyout", folder / f"{name}.key", "-out",
                        folder / f"{name}.pem"],
                       check=True, capture_output=True)
    return folder


def tls_flags(files):
    return ["-Z", "-o", f"ssl_chain_cert={files}/server.pem,ssl_key={files}/server.key,"
                        f"ssl_ca_cert={files}/friend.pem"]


class Secured:
    """A server, and the ways of a client to it."""

    def __init__(self, files, host, address):
        self.files, self.host, self.address = files, host, address
        self.observer = None

    def context(self, version=ssl.TLSVersion.TLSv1_3, identity="friend"):
        context = ssl.create_default_context(cafile=self.files / "server.pem")
        context.check_hostname = False
        context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
        context.minimum_version = context.maximum_version = version
        if identity:
            context.load_cert_chain(self.files / f"{identity}.pem", self.files / f"{identity}.key")
        return context

    def raw(self):
        connected = self.host.connect(self.address)
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connected

    def text(self, context=None, session=None):
        """An end without close_notify raises."""
        return rig.TextClient((context or self.context()).wrap_socket(
            self.raw(), session=session, suppress_ragged_eofs=False))

    def stats(self):
        self.observer = self.observer or self.text()
        return self.observer.stats()

    def wait_for(self, **expected):
        rig.wait_until(lambda: expected.items() <= self.stats().items(), str(expected))


class Records(rig.TlsRecords):
    """A client that has its records in hand."""

    def __init__(self, server, version=ssl.TLSVersion.TLSv1_3, piece=1 << 20):
        super().__init__(server.raw(), server.context(version), piece)
        self.until_done(self.tls.do_handshake)

    def seal(self, text):
        self.flush()
        self.tls.write(text)
        return self.outgoing.read()

    def read_record(self):
        return self.until_done(lambda: self.tls.read(1 << 16))


@pytest.fixture(name="serve", params=["dataplane", "host_threads",
                                      pytest.param("host_beside_a_port", marks=pytest.mark.slow)])
def serve_fixture(request, lab, files):
    def start(*flags, **config):
        flags = [*tls_flags(files), *flags]
        if request.param == "host_threads":
            path = lab.new_path("slabwire.yaml")
            path.write_text(yaml.safe_dump(config))
            start_alone(lab.client, "--config", path, "-t", 2, *flags)
            return Secured(files, lab.client, ADDRESS)
        config |= {"network.udp_port": None, "host.listen": "127.0.0.1:11211"}
        appliance = lab.link().appliance(config, *flags, ready="arp")
        if request.param == "dataplane":
            return Secured(files, lab.client, appliance.address)
        return Secured(files, appliance.host, ADDRESS)
    return start


@pytest.fixture
def nic(link, files):
    appliance = link.appliance({"network.udp_port": None, "host.metrics": "127.0.0.1:9150"},
                               *tls_flags(files), ready="arp")
    return types.SimpleNamespace(appliance=appliance,
                                 server=Secured(files, link.client, appliance.address))


def test_part_of_a_record_after_a_quiet_spell_is_no_stall(serve):
    client = Records(serve(**{"tcp.stall_timeout": 2}))
    record = client.seal(b"mn\r\n")
    time.sleep(2.6)
    client.socket.sendall(record[:10])
    time.sleep(0.6)
    client.socket.sendall(record[10:])
    assert client.read_record() == b"MN\r\n"


def read_to_end(connected):
    data = b""
    with contextlib.suppress(ConnectionResetError):
        while more := connected.recv(1 << 16):
            data += more
    return data


@each_version
def test_values_and_pipelines_arrive_whole(serve, version):
    server = serve()
    client = server.text(server.context(version))
    values = {b"%d" % size: VALUE[:size] for size in (0, 1, 16383, 16384, 40000, len(VALUE))}
    for key, value in values.items():
        assert client.set(key, value) == b"STORED"
    assert client.get_many(list(values) * 8) == values

    # The commands behind a reply that blocks wait, decrypted, for their turn.
    assert client.set("count", "0") == b"STORED"
    client.send(b"get 1000000\r\n" * 10 + b"incr count 1\r\n" * 3000 + b"quit\r\n")
    reply = b"VALUE 1000000 0 1000000\r\n" + VALUE + b"\r\nEND\r\n"
    assert client.read_to_end() == reply * 10 + b"".join(b"%d\r\n" % n for n in range(1, 3001))


def test_what_arrives_behind_a_blocked_reply_is_served(serve):
    server = serve()
    client = server.text()
    assert client.set("key", VALUE) == b"STORED"
    client.send(b"get key\r\n" * 20 + b"mn\r\n")
    client.read(100_000)
    client.send(b"quit\r\n")
    server.stats()  # a round trip, so that it has arrived
    assert client.read_to_end().endswith(b"END\r\nMN\r\n")


def test_stats_reset_restarts_the_counters(nic):
    server = nic.server
    with server.raw() as clear:
        clear.sendall(b"version\r\n")
        server.wait_for(ssl_new_sessions=1, ssl_handshake_errors=1)
    assert server.observer.ask("stats reset") == b"RESET"
    assert server.text().ask("mn") == b"MN"
    stats = server.stats()
    assert (stats["ssl_new_sessions"], stats["ssl_handshake_errors"]) == (1, 0)
    assert stats["ssl_memory_bytes"] > 0
    assert "slabwire_ssl_new_sessions_total 1" in nic.appliance.http("/metrics")[1].splitlines()


def test_the_settings_have_memcacheds_names(lab, files):
    start_alone(lab.client, *tls_flags(files), "-o",
                "ssl_verify_mode=2,ssl_session_cache,ssl_ciphers=HIGH,ssl_min_version=tlsv1.3")
    settings = Secured(files, lab.client, ADDRESS).text().stats("settings")
    assert {name: value for name, value in settings.items() if name.startswith("ssl_")} == {
        "ssl_enabled": "yes", "ssl_chain_cert": f"{files}/server.pem",
        "ssl_key": f"{files}/server.key", "ssl_verify_mode": 2, "ssl_keyformat": 1,
        "ssl_ciphers": "HIGH", "ssl_ca_cert": f"{files}/friend.pem", "ssl_wbuf_size": 16384,
        "ssl_session_cache": "yes", "ssl_kernel_tls": "no", "ssl_min_version": "tlsv1.3"}


def test_the_age_of_the_certificate_starts_again_at_a_refresh(nic):
    server, age = nic.server, "time_since_server_cert_refresh"
    rig.wait_until(lambda: server.stats()[age] >= 2, "two seconds")
    assert server.observer.ask("refresh_certs") == b"OK"
    rig.wait_until(lambda: server.stats()[age] < 2, "the refresh")
    assert server.observer.stats("settings")["ssl_min_version"] == "tlsv1.2"


def s_client(server, *flags):
    with server.host.entered():
        return subprocess.Popen(["timeout", "20", "openssl", "s_client", "-connect",
                                 "%s:%d" % server.address, *flags], stdin=subprocess.PIPE,
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, bufsize=0)


def test_s_client_may_update_its_keys(serve):
    with s_client(serve(), "-brief", "-crlf") as client:
        client.stdin.write(b"K\n")
        assert b"KEYUPDATE\n" in client.stdout
        client.stdin.write(b"mn\n")
        assert b"MN\r\n" in client.stdout


def test_a_renegotiation_ends_the_connection(serve):
    server = serve()
    with s_client(server, "-brief", "-tls1_2") as client:
        client.stdin.write(b"R\n")
        server.wait_for(ssl_renegotiations=1, ssl_proto_errors=1, curr_connections=1)


@each_version
def test_records_may_be_cut_at_every_byte(serve, version):
    server = serve()
    client = Records(server, version, piece=1)
    for cut in range(1, 60):  # the record has 52 or 59 bytes
        record = client.seal(b"set key 0 0 3\r\n%03d\r\nmg key v\r\n" % cut)
        client.socket.sendall(record[:cut])
        server.stats()  # a round trip, so that the first part is read alone
        client.socket.sendall(record[cut:])
        assert client.read_record() == b"STORED\r\nVA 3\r\n%03d\r\n" % cut


def test_the_replies_of_a_burst_share_a_record(serve):
    client = Records(serve())
    client.socket.sendall(b"".join(client.seal(b"mn\r\n") for _ in range(20)))
    assert client.read_record() == b"MN\r\n" * 20


@each_version
def test_sessions_resume(serve, version):
    server = serve()
    context = server.context(version)
    with server.text(context) as first:
        assert first.ask("mn") == b"MN"
        session = first.socket.session
    second = server.text(context, session)
    assert second.ask("mn") == b"MN" and second.socket.session_reused
    server.wait_for(ssl_resumed_sessions=1, ssl_new_sessions=2, ssl_proto_errors=0)


@each_version
@pytest.mark.parametrize("notifies", [True, False])
def test_what_was_asked_before_the_end_is_answered(serve, version, notifies):
    server = serve()
    assert server.text().set("key", VALUE) == b"STORED"
    client = Records(server, version)
    client.socket.sendall(client.seal(b"get key\r\n" * 5))
    if notifies:
        with contextlib.suppress(ssl.SSLWantReadError):
            client.tls.unwrap()
        client.flush()
    else:
        client.socket.shutdown(socket.SHUT_WR)
    reply = bytearray()
    with contextlib.suppress(ssl.SSLZeroReturnError):
        while record := client.read_record():
            reply += record
    assert reply == (b"VALUE key 0 1000000\r\n" + VALUE + b"\r\nEND\r\n") * 5


@each_version
def test_mutual_tls_lets_only_known_clients_in(serve, version):
    server = serve("-o", "ssl_verify_mode=2")
    for identity in (None, "stranger"):
        with pytest.raises(ssl.SSLError, match="ALERT"):
            server.text(server.context(version, identity)).read(1)
    assert server.text(server.context(version)).ask("mn") == b"MN"
    server.wait_for(ssl_certificates_refused=2, ssl_handshake_errors=2)


def test_clear_text_is_neither_run_nor_answered(serve):
    server = serve()
    server.raw().close()
    client = server.raw()
    client.sendall(b"set key 0 0 1\r\nx\r\n")
    assert read_to_end(client) == b""
    server.wait_for(ssl_clear_text_clients=1, ssl_handshake_errors=1, cmd_set=0, curr_connections=1)


def test_a_bad_record_ends_only_its_connection(serve):
    server = serve()
    for damage in (lambda record: record[:-1] + bytes([record[-1] ^ 1]),
                   lambda record: record[:3] + b"\xff\xff" + record[5:]):
        client = Records(server)
        client.socket.sendall(damage(client.seal(b"set key 0 0 1\r\nx\r\n")))
        with pytest.raises(ssl.SSLError, match="BAD_RECORD_MAC|RECORD_OVERFLOW"):
            client.read_record()
    server.wait_for(ssl_proto_errors=2, cmd_set=0, curr_connections=1)


def test_a_stalled_handshake_or_record_is_ended(serve):
    server = serve(tcp={"stall_timeout": 1})
    server.stats()
    silent, halting, cut = server.raw(), server.raw(), Records(server)
    halting.sendall(b"\x16\x03\x01\x02\x00\x01")
    cut.socket.sendall(cut.seal(b"version\r\n")[:5])
    for client in (silent, halting, cut.socket):
        read_to_end(client)
    server.wait_for(ssl_handshake_timeouts=2, curr_connections=1)


def test_the_refusal_at_the_limit_is_encrypted(serve):
    server = serve("-c", 2)
    clients = [server.text() for _ in range(2)]
    for _ in range(2):
        assert server.text().read_to_end() == b"ERROR Too many open connections\r\n"
    assert clients[0].stats()["rejected_connections"] == 2


def test_a_watcher_hears_of_others(serve):
    server = serve()
    watcher = server.text()
    assert watcher.ask("watch mutations") == b"OK"
    assert server.text().set("seen", "x") == b"STORED"
    watcher.read_until(b"key=seen")


def test_only_a_listener_that_is_named_so_serves_clear_text(lab, files):
    start_alone(lab.client, *tls_flags(files), "-l", "127.0.0.1:11211,notls:127.0.0.1:11212")
    assert rig.TextClient(lab.client.connect(("127.0.0.1", 11212))).set("key", "x") == b"STORED"
    assert Secured(files, lab.client, ADDRESS).text().get("key") == b"x"


@pytest.mark.slow
def test_values_arrive_whole_under_loss(lab, files):
    bridge = lab.bridge()
    bridge.client.ip("link set eth0 gso_max_segs 1")
    appliance = bridge.appliance({"network.udp_port": None}, *tls_flags(files), ready="arp")
    server = Secured(files, bridge.client, appliance.address)
    bridge.set_loss(3)
    for version in VERSIONS:
        client = server.text(server.context(version))
        client.socket.settimeout(120)
        for size in (1, 20_000, len(VALUE)):
            assert client.set("key", VALUE[-size:]) == b"STORED"
            assert client.get("key") == VALUE[-size:]
    assert bridge.dropped() > 0
