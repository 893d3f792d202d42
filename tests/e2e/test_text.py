"""The classic text commands, as a client meets them through the dataplane."""

import random
import time

import pytest
from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheServerError

import rig


@pytest.fixture
def client(shared_appliance):
    with shared_appliance.text() as connected:
        assert connected.ask("flush_all") == b"OK"
        yield connected


def test_pymemcache_round_trips_values_from_0_to_1000000_bytes(shared_appliance):
    # Around a segment, a receive window, the largest chunk, and every power of two.
    edges = [1448, 1460, 2896, 65535, 512 * 1024 - 64, *(1 << bits for bits in range(1, 20))]
    sizes = [*range(300), *(edge + step for edge in edges for step in (-1, 0, 1)), 999_999, 10**6]
    library = Client(shared_appliance.address, default_noreply=False, timeout=30)
    for size in sizes:
        value = random.Random(size).randbytes(size)
        assert library.set("sized", value)
        assert library.get("sized") == value, size


def test_an_oversized_set_is_swallowed_and_drops_the_old_value(shared_appliance):
    library = Client(shared_appliance.address, default_noreply=False, timeout=30)
    library.set("large", b"old")
    with pytest.raises(MemcacheServerError, match="object too large for cache"):
        library.set("large", bytes(2 << 20))
    assert library.get("large") is None
    library.set("large", b"old")
    library.set("large", b"get large\r\n" * 200_000, noreply=True)
    assert library.get("large") is None


def test_storage_commands_keep_their_conditions(client):
    assert client.set("k", "1", command="replace") == b"NOT_STORED"
    assert client.set("k", "1", command="append") == b"NOT_STORED"
    assert client.set("k", "b", flags=4294967295, command="add") == b"STORED"
    assert client.set("k", "x", command="add") == b"NOT_STORED"
    assert client.set("k", "c", command="append") == b"STORED"
    assert client.set("k", "a", command="prepend") == b"STORED"
    client.send("gets k\r\n")
    header, value, *_ = client.read_until(b"END\r\n").split(b"\r\n")
    assert (header.split()[:4], value) == ([b"VALUE", b"k", b"4294967295", b"3"], b"abc")
    cas = b"cas k 0 0 1 %s\r\nz" % header.split()[4]
    assert [client.ask(cas), client.ask(cas), client.get("k")] == [b"STORED", b"EXISTS", b"z"]
    assert [client.ask("delete k"), client.ask("delete k"), client.ask(cas)] == [
        b"DELETED", b"NOT_FOUND", b"NOT_FOUND"]


def test_counters_wrap_upwards_and_stop_at_zero(client):
    client.set("n", 2**64 - 2)
    assert client.ask("incr n 1") == b"%d" % (2**64 - 1)
    assert client.ask("incr n 11") == b"10"
    assert client.ask("decr n 11") == b"0"
    assert client.ask("incr absent 1") == b"NOT_FOUND"


def test_appends_grow_a_value_into_a_chain(client):
    pieces = [random.Random(index).randbytes(90_001) for index in range(11)]
    client.set("grown", pieces[5])
    for step in range(1, 6):
        assert client.set("grown", pieces[5 + step], command="append") == b"STORED"
        assert client.set("grown", pieces[5 - step], command="prepend") == b"STORED"
    assert client.get("grown") == b"".join(pieces)


def test_keys_may_have_250_bytes_and_the_stream_survives_a_longer_one(client):
    assert client.set("k" * 250, "v") == b"STORED"
    assert client.ask("get " + "k" * 251).startswith(b"CLIENT_ERROR ")
    assert client.ask("frobnicate") == b"ERROR"
    assert client.get("k" * 250) == b"v"


def test_a_pipeline_is_answered_in_order_and_sees_its_own_writes(client):
    turns = range(3000)
    client.send(b"".join(b"set k 0 0 4 noreply\r\n%04d\r\nget k\r\n" % turn for turn in turns))
    expected = b"".join(b"VALUE k 0 4\r\n%04d\r\nEND\r\n" % turn for turn in turns)
    assert client.read(len(expected)) == expected


def test_a_multi_get_may_be_of_any_length(client):
    keys = [b"multi:%040d" % index for index in range(20_000)]
    client.send(b"".join(b"set %s 0 0 8 noreply\r\n%s\r\n" % (key, key[-8:]) for key in keys[::2]))
    assert list(client.get_many(keys).items()) == [(key, key[-8:]) for key in keys[::2]]


def test_a_conversation_may_be_cut_at_any_byte(client):
    request = b"set cut 5 0 12\r\nab\r\nEND\r\ncde\r\ngat 100 cut cut\r\ntouch cut 0\r\n"
    reply = b"STORED\r\n" + b"VALUE cut 5 12\r\nab\r\nEND\r\ncde\r\n" * 2 + b"END\r\nTOUCHED\r\n"
    for cut in range(1, len(request)):
        client.send(request[:cut])
        time.sleep(0.002)  # so that the halves tend to arrive in different bursts
        client.send(request[cut:])
        assert client.read(len(reply)) == reply, cut


def test_quit_closes_after_the_replies_before_it(client):
    client.send("verbosity 0\r\nversion\r\nquit\r\nversion\r\n")
    lines = client.read_to_end().split(b"\r\n")
    assert [lines[0], lines[1][:12], *lines[2:]] == [b"OK", b"VERSION 1.6.", b""]


def test_lifetimes_are_relative_absolute_or_negative(client):
    began, now = time.monotonic(), int(time.time())
    lifetimes = {"relative": 1, "absolute": now + 2, "touched": 0, "for-ever": 0, "renewed": 3,
                 "thirty-days": 2592000, "year-2038": 2**31, "negative": -1, "past": 2592001}
    for key, lifetime in lifetimes.items():
        assert client.set(key, "v", lifetime=lifetime) == b"STORED"
    assert client.ask("touch renewed 1000") == client.ask("touch touched 3") == b"TOUCHED"
    assert client.get_many(["negative", "past"]) == {}

    rig.wait_until(lambda: not client.get("relative"), "the relative lifetime to end")
    assert time.monotonic() - began >= 1
    rig.wait_until(lambda: not client.get("absolute"), "the absolute lifetime to end")
    assert time.time() >= now + 1.9
    rig.wait_until(lambda: not client.get("touched"), "the lifetime from touch to end")
    left = client.get_many(lifetimes)
    assert set(left) == {b"for-ever", b"renewed", b"thirty-days", b"year-2038"}


def test_a_delayed_flush_takes_what_was_stored_before_its_time(client):
    client.set("before", "v")
    began = time.monotonic()
    assert client.ask("flush_all 2") == b"OK"
    rig.wait_until(lambda: not client.get("before"), "the flush")
    assert time.monotonic() - began >= 1
    assert client.set("after", "v") == b"STORED" and client.get("after") == b"v"
