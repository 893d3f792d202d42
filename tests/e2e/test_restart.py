"""Warm restart: a clean stop keeps every item, and nothing else ever yields a wrong one."""

import os
import random
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest

KEYS = 3000
FREE_HUGEPAGES = Path("/sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages")


def value_of(index, version=0):
    length = 700_000 if index % 1000 == 7 else index * 37 % 2000
    return (b"%d.%d " % (index, version) * length)[:length]


def send_sets(client, indexes, version=0):
    client.send(b"".join(b"set key%d %d 0 %d noreply\r\n%s\r\n"
                         % (index, index, len(value), value)
                         for index in indexes for value in [value_of(index, version)]))


def fill(server, version=0):
    with server.text() as client:
        send_sets(client, range(KEYS), version)
        assert client.ask("mn") == b"MN"


def contents(server):
    with server.text() as client:
        found = client.get_many(f"key{index}" for index in range(KEYS))
    return {int(key[3:]): value for key, value in found.items()}


def everything(version=0):
    return {index: value_of(index, version) for index in range(KEYS)}


def test_a_clean_stop_keeps_values_flags_cas_and_lifetimes(state_file, link):
    server = link.appliance({"memory.state_file": state_file})
    fill(server)
    with server.text() as client:
        client.set("lasting", "x", flags=4242, lifetime=1000)
        client.set("brief", "x", lifetime=1)
        cas = client.ask("mg lasting c f")
    server.stop()
    time.sleep(1.1)
    server.start()

    assert contents(server) == everything()
    with server.text() as client:
        assert client.ask("mg lasting c f") == cas
        assert 900 < int(client.ask("mg lasting t").partition(b" t")[2]) < 1000
        assert client.get("brief") is None
        assert client.stats()["curr_items"] == KEYS + 1


def test_items_survive_a_change_of_cores(state_file, link):
    server = link.appliance({}, "-e", state_file)
    fill(server)
    server.configure({"cores.dataplane": [0, 1]})
    server.restart()
    assert contents(server) == everything()
    fill(server, version=1)
    server.configure({"cores.dataplane": [0]})
    server.restart()
    assert contents(server) == everything(version=1)


def mount(lab, kind, options):
    """Returns a file's path in it."""
    folder = lab.new_path(kind)
    folder.mkdir()
    subprocess.run(["mount", "-t", kind, "-o", options, "none", folder], check=True)
    lab.defer(subprocess.run, ["umount", "--lazy", folder])
    return folder / "state"


def test_a_file_on_hugetlbfs_keeps_items_as_it_grows_and_shrinks(lab, link):
    if int(FREE_HUGEPAGES.read_text()) < 200:
        pytest.skip("needs 200 free hugepages of 2 MiB")
    # The mount has no room for the old file beside the new.
    path = mount(lab, "hugetlbfs", "pagesize=2M,size=130M")
    server = link.appliance({"memory.state_file": path, "memory.hugepages": "required"})
    fill(server)
    for megabytes in (64, 128, 32):
        server.configure({"memory.size": f"{megabytes}MiB"})
        assert contents(server.restart()) == everything()
        assert path.stat().st_blocks * 512 == megabytes + 2 << 20
    server.stop()


def judge(server, flag):
    result = server.host.run(*server.command(flag), check=False)
    return result.returncode, result.stdout + result.stderr


def test_check_and_doctor_count_a_file_on_hugetlbfs(lab, link):
    path = mount(lab, "hugetlbfs", "pagesize=2M")
    server = link.appliance({"memory.size": "16GiB", "memory.state_file": path}, start=False)
    assert 8193 <= int(re.search(r"hugepages wanted: (\d+)", server.check())[1]) < 8300
    status, findings = judge(server, "--doctor")
    assert "the file needs 8193 hugepages" in findings
    assert status == 1 or int(FREE_HUGEPAGES.read_text()) >= 8193
    assert not path.exists()


@pytest.mark.parametrize("config, words", [
    ({"memory.size": "16MiB", "memory.hugepages": "required"}, "is not on hugetlbfs"),
    ({"memory.size": "64MiB"}, "needs 65 MiB, and its file system has room for 32")])
def test_check_and_doctor_refuse_a_file_system_that_will_not_do(lab, link, config, words):
    path = mount(lab, "tmpfs", "size=32M").parent / "made-by-the-service/state"
    server = link.appliance({"memory.state_file": path, **config}, start=False)
    for flag in ("--check", "--doctor"):
        status, output = judge(server, flag)
        assert status == 1 and words in output


