"""memcached's protocol over UDP, through the dataplane."""

import random

import pytest


@pytest.mark.parametrize("size", [0, 1, 1360, 1400, 9000, 100_000])
def test_a_value_arrives_whole(shared_appliance, size):
    value = random.Random(size).randbytes(size)
    assert shared_appliance.text().set("key", value) == b"STORED"
    udp = shared_appliance.udp()
    udp.send("get key\r\n")
    datagrams = udp.datagrams()
    assert b"".join(datagrams) == b"VALUE key 0 %d\r\n%s\r\nEND\r\n" % (size, value)
    assert max(map(len, datagrams)) + 8 <= 1500 - 28, "a datagram was fragmented"


def test_what_udp_stores_tcp_reads(shared_appliance):
    udp = shared_appliance.udp()
    assert udp.ask("set by-udp 7 0 2\r\n41\r\n") == b"STORED\r\n"
    assert udp.ask("incr by-udp 1\r\n") == b"42\r\n"
    assert shared_appliance.text().get("by-udp") == b"42"


def test_each_reply_goes_to_its_own_client_with_its_own_id(shared_appliance):
    clients = [shared_appliance.udp() for _ in range(50)]
    with shared_appliance.text() as text:
        for index, udp in enumerate(clients):
            text.set(f"udp:{index}", f"{index:03}")
            udp.request_id = index * 1300
    for index, udp in enumerate(clients):
        udp.send(f"get udp:{index}\r\n")
    for index, udp in enumerate(clients):
        assert udp.datagrams() == [b"VALUE udp:%d 0 3\r\n%03d\r\nEND\r\n" % (index, index)]


def test_a_bad_datagram_does_not_spoil_the_next(shared_appliance):
    udp = shared_appliance.udp()
    udp.socket.send(b"\0\0\0")
    udp.send("set unfinished 0 0 100\r\nshort")
    assert udp.ask("get unfinished\r\n") == b"END\r\n"


def test_the_ports_follow_their_flags(link):
    appliance = link.appliance({}, "-p", 4000, "-U", 4001)
    assert appliance.udp().ask("get k\r\n") == b"END\r\n"
    with pytest.raises(ConnectionRefusedError):
        link.client.connect((appliance.ip, 11211))


def test_port_0_turns_udp_off(link):
    appliance = link.appliance({"network.udp_port": 0})
    appliance.udp_port = 11211
    with pytest.raises((TimeoutError, ConnectionRefusedError)):
        appliance.udp().ask("set k 0 0 1\r\nv\r\n", timeout_s=0.3)
    assert appliance.text().get("k") is None
