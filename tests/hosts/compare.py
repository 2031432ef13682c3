"""Compares reports of `polyemu test --format json --digests` with the first host's.

Usage: compare.py HOST[.SHARD].json...
The last line is the tally, and the status is 1 if any case differs or fails.
"""

import json
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

Case = dict[str, Any]


def read(path: Path) -> dict[str, Case]:
    """The cases by id. The folder that a host was given is not a part of that."""
    cases = json.loads(path.read_text(encoding="utf-8"))["cases"]
    return {case["id"].rpartition("/suites/")[2]: case for case in cases}


def facts(case: Case) -> dict[str, Any]:
    return {
        "status": case["status"],
        "instructions": case["instructions"],
        **case.get("digests", {}),
    }


def differences(reference: Case | None, other: Case | None) -> list[str]:
    if reference is None or other is None:
        return ["only one host has this case"]
    ours, theirs = facts(reference), facts(other)
    found = [
        f"{key}: {theirs.get(key)}, not {value}"
        for key, value in ours.items()
        if theirs.get(key) != value
    ]
    if "digests" not in other:
        found.append("it has no digests")
    return found + [f"{it['title']}\n{it['detail']}".strip() for it in other.get("problems", [])]


def compare(paths: Sequence[Path]) -> bool:
    hosts: dict[str, dict[str, Case]] = {}
    for path in paths:
        hosts.setdefault(path.name.split(".")[0], {}).update(read(path))
    (_, reference), *others = hosts.items()
    total: Counter[str] = Counter()
    for host, other in others:
        tally: Counter[str] = Counter()
        for name in sorted(reference.keys() | other.keys()):
            pair = reference.get(name), other.get(name)
            if reasons := [case["reason"] for case in pair if case and case["status"] == "skipped"]:
                print(f"{host}: SKIPPED {name}: {reasons[0]}")
                tally["skipped"] += 1
            elif found := differences(*pair):
                print(f"{host}: DIFFERENT {name}", *found, sep="\n  ")
                tally["different"] += 1
            else:
                tally["same"] += 1
        print(f"{host}: {summary(tally)}")
        total += tally
    print(f"hosts: {summary(total)}")
    return total["same"] > 0 and total["different"] == 0


def summary(tally: Counter[str]) -> str:
    return ", ".join(f"{tally[word]} {word}" for word in ["same", "different", "skipped"])


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    sys.exit(0 if compare([Path(name) for name in sys.argv[1:]]) else 1)
