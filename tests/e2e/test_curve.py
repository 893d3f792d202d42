"""`stats curve` and its metric, through the dataplane."""

import random

import pytest

import rig
from observing import METRICS, scrape, store_all

MIB = 1 << 20
FACTORS = [0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4]


def read_and_fill(client, rng, keys, reads):
    """Evenly over the keys. Returns the hit ratio."""
    hits = 0
    for _ in range(reads // 100):
        batch = [b"key:%d" % number for number in rng.sample(range(keys), 100)]
        found = client.get_many(batch)
        hits += len(found)
        store_all(client, ((key, 1000) for key in batch if key not in found))
    return hits / reads


def curve_of(appliance):
    return {int(size): float(ratio) for size, ratio in appliance.stats("curve").items()}


def shown_in_metrics(appliance):
    return {name: value for name, value in scrape(appliance).items() if "_curve_hit" in name}


def test_the_curve_foretells_the_hits_at_half_and_twice_the_memory(link):
    def play(mebibytes):
        appliance = link.appliance({**METRICS, "memory.size": f"{mebibytes}MiB"})
        assert appliance.stats("curve") == {"status": "too_few_samples"}
        assert shown_in_metrics(appliance) == {}
        return appliance, read_and_fill(appliance.text(), random.Random(1), 20000, 60000)

    appliance, present = play(8)
    curve = curve_of(appliance)
    assert list(curve) == [factor * 8 * MIB for factor in FACTORS]
    assert list(curve.values()) == sorted(curve.values())
    assert curve[8 * MIB] == pytest.approx(present, abs=0.04)
    assert shown_in_metrics(appliance) == pytest.approx(
        {f'slabwire_curve_hit_ratio{{factor="{factor}"}}': ratio
         for factor, ratio in zip(FACTORS, curve.values())}, abs=0.005)
    assert 10000 < scrape(appliance)["slabwire_curve_reads"] <= 60000
    appliance.stop()

    for mebibytes in (4, 16):
        appliance, real = play(mebibytes)
        assert curve[mebibytes * MIB] == pytest.approx(real, abs=0.08)
        appliance.stop()


def test_a_cache_that_is_nearly_empty_has_a_flat_curve(link):
    appliance = link.appliance()
    ratio = read_and_fill(appliance.text(), random.Random(1), 500, 2000)
    rig.wait_until(lambda: "status" not in appliance.stats("curve")
                   and list(curve_of(appliance).values()) == pytest.approx([ratio] * 8, abs=0.001))


def test_without_eviction_there_is_no_curve(link):
    assert link.appliance({"slab.eviction": "none"}).stats("curve") == {"status": "eviction_off"}
