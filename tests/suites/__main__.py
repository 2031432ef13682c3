"""Runs an outside test suite on the real kernel, then in the emulator what passed there.

Results are kept for each group, so a long suite can be run in parts. The status is 1 if less than
99% passes in the emulator.
"""

import argparse
import json
import sys
from pathlib import Path

import cpython
import servers
import stress
from sides import PASSED, Outcomes, Side

SUITES = {"cpython": cpython, "servers": servers, "stress": stress}
TARGET = Path(__file__).resolve().parents[2] / "target"
WANTED_SHARE = 0.99


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="./x", description=__doc__, epilog="example: ./x cpython test_os test_signal"
    )
    add = parser.add_argument
    add("suite", choices=SUITES)
    add("groups", nargs="*", metavar="GROUP", help="default: those that exercise the kernel")
    add("--all", action="store_true", help="every group of the suite")
    add("--failed", action="store_true", help="run only what has not passed in the emulator yet")
    add("--report", action="store_true", help="run nothing, and add up the kept results")
    add("--why", action="store_true", help="print the output of each failure")
    add("--patience", type=float, default=300, help="seconds for one test (default: 300)")
    add("--results", type=Path, default=TARGET / "suites", help="where results are kept")
    add("--polyemu", type=Path, default=TARGET / "release/polyemu")
    return parser.parse_intermixed_args()


def load(path: Path) -> Outcomes:
    return dict(json.loads(path.read_text())) if path.exists() else {}


def measure(arguments: argparse.Namespace, group: str) -> Outcomes:
    """The emulator's outcomes of the tests that pass natively."""
    suite, folder = SUITES[arguments.suite], arguments.results / arguments.suite
    folder.mkdir(parents=True, exist_ok=True)
    native_path, path = folder / f"{group}.native.json", folder / f"{group}.json"
    if not arguments.report and not load(native_path):
        native = suite.run(Side(None, arguments.patience), group, None)
        native_path.write_text(json.dumps(native, indent=1))
    tests = [test for test, outcome in load(native_path).items() if outcome == PASSED]
    outcomes = load(path) if arguments.failed or arguments.report else {}
    remaining = [test for test in tests if outcomes.get(test) != PASSED]
    if remaining and not arguments.report:
        emulator = Side(arguments.polyemu.resolve(), arguments.patience)
        outcomes |= suite.run(emulator, group, remaining)
        path.write_text(json.dumps(outcomes, indent=1))
    return {test: outcomes.get(test, "not run") for test in tests}


def main() -> int:
    arguments = parse_arguments()
    suite = SUITES[arguments.suite]
    known = suite.every_group()
    if unknown := [group for group in arguments.groups if group.split(".")[0] not in known]:
        sys.exit(f"x: {arguments.suite} has no group {unknown[0]}")
    passed = total = 0
    for group in arguments.groups or (known if arguments.all else suite.GROUPS):
        outcomes = measure(arguments, group)
        failures = {test: why for test, why in outcomes.items() if why != PASSED}
        print(f"{group:<40}{len(outcomes) - len(failures):>6} of {len(outcomes)}", flush=True)
        for test, why in failures.items():
            print(f"    {test}\n{why}" if arguments.why else f"    {test}")
        passed, total = passed + len(outcomes) - len(failures), total + len(outcomes)
    if total == 0:
        sys.exit(
            "x: no test passed natively; that needs `unshare`, as root or with user namespaces"
        )
    print(f"{'in all':<40}{passed:>6} of {total} that pass natively ({passed / total:.1%})")
    return 0 if passed >= WANTED_SHARE * total else 1


sys.exit(main())
