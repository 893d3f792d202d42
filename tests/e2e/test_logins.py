"""-Y: text logins and SASL PLAIN from one file."""

import pytest

from rig import binary

PASSWORD = "correct horse"


@pytest.fixture(scope="module")
def guarded(module_lab):
    path = module_lab.new_path("logins")
    path.write_text(f"first:other\nann:{PASSWORD}\n")
    return module_lab.link().appliance({}, "-Y", path, "-vv")


def test_text_needs_a_login_on_each_connection(guarded):
    with guarded.text() as client, guarded.text() as stranger:
        assert client.set("any", "ann other") == b"CLIENT_ERROR authentication failure"
        assert client.ask("get secret") == b"CLIENT_ERROR unauthenticated"
        assert client.set("any", f"ann {PASSWORD}") == b"STORED"
        assert client.get("any") is None
        assert client.set("secret", "kept") == b"STORED"
        assert stranger.ask("get secret") == b"CLIENT_ERROR unauthenticated"
        assert client.stats()["auth_errors"] >= 1
    assert PASSWORD not in guarded.log


def test_binary_logs_in_with_sasl_plain(guarded):
    token = f"\0ann\0{PASSWORD}".encode()
    with guarded.text() as client:
        client.send(binary.request(binary.SASL_LIST)
                    + binary.request(binary.SASL_AUTH, b"PLAIN", value=b"\0ann\0wrong")
                    + binary.request(binary.SASL_AUTH, b"PLAIN", value=token)
                    + binary.request(binary.GET, b"absent"))
        assert binary.read(client).value == b"PLAIN"
        assert [binary.read(client).status for _ in range(3)] == [0x20, 0, 1]
    with guarded.text() as stranger:
        stranger.send(binary.request(binary.GET, b"secret"))
        assert binary.read(stranger).status == 0x20
        assert stranger.read_to_end() == b""


def test_udp_is_refused(guarded):
    token = f"ann {PASSWORD}"
    with guarded.udp() as client, pytest.raises((TimeoutError, ConnectionRefusedError)):
        client.ask(f"set any 0 0 {len(token)}\r\n{token}\r\nget secret\r\n", timeout_s=0.5)


def test_a_wrong_file_stops_the_start_without_being_quoted(lab):
    path = lab.new_path("logins")
    path.write_text("ann:fine\nhunter2\n")
    appliance = lab.link().appliance({}, "-Y", path, start=False)
    result = appliance.host.run(*appliance.command(), check=False)
    assert result.returncode != 0
    assert f"{path}:2" in result.stderr and "hunter2" not in result.stderr
