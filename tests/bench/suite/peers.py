"""The servers under test, each with the link and the load generator that reach it.

All servers use the one server CPU, so each is stopped, as by Ctrl-Z, except while it is loaded.
That lets the runs of a comparison take turns, and the machine's drift fall on all of them alike.
"""

import contextlib
import json
import os
import resource
import signal
import subprocess
import time

import rig

from . import generator, stalls

CONNECTIONS_MAX = 16384
SETTLE_S = 5  # memcached is slower for some seconds after a fill
LOOPBACK = "127.0.0.1"
EAL = ["--no-pci", "--in-memory", "--single-file-segments", "--no-telemetry", "--log-level=*:error"]


def flags(**options):
    """udp=True, set_percent=50 as the load generators take them."""
    words = []
    for name, value in options.items():
        if value is not False:
            words += ["--" + name.replace("_", "-")] + ([] if value is True else [value])
    return words


class Peer:
    """A server on a veth link, loaded through kernel sockets unless asked otherwise."""

    settle_s = 0

    def __init__(self, bench, network, process):
        self.bench = bench
        self.network = network
        self.process = process
        self.defaults = {"server": network.server_ip}
        os.killpg(process.pid, signal.SIGSTOP)

    @contextlib.contextmanager
    def awake(self):
        os.killpg(self.process.pid, signal.SIGCONT)
        try:
            yield
        finally:
            os.killpg(self.process.pid, signal.SIGSTOP)

    def _bypass(self, device):
        client = self.network.client_ip.rpartition(".")[0] + ".9"
        return [self.bench.program("bench-bypass"), "-l", self.bench.client_cpu, *EAL,
                "--vdev", device, "--", "--client", client]

    def _generator(self, bypass):
        if bypass:
            return self._bypass(f"net_af_packet0,iface={self.network.client_interface},"
                                "framecnt=4096") + ["--trust-checksums"]
        return [self.bench.program("bench-sockets")]

    def _busy_ns(self):
        """None where only the client can tell who waits for whom."""

    def load(self, bypass=False, **options):
        """One run. Returns rate, p50_us, p99_us, p999_us, retries, stalled_share and more."""
        options = {"warm_seconds": self.bench.seconds / 5, "seconds": self.bench.seconds,
                   **self.defaults, **options}
        with self.awake():
            before_ns = self._busy_ns()
            result = self.network.client.run(*self._generator(bypass), *flags(**options),
                                             cpus=[self.bench.client_cpu], timeout_s=300)
            time.sleep(0.03)  # for the server to see the client go
            after_ns = self._busy_ns()
        lines = [json.loads(line) for line in result.stdout.splitlines() if line.startswith("{")]
        figures = {name: value for line in lines for name, value in line.items()}
        if after_ns is not None:
            loaded_ns = (options["warm_seconds"] + options["seconds"]) * 1e9
            figures["core_busy"] = min(1, (after_ns - before_ns) / loaded_ns)
        return stalls.leave_out(figures)

    def paced(self, **options):
        """A generator that stays for many runs. The server must be awake meanwhile."""
        words = [*self._generator(False), *flags(**{**self.defaults, **options})]
        return generator.paced(*self.network.client.command(*words, cpus=[self.bench.client_cpu]))

    def fill(self, pipelined=True, **data):
        """Stores every key. Later loads use the same keys and sizes."""
        self.defaults.update(data)
        small = data.get("value_bytes", 0) <= 1024
        self.load(fill=True, connections=8 if small else 2,
                  pipeline=32 if small and pipelined else 1)
        with self.awake():
            time.sleep(self.settle_s)
        return self


class VhostPeer(Peer):
    """A server on a vhost socket, loaded through virtio_user."""

    def __init__(self, bench, network, process, path):
        rig.wait_until(lambda: process.assert_running() or path.exists(), "the vhost socket")
        time.sleep(0.5)
        super().__init__(bench, network, process)
        self.path = path

    def _generator(self, bypass):
        return self._bypass(f"net_virtio_user0,path={self.path},queues=1,queue_size=1024")


