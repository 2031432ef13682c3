"""Running commands, checking what they print, and measuring what they use."""

import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

BENCH = Path(__file__).resolve().parent.parent

Command = Sequence[str | Path]


class RunError(Exception):
    """A command failed, or printed the wrong thing."""


@dataclass(frozen=True)
class Usage:
    cpu_seconds: float
    wall_seconds: float
    megabytes: float


class Bench:
    """Runs commands in a scratch folder."""

    def __init__(self, polyemu: Path, runs: int, folder: Path) -> None:
        self.polyemu = polyemu
        self.runs = runs
        self.folder = folder
        self.run(["gcc", "-O2", BENCH / "harness/launcher.c", "-o", "launcher"])

    def run(self, command: Command, expected: str | None = None) -> str:
        """Runs a command that must succeed, and gives its output."""
        shown = " ".join(map(str, command)).removeprefix("./launcher usage ")
        try:
            done = subprocess.run(
                command,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                check=False,
            )
        except OSError as error:
            raise RunError(f"{shown}: {error}") from error
        if done.returncode != 0:
            raise RunError(f"{shown}: status {done.returncode}\n{done.stderr[:1000]}")
        if expected is not None and done.stdout != expected:
            raise RunError(f"{shown}: printed {done.stdout[:200]!r}, not {expected[:200]!r}")
        return done.stdout

    def measure(
        self, commands: Sequence[Command], expected: str | None, repeat: int = 1
    ) -> list[Usage]:
        """Runs the commands in turn, several times, and gives the least that each used.

        Other work on the machine only ever adds time, and taking turns spreads it evenly.
        """
        samples: list[list[list[float]]] = [[] for _ in commands]
        for _ in range(self.runs * repeat):
            for command, taken in zip(commands, samples, strict=True):
                self.run(["./launcher", "usage", *command], expected)
                taken.append([float(word) for word in (self.folder / "usage").read_text().split()])
        least = [[min(column) for column in zip(*taken, strict=True)] for taken in samples]
        return [Usage(cpu, wall, kilobytes / 1024) for cpu, wall, kilobytes in least]
