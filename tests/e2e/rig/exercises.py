"""What every driver must get through, wherever the appliance runs. A `server` is a rig.Server."""

import random
from concurrent.futures import ThreadPoolExecutor

from .process import wait_until

SIZES = (0, 1, 1400, 1461, 9000, 70_000, 1_000_000)


def round_trip_values(server, sizes=SIZES, ip=None):
    with server.text(ip) as client:
        for size in sizes:
            value = random.Random(size).randbytes(size)
            assert client.set(f"size{size}", value) == b"STORED"
            assert client.get(f"size{size}") == value


def round_trip_datagrams(server, size=9000):
    """Above the MTU, the request comes in fragments and the reply in several datagrams."""
    value = random.Random(size).randbytes(size)
    with server.udp() as client:
        assert client.ask(b"set udp 0 0 %d\r\n%s\r\n" % (size, value)) == b"STORED\r\n"
        assert client.ask("get udp\r\n") == b"VALUE udp 0 %d\r\n%s\r\nEND\r\n" % (size, value)


def on_each(clients, work):
    """Runs work(index, client) on all of them at once, and returns the results."""
    with ThreadPoolExecutor(len(clients)) as pool:
        return list(pool.map(work, range(len(clients)), clients))


def connect_to_every_core(server, count=12):
    """At least `count` clients, of which each core has two or more."""
    clients = [server.text() for _ in range(count)]
    while True:
        assert all(client.ask("version").startswith(b"VERSION") for client in clients)
        cores = clients[0].stats("cores")
        if min(cores[name] for name in cores if name.endswith(":connections")) >= 2:
            return clients
        assert len(clients) < 100, f"some core gets no connections: {cores}"
        clients.append(server.text())


def count_together(server, rounds=20, batch=100):
    """Every increment must be given a value of its own."""
    clients = connect_to_every_core(server)
    assert clients[0].set("counter", "0") == b"STORED"

    def count(_, client):
        seen = []
        for _ in range(rounds):
            client.send(b"incr counter 1\r\n" * batch)
            seen += [int(client.line()) for _ in range(batch)]
        return seen

    seen = sorted(value for values in on_each(clients, count) for value in values)
    assert seen == list(range(1, len(clients) * rounds * batch + 1))


def await_counter(client, name, least):
    """The port's own figures are copied a few times a second."""
    wait_until(lambda: client.stats("network")[name] >= least, f"{name} to reach {least}")
