"""Three nodes, with keys spread by the client or by twemproxy. One is killed, and comes back."""

import concurrent.futures
import re

import pylibmc
import pytest

import rig

KEYS = [f"user:{index}" for index in range(300)]


@pytest.fixture
def nodes(lab):
    bridge = lab.bridge(servers=3)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        return list(pool.map(lambda node: bridge.appliance(node=node), range(3)))


def keys_on(node):
    with node.text() as client:
        return {key.decode() for key in client.get_many(KEYS)}


def lose_a_node_and_get_it_back(nodes, store, read):
    """store(key) and read(key) tell whether the key's value was stored, or came back."""
    assert all(map(store, KEYS))
    shares = [keys_on(node) for node in nodes]
    assert sorted(key for share in shares for key in share) == sorted(KEYS)
    assert all(len(share) > len(KEYS) / 6 for share in shares)
    lost = shares[1]

    # A dead appliance leaves no kernel to send resets, so each of its keys may cost a timeout.
    nodes[1].kill()
    assert not any(map(read, sorted(lost)[:2]))
    assert all(read(key) for key in KEYS if key not in lost)

    nodes[1].start()
    first = min(lost)
    rig.wait_until(lambda: store(first), "the node to be used again")
    assert {key for key in KEYS if not read(key)} == lost - {first}
    assert all(map(store, lost)) and all(map(read, KEYS))
    assert [keys_on(node) for node in nodes] == shares


def test_a_ketama_client(nodes):
    client = pylibmc.Client([node.endpoint for node in nodes], behaviors={
        "ketama": True, "tcp_nodelay": True, "connect_timeout": 1000, "_poll_timeout": 1000,
        "retry_timeout": 1})

    def forgiving(operation):
        def attempt(key):
            try:
                return operation(key)
            except pylibmc.Error:
                return False
        return attempt

    lose_a_node_and_get_it_back(nodes, forgiving(lambda key: client.set(key, key.upper())),
                                forgiving(lambda key: client.get(key) == key.upper()))
    assert client.get_multi(KEYS) == {key: key.upper() for key in KEYS}


def test_twemproxy_with_the_shipped_file(lab, nodes):
    shipped = rig.ROOT / "deploy/twemproxy.yml"
    assert re.findall(r"- (\S+):1 ", shipped.read_text()) == [node.endpoint for node in nodes]
    proxy = lab.client.start("nutcracker", f"--conf-file={shipped}", "--stats-addr=127.0.0.1")
    rig.wait_until(lambda: proxy.assert_running() or lab.client.run("ss", "-Hlt", "sport = 22121")
                   .stdout, "twemproxy to listen")
    client = rig.TextClient(lab.client.connect(("127.0.0.1", 22121)))

    def read(key):
        header = client.ask(f"get {key}")
        if header == b"END" or header.startswith(b"SERVER_ERROR"):
            return False
        assert client.read_until(b"END\r\n") == key.upper().encode() + b"\r\nEND\r\n"
        return True

    lose_a_node_and_get_it_back(nodes, lambda key: client.set(key, key.upper()) == b"STORED", read)
    assert client.get_many(KEYS) == {key.encode(): key.upper().encode() for key in KEYS}
