"""deploy/quickstart, with the lab's client standing for the user's machine."""

import os
import re
import signal
import urllib.request
from pathlib import Path

import pytest

import rig

QUICKSTART = rig.ROOT / "deploy/quickstart"


def start(lab, *flags, **options):
    quickstart = lab.client.start(QUICKSTART, "--binary", rig.BINARY, *flags, **options)
    quickstart.wait_for_log("Serving until Ctrl-C")
    return quickstart


def assert_nothing_is_left(lab, pid):
    assert re.findall(r"^\d+: (\w+)", lab.client.ip("link show"), re.MULTILINE) == ["lo"]
    assert f"slabwire-quickstart-{pid}" not in lab.client.run("ip", "netns").stdout


def read_greeting(lab, ip):
    return rig.TextClient(lab.client.connect((ip, 11211))).get("greeting")


@pytest.mark.parametrize("stop_signal", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_it_serves_where_it_says_and_then_removes_all_it_made(lab, stop_signal):
    quickstart = start(lab)
    assert read_greeting(lab, re.search(r"client +([\d.]+):11211", quickstart.log)[1]) == b"hello"
    page = re.search(r"Status page +(\S+)", quickstart.log)[1]
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(page) as response:
        assert b"slabwire" in response.read()
    config = Path(re.search(r"Configuration +(\S+)", quickstart.log)[1])
    assert "idle: sleep" in config.read_text()
    appliance_pid = Path(f"/proc/{quickstart.pid}/task/{quickstart.pid}/children").read_text()

    os.killpg(quickstart.pid, stop_signal)
    assert quickstart.wait() == 0
    assert_nothing_is_left(lab, quickstart.pid)
    assert not config.parent.exists()
    assert not Path("/proc", appliance_pid.strip()).exists()


def test_the_command_that_it_prints_works_on_a_machine_without_nc(lab, tmp_path):
    programs = {path.name: path for folder in ("/sbin", "/bin", "/usr/sbin", "/usr/bin")
                for path in Path(folder).iterdir() if path.name != "nc"}
    for name, path in programs.items():
        (tmp_path / name).symlink_to(path)
    environment = {**os.environ, "PATH": str(tmp_path)}
    command = re.search(r"By hand +(.*)", start(lab, env=environment).log)[1]
    reply = lab.client.run("bash", "-c", command, env=environment).stdout
    assert reply.split() == ["VALUE", "greeting", "0", "5", "hello", "END"]


def test_it_works_on_one_core_without_hugepages_on_another_subnet(lab):
    start(lab, "--no-hugepages", "--subnet", "198.19.7.0/24", cpus=[max(os.sched_getaffinity(0))])
    assert read_greeting(lab, "198.19.7.2") == b"hello"


@pytest.mark.parametrize("use", ["address add 198.18.0.77/32 dev lo",
                                 "route add 198.18.0.0/15 dev lo",
                                 "route add 198.18.0.128/25 dev lo table 7"])
def test_it_refuses_a_subnet_in_use(lab, use):
    lab.client.ip(use)
    refusal = lab.client.run(QUICKSTART, "--binary", rig.BINARY, check=False)
    assert refusal.returncode == 1
    assert "already uses 198.18.0.0/24; choose another with --subnet" in refusal.stderr


def test_a_route_to_half_the_world_is_no_use_of_the_subnet(lab):
    lab.client.ip("route add blackhole 128.0.0.0/1")
    start(lab)


@pytest.mark.parametrize("subnet", ["198.18.0.0/16", "198.18.256.0/24", "224.0.1.0/24", "x", ""])
def test_it_refuses_a_malformed_subnet(lab, subnet):
    refusal = lab.client.run(QUICKSTART, "--subnet", subnet, check=False)
    assert refusal.returncode == 1 and "is not a unicast /24" in refusal.stderr


def test_it_cleans_up_when_the_appliance_cannot_start(lab):
    quickstart = lab.client.start(QUICKSTART, "--binary", "/bin/false")
    assert quickstart.wait() == 1
    assert "slabwire did not start" in quickstart.log
    assert_nothing_is_left(lab, quickstart.pid)


@pytest.mark.parametrize("size, free, reserved, surplus, added", [
    (0, 0, 0, 0, 256), (1000, 300, 0, 0, 0), (1000, 300, 100, 0, 56), (20, 0, 0, 8, 256)])
def test_only_missing_hugepages_are_added_and_given_back(lab, size, free, reserved, surplus, added):
    """Against a stand-in for the kernel's pool, since the real one is the whole machine's."""
    shown = lab.client.run("unshare", "--mount", "bash", "-ec", f"""
        mount -t tmpfs tmpfs /sys/kernel/mm
        mkdir -p /sys/kernel/mm/hugepages/hugepages-2048kB && cd "$_"
        echo {size} >nr_hugepages; echo {free} >free_hugepages; echo {reserved} >resv_hugepages
        echo 0 >surplus_hugepages
        added=$("$0" add 256); echo "$added"; cat nr_hugepages
        echo $(($(<nr_hugepages) + 5 + {surplus})) >nr_hugepages; echo {surplus} >surplus_hugepages
        "$0" give-back "$added"; cat nr_hugepages
    """, rig.ROOT / "deploy/hugepages").stdout
    # In between, another program added 5 pages of its own, and those stay.
    assert shown.split() == [str(added), str(size + added), str(size + 5)]
