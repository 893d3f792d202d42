"""Two dataplane cores on one store. af_packet has a queue for each; af_xdp on veth has one."""

import os
import random
import socket
import threading

import pytest

from rig import exercises

CPUS = sorted(os.sched_getaffinity(0))[:2]
IP_MTU_DISCOVER, IP_PMTUDISC_DONT = 10, 0

pytestmark = pytest.mark.skipif(len(CPUS) < 2, reason="needs two CPUs")


@pytest.fixture(scope="module", params=["af_packet", "af_xdp"])
def server(request, module_lab):
    link = module_lab.link()
    appliance = link.appliance({"port.driver": request.param, "cores.dataplane": CPUS,
                                "memory.size": "8MiB", "network.ipv6": f"{link.server_ip6}/64"})
    yield appliance
    appliance.stop()


def test_incr_loses_nothing(server):
    exercises.count_together(server)
    network = server.stats("network")
    assert network["port_steered_frames"] > 0 and network["drop_port_steering_full"] == 0


def test_cas_has_one_winner(server):
    clients = exercises.connect_to_every_core(server)
    keys = [f"contested{index}" for index in range(100)]
    for _ in range(10):
        tokens = {}
        for key in keys:
            assert clients[0].set(key, "nobody") == b"STORED"
            tokens[key] = int(clients[0].ask(f"gets {key}").split()[4])
            clients[0].read_until(b"END\r\n")
        start = threading.Barrier(len(clients))

        def contend(index, client):
            bids = "".join(f"cas {key} 0 0 2 {tokens[key]}\r\n{index:02}\r\n" for key in keys)
            start.wait()
            client.send(bids)
            return [client.line() for _ in keys]

        replies = exercises.on_each(clients, contend)
        stored = clients[0].get_many(keys)
        for key, outcomes in zip(keys, zip(*replies)):
            assert sorted(outcomes) == [b"EXISTS"] * (len(clients) - 1) + [b"STORED"]
            assert int(stored[key.encode()]) == outcomes.index(b"STORED")


def self_describing(key, version):
    stamp = b"%s:%08d;" % (key, version)
    return stamp * (40, 200, 900)[version % 3]


def test_no_value_is_torn_while_the_cache_evicts(server):
    clients = exercises.connect_to_every_core(server, 8)
    evictions = clients[0].stats()["evictions"]

    def churn(index, client):
        chance, hits = random.Random(index), 0
        for _ in range(60):
            keys = [b"key%05d" % int(20_000 * chance.random() ** 4) for _ in range(40)]
            values = [self_describing(key, chance.randrange(10 ** 8)) for key in keys[:20]]
            client.send(b"".join(b"set %s 0 0 %d noreply\r\n%s\r\n" % (key, len(value), value)
                                 for key, value in zip(keys, values)))
            for key, value in client.get_many(keys[20:]).items():
                assert value == self_describing(key, int(value[9:17]))
                hits += 1
        return hits

    assert sum(exercises.on_each(clients, churn)) > 500
    assert clients[0].stats()["evictions"] > evictions + 1000


def test_ipv6_connections_reach_both_cores(server):
    clients = [server.text(server.ip6) for _ in range(40)]
    for index, client in enumerate(clients):
        assert client.set(f"six{index}", "x" * 5000) == b"STORED"
    cores = clients[0].stats("cores")
    assert cores["0:connections"] > 2 and cores["1:connections"] > 2


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp"])
def test_connection_keeps_its_core_when_a_router_fragments_it(lab, driver):
    routed = lab.router()
    appliance = routed.appliance({"port.driver": driver, "cores.dataplane": CPUS})
    lab.client.run("ethtool", "-K", routed.client_interface, "tx", "off")
    routed.router.ip(f"route add {appliance.ip} dev server mtu lock 600")
    clients = exercises.connect_to_every_core(appliance)
    for index, client in enumerate(clients):
        client.socket.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT)
        value = random.Random(index).randbytes(20_000)
        assert client.set("key", value) == b"STORED"
        assert client.get("key") == value
    with routed.router.entered(), open("/proc/thread-self/net/snmp") as file:
        names, values = (line.split() for line in file if line.startswith("Ip:"))
    assert int(values[names.index("FragCreates")]) > 100
