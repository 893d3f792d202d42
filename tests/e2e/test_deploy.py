"""The files in deploy/ say what slabwire understands."""

import os
import re

import yaml

import rig

DEPLOY = rig.ROOT / "deploy"


def test_the_default_configuration_serves_this_host(lab):
    server = lab.client.start(rig.BINARY, "--config", DEPLOY / "slabwire.yaml",
                              must_exit_cleanly=True)
    server.wait_for_log("ready")
    client = rig.TextClient(lab.client.connect(("127.0.0.1", 11211)))
    assert client.set("key", "value") == b"STORED" and client.get("key") == b"value"


def test_what_the_default_configuration_comments_out_is_valid(lab, tmp_path):
    config = tmp_path / "slabwire.yaml"
    config.write_text(re.sub(r"^#(\w+:|  \w+: )", r"\1", (DEPLOY / "slabwire.yaml").read_text(),
                             flags=re.MULTILINE))
    assert {"port", "network", "cores"} < set(yaml.safe_load(config.read_text()))
    lab.client.run(rig.BINARY, "--config", config, "--check")


def test_the_kubernetes_command_is_valid_and_fits_its_resources(lab, tmp_path):
    manifest = (DEPLOY / "kubernetes/slabwire.yaml").read_text()
    objects = {found["kind"]: found for found in yaml.safe_load_all(manifest)}
    container, = objects["Deployment"]["spec"]["template"]["spec"]["containers"]
    config = tmp_path / "slabwire.yaml"
    config.write_text(objects["ConfigMap"]["data"]["slabwire.yaml"])
    limits = container["resources"]["limits"]
    resource, = (name for name in limits if "/" in name)

    *shell, script = container["command"]
    script = script.replace("exec slabwire --config /etc/slabwire/slabwire.yaml",
                            f"exec {rig.BINARY} --check --config {config}")
    device = {"PCIDEVICE_" + re.sub(r"\W", "_", resource).upper(): "0000:3b:02.0"}
    plan = lab.client.run(*shell, script, env={**os.environ, **device},
                          cpus=sorted(os.sched_getaffinity(0))[:int(limits["cpu"])]).stdout
    huge_bytes, other_bytes = (int(limits[name].removesuffix("Gi")) << 30
                               for name in ("hugepages-2Mi", "memory"))
    wanted_bytes = int(re.search(r"hugepages wanted: (\d+)", plan)[1]) << 21
    assert 4 << 30 < wanted_bytes <= huge_bytes
    assert rig.planned_bytes(plan) - wanted_bytes <= other_bytes
