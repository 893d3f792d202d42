"""`meson install`, the Debian package, and the quickstart on a machine that has nothing yet.

The fixtures install packages, so they run before any lab is open.
"""

import platform
import shutil
import subprocess

import pytest

import rig

pytestmark = [pytest.mark.slow, pytest.mark.timeout(3600)]

ROOT_TOOL = rig.ROOT / "tests/roots/root"


def run(*words):
    result = subprocess.run(list(map(str, words)), stdin=subprocess.DEVNULL, text=True,
                            stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert result.returncode == 0, result.stdout[-5000:]
    return result.stdout


def inside(root, *words):
    return run(ROOT_TOOL, "run", root, "DEBIAN_FRONTEND=noninteractive", *words)


def clean_root(name):
    """Yields a copy of a minimal root of this machine's release."""
    release = platform.freedesktop_os_release()["VERSION_CODENAME"]
    base, copy = rig.ROOT / "build-roots" / release, rig.ROOT / "build-roots" / name
    run(ROOT_TOOL, "create", release, base)
    run("rm", "-rf", "--one-file-system", copy)
    run("cp", "-a", base, copy)
    try:
        yield copy
    finally:
        run("rm", "-rf", "--one-file-system", copy)


@pytest.fixture(scope="module")
def package():
    run(rig.ROOT / "deploy/build-deb")
    built, = (rig.ROOT / "build/deb").glob("slabwire_*.deb")
    return built


@pytest.fixture(scope="module")
def installed(package):
    for root in clean_root("installed"):
        shutil.copy(package, root / "tmp")
        inside(root, "apt-get", "update")
        inside(root, "apt-get", "install", "-y", "--no-install-recommends", f"/tmp/{package.name}",
               "systemd")
        yield root


@pytest.fixture(scope="module")
def checkout():
    """A root with only the source, and what the quickstart would install given a network."""
    for root in clean_root("checkout"):
        shutil.copytree(rig.ROOT, root / "slabwire", ignore=lambda directory, names: [
            name for name in names
            if directory == str(rig.ROOT) and name.startswith(("build", ".git"))])
        inside(root, "/slabwire/deploy/install-packages", "build")
        yield root


def test_the_package_is_lintian_clean(package):
    run("lintian", "--allow-root", "--fail-on", "error,warning", package)


def test_the_package_holds_what_it_should(installed):
    files = inside(installed, "dpkg", "--listfiles", "slabwire").split()
    assert {"/usr/bin/slabwire", "/etc/slabwire/slabwire.yaml"} < set(files)
    assert {"slabwire.service", "slabwire.1.gz"} < {name.rpartition("/")[2] for name in files}
    assert "(slabwire)" in inside(installed, "id", "slabwire")


def test_the_package_serves_from_a_clean_root(installed, link):
    appliance = link.appliance(start=False)
    appliance.command()
    shutil.copy(appliance.config_path, installed / "etc/slabwire/slabwire.yaml")
    appliance.process = link.server.start(
        ROOT_TOOL, "run", installed, "slabwire", "--config", "/etc/slabwire/slabwire.yaml",
        must_exit_cleanly=True)
    appliance.wait_for(appliance.answers)
    assert link.client.run("memccapable", "-h", appliance.ip).stdout.count("[pass]") == 54


def test_the_quickstart_builds_and_serves_on_a_fresh_machine(checkout, lab):
    quickstart = lab.client.start(ROOT_TOOL, "run", checkout, "/slabwire/deploy/quickstart",
                                  must_exit_cleanly=True)
    quickstart.wait_for_log("Serving until Ctrl-C", timeout_s=1800)
    assert rig.TextClient(lab.client.connect(("198.18.0.2", 11211))).get("greeting") == b"hello"


def test_meson_install_outlives_the_checkout_and_keeps_a_changed_configuration(checkout):
    config = checkout / "usr/local/etc/slabwire/slabwire.yaml"
    install = ["sh", "-ec", "cd /slabwire; meson setup build; meson install -C build"]
    inside(checkout, *install)
    config.write_text(config.read_text().replace("64MiB", "96MiB"))
    inside(checkout, *install)
    assert "96MiB" in config.read_text()

    shutil.rmtree(checkout / "slabwire")
    unit = (checkout / "usr/local/lib/systemd/system/slabwire.service").read_text()
    command = unit.partition("\nExecStart=")[2].splitlines()[0].split()
    assert rig.planned_bytes(inside(checkout, *command, "--check")) > 96 << 20
