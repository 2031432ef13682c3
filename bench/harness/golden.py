"""How long a golden suite takes, and whether its memory grows with its size."""

from measure import Bench, Usage
from suite import Figure, Pairs, Suite

CASES = 1000
BAR_SECONDS = 10


def run_suite(bench: Bench, cases: int) -> Usage:
    """Each case is a program of its own, to be compiled and emulated."""
    folder = bench.folder / f"golden_{cases}"
    for number in range(cases):
        stem = folder / f"{number // 100}/case_{number}"
        stem.parent.mkdir(parents=True, exist_ok=True)
        stem.with_suffix(".turbo").write_text(
            "fn main() -> int {\n"
            "    let sum: int = 0;\n"
            "    let i: int = 0;\n"
            f"    while i < 100 {{ sum = sum + i % 7 + {number}; i = i + 1; }}\n"
            "    print(sum);\n"
            "    return 0;\n"
            "}\n"
        )
        total = sum(i % 7 + number for i in range(100))
        stem.with_suffix(".yaml").write_text(f"version: 1\nstdout: |\n  {total}\n")
    expected = f"{cases} passed, 0 failed\n"
    [usage] = bench.measure([[bench.polyemu, "test", "--jobs", "2", folder]], expected)
    return usage


def small_cases(bench: Bench, _: str) -> Pairs:
    small, large = run_suite(bench, CASES), run_suite(bench, 5 * CASES)
    return [(small.wall_seconds, BAR_SECONDS), (large.megabytes, small.megabytes)]


FIGURES = [
    Figure("wall time / the bar", "s", each_at_most=1),
    Figure("memory, 5,000 / 1,000 cases", "MB", each_at_most=1.1),
]
SUITES = [Suite("golden", FIGURES, [f"{CASES}_cases"], small_cases)]
