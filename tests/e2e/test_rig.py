"""The harness itself: a rig that hid a crash, or leaked a host, would void the other tests."""

import signal
import subprocess
import sys

import pytest

import rig


@pytest.mark.parametrize("kind", ["link", "bridge", "router"])
def test_a_network_carries_tcp_and_udp_and_has_no_way_out(lab, kind):
    network = getattr(lab, kind)()
    peer = network.memcached()
    value = bytes(range(256)) * 20
    assert peer.text().set("key", value) == b"STORED"
    assert peer.udp().ask("get key\r\n") == b"VALUE key 0 5120\r\n" + value + b"\r\nEND\r\n"
    assert peer.stats()["curr_items"] == 1
    neighbour, interface, sender_ip = network.neighbour
    assert neighbour.frames(interface).resolve(peer.ip, sender_ip) == network.server.mac()
    assert subprocess.check_output(["ip", "route", "show", "default"]) == b""


def test_a_bridge_loses_frames_until_told_not_to(lab):
    bridge = lab.bridge()
    client = bridge.memcached().udp()
    bridge.set_loss(100)
    with pytest.raises(TimeoutError):
        client.ask("version\r\n", timeout_s=0.2)
    assert bridge.dropped() >= 1
    bridge.set_loss(0)
    assert client.ask("version\r\n").startswith(b"VERSION ")


@pytest.mark.parametrize("script, complaint", [
    ("echo last words; exit 3", "status 3:\nlast words"),
    ("echo '==1==ERROR: AddressSanitizer: heap-use-after-free'", "a sanitizer found"),
    ("echo 'a.c:1:2: runtime error: shift exponent'", "a sanitizer found"),
])
def test_an_unclean_end_fails_and_still_cleans_up(script, complaint):
    with pytest.raises(AssertionError, match=complaint):
        with rig.Lab() as lab:
            process = lab.client.start("sh", "-c", script, must_exit_cleanly=True)
            rig.wait_until(lambda: not process.running)
    assert not lab.client.path.exists()


def test_a_signal_closes_the_lab(lab):
    script = lab.client.start(sys.executable, "-uc", """if True:
        import rig, time
        rig.interrupt_on_signals()
        with rig.Lab() as lab:
            print(lab.client.name)
            time.sleep(60)""", cwd=rig.ROOT / "tests/e2e")
    name = script.wait_for_log(r"^slabwire-.*-client$")[0]
    inside = lab.client.path.with_name(name)
    assert inside.exists()
    script.stop(signal.SIGTERM)
    assert not inside.exists()
