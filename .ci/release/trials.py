"""Installs the packages as a user would, and runs what this machine can."""

import os
import shutil
import sys
from pathlib import Path

from packages import archive_path
from project import ROOT, WORK, Failure, need, output
from targets import TARGETS, Target
from toolchain import PYTHON, zig_folder

# tests/hosts/run.sh uses these two as well.
UNPACKED = WORK / "unpacked"
WINE = {
    "WINEPREFIX": str(WORK / "wine"),
    "WINEDEBUG": "-all",
    "WINEDLLOVERRIDES": "mscoree,mshtml=",
}


def unpack(target: Target) -> Path:
    """The executable of the target's archive."""
    folder = UNPACKED / target.name
    shutil.rmtree(folder, ignore_errors=True)
    shutil.unpack_archive(archive_path(target), UNPACKED)
    (UNPACKED / target.triple).unlink(missing_ok=True)
    (UNPACKED / target.triple).symlink_to(target.name)
    return folder / "bin" / target.executable


def install(target: Target, wheel: Path, folder: Path) -> Path:
    """The executable that pip installs from the wheel, and from nowhere else."""
    options = ["--quiet", "--disable-pip-version-check", "--no-index", "--root-user-action=ignore"]
    if not target.is_this_host:
        options += ["--platform", target.wheel_platform.partition(".")[0], "--only-binary=:all:"]
    output(PYTHON, "-m", "pip", "install", *options, "--target", folder, wheel)
    return folder / "bin" / target.executable


def run(target: Target, executable: Path) -> str:
    """Says how it was run."""
    can_emulate = TARGETS[0].is_this_host and shutil.which("apt-get")
    if target.is_this_host:
        launcher, how = [], "natively"
    elif can_emulate and target.system == "Linux":
        need("emulators")
        launcher, how = [found("qemu-aarch64"), "-L", "/usr/aarch64-linux-gnu"], "under qemu"
    elif can_emulate and target.system == "Windows":
        need("emulators")
        launcher, how = wine(), "under Wine"
    else:
        return "NOT RUN, as this machine cannot"
    output(ROOT / ".ci/try-installed", *launcher, executable)
    return f"ran a program in each language {how}"


def found(tool: str) -> str:
    if path := shutil.which(tool):
        return path
    raise Failure(f"{tool} is missing")


def wine() -> list[str]:
    library = Path(WINE["WINEPREFIX"]) / "drive_c/windows/system32/bcryptprimitives.dll"
    if not library.exists():
        print("dist: setting up Wine", file=sys.stderr)
        output(found("wineboot"), "--init", env={**os.environ, **WINE})
    if not library.exists():
        source = Path(__file__).with_name("process_prng.c")
        options = ["-target", "x86_64-windows-gnu", "-O2", "-shared", "-ladvapi32"]
        output(zig_folder() / "zig", "cc", source, *options, "-o", library)
    return [found("env"), *[f"{name}={value}" for name, value in WINE.items()], found("wine")]
