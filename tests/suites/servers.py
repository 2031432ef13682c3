"""Real servers, each with its clients in one run. In the emulator two runs must count the same."""

import re
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

from sides import PASSED, Outcomes, Side

PROGRAMS = Path(__file__).resolve().parent / "programs"
BUILT = PROGRAMS.parents[2] / "target/suites/programs"
GROUPS = ["redis", "postgresql", "go", "tokio"]


def every_group() -> list[str]:
    return GROUPS


def build(name: str) -> Path:
    if name == "go":
        subprocess.run(["go", "build", "-o", BUILT / "go", PROGRAMS / "http.go"], check=True)
        return BUILT / "go"
    if name == "tokio":
        command = ["cargo", "build", "--quiet", "--locked", f"--target-dir={BUILT}"]
        subprocess.run(command, cwd=PROGRAMS / "tokio", check=True)
        return BUILT / "debug/guest"
    return PROGRAMS / f"{name}.sh"


def serve(side: Side, program: Path) -> tuple[int | None, str]:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(program, Path(folder) / "guest")
        command = ["/bin/sh", "guest"] if program.suffix == ".sh" else ["./guest"]
        return side.run(command, Path(folder))


def run(side: Side, name: str, _only: list[str] | None) -> Outcomes:
    program, counts = build(name), []
    for _ in range(2 if side.polyemu else 1):
        status, output = serve(replace(side, options=("--stats",)), program)
        if status != 0 or "served\n" not in output:
            return {name: f"status {status}\n{output[-2000:]}"}
        counts += re.findall(r"^instructions: +(\d+)", output, re.MULTILINE)
    is_repeated = not side.polyemu or (len(counts) == 2 and counts[0] == counts[1])
    return {name: PASSED if is_repeated else f"the counts are {counts}"}
