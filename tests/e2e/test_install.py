"""`meson install`, the Debian package, and the quickstart on a machine that has nothing yet.

The fixtures install packages, so they run before any lab is open.
"""

import contextlib
import json
import os
import platform
import shutil
import subprocess
import time
from pathlib import Path

import pytest

import rig
from test_restart import FREE_HUGEPAGES, contents, everything, fill
from test_tls import Secured, files_fixture

__all__ = ["files_fixture"]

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
    assert {"/usr/bin/slabwire", "/usr/bin/slabwire-copy", "/usr/share/man/man1/slabwire-copy.1.gz",
            "/etc/slabwire/slabwire.yaml"} < set(files)
    assert {"slabwire.service", "slabwire.1.gz"} < {name.rpartition("/")[2] for name in files}
    assert "(slabwire)" in inside(installed, "id", "slabwire")


def configure(root, link, config=None):
    """An appliance that is not started, whose settings are the root's."""
    appliance = link.appliance(config, start=False)
    appliance.command()
    shutil.copy(appliance.config_path, root / "etc/slabwire/slabwire.yaml")
    return appliance


def test_the_package_serves_from_a_clean_root(installed, link):
    appliance = configure(installed, link)
    appliance.process = link.server.start(
        ROOT_TOOL, "run", installed, "slabwire", "--config", "/etc/slabwire/slabwire.yaml",
        must_exit_cleanly=True)
    appliance.wait_for(appliance.answers)
    assert link.client.run("memccapable", "-h", appliance.ip).stdout.count("[pass]") == 54


@pytest.fixture(scope="module")
def buildah(request, tmp_path_factory):
    """Builds the image on a minimal root, and gives the command that knows it as `slabwire`."""
    controllers = Path("/sys/fs/cgroup/unified/cgroup.controllers")
    if controllers.exists() and controllers.read_text().strip():
        pytest.skip("crun refuses this machine: cgroups in hybrid mode not supported")
    package = request.getfixturevalue("package")
    store = tmp_path_factory.mktemp("images")
    command = ["buildah", "--root", store / "root", "--runroot", store / "run",
               "--storage-driver", "vfs"]
    try:
        for root in clean_root("base"):
            base = run(*command, "from", "scratch").strip()
            run(*command, "add", base, root, "/")
            run(*command, "commit", "--rm", base, "base")
        run(*command, "build", "--pull-never", "--network", "host", "--build-arg",
            "BASE=localhost/base", "-t", "slabwire", "-f",
            rig.ROOT / "deploy/kubernetes/Containerfile", package.parent)
        yield command
    finally:
        run("rm", "-rf", "--one-file-system", store)


@pytest.mark.parametrize("arguments, megabytes", [
    ([], 64), (["-m 32", "-u", "memcache"], 32), (["memcached", "-m", "48"], 48),
    (["--config", "/dev/null", "-l", "0"], 1024)])
def test_the_image_stands_in_for_memcacheds(buildah, lab, link, arguments, megabytes):
    image = json.loads(run(*buildah, "inspect", "--type", "image", "slabwire"))["OCIv1"]["config"]
    assert "11211/tcp" in image["ExposedPorts"]
    name = run(*buildah, "from", "--pull-never", "slabwire").strip()
    lab.defer(run, *buildah, "rm", name)
    ip = link.server_ips[0]
    link.server.ip(f"address add {ip}/24 dev eth0")
    # nsenter brings back the control groups, which `ip netns exec` hides.
    container = link.server.start(
        "nsenter", f"--mount=/proc/{os.getpid()}/ns/mnt", *buildah, "run", "--network", "host",
        name, "--", *image["Entrypoint"], *(arguments or image["Cmd"]), name="container")
    container.wait_for_log("ready:", timeout_s=120)
    client = rig.TextClient(lab.client.connect((ip, 11211)))
    assert client.set("key", "value") == b"STORED" and client.get("key") == b"value"
    assert client.stats()["limit_maxbytes"] == megabytes << 20
    assert "uid:11211" in link.server.run("ss", "-Hltne").stdout


def own_cgroups(lab):
    """New groups in the hierarchies that systemd manages, so that a container's stays in them."""
    top = Path("/sys/fs/cgroup")
    groups = [hierarchy / lab.client.name for hierarchy in (top, top / "unified", top / "systemd")
              if (hierarchy / "cgroup.procs").exists()]
    for group in groups:
        group.mkdir()
        lab.defer(run, "find", group, "-depth", "-type", "d", "-delete")
    return groups