class VhostAppliance(VhostPeer):
    """slabwire there. It tells through `host.listen` how long its core had work."""

    def _busy_ns(self):
        with rig.TextClient(self.network.server.connect((LOOPBACK, 11211))) as client:
            return sum(value for name, value in client.stats("cores").items()
                       if name.endswith(":busy_ns"))


class Peers:
    """Starts servers in a lab, which stops them."""

    def __init__(self, bench, lab):
        self.bench = bench
        self.lab = lab
        resource.setrlimit(resource.RLIMIT_NOFILE, (CONNECTIONS_MAX + 1024,) * 2)

    def appliance(self, network, config, **options):
        """With the default settings, but for the link and the cores."""
        cores = {"dataplane": [self.bench.server_cpu], "control": self.bench.client_cpu,
                 "idle": None}
        return network.appliance({"cores": cores, "memory.size": None, **config}, **options)

    def slabwire_veth(self, config=None, **options):
        network = self.lab.link()
        return Peer(self.bench, network, self.appliance(network, config or {}, **options).process)

    def slabwire_shared(self, config=None, **options):
        network = self.lab.link()
        network.address_server()
        config = {"port.shared": True, "network.ipv4": None, **(config or {})}
        appliance = self.appliance(network, config, ready=None, **options)
        appliance.wait_for_log("ready")
        return Peer(self.bench, network, appliance.process)

    def slabwire_vhost(self, config=None, **options):
        network, path = self.lab.link(), self.lab.new_path("vhost")
        port = {"driver": "vhost", "device": str(path)}
        config = {"port": port, "host.listen": LOOPBACK, **(config or {})}
        appliance = self.appliance(network, config, ready=None, **options)
        appliance.wait_for_log("ready")
        return VhostAppliance(self.bench, network, appliance.process, path)

    def slabwire_sockets(self, megabytes=1024, threads=1):
        """With no NIC, and on ordinary pages, as a user without privileges has it."""
        network = self.lab.link()
        network.address_server()
        process = network.server.start(
            rig.BINARY, "-l", network.server_ip, "-U", 11211, "-m", megabytes, "-t", threads,
            "-c", CONNECTIONS_MAX, "--set", "memory.hugepages=off", cpus=[self.bench.server_cpu],
            must_exit_cleanly=True)
        process.wait_for_log("ready:")
        return Peer(self.bench, network, process)

    def other(self, megabytes=1024, threads=1):
        """memcached, or the server that stands in its place."""
        network = self.lab.link()
        server = self.bench.start_other(network, megabytes, threads)
        peer = Peer(self.bench, network, server.process)
        peer.settle_s = SETTLE_S
        return peer

    def _testpmd(self, network, device):
        lcores = f"0@{self.bench.client_cpu},1@{self.bench.server_cpu}"
        return network.server.start("dpdk-testpmd", "--lcores", lcores, *EAL, "--vdev", device,
                                    "--", "--forward-mode=5tswap", "--total-num-mbufs=8192",
                                    "--stats-period=3600", stdin=subprocess.PIPE)

    def reflector_vhost(self):
        """testpmd, which swaps addresses and does no work: the limit of the link."""
        network, path = self.lab.link(), self.lab.new_path("vhost")
        process = self._testpmd(network, f"net_vhost0,iface={path},queues=1")
        peer = VhostPeer(self.bench, network, process, path)
        peer.defaults.update(udp=True, echo=True)
        return peer

    def reflector_veth(self):
        network = self.lab.link()
        mac = network.server.mac().hex(":")
        network.client.ip(f"neighbour add {network.server_ip} lladdr {mac} "
                          f"dev {network.client_interface}")
        # It would send an unfinished checksum back as it came.
        network.client.run("ethtool", "-K", network.client_interface, "tx", "off")
        process = self._testpmd(network, "net_af_packet0,iface=eth0")
        time.sleep(2)
        peer = Peer(self.bench, network, process)
        peer.defaults.update(udp=True, echo=True)
        return peer
