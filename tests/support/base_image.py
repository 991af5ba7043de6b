"""A stand-in for the official Python image, for an engine that cannot pull one.

It holds this machine's interpreter, a shell, pip, and wheels that pip installs without a network.
"""

import hashlib
import importlib.util
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tomllib
import venv
from pathlib import Path

from tests.support.commands import ROOT, unavailable
from tests.support.compose import docker

OFFICIAL = re.search(r"ARG BASE_IMAGE=(\S+)", (ROOT / "Dockerfile").read_text())[1]
_PREFIX = "/opt/python"
_TOOLS = ("sh", "install", "cat")
# What a manylinux wheel may expect of the system.
_LIBRARIES = (
    *("libstdc++.so.6", "libgcc_s.so.1", "libz.so.1", "libdl.so.2"),
    *("librt.so.1", "libpthread.so.0", "libutil.so.1", "libm.so.6"),
)
_NOT_NEEDED = re.compile(
    r"/(site-packages|dist-packages|test|idlelib|config-[^/]*|EXTERNALLY-MANAGED|.*\.opt-\d\.pyc)$"
)


def base_image(scratch):
    """The official image if the engine has it; else the stand-in, made once for its inputs."""
    if docker("images", "--quiet", OFFICIAL):
        return OFFICIAL
    if sys.platform != "linux" or not importlib.util.find_spec("pip"):
        unavailable(f"a stand-in base needs Linux and pip; run: docker pull {OFFICIAL}")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    requirements = [
        *project["build-system"]["requires"],
        *project["project"]["dependencies"],
        *project["project"]["optional-dependencies"]["parquet"],
    ]
    files = (Path(__file__).read_text(), (ROOT / "constraints.txt").read_text())
    inputs = repr((sys.version, sys.base_prefix, requirements, files))
    image = f"fogshare-test-base:{hashlib.sha256(inputs.encode()).hexdigest()[:12]}"
    if not docker("images", "--quiet", image):
        _make(image, requirements, scratch)
    return image


def _make(image, requirements, scratch):
    tree, archive = scratch / "tree", scratch / "base.tar"
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary", ":all:"]
    pins = ["--constraint", ROOT / "constraints.txt"]
    subprocess.run([*download, *pins, "--dest", tree / "wheels", *requirements], check=True)
    prefix = tree / _PREFIX.lstrip("/")
    venv.create(prefix, symlinks=True)
    pip = Path(importlib.util.find_spec("pip").origin).parent
    shutil.copytree(pip, next(prefix.glob("lib/*/site-packages")) / "pip")
    (prefix / "pip.conf").write_text("[global]\nno-index = true\nfind-links = /wheels\n")
    (tree / "tmp").mkdir()
    (tree / "tmp").chmod(0o1777)
    stdlib = Path(sysconfig.get_path("stdlib"))
    python, tools = Path(sys._base_executable), [Path(shutil.which(tool)) for tool in _TOOLS]
    with tarfile.open(archive, "w") as tar:
        for folder in tree.iterdir():
            tar.add(folder, folder.name)
        tar.dereference = True
        tar.add(stdlib, filter=lambda entry: None if _NOT_NEEDED.search(entry.name) else entry)
        for tool in tools:
            tar.add(tool, f"bin/{tool.name}")
        for file in {python, *_libraries([python, *tools, *stdlib.glob("lib-dynload/*.so")])}:
            tar.add(file)
    path = f"ENV PATH={_PREFIX}/bin:/bin"
    docker("import", "--change", path, "--change", "ENV LANG=C.UTF-8", archive, image)
    shutil.rmtree(scratch)


def _libraries(programs):
    listing = subprocess.run(["ldd", *programs], capture_output=True, text=True).stdout
    linked = set(map(Path, re.findall(r"(/\S+) \(0x", listing)))
    system = next(library.parent for library in linked if library.name == "libc.so.6")
    return linked | {system / name for name in _LIBRARIES if (system / name).exists()}
