"""IPv4 and IPv6 against Linux, whose offloads stay on."""

import ipaddress
import random
import socket
import struct

import pytest

import rig
from packets import SYN, TCP, UDP, Counters, Sender

BIG = random.Random(1).randbytes(1_000_000)
both_versions = pytest.mark.parametrize("version", ["ip", "ip6"])


def dual_stack(network, config=None, **options):
    return network.appliance({"network.ipv6": f"{network.server_ip6}/64",
                              "network.gateway6": network.gateway_ip6, **(config or {})}, **options)


@pytest.fixture(scope="module")
def server(module_lab):
    return dual_stack(module_lab.link())


def assert_round_trip(client, value=BIG):
    assert client.set("big", value) == b"STORED"
    assert client.get("big") == value


def ping(appliance, ip, size=56):
    appliance.network.client.run("ping", "-c", 1, "-W", 20, "-s", size, ip)


def link_local(appliance):
    mac = appliance.host.mac()
    packed = b"\xfe\x80" + bytes(6) + bytes([mac[0] ^ 2]) + mac[1:3] + b"\xff\xfe" + mac[3:]
    return socket.inet_ntop(socket.AF_INET6, packed)


@both_versions
@pytest.mark.parametrize("size", [0, 57, 1473, 20_000])
def test_ping_is_answered(server, version, size):
    ping(server, getattr(server, version), size)


@both_versions
def test_tcp_works_with_the_peers_offloads_on(server, version):
    counters = Counters(server)
    assert_round_trip(server.text(getattr(server, version)))
    assert counters["port_rx_large_frames"] > 0, "Linux sent no frame beyond the MTU"
    assert counters["drop_net_tcp_checksum"] == counters["drop_net_ip_truncated"] == 0


@both_versions
def test_a_udp_request_in_fragments_is_put_together(server, version):
    counters, value = Counters(server), BIG[:60_000]
    udp = server.udp(getattr(server, version))
    assert udp.ask(b"set pieces 0 0 %d\r\n%s\r\n" % (len(value), value)) == b"STORED\r\n"
    assert udp.ask("get pieces\r\n") == b"VALUE pieces 0 60000\r\n%s\r\nEND\r\n" % value
    assert version == "ip" or counters["net_datagrams_reassembled"] == 1


def test_fragments_may_come_backwards_but_not_overlap(server):
    counters, sender = Counters(server), Sender(server, "2001:2::7")
    datagram = sender.request(b"set backwards 0 0 3\r\nabc\r\n")
    sender.frames.send(sender.fragment(1, 16, datagram[16:], more=False))
    sender.frames.send(sender.fragment(1, 0, datagram[:24], more=True))
    counters.wait("drop_net_fragment_overlap")
    assert server.text().get("backwards") is None

    sender.frames.send(sender.fragment(2, 16, datagram[16:], more=False))
    sender.frames.send(sender.fragment(2, 0, datagram[:16], more=True))
    assert sender.reply().endswith(b"STORED\r\n")


def test_the_link_local_address_serves(server):
    scoped = f"{link_local(server)}%eth0"
    client = server.network.client
    rig.wait_until(lambda: "fe80" in client.ip("address show dev eth0"), "a link-local address")
    ping(server, scoped)
    with client.entered():
        address = socket.getaddrinfo(scoped, server.port)[0][4]
    assert_round_trip(rig.TextClient(client.connect(address)), b"near")


@both_versions
def test_a_closed_port_refuses(server, version):
    client, address = server.network.client, (getattr(server, version), 11212)
    with pytest.raises(ConnectionRefusedError):
        client.connect(address)
    with pytest.raises(ConnectionRefusedError):
        rig.UdpClient(client.connect(address, socket.SOCK_DGRAM)).ask("version\r\n")


def test_ipv6_alone_is_enough(link):
    appliance = dual_stack(link, {"network.ipv4": None}, ready=None)
    appliance.wait_for_log("ready")
    assert_round_trip(appliance.text(appliance.ip6))


