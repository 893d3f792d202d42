"""On af_packet the host's kernel is spared the appliance's packets, and keeps all of its own."""

import platform
import re
import socket
from pathlib import Path

import pytest

from rig import exercises

WITHOUT_BPF = ["setpriv", "--bounding-set=-bpf,-sys_admin"]

needs_the_hook = pytest.mark.skipif(
    tuple(map(int, re.findall(r"\d+", platform.release())[:2])) < (6, 6),
    reason="Linux has had the tcx hook only since 6.6")


def packets_seen(host):
    """How many have reached the IP layer of the host's kernel, of either version."""
    with host.entered():
        ipv4 = Path("/proc/thread-self/net/snmp").read_text().splitlines()
        ipv6 = Path("/proc/thread-self/net/snmp6").read_text()
    return (int(ipv4[1].split()[ipv4[0].split().index("InReceives")])
            + int(re.search(r"Ip6InReceives\s+(\d+)", ipv6)[1]))


def packets_seen_of_100_requests(appliance, ip):
    with appliance.text(ip) as client:
        before = packets_seen(appliance.host)
        assert [client.set("key", "value") for _ in range(100)] == [b"STORED"] * 100
        return packets_seen(appliance.host) - before


def assert_is_reached(link, host, ip):
    listener = host.socket(socket.AF_INET6 if ":" in ip else socket.AF_INET, socket.SOCK_DGRAM)
    listener.bind((ip, 7))
    link.client.connect((ip, 7), socket.SOCK_DGRAM).send(b"hello")
    assert listener.recv(16) == b"hello"


@needs_the_hook
def test_kernel_does_not_see_our_packets(link):
    appliance = link.appliance({"network.ipv6": f"{link.server_ip6}/64"})
    for ip in (appliance.ip, appliance.ip6):
        assert packets_seen_of_100_requests(appliance, ip) < 10  # the client's own multicasts


def test_host_keeps_its_addresses_on_the_same_interface(link):
    """Each differs from the appliance's in one word."""
    own = ["198.18.0.3", "2001:2:0:0::3", "2001:2:0:0:1::2", "2001:2:0:1::2", "2001:3:0:0::2"]
    link.server.sysctl("net.ipv6.conf.eth0.disable_ipv6", 0)
    link.server.ip(f"address add {own[0]}/24 dev eth0",
                   *(f"address add {ip}/16 dev eth0 nodad" for ip in own[1:]))
    link.client.ip("route add 2001::/16 dev eth0")
    link.appliance({"network.ipv6": f"{link.server_ip6}/64"})
    for ip in own:
        assert_is_reached(link, link.server, ip)


def test_host_is_not_cut_off_from_an_address_that_both_hold(link):
    link.server.ip(f"address add {link.server_ip}/24 dev eth0")
    appliance = link.appliance(ready=None)
    appliance.wait_for_log("warning: .*holds our address")
    appliance.wait_for_log("ready")
    assert_is_reached(link, link.server, link.server_ip)


@needs_the_hook
def test_host_gets_an_address_that_it_takes_later(link):
    appliance = link.appliance()
    link.server.ip(f"address add {link.server_ip}/24 dev eth0")
    appliance.wait_for_log("warning: .*holds our address")
    assert_is_reached(link, link.server, link.server_ip)


def test_guest_with_the_same_address_and_its_own_mac_keeps_its_packets(lab, link):
    """As with anycast, or a balancer whose servers answer directly."""
    guest = lab.host("guest")
    link.server.ip(f"link add link eth0 name eth0 netns {guest.name} type macvlan")
    guest.ip(f"address add {link.server_ip}/24 dev eth0", "link set eth0 up")
    link.appliance()
    link.client.ip(f"neighbour replace {link.server_ip} lladdr {guest.mac().hex(':')} "
                   f"dev {link.client_interface} nud permanent")
    assert_is_reached(link, guest, link.server_ip)


def test_crash_leaves_the_address_to_the_host(link):
    link.appliance().kill()
    link.server.ip(f"address add {link.server_ip}/24 dev eth0")
    assert_is_reached(link, link.server, link.server_ip)


@needs_the_hook
def test_forwarding_does_no_harm(link):
    link.server.sysctl("net.ipv4.ip_forward", 1)
    appliance = link.appliance()
    assert packets_seen_of_100_requests(appliance, appliance.ip) < 10
    assert "forwarding" not in appliance.log


def test_serves_without_the_capability_and_says_so(link):
    appliance = link.appliance({}, "-v", wrapper=WITHOUT_BPF)
    exercises.round_trip_values(appliance)
    assert packets_seen_of_100_requests(appliance, appliance.ip) >= 100
    assert re.search("info: .*packets on eth0.*CAP_BPF", appliance.log)


@pytest.mark.parametrize("family, setting", [("ipv4", "net/ipv4/conf/eth0/forwarding"),
                                             ("ipv6", "net/ipv6/conf/all/forwarding")])
def test_forwarding_is_warned_of_without_the_capability(link, family, setting):
    link.server.sysctl(setting.replace("/", "."), 1)
    config = {"network.ipv6": f"{link.server_ip6}/64"} if family == "ipv6" else {}
    link.appliance(config, ready=None, wrapper=WITHOUT_BPF).wait_for_log(f"warning: .*{setting}=0")
