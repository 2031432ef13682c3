"""Builds the executable for any target, with Zig as the C compiler and the linker."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

from project import WORK, Failure, need, output
from targets import Target

TOOLS = WORK / "tools"
PYTHON = TOOLS / "bin/python"
PINNED = ["ziglang==0.15.2", "cargo-zigbuild==0.24.1"]


def install() -> None:
    record = TOOLS / "installed"
    if not record.exists() or record.read_text().split() != PINNED:
        print("dist: installing", *PINNED, file=sys.stderr)
        output(sys.executable, "-m", "venv", "--clear", TOOLS)
        output(PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *PINNED)
        record.write_text(" ".join(PINNED))


def zig_folder() -> Path:
    return next(TOOLS.glob("lib/python*/site-packages/ziglang"))


def rust_for(triple: str) -> tuple[dict[str, str], list[str]]:
    """The environment and the options that give Cargo a standard library for the target."""
    libraries = Path(output("rustc", "--print", "target-libdir", "--target", triple).strip())
    if any(libraries.glob("libstd-*")):
        return {}, []
    # Debian's compiler comes with the library's source, so nothing but apt is needed.
    with contextlib.suppress(subprocess.CalledProcessError):
        need("std")
    if not Path("/usr/lib/rustlib/src/rust/library").exists():
        raise Failure(f"Rust lacks this target; run `rustup target add {triple}`")
    debian = {"CARGO": "/usr/bin/cargo", "RUSTC": "/usr/bin/rustc", "RUSTC_BOOTSTRAP": "1"}
    return debian, ["-Zbuild-std=std,panic_unwind"]


def build(target: Target) -> Path:
    rust, options = rust_for(target.triple)
    cargo_home = os.environ.get("CARGO_HOME", Path.home() / ".cargo")
    environment = {
        **os.environ,
        **rust,
        "PATH": f"{TOOLS / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "CARGO_ENCODED_RUSTFLAGS": f"--remap-path-prefix={cargo_home}=/cargo",
        "CARGO_PROFILE_RELEASE_STRIP": "symbols",
    }
    triple = target.triple
    if target.system == "Linux":
        triple += f".{target.oldest_text}"
    elif target.system == "Darwin":
        environment["MACOSX_DEPLOYMENT_TARGET"] = target.oldest_text
    options += ["--release", "--locked", "--target", triple, "--target-dir", str(WORK / "build")]
    output(TOOLS / "bin/cargo-zigbuild", "zigbuild", "--bin", "polyemu", *options, env=environment)
    return WORK / "build" / target.triple / "release" / target.executable
