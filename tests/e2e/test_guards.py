"""Whom the appliance will not answer, and how much it will say."""

import socket
import time

import pytest

from packets import ACK, ICMP, RST, SYN, TCP, UDP, Counters, Sender


def send_one_of_each(sender):
    sender.send(TCP, sender.segment(SYN))
    sender.send(UDP, sender.request(b"version\r\n"))
    sender.send(ICMP, sender.echo())


def protocols_answered(sender):
    return {frame[23] for frame in sender.replies_so_far()}


def flood(counters, sender, frames):
    """In steps that the receive ring holds. Returns how many seconds it took."""
    started = time.monotonic()
    for index, frame in enumerate(frames):
        sender.frames.send(frame)
        if index % 200 == 199:
            counters.now()
    counters.now()
    return time.monotonic() - started


def test_by_default_udp_answers_only_the_own_subnet(shared_appliance):
    counters = Counters(shared_appliance)
    near, far = Sender(shared_appliance, "198.18.0.7"), Sender(shared_appliance, "198.19.0.7")
    send_one_of_each(near)
    send_one_of_each(far)
    counters.wait("net_icmp_echo_replies", 2)
    assert counters["drop_net_not_allowed"] == 1
    assert protocols_answered(near) == {TCP, UDP, ICMP}
    assert protocols_answered(far) == {TCP, ICMP}


def test_an_allow_list_admits_those_listed_and_nobody_else(link):
    appliance = link.appliance({"network.allow": [f"{link.client_ip}/32", "198.19.0.0/24"]})
    counters = Counters(appliance)
    listed, other = Sender(appliance, "198.19.0.7"), Sender(appliance, "198.18.0.7")
    send_one_of_each(listed)
    send_one_of_each(other)
    counters.wait("drop_net_not_allowed", 3)
    assert protocols_answered(listed) == {TCP, UDP, ICMP}
    assert protocols_answered(other) == set()


@pytest.mark.parametrize("source, reason", [
    ("198.18.0.255", "bad_source"), ("255.255.255.255", "bad_source"), ("224.0.0.1", "bad_source"),
    ("127.0.0.1", "bad_source"), ("0.0.0.0", "bad_source"), ("198.18.0.2", "own_source")])
def test_an_impossible_source_gets_no_reply(shared_appliance, source, reason):
    counters, sender = Counters(shared_appliance), Sender(shared_appliance, source)
    send_one_of_each(sender)
    counters.wait(f"drop_net_{reason}", 3)
    assert sender.replies_so_far() == []


def test_a_request_to_the_broadcast_address_gets_no_reply(shared_appliance):
    counters, sender = Counters(shared_appliance), Sender(shared_appliance, "198.18.0.8")
    sender.appliance_ip, sender.appliance_mac = "198.18.0.255", b"\xff" * 6
    send_one_of_each(sender)
    counters.wait("drop_net_other_address", 3)
    assert sender.replies_so_far() == []


def test_a_damaged_packet_is_dropped_and_counted(shared_appliance):
    counters, sender = Counters(shared_appliance), Sender(shared_appliance, "198.18.0.9")
    datagram = sender.frame(UDP, sender.request(b"set damaged 0 0 1\r\nx\r\n"))
    segment = sender.frame(TCP, sender.segment(SYN))
    damaged = {
        "udp_checksum": datagram.replace(b"\nx", b"\ny"),
        "tcp_checksum": segment[:-1] + b"\x01",
        "ip_checksum": datagram[:22] + b"\x01" + datagram[23:],
        "ip_truncated": datagram[:-1],
    }
    for reason, frame in damaged.items():
        sender.frames.send(frame)
        counters.wait(f"drop_net_{reason}")
    assert sender.replies_so_far() == []
    assert shared_appliance.text().get("damaged") is None


def test_a_udp_reply_has_a_cap(link):
    appliance = link.appliance({"network.udp_max_reply": "4KiB"})
    counters, client = Counters(appliance), appliance.text()
    client.set("small", b"s" * 3000)
    client.set("large", b"l" * 5000)
    assert b"s" * 3000 in appliance.udp().ask("get small\r\n")
    for request in "get large\r\n", "get small small\r\n":
        reply = appliance.udp().ask(request)
        assert reply.startswith(b"SERVER_ERROR") and len(reply) < 100
    assert counters["udp_replies_too_large"] == 2


def test_icmp_is_rate_limited(shared_appliance):
    counters, sender = Counters(shared_appliance), Sender(shared_appliance, "198.18.0.10")
    seconds = flood(counters, sender, [sender.frame(ICMP, sender.echo())] * 10_000)
    assert 0 < counters["net_icmp_echo_replies"] <= 101 + 1000 * seconds
    assert counters["drop_net_icmp_rate_limit"] > 0

    seconds = flood(counters, sender, [sender.frame(UDP, sender.request(b"", port=9))] * 2000)
    assert 0 < counters["net_icmp_errors_sent"] <= 21 + 100 * seconds
    assert counters["net_icmp_errors_limited"] > 0


@pytest.mark.slow
def test_resets_are_rate_limited_and_never_answered(appliance):
    counters, sender = Counters(appliance), Sender(appliance, "198.18.0.7")
    sender.send(TCP, sender.segment(RST))
    counters.wait("drop_tcp_no_connection")
    assert sender.replies_so_far() == []

    # The limit is 20,000 a second, which a loaded machine may not reach.
    seconds = flood(counters, sender, [sender.frame(TCP, sender.segment(ACK))] * 60_000)
    assert 0 < counters["tcp_resets_sent"] <= 20_000 * (int(seconds) + 1)
    assert counters["tcp_resets_sent"] + counters["tcp_resets_limited"] == 60_000


def test_a_flood_of_fragments_is_bounded_and_keeps_nobody_out(link):
    appliance = link.appliance({"network.ipv6": f"{link.server_ip6}/64"})
    counters, sender = Counters(appliance), Sender(appliance, "2001:2::7")
    flood(counters, sender,
          (sender.fragment(number, 56_000, bytes(1400), more=True) for number in range(3000)))
    assert counters["net_reassemblies_open"] <= 48 and counters["drop_net_fragment_no_room"] > 0
    upload = b"set key 0 0 5000\r\n%s\r\n" % bytes(5000)
    assert appliance.udp(appliance.ip6).ask(upload) == b"STORED\r\n"
    appliance.wait_for(lambda: counters["net_reassemblies_open"] == 0, "the rest to time out")


def test_a_flood_of_neighbours_keeps_nobody_out(link):
    appliance = link.appliance({"network.ipv4": f"{link.server_ip}/15"})
    client = appliance.text()
    counters, sender = Counters(appliance, client), Sender(appliance, link.client_ip)
    head = b"\xff" * 6 + b"\x02" * 6 + bytes.fromhex("0806 0001 0800 06 04 0001") + b"\x02" * 6
    flood(counters, sender, (head + (0xc6130001 + number).to_bytes(4, "big") + bytes(6)
                             + socket.inet_aton(appliance.ip) for number in range(20_000)))
    assert counters["net_neighbour_answers"] >= 20_000
    assert client.set("old", "client") == appliance.text().set("new", "client") == b"STORED"