def test_jumbo_frames_are_used_both_ways(lab):
    appliance = dual_stack(lab.link(mtu=9000))
    for ip in appliance.ip, appliance.ip6:
        client = appliance.text(ip)
        assert client.socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG) > 8900
        assert_round_trip(client)
        info = client.socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 24)
        assert struct.unpack_from("=I", info, 20)[0] > 8900  # tcpi_rcv_mss


def test_only_the_configured_vlan_is_served(link):
    appliance = link.appliance({"network.vlan": 42}, ready=None)
    appliance.wait_for_log("ready")
    tagged = Sender(appliance, "198.18.0.7", vlan=42)
    tagged.frames.socket.setsockopt(263, 8, 1)  # SOL_PACKET, PACKET_AUXDATA: Linux strips the tag
    for vlan in 0, 43:
        other = Sender(appliance, "198.18.0.8", vlan=vlan)
        other.send(UDP, other.request(b"set other 0 0 1\r\nx\r\n"))
    tagged.send(UDP, tagged.request(b"get other\r\n"))

    frame = b""
    while frame[:6] + frame[12:14] != tagged.mac + b"\x08\x00":
        frame, ancillary, _, _ = tagged.frames.socket.recvmsg(2048, 64)
    assert frame[42 + 8:] == b"END\r\n"
    assert struct.unpack_from("=H", ancillary[0][2], 16) == (42,)


def test_a_start_announces_the_mac(link):
    client = link.client
    for ip in link.server_ip, link.server_ip6:
        client.ip(f"neighbour add {ip} lladdr 02:00:00:00:00:99 dev eth0 nud reachable")
    appliance = dual_stack(link, ready=None)
    appliance.wait_for(lambda: client.ip("neighbour show").count(link.server.mac().hex(":")) == 2,
                       "both entries to change")


@both_versions
def test_an_address_conflict_is_logged_once(link, version):
    ip = getattr(link, f"server_{version}")
    link.client.ip(f"address add {ip} dev eth0" + (" nodad" if version == "ip6" else ""))
    appliance = dual_stack(link, ready=None)
    claim = f"{link.client.mac().hex(':')} also claims {ipaddress.ip_address(ip)},"
    appliance.wait_for_log(f"warning: address conflict: .*{claim}")
    client = appliance.text(appliance.ip6 if version == "ip" else appliance.ip)
    appliance.wait_for(lambda: client.stats("network")["net_address_conflicts"] >= 2)
    assert appliance.log.count("address conflict") == 1


@both_versions
@pytest.mark.parametrize("peer_asks", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_connection_follows_its_peer_to_a_new_mac(link, version, peer_asks):
    appliance = dual_stack(link)
    ip = getattr(appliance, version)
    client = appliance.text(ip)
    assert client.set("key", "value") == b"STORED"
    link.client.ip("link set eth0 address 02:00:00:00:00:77")
    if not peer_asks:
        link.client.ip(f"neighbour replace {ip} lladdr {link.server.mac().hex(':')} dev eth0")
    assert client.get("key") == b"value"


@both_versions
def test_a_far_client_is_served_through_the_gateway(lab, version):
    appliance = dual_stack(lab.router())
    ping(appliance, getattr(appliance, version))
    assert_round_trip(appliance.text(getattr(appliance, version)))


def test_replies_go_to_the_gateway_whoever_brought_the_request(link):
    appliance = link.appliance({"network.gateway": link.client_ip})
    sender = Sender(appliance, "198.19.0.7")
    sender.mac = b"\x02\x00\x00\x00\x00\x55"
    sender.send(TCP, sender.segment(SYN))
    assert sender.reply()[:6] == link.client.mac()


@both_versions
def test_a_narrow_path_is_learned_from_icmp(lab, version):
    network = lab.router(client_mtu=1300)
    appliance = dual_stack(network, {"network.allow": ["198.18.0.0/15", "2001:2::/48"]})
    ip = getattr(appliance, version)
    client = appliance.text(ip)
    assert_round_trip(client)
    counters = Counters(appliance, client)
    assert counters.now()["tcp_path_mtu_reductions"] == 1

    assert_round_trip(appliance.text(ip), BIG[:50_000])
    assert BIG[:50_000] in appliance.udp(ip).ask("get big\r\n")
    assert counters["net_icmp_too_big_reports"] == 0
