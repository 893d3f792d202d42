"""Ways to join the lab's client to server hosts. Addresses are from the benchmarking ranges.

A server host's interface is always eth0. Its kernel has no address there and sends nothing, so
whatever answers is the appliance. Offloads stay as Linux sets them.
"""

import contextlib
import subprocess
import sys
from pathlib import Path

from .servers import Appliance, Memcached


def _join(one, one_interface, other, other_interface, mtu):
    one.ip(f"link add {one_interface} mtu {mtu} type veth "
           f"peer name {other_interface} mtu {mtu} netns {other.name}",
           f"link set {one_interface} up")
    other.ip(f"link set {other_interface} up")


def _add_addresses(host, interface, subnet, last):
    host.ip(f"address add 198.18.{subnet}.{last}/24 dev {interface}",
            f"address add 2001:2:0:{subnet}::{last}/64 dev {interface} nodad")


class Network:
    """The first network of a lab is 198.18.0.0/24 and 2001:2:0:0::/64 on the client's eth0, the
    second 198.18.1.0/24 on eth1, and so on. The client is .1, and the servers count from .2."""

    gateway_ip = gateway_ip6 = None

    def __init__(self, lab, index, server_count=1):
        self.client = lab.client
        self.client_interface = f"eth{index}"
        self.client_ip, self.client_ip6 = f"198.18.{index}.1", f"2001:2:0:{index}::1"
        self.servers = [self._silent_host("server") for _ in range(server_count)]
        self.server_ips = [f"198.18.{index}.{2 + node}" for node in range(server_count)]
        self.server_ip6s = [f"2001:2:0:{index}::{2 + node}" for node in range(server_count)]
        self.server = self.servers[0]
        self.server_ip, self.server_ip6 = self.server_ips[0], self.server_ip6s[0]
        # A host on the servers' own subnet, with its interface and address there.
        self.neighbour = (self.client, self.client_interface, self.client_ip)

    def _silent_host(self, role):
        host = self.client.lab.host(role)
        host.sysctl("net.ipv6.conf.default.disable_ipv6", 1)
        return host

    def appliance(self, config=None, *flags, start=True, **options):
        """See Appliance."""
        appliance = Appliance(self, config, *flags, **options)
        return appliance.start() if start else appliance

    def sharing_appliance(self, config=None, *flags, **options):
        """An appliance with port.shared. Give the server's kernel its addresses yourself."""
        config = {"port.shared": True, "network.ipv4": None, "network.gateway": None,
                  **(config or {})}
        options.setdefault("ready", lambda appliance: "ready:" in appliance.log)
        return self.appliance(config, *flags, **options)

    def memcached(self, *flags, **options):
        """See Memcached."""
        return Memcached(self, *flags, **options).start()

    def address_server(self):
        """Gives the first server's kernel both addresses, for a server on its sockets."""
        self.server.sysctl("net.ipv6.conf.eth0.disable_ipv6", 0)
        self.server.ip(f"address replace {self.server_ip}/24 dev eth0",
                       f"address replace {self.server_ip6}/64 dev eth0 nodad")
        if self.gateway_ip:
            self.server.ip(f"route replace {self.client_ip} via {self.gateway_ip}",
                           f"route replace {self.client_ip6} via {self.gateway_ip6}")

    def frames(self):
        """A FrameSocket on the client's end."""
        return self.client.frames(self.client_interface)


class Link(Network):
    """client -- server"""

    def __init__(self, lab, index, mtu=1500):
        super().__init__(lab, index)
        _join(self.client, self.client_interface, self.server, "eth0", mtu)
        _add_addresses(self.client, self.client_interface, index, 1)


