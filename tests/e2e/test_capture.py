"""slabwire-capture writes a bounded file that tshark decodes, for those who may."""

import os
import pwd
import signal
import subprocess

import pytest

import rig
from observing import load, mixed_step

TOOL = rig.BINARY.with_name("slabwire-capture")


def start_capture(appliance, *arguments):
    """From the client's namespace, as an operator who is not in the appliance's would."""
    capture = appliance.network.client.start(TOOL, "--pid", appliance.pid, *arguments)
    capture.wait_for_log("capturing")
    return capture


def tshark(path, *fields, where="frame"):
    command = ["tshark", "-n", "-r", path, "-Y", where, "-T", "fields"]
    listing = subprocess.run([*command, *(f"-e{field}" for field in fields)], check=True, text=True,
                             capture_output=True).stdout
    return [line.split("\t") for line in listing.splitlines()]


@pytest.mark.slow
def test_tshark_decodes_both_directions_as_memcache(appliance, tmp_path):
    client = appliance.text()
    client.set("before", "unseen")
    capture = start_capture(appliance, tmp_path / "cache.pcapng")
    client.set("greeting", "hello")
    client.get("greeting")
    assert capture.stop(signal.SIGINT) == 0
    assert "0 missed" in capture.log
    assert tshark(tmp_path / "cache.pcapng", "frame.packet_flags_direction", "memcache.command",
                  "memcache.key", "memcache.value", where="memcache") == [
        ["0x00000001", "set", "greeting", "hello"], ["0x00000002", "", "", ""],
        ["0x00000001", "get", "greeting", ""], ["0x00000002", "", "greeting", "hello"]]


def frames_of(path):
    """The kept bytes of each frame. Every block must be whole."""
    data, frames = memoryview(path.read_bytes()).cast("I"), []
    while data:
        words = data[1] // 4
        assert data[words - 1] == data[1]
        if data[0] == 6:
            frames.append(data[7:].tobytes()[:data[5]])
        data = data[words:]
    return frames


def test_each_limit_ends_the_capture(appliance, tmp_path):
    with load(appliance, mixed_step):
        assert start_capture(appliance, "--megabytes", 1, tmp_path / "size").wait() == 0
        assert start_capture(appliance, "-c", 25, "--snap", 54, tmp_path / "count").wait() == 0
    assert start_capture(appliance, "--seconds", 1, tmp_path / "time").wait() == 0
    assert 900000 < (tmp_path / "size").stat().st_size <= 1 << 20
    assert any(b"VALUE key:" in frame for frame in frames_of(tmp_path / "size"))
    assert [len(frame) for frame in frames_of(tmp_path / "count")] == [54] * 25
    assert (tmp_path / "time").stat().st_mode & 0o777 == 0o600


def test_a_capture_that_stalls_or_dies_harms_nobody(appliance, tmp_path):
    client = appliance.text()
    client.set("large", bytes(1000000))
    capture = start_capture(appliance, tmp_path / "stalled")
    os.kill(capture.pid, signal.SIGSTOP)
    for _ in range(20):
        assert len(client.get("large")) == 1000000
    second = appliance.host.run(TOOL, tmp_path / "second", check=False)
    assert second.returncode == 1 and "another capture is running" in second.stderr
    assert capture.stop() == 0 and " 0 missed" not in capture.log

    start_capture(appliance, tmp_path / "killed").kill()
    appliance.wait_for(lambda: appliance.log.count("capture ended") == 2)
    kept = (tmp_path / "stalled").read_bytes()
    again = appliance.host.run(TOOL, tmp_path / "stalled", check=False)
    assert again.returncode == 1 and (tmp_path / "stalled").read_bytes() == kept


def test_only_root_and_the_appliances_user_may_capture(link):
    appliance = link.appliance({}, "-u", "daemon")

    def capture_as(user):
        # By descriptor, since the user may have no way into the build directory.
        with open(TOOL, "rb") as tool, appliance.host.entered():
            return subprocess.run([f"/proc/self/fd/{tool.fileno()}", "-c", "1", "-"],
                                  user=pwd.getpwnam(user).pw_uid, pass_fds=[tool.fileno()],
                                  capture_output=True, timeout=90)
    with load(appliance, mixed_step):
        refused, allowed = capture_as("nobody"), capture_as("daemon")
    assert (refused.returncode, refused.stdout) == (1, b"") and b"only root" in refused.stderr
    assert allowed.returncode == 0 and b"1 frames written" in allowed.stderr
