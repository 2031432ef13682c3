"""Compiled programs beside their twins in other languages.

A case is bench/LANGUAGE/NAME.EXTENSION, with its twin and NAME.stdout beside it.
"""

import sys
from collections.abc import Callable
from pathlib import Path

from measure import BENCH, Bench, Command
from suite import Figure, Pairs, Suite

Twin = Callable[[Bench, Path], Command]


def gcc(bench: Bench, source: Path) -> Command:
    bench.run(["gcc", "-O2", "-fwrapv", source.with_suffix(".c"), "-o", "twin", "-lm"])
    return ["./twin"]


def node(_bench: Bench, source: Path) -> Command:
    return ["node", source.with_suffix(".js")]


def python(_bench: Bench, source: Path) -> Command:
    return [sys.executable, source.with_suffix(".py")]


def suite(language: str, extension: str, twin: Twin, figures: list[Figure]) -> Suite:
    """The figures are CPU time and, if there are two, peak memory."""

    def run(bench: Bench, name: str) -> Pairs:
        source = BENCH / language / f"{name}.{extension}"
        bench.run([bench.polyemu, "build", source, "-o", "ours"])
        expected = source.with_suffix(".stdout").read_text()
        ours, peer = bench.measure([["./ours"], twin(bench, source)], expected)
        pairs = [(ours.cpu_seconds * 1e3, peer.cpu_seconds * 1e3), (ours.megabytes, peer.megabytes)]
        return pairs[: len(figures)]

    names = sorted(path.stem for path in (BENCH / language).glob(f"*.{extension}"))
    return Suite(language, figures, names, run)


SUITES = [
    suite("turbo", "turbo", gcc, [Figure("time / gcc -O2", "ms", 1.15, each_at_most=1.6)]),
    suite("l2", "sl", gcc, [Figure("time / gcc -O2", "ms", 1.5)]),
    suite(
        "greyalien",
        "grl",
        node,
        [Figure("time / Node.js", "ms", 1.0), Figure("memory / Node.js", "MB", 1.0)],
    ),
    suite("sid", "sid", python, [Figure("time / CPython", "ms", 0.33)]),
]
