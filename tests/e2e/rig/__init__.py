"""Hosts, links, servers and clients for the end-to-end tests and the benchmarks.

    with rig.Lab() as lab:                      # the `lab` fixture
        link = lab.link()                       # or lab.bridge(), lab.router()
        appliance = link.appliance({"memory.size": "128MiB"}, "-M")
        client = appliance.text()
        assert client.set("key", b"value") == b"STORED"
        assert appliance.stats()["curr_items"] == 1
        lab.client.run("memccapable", "-h", appliance.ip)

Every host is a network namespace without a default route. While a lab is open, the thread that
opened it lives in `lab.client`, so any client library reaches `appliance.address` and nothing
outside. Closing the lab stops its processes and removes its hosts, and raises if an appliance ended
uncleanly or a sanitizer spoke.
"""

from .clients import FrameSocket, TextClient, UdpClient
from .host import Host
from .lab import Lab, interrupt_on_signals
from .network import Network
from .process import Process, wait_until
from .servers import BINARY, MEMCACHED, ROOT, Appliance, Memcached, Server, planned_bytes
from .tls import TlsRecords

__all__ = [
    "Appliance", "BINARY", "FrameSocket", "Host", "Lab", "MEMCACHED", "Memcached", "Network",
    "Process", "ROOT", "Server", "TextClient", "TlsRecords", "UdpClient", "interrupt_on_signals",
    "planned_bytes", "wait_until",
]
