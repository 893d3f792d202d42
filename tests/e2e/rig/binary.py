"""The binary protocol's packets."""

import struct
from typing import NamedTuple

(GET, SET, ADD, REPLACE, DELETE, INCREMENT, DECREMENT, QUIT, FLUSH, GETQ, NOOP, VERSION, GETK,
 GETKQ, APPEND, PREPEND, STAT, SETQ, ADDQ, REPLACEQ, DELETEQ, INCREMENTQ, DECREMENTQ, QUITQ, FLUSHQ,
 APPENDQ, PREPENDQ) = range(0x1b)
TOUCH, GAT, GATQ = 0x1c, 0x1d, 0x1e
SASL_LIST, SASL_AUTH, SASL_STEP, GATK, GATKQ = range(0x20, 0x25)

HEADER = struct.Struct("!BBHBBHIIQ")


class Packet(NamedTuple):
    opcode: int
    key: bytes = b""
    extras: bytes = b""
    value: bytes = b""
    cas: int = 0
    status: int = 0
    opaque: int = 0

    def pack(self, magic):
        body = self.extras + self.key + self.value
        return HEADER.pack(magic, self.opcode, len(self.key), len(self.extras), 0, self.status,
                           len(body), self.opaque, self.cas) + body


def request(*fields, **named):
    return Packet(*fields, **named).pack(0x80)


def reply(*fields, **named):
    return Packet(*fields, **named).pack(0x81)


def read(client):
    """The next reply from a TextClient's stream."""
    magic, opcode, key_size, extras_size, data_type, status, body_size, opaque, cas = HEADER.unpack(
        client.read(HEADER.size))
    assert (magic, data_type) == (0x81, 0)
    body = client.read(body_size)
    value_at = extras_size + key_size
    return Packet(opcode, body[extras_size:value_at], body[:extras_size], body[value_at:], cas,
                  status, opaque)
