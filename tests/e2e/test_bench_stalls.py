"""Which of a run's slices count towards a benchmark's rate."""

import runpy

import pytest

import rig

leave_out = runpy.run_path(str(rig.ROOT / "tests/bench/suite/stalls.py"))["leave_out"]


def figures_of(rates):
    return leave_out({"rate": sum(rates) / len(rates), "slice_rates": rates})


def test_a_long_stall_is_left_out_with_the_slices_at_its_ends():
    assert figures_of([100] * 45 + [30] + [0] * 8 + [60] + [100] * 45) == {
        "rate": 100, "stalled_share": pytest.approx(0.1)}


def test_a_shorter_pause_counts_against_the_server():
    assert figures_of([100] * 50 + [0] * 7 + [100] * 43) == {"rate": 93, "stalled_share": 0}


def test_a_server_that_is_mostly_silent_is_slow():
    assert figures_of([100] * 40 + [0] * 60) == {"rate": 40, "stalled_share": 0}
