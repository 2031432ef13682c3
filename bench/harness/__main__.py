"""Measures polyemu beside its peers. Every run's output is checked.

The status is 1 if a program fails or prints the wrong thing. A missed bar is only reported.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import assembling
import building
import emulator
import golden
import native
import stepping
from measure import BENCH, Bench, RunError
from suite import Suite

MODULES = [native, building, assembling, emulator, golden, stepping]
SUITES: list[Suite] = [suite for module in MODULES for suite in module.SUITES]
NAME_WIDTH = 28
CELL_WIDTH = 34


def parse_arguments() -> argparse.Namespace:
    names = " ".join(suite.name for suite in SUITES)
    parser = argparse.ArgumentParser(
        prog="./x bench", description=__doc__, epilog="example: ./x bench turbo/collatz hello"
    )
    parser.add_argument("only", nargs="*", metavar="SUITE[/NAME]", help=f"suites: {names}")
    parser.add_argument("--runs", type=int, default=3, help="runs of each command (default: 3)")
    parser.add_argument("--polyemu", type=Path, default=BENCH.parent / "target/release/polyemu")
    arguments = parser.parse_args()
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    for wanted in arguments.only:
        if not any(chosen_cases(suite, [wanted]) for suite in SUITES):
            parser.error(f"nothing matches {wanted}; the suites are {names}")
    return arguments


def chosen_cases(suite: Suite, only: list[str]) -> list[str]:
    """NAME stands for every case whose name contains it."""
    wanted = [choice.partition("/") for choice in only or [suite.name]]
    parts = [part for name, _, part in wanted if name == suite.name]
    return [case for case in suite.cases if any(part in case for part in parts)]


def show_row(name: str, cells: list[str]) -> None:
    print(f"{name:<{NAME_WIDTH}}" + "".join(f"{cell:>{CELL_WIDTH}}" for cell in cells), flush=True)


def run_suite(bench: Bench, suite: Suite, cases: list[str]) -> bool:
    """Prints a table, and says whether every case ran."""
    show_row(suite.name, [figure.title for figure in suite.figures])
    rows = []
    for case in cases:
        try:
            pairs = suite.run(bench, case)
        except RunError as error:
            print(f"  {case}: FAILED: {error}")
            continue
        rows.append(pairs)
        cells = [figure.cell(*pair) for figure, pair in zip(suite.figures, pairs, strict=True)]
        show_row(f"  {case}", cells)
    if len(rows) == len(cases):
        for index, figure in enumerate(suite.figures):
            print("  " + figure.verdict([row[index][0] / row[index][1] for row in rows]))
    print()
    return len(rows) == len(cases)


def main() -> int:
    arguments = parse_arguments()
    chosen = [(suite, chosen_cases(suite, arguments.only)) for suite in SUITES]
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.polyemu.resolve(), arguments.runs, Path(folder))
        results = [run_suite(bench, suite, cases) for suite, cases in chosen if cases]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
