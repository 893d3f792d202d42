"""The slab advisor's line can be pasted, and brings what it promised."""

import re
from pathlib import Path

import pytest

from observing import etc_items, follow_advice, sets_of


def fill(server, sets, rounds):
    """Each round stores the same sizes under other keys. Returns `stats`."""
    client = server.text()
    for number in range(rounds):
        stream = memoryview(sets.replace(b"@", b"%c" % (ord("A") + number)))
        for start in range(0, len(stream), 1 << 20):
            client.socket.sendall(stream[start:start + (1 << 20)])
    return client.stats()


def saving_percent(appliance, items, rounds=1):
    """Returns the forecast and the outcome."""
    sets = sets_of(items)
    before = fill(appliance, sets, rounds)
    advice = follow_advice(appliance)
    after = fill(appliance, sets, rounds)
    assert advice["items"] == before["curr_items"] == after["curr_items"] == len(items) * rounds
    assert appliance.stats("advice")["saving_percent"] <= 1
    return advice["saving_percent"], 100 - 100 * after["total_malloced"] / before["total_malloced"]


@pytest.mark.parametrize("sizes", [
    pytest.param([3, 700, 5000], id="three sizes"),
    pytest.param([520] * 1500 + [530000, 660000, 800000], id="chains", marks=pytest.mark.slow)])
def test_the_saving_is_as_forecast(link, sizes):
    count = (40 << 20) * len(sizes) // sum(sizes)
    items = [(b"key%06d" % i, sizes[i % len(sizes)]) for i in range(count)]
    appliance = link.appliance({"memory.size": "128MiB", "slab.growth_factor": 2})
    forecast, outcome = saving_percent(appliance, items)
    assert forecast > 5 and outcome == pytest.approx(forecast, abs=2)


def test_a_full_cache_gains_as_forecast(link):
    appliance = link.appliance({"memory.size": "32MiB", "slab.page_size": "128KiB"})
    sets = sets_of(etc_items(40000))
    before = fill(appliance, sets, rounds=4)
    forecast = follow_advice(appliance)["saving_percent"]
    after = fill(appliance, sets, rounds=4)
    assert before["evictions"] > 0 and after["evictions"] > 0
    outcome = 100 - 100 * before["curr_items"] / after["curr_items"]
    assert forecast > 2 and outcome == pytest.approx(forecast, abs=2)


def test_an_empty_cache_is_advised_to_stay_as_it_is(appliance):
    classes = re.findall("slab class .*", appliance.check("-vv"))
    assert follow_advice(appliance)["saving_bytes"] == 0
    assert re.findall("slab class .*", appliance.check("-vv")) == classes != []


def resident_bytes(server):
    status = Path(f"/proc/{server.pid}/status").read_text()
    return 1024 * sum(map(int, re.findall(r"(?:VmRSS|HugetlbPages):\s+(\d+)", status)))


@pytest.mark.slow
def test_the_saving_on_etc_sizes_is_as_forecast(link):
    forecast, outcome = saving_percent(link.appliance({"memory.size": "1GiB"}),
                                       list(etc_items(250000)), rounds=12)
    print(f"forecast {forecast}%, outcome {outcome:.1f}%")
    assert forecast > 0 and outcome == pytest.approx(forecast, abs=2)


@pytest.mark.slow
def test_advised_classes_hold_a_tenth_more_etc_items_than_memcached(lab):
    sets = sets_of(etc_items(250000))

    def items_and_bytes_each(server):
        stats = fill(server, sets, rounds=20)
        assert stats["evictions"] > 0
        # The index is cut to fit once the count holds still.
        server.wait_for(lambda: server.stats()["hash_bytes"] < 32 * stats["curr_items"])
        return stats["curr_items"], resident_bytes(server) / stats["curr_items"]

    _, theirs = items_and_bytes_each(lab.link().memcached("-m", 1024))
    appliance = lab.link().appliance({"memory.size": "1GiB"})
    before, default = items_and_bytes_each(appliance)
    forecast = follow_advice(appliance)["saving_percent"]
    after, advised = items_and_bytes_each(appliance)
    outcome = 100 - 100 * before / after
    print(f"bytes an item: memcached {theirs:.1f}, default {default:.1f}, advised {advised:.1f};"
          f" forecast {forecast}%, outcome {outcome:.1f}%")
    assert outcome == pytest.approx(forecast, abs=2)
    assert theirs / advised >= 1.1
