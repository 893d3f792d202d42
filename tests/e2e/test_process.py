"""The process as start-up scripts and systemd see it."""

import os
import pwd
import re
import select
import signal
import socket
import tempfile
from pathlib import Path

import pytest

import rig


@pytest.fixture
def run_directory():
    """As /run/memcached is: the service user's own."""
    with tempfile.TemporaryDirectory(prefix="slabwire-") as name:
        os.chown(name, pwd.getpwnam("nobody").pw_uid, -1)
        yield Path(name)


class Daemon:
    """Not our child, so it is held by a descriptor, which cannot come to mean another process."""

    def __init__(self, lab, pid_file):
        self.pid = int(pid_file.read_text())
        self._handle = os.pidfd_open(self.pid)
        lab.defer(os.close, self._handle)
        lab.defer(self.stop)

    def stop(self):
        if not select.select([self._handle], [], [], 0)[0]:
            signal.pidfd_send_signal(self._handle, signal.SIGTERM)
        assert select.select([self._handle], [], [], 30)[0]


def thread_users(pid):
    return {uid for status in Path(f"/proc/{pid}/task").glob("*/status")
            for line in status.read_text().splitlines() if line.startswith("Uid:")
            for uid in map(int, line.split()[1:])}


def test_debians_stock_line_runs(lab, run_directory):
    pid_file = run_directory / "memcached.pid"
    started = lab.client.run(rig.BINARY, "-d", "-m", 64, "-p", 11211, "-u", "nobody",
                             "-l", "127.0.0.1", "-P", pid_file)
    daemon = Daemon(lab, pid_file)
    client = rig.TextClient(lab.client.connect(("127.0.0.1", 11211)))
    assert client.set("key", "value") == b"STORED" and client.get("key") == b"value"
    assert client.stats()["pid"] == daemon.pid == os.getsid(daemon.pid)
    assert thread_users(daemon.pid) == {pwd.getpwnam("nobody").pw_uid}
    assert "no NIC is configured" in started.stderr

    second = lab.client.run(rig.BINARY, "-d", "-m", 64, "-P", pid_file, check=False)
    assert second.returncode == 1 and "in use" in second.stderr
    assert int(pid_file.read_text()) == daemon.pid
    daemon.stop()
    assert not list(run_directory.iterdir())


@pytest.mark.parametrize("pid_file", ["/absent/pid", "/proc/pid", "/tmp"])
def test_a_pid_file_that_cannot_be_written_costs_a_warning(lab, pid_file):
    server = lab.client.start(rig.BINARY, "-m", 8, "-P", pid_file, must_exit_cleanly=True)
    server.wait_for_log("ready:")
    assert f"warning: process.pid_file: cannot write {pid_file}" in server.log
    assert rig.TextClient(lab.client.connect(("127.0.0.1", 11211))).set("key", "v") == b"STORED"


@pytest.mark.parametrize("setgid", [True, False])
def test_a_socket_keeps_the_group_of_a_setgid_directory(lab, run_directory, setgid):
    nobody, web_group = pwd.getpwnam("nobody"), 4242
    os.chown(run_directory, -1, web_group)
    run_directory.chmod(0o2770 if setgid else 0o770)
    path = run_directory / "m.sock"
    lab.client.start(rig.BINARY, "-m", 8, "-u", "nobody", "-s", path, "-a", 770,
                     must_exit_cleanly=True).wait_for_log("ready:")
    assert path.stat().st_uid == nobody.pw_uid
    assert path.stat().st_gid == (web_group if setgid else nobody.pw_gid)
    web_server = lab.client.run("setpriv", "--reuid=4242", f"--regid={web_group}", "--clear-groups",
                                "memcping", f"--servers={path}", check=False)
    assert (web_server.returncode == 0) == setgid


def test_a_daemon_serves_its_port_as_another_user(link, lab, run_directory):
    appliance = link.appliance(start=False)
    appliance.host.run(*appliance.command("-d", "-u", "nobody", "-P", run_directory / "pid"))
    daemon = Daemon(lab, run_directory / "pid")
    client = appliance.text()
    # Enough keys for the index to grow, which takes memory after the privileges have gone.
    client.send(b"".join(b"set %d 0 0 1 noreply\r\nx\r\n" % key for key in range(200_000)))
    assert client.stats()["curr_items"] == 200_000
    assert thread_users(daemon.pid) == {pwd.getpwnam("nobody").pw_uid}


