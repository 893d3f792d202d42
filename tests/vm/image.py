"""The guest's kernel and initramfs, made from Debian's kernel package without installing it."""

import lzma
import re
import shutil
import subprocess
from pathlib import Path

import rig

CACHE = rig.ROOT / "build/vm"
MODULES = ["virtio_pci", "9pnet_virtio", "9p", "vfio_iommu_type1", "vfio_pci", "e1000e"]


def _run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, **options).stdout


def unpack_kernel():
    """Returns the folder that holds the package's files, and the kernel's version."""
    wanted = _run("apt-cache", "depends", "linux-image-amd64", text=True)
    version = re.search(r"Depends: linux-image-(\S+)", wanted)[1]
    unpacked = CACHE / version
    if not unpacked.exists():
        partial = CACHE / "partial"
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        _run("apt-get", "-qq", "-o", "APT::Sandbox::User=root", "download",
             f"linux-image-{version}", cwd=partial)
        package, = partial.glob("*.deb")
        _run("dpkg-deb", "--extract", package, partial)
        package.unlink()
        if not (partial / "lib").exists():
            (partial / "lib").symlink_to("usr/lib")
        _run("depmod", "--basedir", partial, version)
        partial.rename(unpacked)
    return unpacked, version


def build(folder):
    """Returns the paths of the kernel, and of an initramfs made in `folder`."""
    unpacked, version = unpack_kernel()
    tree = folder / "initramfs"
    (tree / "modules").mkdir(parents=True)
    listing = _run("modprobe", "--dirname", unpacked, "--set-version", version, "--show-depends",
                   "--all", *MODULES, text=True)
    for order, path in enumerate(dict.fromkeys(re.findall(r"^insmod (\S+)", listing, re.M))):
        module = Path(path).read_bytes()
        (tree / f"modules/{order:02}.ko").write_bytes(
            lzma.decompress(module) if path.endswith(".xz") else module)
    shutil.copy("/bin/busybox", tree)
    shutil.copy(Path(__file__).with_name("init"), tree)

    names = "\n".join(str(path.relative_to(tree)) for path in sorted(tree.rglob("*")))
    archive = folder / "initramfs.cpio"
    archive.write_bytes(_run("cpio", "--create", "--format=newc", "--quiet", cwd=tree,
                             input=names.encode()))
    return unpacked / f"boot/vmlinuz-{version}", archive
