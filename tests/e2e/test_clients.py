"""Debian's client libraries, unmodified. Each stores, reads, multi-gets and uses cas."""

import os
import sys
from pathlib import Path

import bmemcached
import pylibmc
import pytest
from pymemcache.client.base import Client

PROGRAMS = Path(__file__).with_name("clients")
LARGE = bytes(range(256)) * 2000


@pytest.fixture
def server(shared_appliance):
    with shared_appliance.text() as client:
        assert client.ask("flush_all") == b"OK"
    return shared_appliance


@pytest.fixture
def guarded(link, tmp_path):
    logins = tmp_path / "logins"
    logins.write_text("alice:wonderland\n")
    logins.chmod(0o600)
    return link.appliance({"network.udp_port": 0}, "-Y", logins)


def run_program(server, *command, **options):
    """Each program ends by leaving "done" under the key "finished"."""
    server.network.client.run(*command, **options)
    assert server.text().get("finished") == b"done"


def test_pymemcache(server):
    client = Client(server.address, timeout=30)
    client.set("plain", b"value")
    assert client.set_many({"a": b"1", "large": LARGE}, noreply=False) == []
    assert client.get("plain") == b"value"
    assert client.get_many(["a", "absent", "large"]) == {"a": b"1", "large": LARGE}
    _, token = client.gets("plain")
    assert client.cas("plain", b"won", token) and not client.cas("plain", b"lost", token)
    assert client.get("plain") == b"won"
    assert client.incr("a", 41) == 42
    assert client.stats()[b"cas_badval"] >= 1


@pytest.mark.parametrize("binary", [False, True], ids=["text", "binary"])
def test_pylibmc(server, binary):
    client = pylibmc.Client([server.endpoint], binary=binary,
                            behaviors={"cas": True, "tcp_nodelay": True, "connect_timeout": 30000})
    assert client.set("object", {"nested": [1, 2.5]})
    assert client.set_multi({"a": 1, "large": LARGE}) == []
    assert client.get("object") == {"nested": [1, 2.5]}
    assert client.get_multi(["a", "absent", "large"]) == {"a": 1, "large": LARGE}
    _, token = client.gets("object")
    assert client.cas("object", "won", token) and not client.cas("object", "lost", token)
    assert client.get("object") == "won"
    assert client.incr("a", 41) == 42
    assert client.touch("a", 100) and client.delete("a") and not client.delete("a")
    with pytest.raises(pylibmc.TooBig):
        client.set("oversized", bytes(2 << 20))
    assert int(client.get_stats()[0][1]["pid"]) == server.pid


def test_binary_memcached_with_a_login(guarded):
    client = bmemcached.Client([guarded.endpoint], "alice", "wonderland", socket_timeout=30)
    assert client.set("plain", "value")
    assert client.set("a", 1) and not client.set_multi({"large": LARGE}, compress_level=0)
    assert client.get("plain") == "value"
    assert client.get_multi(["a", "absent", "large"]) == {"a": 1, "large": LARGE}
    _, token = client.gets("plain")
    assert client.cas("plain", "won", token) and not client.cas("plain", "lost", token)
    assert client.get("plain") == "won"

    stranger = bmemcached.Client([guarded.endpoint], "alice", "guess", socket_timeout=30)
    with pytest.raises(bmemcached.exceptions.MemcachedException):
        stranger.get("plain")
    assert "wonderland" not in guarded.log


@pytest.mark.parametrize("backend", ["PyMemcacheCache", "PyLibMCCache"])
def test_django(server, backend):
    run_program(server, sys.executable, PROGRAMS / "django_cache.py", server.endpoint, backend)


@pytest.mark.parametrize("protocol", ["text", "binary"])
def test_php(server, protocol):
    run_program(server, "php", PROGRAMS / "memcached.php", *server.address, protocol)


def test_dalli(server):
    run_program(server, "ruby", PROGRAMS / "dalli.rb", server.endpoint)


def test_dalli_with_a_login(guarded):
    dalli = ["ruby", PROGRAMS / "dalli.rb"]
    guarded.network.client.run(*dalli, guarded.endpoint, "alice", "wonderland")
    client = guarded.text()
    assert client.set("login", "alice wonderland") == b"STORED"
    assert client.get("finished") == b"done"


def go_environment(cache):
    return {"PATH": os.environ["PATH"], "GOPATH": "/usr/share/gocode", "GO111MODULE": "off",
            "GOCACHE": str(cache), "GOFLAGS": "", "CGO_ENABLED": "0"}


@pytest.mark.slow
def test_gomemcache(server, tmp_path):
    run_program(server, "/usr/bin/go", "run", PROGRAMS / "gomemcache.go", server.endpoint,
                env=go_environment(tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["text", "binary"])
def test_spymemcached(server, protocol):
    run_program(server, "java", "-cp", "/usr/share/java/spymemcached.jar", PROGRAMS / "Spy.java",
                server.endpoint, protocol)