@pytest.mark.parametrize("stop_signal", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_stops_it_cleanly_and_nothing_is_left(link, run_directory, stop_signal):
    appliance = link.appliance({"host.listen": run_directory / "sock"}, "-P", run_directory / "pid")
    uploading = [appliance.text(), rig.TextClient(appliance.host.connect(run_directory / "sock"))]
    for client in uploading:
        assert client.ask("mn\r\nset unfinished 0 0 900000") == b"MN"
    os.kill(appliance.pid, signal.SIGHUP)
    appliance.wait_for_log("reloaded")

    assert appliance.stop(stop_signal) == 0
    assert appliance.log.count("ready:") == 1 and f"stopping on {stop_signal.name}" in appliance.log
    assert all(line.startswith("slabwire: ") for line in appliance.log.splitlines())
    assert not list(run_directory.iterdir())
    assert not Path(f"/var/run/dpdk/slabwire-{appliance.pid}").exists()


def test_a_device_added_through_eal_is_closed_too(link, run_directory):
    extra = f"--vdev=net_memif9,role=server,socket={run_directory}/sock,socket-abstract=no"
    appliance = link.appliance({"eal": [extra]})
    assert (run_directory / "sock").exists()
    assert appliance.stop() == 0
    assert not list(run_directory.iterdir())


def test_only_the_driver_in_use_is_loaded(link, run_directory):
    def drivers(pid):
        return set(re.findall(r"/librte_net_(\w+)\.so", Path(f"/proc/{pid}/maps").read_text()))

    assert drivers(link.appliance().pid) == {"af_packet"}
    host = link.server.start(rig.BINARY, "-s", run_directory / "sock")
    host.wait_for_log("ready:")
    assert drivers(host.pid) == set()


def test_shutdown_is_obeyed_only_when_enabled(link):
    appliance = link.appliance()
    assert b"not enabled" in appliance.text().ask("shutdown")
    appliance.flags.append("-A")
    appliance.restart().text().send("shutdown\r\n")
    assert appliance.wait() == 0


def test_the_memory_file_keeps_items_over_sigusr1(link):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as directory:
        appliance = link.appliance({}, "-e", f"{directory}/state")
        assert appliance.text().set("kept", "value") == b"STORED"
        appliance.stop(signal.SIGUSR1)
        assert appliance.start().text().get("kept") == b"value"
        appliance.stop()


def drain(receiver):
    """A sender blocks once a few of its datagrams are waiting."""
    while select.select([receiver], [], [], 0)[0]:
        receiver.recv(100)
    return True


def test_systemd_hears_of_readiness_and_is_fed_while_the_cores_run(link, lab):
    path = lab.new_path("notify")
    systemd = lab.client.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    systemd.bind(str(path))
    environment = {**os.environ, "NOTIFY_SOCKET": str(path), "WATCHDOG_USEC": "400000"}
    appliance = link.appliance(ready=None, env=environment)
    assert systemd.recv(100).startswith(b"READY=1")
    assert [systemd.recv(100) for _ in range(3)] == [b"WATCHDOG=1"] * 3
    with appliance.core_halted():
        rig.wait_until(lambda: drain(systemd) and "core is stuck" in appliance.log)
        drain(systemd)
        complaints = appliance.log.count("core is stuck")
        rig.wait_until(lambda: appliance.log.count("core is stuck") > complaints + 1)
        assert not select.select([systemd], [], [], 0)[0]
    assert systemd.recv(100) == b"WATCHDOG=1"
    os.kill(appliance.pid, signal.SIGTERM)
    rig.wait_until(lambda: systemd.recv(100) == b"STOPPING=1", interval_s=0)


def test_too_few_hugepages_cost_a_warning_and_one_core_another(link):
    cpu = min(os.sched_getaffinity(0))
    # The arena is only address space until it is used.
    with open("/proc/meminfo") as meminfo:
        huge_kib = int(next(line for line in meminfo if line.startswith("Hugetlb")).split()[1])
    appliance = link.appliance({"memory.size": f"{huge_kib // 1024 + 64}MiB",
                                "cores.dataplane": None, "cores.control": None}, cpus=[cpu])
    assert appliance.text().set("key", "value") == b"STORED"
    assert "warning: using ordinary pages" in appliance.log
    assert f"shares core {cpu}" in appliance.log
