"""Frames made by hand, for what a well-behaved kernel would not send."""

import socket
import struct

ICMP, TCP, UDP = 1, 6, 17
SYN, RST, ACK = 0x02, 0x04, 0x10
PORT = 11211
FRAGMENT = 44


def packed(ip):
    return socket.inet_pton(socket.AF_INET6 if ":" in ip else socket.AF_INET, ip)


def checksum(data):
    return struct.pack("!H", -int.from_bytes(data + bytes(len(data) % 2), "big") % 0xffff)


class Sender:
    """A host that exists only in its frames, on the client's end of a network."""

    def __init__(self, appliance, ip, vlan=0):
        self.frames = appliance.network.frames()
        self.appliance_mac = appliance.host.mac()
        self.appliance_ip = appliance.ip6 if ":" in ip else appliance.ip
        self.mac = self.frames.mac
        self.ip = ip
        self.tag = struct.pack("!HH", 0x8100, vlan) if vlan else b""

    def _addresses(self):
        return packed(self.ip) + packed(self.appliance_ip)

    def frame(self, protocol, payload):
        if ":" in self.ip:
            head = struct.pack("!HIHBB", 0x86dd, 6 << 28, len(payload), protocol, 64)
        else:
            head = struct.pack("!BBHIBB", 0x45, 0, 20 + len(payload), 0, 64, protocol)
            head = b"\x08\x00" + head + checksum(head + self._addresses())
        return self.appliance_mac + self.mac + self.tag + head + self._addresses() + payload

    def fragment(self, number, offset, piece, more):
        """Of UDP over IPv6. On af_packet the kernel puts IPv4's together before we see them."""
        return self.frame(FRAGMENT, struct.pack("!BBHI", UDP, 0, offset | more, number) + piece)

    def send(self, protocol, payload):
        self.frames.send(self.frame(protocol, payload))

    def _summed(self, protocol, payload, offset):
        pseudo = self._addresses() + struct.pack("!HH", protocol, len(payload))
        return payload[:offset] + checksum(pseudo + payload) + payload[offset + 2:]

    def request(self, command, port=PORT):
        """A UDP datagram in memcached's frame."""
        header = struct.pack("!8H", 40000, port, 16 + len(command), 0, 1, 0, 1, 0)
        return self._summed(UDP, header + command, 6)

    def segment(self, flags, source_port=40000, port=PORT):
        header = struct.pack("!HHIIBBHHH", source_port, port, 1, 0, 5 << 4, flags, 65535, 0, 0)
        return self._summed(TCP, header, 16)

    @staticmethod
    def echo():
        return b"\x08\x00" + checksum(b"\x08\x00ping") + b"ping"

    def _is_for_us(self, frame):
        destination = {b"\x08\x00": frame[30:34], b"\x86\xdd": frame[38:54]}.get(frame[12:14])
        return destination == packed(self.ip)

    def reply(self):
        """The next IP frame to this host."""
        frame = self.frames.receive(self._is_for_us)
        assert frame, f"nothing came for {self.ip}"
        return frame

    def replies_so_far(self):
        return list(iter(lambda: self.frames.receive(self._is_for_us, 0.05), None))


class Counters:
    """How far `stats network` has moved since this was made."""

    def __init__(self, appliance, client=None):
        self._appliance = appliance
        self._client = client or appliance.text()
        self._before = self.now()

    def now(self):
        return self._client.stats("network")

    def __getitem__(self, name):
        return self.now()[name] - self._before[name]

    def wait(self, name, count=1):
        self._appliance.wait_for(lambda: self[name] >= count, f"{name} to rise by {count}")
