"""Streams of requests for the hit-ratio runs, and a client that plays them get-or-set."""

import collections
import itertools
import lzma
import random
import struct
import zlib

TRACE_REQUESTS = 200_000

Request = collections.namedtuple("Request", "key length lifetime", defaults=[0])


def value_of(key, length):
    return (key * (length // len(key) + 1))[:length]


def store(client, requests, may_refuse=False):
    """Sets them all in one go."""
    client.send(b"".join(b"set %s 0 %d %d\r\n%s\r\n" % (key, lifetime, length,
                                                        value_of(key, length))
                         for key, length, lifetime in requests))
    for reply in {client.line() for _ in requests} - {b"STORED"}:
        if not (may_refuse and reply.startswith(b"SERVER_ERROR out of memory")):
            raise AssertionError(f"a set was answered with {reply}")


def missing(client, requests):
    """Gets them all in one go, and checks every hit. Returns those that missed, each once."""
    found = client.get_many([request.key for request in requests])
    for key, length, _ in requests:
        if key in found and found[key] != value_of(key, length):
            raise AssertionError(f"the value of {key} is wrong")
    return list({request: None for request in requests if request.key not in found})


def batches(requests, size):
    return (requests[first:first + size] for first in range(0, len(requests), size))


def miss_ratio(client, requests, batch=1, may_refuse=False):
    misses = 0
    for some in batches(requests, batch):
        missed = missing(client, some)
        misses += len(missed)
        if missed:
            store(client, missed, may_refuse)
    return misses / len(requests)


def trace(path, length):
    """A file of 32-bit big-endian keys, compressed with xz."""
    with lzma.open(path) as file:
        data = file.read(4 * TRACE_REQUESTS)
    return [Request(b"%d" % key, length) for key, in struct.iter_unpack(">I", data)]


def _zipf(keys, skew, count):
    weights = itertools.accumulate(rank ** -skew for rank in range(1, keys + 1))
    return [b"key%d" % rank for rank in
            random.Random(1).choices(range(keys), cum_weights=list(weights), k=count)]


def zipf_with_scans(count):
    """A fifth of the requests are for keys that never come again, 20,000 at a time."""
    return [Request(b"scan%d" % step if step % 100_000 >= 80_000 else key, 1000)
            for step, key in enumerate(_zipf(300_000, 0.9, count))]


def mixed_sizes(count):
    lengths = (50, 50, 200, 200, 700, 2000, 8000)
    return [Request(key, lengths[zlib.crc32(key) % len(lengths)])
            for key in _zipf(500_000, 0.9, count)]


def mixed_lifetimes(count):
    lifetimes = (2, 5, 3600, 0)
    return [Request(key, 1000, lifetimes[zlib.crc32(key) % len(lifetimes)])
            for key in _zipf(300_000, 0.9, count)]


def s3_fifo_miss_ratio(requests, capacity):
    """The reference: a tenth on probation, promotion after one hit, ghosts for the main queue."""
    small, main, ghosts, uses = collections.deque(), collections.deque(), {}, {}
    misses = 0
    for key, _, _ in requests:
        if key in uses:
            uses[key] = min(uses[key] + 1, 3)
            continue
        misses += 1
        while len(uses) >= capacity:
            queue = small if len(small) > capacity // 10 else main
            oldest = queue.popleft()
            if uses[oldest]:
                uses[oldest] = 0 if queue is small else uses[oldest] - 1
                main.append(oldest)
                continue
            del uses[oldest]
            if queue is small:
                ghosts[oldest] = True
        if len(ghosts) > capacity * 9 // 10:
            del ghosts[next(iter(ghosts))]
        (main if ghosts.pop(key, False) else small).append(key)
        uses[key] = 0
    return misses / len(requests)