class Bridge(Network):
    """client -- switch -- servers"""

    def __init__(self, lab, index, servers=1, loss_percent=0, mtu=1500):
        super().__init__(lab, index, servers)
        self.switch = self._silent_host("switch")
        self.switch.ip(f"link add br0 mtu {mtu} type bridge mcast_snooping 0", "link set br0 up")
        ends = {"client": (self.client, self.client_interface)}
        ends.update({f"server{node}": (host, "eth0") for node, host in enumerate(self.servers)})
        for port, (host, interface) in ends.items():
            _join(self.switch, port, host, interface, mtu)
            self.switch.ip(f"link set {port} master br0")
        _add_addresses(self.client, self.client_interface, index, 1)
        if loss_percent:
            self.set_loss(loss_percent)

    def set_loss(self, percent):
        """Drops that share of IP frames each way, unknown to their sender. With segmentation
        offload on, a frame may be many segments."""
        threshold = round(percent * 100)
        chance = f"numgen random mod 10000 < {threshold}" if threshold < 10000 else ""
        self.switch.run("nft", "-f", "-", input=f"""
            table bridge loss
            delete table bridge loss
            table bridge loss {{
                chain forward {{
                    type filter hook forward priority 0
                    ether type != arp {chance} counter drop
                }}
            }}
        """)

    def dropped(self):
        """Frames dropped since set_loss()."""
        words = self.switch.run("nft", "list", "table", "bridge", "loss").stdout.split()
        return int(words[words.index("packets") + 1])


class Router(Network):
    """client (198.18.100.1) -- router -- server, whose gateway is .1 of its own subnet.

    The router's interfaces are named client and server. A client_mtu below mtu narrows only the
    router's way out to the client, so that the server must learn of it by ICMP."""

    def __init__(self, lab, index, mtu=1500, client_mtu=None):
        super().__init__(lab, index)
        far = 100 + index
        self.gateway_ip, self.gateway_ip6 = self.client_ip, self.client_ip6
        self.client_ip, self.client_ip6 = f"198.18.{far}.1", f"2001:2:0:{far}::1"
        self.router = lab.host("router")
        self._delay = None
        self.neighbour = (self.router, "server", self.gateway_ip)
        self.router.sysctl("net.ipv4.ip_forward", 1)
        self.router.sysctl("net.ipv6.conf.all.forwarding", 1)
        _join(self.router, "client", self.client, self.client_interface, mtu)
        _join(self.router, "server", self.server, "eth0", mtu)
        _add_addresses(self.client, self.client_interface, far, 1)
        _add_addresses(self.router, "client", far, 254)
        _add_addresses(self.router, "server", index, 1)
        self.client.ip(f"route add 198.18.{index}.0/24 via 198.18.{far}.254",
                       f"route add 2001:2:0:{index}::/64 via 2001:2:0:{far}::254")
        if client_mtu:
            self.router.ip(f"route add {self.client_ip} dev client mtu lock {client_mtu}",
                           f"route add {self.client_ip6} dev client mtu lock {client_mtu}")

    def set_delay(self, milliseconds):
        """Holds what goes to the client for that long, from now on. Nothing is reordered."""
        if not self._delay:
            program = Path(__file__).with_name("delay.py")
            self._delay = self.router.start(sys.executable, "-I", program, "delay", name="delay",
                                            stdin=subprocess.PIPE)
            self.router.lab.defer(self._delay.popen.stdin.close)
            self._delay.wait_for_log("ready")
            for interface in "all", "delay":
                self.router.sysctl(f"net.ipv4.conf.{interface}.rp_filter", 0)
            self.router.ip("link set delay txqueuelen 32767 up")  # the most that new kernels take
            for version, ip in ("-4", self.client_ip), ("-6", self.client_ip6):
                self.router.run("ip", version, "route", "add", ip, "dev", "delay", "table", 1)
                self.router.run("ip", version, "rule", "add", "iif", "server", "table", 1)
        self._delay.popen.stdin.write(b"%f\n" % milliseconds)
        self._delay.popen.stdin.flush()

    @contextlib.contextmanager
    def outage(self):
        """Meanwhile nothing gets through either way, and nobody is told."""
        self.router.run("nft", "-f", "-", input="""
            table inet outage {
                chain forward {
                    type filter hook forward priority 0; policy drop
                }
            }
        """)
        try:
            yield
        finally:
            self.router.run("nft", "delete", "table", "inet", "outage")