def test_a_start_without_room_to_grow_leaves_the_items(lab, link):
    server = link.appliance({"memory.state_file": mount(lab, "tmpfs", "size=80M")})
    fill(server)
    server.check()  # the room that the file holds counts as its own
    server.stop()
    refused = server.host.run(*server.command("-m", 128), check=False)
    assert refused.returncode == 1 and "still holds its items" in refused.stderr
    assert contents(server.start()) == everything()


def test_a_start_without_room_for_the_holes_of_a_sparse_file_leaves_the_items(lab, link):
    path = mount(lab, "tmpfs", "size=80M")
    server = link.appliance({"memory.state_file": path})
    fill(server)
    server.stop()
    server.host.run("fallocate", "--dig-holes", path)
    other = path.with_name("other")
    other.write_bytes(bytes(20 << 20))
    refused = server.host.run(*server.command(), check=False)
    assert refused.returncode == 1 and "still holds its items" in refused.stderr
    other.unlink()
    assert contents(server.start()) == everything()


def test_a_damaged_file_starts_empty_and_says_so(state_file, link):
    server = link.appliance({"memory.state_file": state_file})
    fill(server)
    server.stop()
    with state_file.open("r+b") as file:
        file.seek(file.read().index(value_of(1500)) + 10)
        file.write(b"?")
    server.start()
    server.wait_for_log("is damaged, so the cache starts empty")
    assert contents(server) == {}


def test_a_foreign_file_is_not_touched(state_file, link):
    state_file.write_text("not ours")
    server = link.appliance({"memory.state_file": state_file})
    server.wait_for_log("is not a slabwire state file")
    fill(server)
    server.stop()
    assert state_file.read_text() == "not ours"


def start_behind(first, state_file, lab):
    """A second appliance, which has found the file held."""
    second = lab.link().appliance({"memory.state_file": state_file}, ready=None)
    second.wait_for_log("is in use by another process")
    first.assert_running()
    return second


def test_a_start_waits_for_the_file_and_no_deleted_item_returns(state_file, lab):
    first = lab.link().appliance({"memory.state_file": state_file})
    fill(first)
    second = start_behind(first, state_file, lab)
    first.stop()
    second.wait_for(second.answers)
    assert contents(second) == everything()
    with second.text() as client:
        assert client.ask("flush_all") == b"OK"
        send_sets(client, [1], version=1)
        assert client.ask("mn") == b"MN"
    second.restart()
    assert contents(second) == {1: value_of(1, version=1)}


def test_a_signal_ends_the_wait_and_the_holder_keeps_its_file(state_file, lab):
    first = lab.link().appliance({"memory.state_file": state_file})
    fill(first)
    second = start_behind(first, state_file, lab)
    assert second.stop() == 0 and "before serving" in second.log
    first.restart()
    assert contents(first) == everything()


def give_away(state_file):
    os.chown(state_file, 65534, 65534)
    return lambda: os.chown(state_file, 0, 0)


def put_behind_a_link(state_file):
    target = state_file.rename(state_file.with_name("target"))
    state_file.symlink_to(target)
    return lambda: target.rename(state_file)


@pytest.mark.parametrize("hide", [give_away, put_behind_a_link])
def test_nothing_is_served_beside_a_valid_file_that_cannot_be_taken(state_file, link, hide):
    server = link.appliance({"memory.state_file": state_file})
    fill(server)
    server.stop()
    undo = hide(state_file)
    refused = server.host.start(*server.command())
    assert refused.wait(10) == 1 and "would leave its items stale" in refused.log
    undo()
    assert contents(server.start()) == everything()


def kill_while_serving(server, chance, version):
    with server.text() as client:
        send_sets(client, chance.sample(range(KEYS), 500), version + 1)
        server.kill()


def kill_while_stopping(server, chance, version):
    server.process.popen.send_signal(signal.SIGTERM)
    time.sleep(chance.random() ** 2 * 0.08)
    server.kill()


def kill_while_starting(server, chance, version):
    server.stop()
    starting = server.host.start(*server.command())
    time.sleep(chance.random() * 0.4)
    starting.kill()


@pytest.mark.parametrize("rounds", [3, pytest.param(60, marks=pytest.mark.slow)])
def test_kill_at_any_point_leaves_all_or_nothing(state_file, link, rounds):
    chance = random.Random(rounds)
    server = link.appliance({"memory.state_file": state_file})
    for version in range(0, 2 * rounds, 2):
        fill(server, version)
        kill = (kill_while_serving, kill_while_stopping, kill_while_starting)[version % 3]
        kill(server, chance, version)
        server.start()
        if found := contents(server):
            assert kill is not kill_while_serving
            assert found == everything(version)
        else:
            server.wait_for_log("not closed by a clean stop")
