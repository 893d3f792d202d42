"""The benchmark's command line, its peers and its table. Nothing here judges a time."""

import importlib
import json
import os
import shlex
import subprocess
import sys

import pytest

import rig

FOLDER = rig.ROOT / "tests/bench"
SERVER = shlex.join([sys.executable, str(rig.ROOT / "tests/e2e/clients/get_set_server.py")])

needs_two_cpus = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2,
                                    reason="the benchmark needs two CPUs")


@pytest.fixture
def suite(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return lambda name: importlib.import_module(f"suite.{name}")


def run(*arguments):
    path = f"{rig.ROOT / 'tests/e2e'}:{FOLDER}"
    return subprocess.run([sys.executable, "-B", "-m", "suite", *map(str, arguments)], text=True,
                          capture_output=True, env={**os.environ, "PYTHONPATH": path}, timeout=120)


def test_a_peer_needs_only_get_and_set(suite, monkeypatch, tmp_path):
    monkeypatch.setattr(suite("loss"), "TRANSFERS", {0: 2})
    cpus = sorted(os.sched_getaffinity(0))
    told = tmp_path / "megabytes"
    script = f"echo {{megabytes}} >{told}; {SERVER} {{address}} {{port}}; exit"
    bench = suite("bench").Bench(rig.BINARY.parent, cpus[-1], cpus[0], 1, 1, None, 0, "", None,
                                 shlex.join(["sh", "-c", script]), "tiny")
    rows = list(suite("loss").measure(bench))
    assert [(row.work[:3], row.peer_name, len(row.peer)) for row in rows] == [
        ("set", "tiny", 1), ("get", "tiny", 1)]
    assert told.read_text() == "64\n"


@needs_two_cpus
def test_the_run_goes_on_past_a_part_that_fails_or_needs_more(tmp_path):
    result = run("loss", "tls", "--peer", "false {port}", "--output", tmp_path)
    assert result.returncode == 1
    assert "The peer is false {port}." in result.stdout
    assert "tls: left out, since it needs TLS" in result.stdout
    assert "false ended with status 1" in result.stderr
    parts = json.loads((tmp_path / "results.json").read_text())["parts"]
    assert {name: part["outcome"] for name, part in parts.items()} == {
        "loss": "failed", "tls": "left out"}


@pytest.mark.parametrize("command, words", [
    ("", "is empty"), ("server {host}", "{host} is none of"), ("server 'a", "quotation")])
def test_a_command_that_cannot_start_a_peer_is_refused(command, words):
    result = run("--peer", command)
    assert result.returncode == 2 and words in result.stderr


@pytest.mark.parametrize("ours, theirs, note", [
    ({"client_busy": 0.97}, {"client_busy": 0.6}, "client 97% (limit) / client 60%"),
    ({"core_busy": 0.7}, {}, "core 70% (client limits) / –"),
    ({"core_busy": 0.99}, {}, "core 99% / –"),
    ({}, {}, ""),
])
def test_a_rate_says_when_the_client_is_the_limit(suite, ours, theirs, note):
    ours, theirs = (suite("bench").Samples([{"rate": 1, **run}]) for run in (ours, theirs))
    row = suite("table").Row("work", "veth", "M/s", ours.millions, "peer", theirs.millions)
    assert row.busy == note
