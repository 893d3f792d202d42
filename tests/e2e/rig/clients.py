"""Small clients that hide nothing of the wire."""

import socket
import struct
import time

from .process import TIMEOUT_S


def _bytes(text):
    return text if isinstance(text, bytes) else str(text).encode()


def _number_or_text(text):
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


class _Client:
    def __init__(self, connected):
        self.socket = connected

    def close(self):
        self.socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class TextClient(_Client):
    """A stream. Takes str or bytes, and returns bytes; lines come without their CRLF."""

    def __init__(self, connected):
        super().__init__(connected)
        self._unread = bytearray()

    def send(self, data):
        self.socket.sendall(_bytes(data))

    def _fill(self):
        data = self.socket.recv(1 << 18)
        if not data:
            raise EOFError(f"the server closed the connection after {bytes(self._unread[-200:])}")
        self._unread += data

    def read(self, size):
        while len(self._unread) < size:
            self._fill()
        data = bytes(self._unread[:size])
        del self._unread[:size]
        return data

    def read_until(self, ending):
        """Everything up to and including the ending."""
        searched = 0
        while (found := self._unread.find(ending, searched)) < 0:
            searched = max(0, len(self._unread) - len(ending))
            self._fill()
        return self.read(found + len(ending))

    def read_to_end(self):
        """Everything up to the server's close."""
        while data := self.socket.recv(1 << 18):
            self._unread += data
        return self.read(len(self._unread))

    def line(self):
        return self.read_until(b"\r\n")[:-2]

    def ask(self, command):
        """Sends a command, with CRLF added, and returns the first line of the reply."""
        self.send(_bytes(command) + b"\r\n")
        return self.line()

    def set(self, key, value, flags=0, lifetime=0, command="set"):
        value = _bytes(value)
        header = b"%s %s %d %d %d" % (_bytes(command), _bytes(key), flags, lifetime, len(value))
        return self.ask(header + b"\r\n" + value)

    def values(self):
        """Reads the reply to a get: {key: value}."""
        found = {}
        while (line := self.line()) != b"END":
            assert line.startswith(b"VALUE "), line
            words = line.split(b" ")
            found[words[1]] = self.read(int(words[3]))
            assert self.read(2) == b"\r\n"
        return found

    def get_many(self, keys):
        self.send(b"get " + b" ".join(map(_bytes, keys)) + b"\r\n")
        return self.values()

    def get(self, key):
        """The value, or None."""
        return self.get_many([key]).get(_bytes(key))

    def stats(self, group=""):
        """{name: int, float or str}, in the server's order."""
        self.send(f"stats {group}".strip() + "\r\n")
        found = {}
        while (line := self.line()) != b"END":
            assert line.startswith(b"STAT "), line
            name, _, value = line[5:].decode(errors="replace").partition(" ")
            found[name] = _number_or_text(value)
        return found


class UdpClient(_Client):
    """Requests in memcached's 8-byte frame. It does not retry."""

    _FRAME = struct.Struct("!HHHH")
    _SO_RCVBUFFORCE = 33

    def __init__(self, connected):
        super().__init__(connected)
        self.socket.setsockopt(socket.SOL_SOCKET, self._SO_RCVBUFFORCE, 8 << 20)
        self.request_id = 0

    def send(self, request):
        self.request_id = (self.request_id + 1) % 65536
        self.socket.send(self._FRAME.pack(self.request_id, 0, 1, 0) + _bytes(request))

    def datagrams(self, timeout_s=TIMEOUT_S):
        """The payloads of the reply to the last request, in order. Raises TimeoutError."""
        self.socket.settimeout(timeout_s)
        parts, total = {}, None
        while len(parts) != total:
            datagram = self.socket.recv(65536)
            request_id, sequence, count, reserved = self._FRAME.unpack_from(datagram)
            if request_id == self.request_id:
                assert total in (None, count) and sequence < count and reserved == 0, datagram[:8]
                parts[sequence], total = datagram[8:], count
        return [parts[sequence] for sequence in range(total)]

    def ask(self, request, timeout_s=TIMEOUT_S):
        """Sends the request as it is, and returns the whole reply."""
        self.send(request)
        return b"".join(self.datagrams(timeout_s))


class FrameSocket(_Client):
    """Whole Ethernet frames on one interface."""

    _ETH_P_ALL = 3

    def __init__(self, raw, interface):
        super().__init__(raw)
        raw.bind((interface, self._ETH_P_ALL))
        self.mac = raw.getsockname()[4]

    def send(self, frame):
        self.socket.send(frame)

    def receive(self, matches=lambda frame: True, timeout_s=TIMEOUT_S):
        """The next incoming frame that matches, or None when the time is up."""
        deadline = time.monotonic() + timeout_s
        while (left_s := deadline - time.monotonic()) > 0:
            self.socket.settimeout(left_s)
            try:
                frame, origin = self.socket.recvfrom(1 << 17)
            except TimeoutError:
                break
            if origin[2] != socket.PACKET_OUTGOING and matches(frame):
                return frame
        return None

    def resolve(self, target_ip, sender_ip, timeout_s=TIMEOUT_S):
        """Sends one ARP request, and returns the MAC that answers, or None."""
        target = socket.inet_aton(target_ip)
        self.send(b"\xff" * 6 + self.mac + struct.pack("!HHHBBH", 0x806, 1, 0x800, 6, 4, 1)
                  + self.mac + socket.inet_aton(sender_ip) + bytes(6) + target)
        reply = self.receive(lambda frame: frame[12:14] == b"\x08\x06" and frame[21] == 2
                             and frame[28:32] == target, timeout_s)
        return reply and reply[22:28]
