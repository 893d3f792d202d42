"""A QEMU machine with an IOMMU and three NICs, each on a tap device of the lab's client."""

import itertools
import shutil
import socket
import subprocess

import yaml

import image
import rig

SLOW_S = 240  # the CPU is emulated

MODELS = {
    "virtio": "virtio-net-pci,iommu_platform=on,disable-legacy=on,ats=on,mq=on,rss=on,vectors=6",
    "e1000e": "e1000e",
    "vmxnet3": "vmxnet3",
}


class Nic:
    """What rig.Server needs of a network."""

    def __init__(self, guest, index, name):
        self.name = name
        self.address = f"0000:00:{8 + index:02x}.0"
        self.client = guest.lab.client
        self.client_ip = f"198.18.{index}.1"
        self.servers = [guest]
        self.server_ips = [f"198.18.{index}.2"]
        self.server_ip6s = [f"2001:2:0:{index}::2"]
        queues = 2 if name == "virtio" else 1
        self.client.ip(f"tuntap add {name} mode tap vnet_hdr {'multi_queue' * (queues > 1)}",
                       f"address add {self.client_ip}/24 dev {name}",
                       f"address add 2001:2:0:{index}::1/64 dev {name} nodad",
                       f"link set {name} up")
        self.options = [
            "-netdev", f"tap,id={name}-tap,ifname={name},script=no,downscript=no"
                       + (f",queues={queues}" if queues > 1 else ""),
            "-device", f"{MODELS[name]},id={name},netdev={name}-tap,addr={8 + index:x},romfile="]


class Guest:
    def __init__(self, lab):
        self.lab = lab
        self.shared = lab.directory / "shared"
        self.shared.mkdir()
        shutil.copy(rig.BINARY, self.shared / "slabwire")
        self.nics = {name: Nic(self, index, name) for index, name in enumerate(MODELS)}
        self._commands = itertools.count()
        self._monitor, theirs = socket.socketpair()
        lab.defer(self._monitor.close)

        kernel, initramfs = image.build(lab.directory)
        with theirs:
            self.qemu = lab.client.start(
                "qemu-system-x86_64", "-nodefaults", "-display", "none", "-no-reboot",
                "-M", "q35,kernel-irqchip=split", "-accel", "tcg,thread=multi", "-cpu", "max",
                "-smp", 2, "-m", 1024,
                "-device", "intel-iommu,intremap=on,device-iotlb=on,aw-bits=48",
                "-kernel", kernel, "-initrd", initramfs,
                "-append", "console=ttyS0 quiet panic=-1 no_timer_check intel_iommu=on "
                           "hugepages=200",
                "-serial", "stdio",
                "-chardev", f"socket,id=monitor,fd={theirs.fileno()}", "-mon", "monitor",
                "-virtfs", "local,path=/usr,mount_tag=usr,security_model=none,readonly=on",
                "-virtfs", f"local,path={self.shared},mount_tag=shared,security_model=none,"
                           "readonly=on",
                *(option for nic in self.nics.values() for option in nic.options),
                stdin=subprocess.PIPE, pass_fds=[theirs.fileno()])
        self.qemu.wait_for_log("guest is up", SLOW_S)

    def run(self, command, check=True):
        """Runs a line of shell. Returns the status and the output."""
        mark = f"@{next(self._commands)}@"
        self.qemu.popen.stdin.write(f"echo {mark}; {command}; echo {mark} $? .\n".encode())
        self.qemu.popen.stdin.flush()
        ended = self.qemu.wait_for_log(rf"(?s){mark}\n(.*){mark} (\d+) \.", SLOW_S)
        output, status = ended.groups()
        assert status == "0" or not check, f"{command} ended with status {status}:\n{output}"
        return int(status), output

    def set_link(self, nic, up):
        self._monitor.sendall(f"set_link {nic.name} {'on' if up else 'off'}\n".encode())

    def bind(self, nic, driver):
        device = f"/sys/bus/pci/devices/{nic.address}"
        self.run(f"[ ! -e {device}/driver ] || echo {nic.address} >{device}/driver/unbind")
        self.run(f"echo {driver} >{device}/driver_override; "
                 f"echo {nic.address} >/sys/bus/pci/drivers_probe")


class Appliance(rig.Server):
    """slabwire in the guest, on one of its NICs."""

    def __init__(self, guest, nic, cores, idle, mtu=None):
        super().__init__(nic, 0, 11211)
        self.guest = guest
        self.nic = nic
        path = guest.shared / guest.lab.new_path("slabwire.yaml").name
        path.write_text(yaml.safe_dump({
            "port": {"driver": "pci", "device": nic.address, **({"mtu": mtu} if mtu else {})},
            "network": {"ipv4": f"{self.ip}/24", "ipv6": f"{self.ip6}/64", "udp_port": 11211},
            "cores": {"dataplane": cores, "control": 0, "idle": idle},
            "memory": {"size": "64MiB", "hugepages": "required"},
        }))
        self.command = f"/shared/slabwire --config /shared/{path.name}"

    @property
    def log(self):
        return self.guest.run("cat /tmp/log")[1]

    def wait_for_log(self, text):
        self.guest.run(f"while ! grep -q '{text}' /tmp/log && [ -e /proc/$pid/exe ]; "
                       "do sleep 0.2; done")
        assert text in self.log

    def __enter__(self):
        self.guest.run(f": >/tmp/log; {self.command} -v >/tmp/log 2>&1 & pid=$!")
        try:
            self.wait_for_log("ready")
            self.await_answers()
        except BaseException:
            self.guest.run("kill -KILL $pid; wait $pid; cat /tmp/log", check=False)
            raise
        return self

    def await_answers(self):
        with self.nic.client.frames(self.nic.name) as frames:
            rig.wait_until(lambda: frames.resolve(self.ip, self.nic.client_ip, 0.2), "ARP", 60)

    def __exit__(self, *_):
        status, _ = self.guest.run("kill $pid; wait $pid", check=False)
        log = self.log
        assert status == 0, log
