"""Builds, packs and tries a release in dist/, and prints the path of each file."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import contents
import packages
import toolchain
import trials
from inspection import inspect, require
from project import DIST, ROOT, Failure
from targets import TARGETS, Target


def chosen_targets() -> list[Target]:
    triples = [target.triple for target in TARGETS]
    parser = argparse.ArgumentParser(prog="./x dist", description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"the default is all: {', '.join(triples)}")
    names = parser.parse_args().targets or triples
    if unknown := [name for name in names if name not in triples]:
        parser.error(f"{unknown[0]} is not one of {', '.join(triples)}")
    return [target for target in TARGETS if target.triple in names]


def try_packages(target: Target, wheel: Path) -> None:
    archived = trials.unpack(target)
    with tempfile.TemporaryDirectory() as folder:
        installed = trials.install(target, wheel, Path(folder))
        require(installed.read_bytes() == archived.read_bytes(), "the wheel and the archive differ")
        print(f"dist: {target.triple}: {inspect(target, installed)}", file=sys.stderr)
        print(f"dist: {target.triple}: {trials.run(target, installed)}", file=sys.stderr)


def release(targets: list[Target]) -> None:
    host = next((target for target in TARGETS if target.is_this_host), None)
    if host is None:
        raise Failure("a release is built on Linux or macOS")
    toolchain.install()
    completions = contents.completions(toolchain.build(host))
    licences = contents.licences()
    documents = contents.within("share/doc/polyemu", {**contents.manual(), **licences})
    DIST.mkdir(exist_ok=True)
    show(packages.write_source(contents.source()))
    for target in targets:
        executable = toolchain.build(target).read_bytes()
        archive = packages.write_archive(target, executable, {**completions, **documents})
        wheel = packages.write_wheel(target, executable, completions, licences)
        try:
            try_packages(target, wheel)
        except BaseException:
            print(f"dist: {target.triple} did not pass, and is left out", file=sys.stderr)
            archive.unlink()
            wheel.unlink()
            raise
        show(archive)
        show(wheel)
    show(packages.write_checksums())


def show(path: Path) -> None:
    print(path.relative_to(ROOT), flush=True)


if __name__ == "__main__":
    try:
        release(chosen_targets())
    except Failure as failure:
        sys.exit(f"dist: {failure}")
    except subprocess.CalledProcessError as failure:
        sys.exit(f"dist: {Path(failure.cmd[0]).name} failed with status {failure.returncode}")