def boot(root, lab, link, appliance, answers=None):
    """Starts systemd in the root. Returns how to run a command there, and to ask of the service."""
    join = "".join(f"echo $$ >{group}/cgroup.procs; " for group in own_cgroups(lab))
    # nsenter brings back the control groups, which `ip netns exec` hides.
    appliance.process = container = lab.client.start(
        "nsenter", f"--mount=/proc/{os.getpid()}/ns/mnt", "sh", "-ec", join + 'exec "$@"', "sh",
        "systemd-nspawn", "--boot", "--register=no", "--keep-unit", "--console=pipe",
        "--link-journal=no", "--capability=CAP_NET_ADMIN", "--rlimit=RLIMIT_MEMLOCK=infinity",
        f"--directory={root}", f"--network-namespace-path={link.server.path}",
        name="container")
    appliance.wait_for(answers or appliance.answers)
    init = Path(f"/proc/{container.pid}/task/{container.pid}/children").read_text().strip()

    def within(*words):
        return run("nsenter", "--target", init, "--mount", "--pid", *words).strip()

    def service(name):
        return within("systemctl", "show", "--value", "--property", name, "slabwire")

    rig.wait_until(lambda: service("SubState") == "running", "systemd to hear that it is ready")
    return within, service


def test_the_service_serves_unprivileged_and_is_restarted_when_stuck(installed, lab, link):
    appliance = configure(installed, link)
    within, service = boot(installed, lab, link, appliance)
    status = within("cat", f"/proc/{service('MainPID')}/status")
    assert "CapEff:\t0000000000003000" in status and "Uid:\t0\t" not in status
    assert link.client.run("memccapable", "-h", appliance.ip).stdout.count("[pass]") == 54

    assert "network-online.target" in set(service("Wants").split()) & set(service("After").split())
    assert (service("RestartUSec"), service("StartLimitIntervalUSec")) == ("2s", "0")
    time.sleep(12)  # longer than WatchdogSec
    assert service("NRestarts") == "0"
    within("systemctl", "kill", "--signal=STOP", "slabwire")
    rig.wait_until(lambda: service("NRestarts") == "1", "the watchdog", 60, interval_s=1)
    appliance.wait_for(appliance.answers)
    within("systemctl", "stop", "slabwire")
    assert service("Result") == "success"


def test_systemctl_reload_changes_the_certificate(installed, lab, link, files):
    def install(name):
        for suffix in "pem", "key":
            shutil.copy(files / f"{name}.{suffix}", installed / f"etc/slabwire/tls.{suffix}")
        inside(installed, "chown", "root:slabwire", "/etc/slabwire/tls.key")
        inside(installed, "chmod", "640", "/etc/slabwire/tls.key")

    def served_name():
        context = server.context()
        context.load_verify_locations(files / "stranger.pem")
        with contextlib.suppress(OSError), server.text(context) as newcomer:
            return newcomer.socket.getpeercert()["subject"][0][0][1]
        return None

    install("server")
    appliance = configure(installed, link, {
        "network.udp_port": None, "tls.enabled": True, "tls.certificate": "/etc/slabwire/tls.pem",
        "tls.key": "/etc/slabwire/tls.key"})
    server = Secured(files, link.client, appliance.address)
    within, service = boot(installed, lab, link, appliance, served_name)
    client, pid = server.text(), service("MainPID")
    assert client.set("key", "kept") == b"STORED"

    install("stranger")
    within("chmod", "600", "/etc/slabwire/tls.key")
    with pytest.raises(AssertionError, match="slabwire.service failed"):
        within("systemctl", "reload", "slabwire")
    assert served_name() == "server"

    within("chmod", "640", "/etc/slabwire/tls.key")
    within("systemctl", "reload", "slabwire")
    rig.wait_until(lambda: served_name() == "stranger", "the new certificate")
    assert client.get("key") == b"kept"
    assert (service("MainPID"), service("SubState")) == (pid, "running")


@pytest.mark.parametrize("folder", ["/run/slabwire", "/dev/hugepages/slabwire"])
def test_an_upgrade_of_the_package_keeps_the_cache(installed, package, lab, link, folder):
    """From the package that $SLABWIRE_RELEASED_PACKAGE names, or else from this one."""
    on_hugepages = "hugepages" in folder
    if on_hugepages and int(FREE_HUGEPAGES.read_text()) < 200:
        pytest.skip("needs 200 free hugepages of 2 MiB")
    earlier = package if on_hugepages else os.environ.get("SLABWIRE_RELEASED_PACKAGE", package)
    shutil.copy(earlier, installed / "root/earlier.deb")
    shutil.copy(package, installed / "root/later.deb")
    inside(installed, "dpkg", "--force-confold", "--install", "/root/earlier.deb")
    appliance = configure(installed, link)
    within, service = boot(installed, lab, link, appliance)
    # The root forbids packages to start services, and a container mounts no hugetlbfs by itself.
    within("mount", "--bind", "/bin/true", "/usr/sbin/policy-rc.d")
    within("sh", "-c", "mkdir -p /dev/hugepages && mount -t hugetlbfs none /dev/hugepages")
    configure(installed, link, {"memory.state_file": f"{folder}/state"})
    within("systemctl", "restart", "slabwire")
    fill(appliance)
    before = service("MainPID")

    within("dpkg", "--force-confold", "--install", "/root/later.deb")
    assert service("SubState") == "running" and service("MainPID") != before
    assert service("TimeoutStopUSec") == "10min"
    assert contents(appliance) == everything()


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
