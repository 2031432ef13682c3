"""Hunts each bug of tests/guests/races and its corrected twin, beside plain native reruns."""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

SOURCES = Path(__file__).resolve().parents[2] / "tests/guests/races"
BUILDS = {
    "c": ["gcc", "-g", "-w", "-pthread", "races.c", "-o"],
    "c++": ["g++", "-g", "-O1", "-w", "-pthread", "races.cpp", "-o"],
    "rust": ["rustc", "-g", "-O", "races.rs", "-o"],
    "go": ["sh", "-c", 'go build -o "$0" races.go'],
}
MOST_RUNS = 10_000
NATIVE_PATIENCE_SECONDS = 2


def hunt(polyemu: str, command: list[str], runs: int, part: tuple[int, int]) -> tuple[int, int]:
    """The runs that were made, and the decisions of the failing schedule or else -1."""
    options = ["--runs", str(runs * part[1]), "--shard", f"{part[0]}/{part[1]}", "--jobs", "1"]
    line = [polyemu, "hunt", command[0], *options, "--format", "json", "--", *command[1:]]
    ended = subprocess.run(line, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=False)
    report = json.loads(ended.stdout)
    if "schedule" in report:
        replay = [polyemu, "run", command[0], "--schedule", report["schedule"], "--", *command[1:]]
        again = subprocess.run(replay, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if again.returncode == 0:
            sys.exit(f"{command}: {report['schedule']} does not replay")
    return report["runs"], report.get("decisions", -1)


def native_runs(command: list[str], most: int) -> str:
    for run in range(1, most + 1):
        try:
            subprocess.run(
                command, capture_output=True, timeout=NATIVE_PATIENCE_SECONDS, check=True
            )
        except subprocess.SubprocessError:
            return str(run)
    return f">{most}"


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--polyemu", required=True)
    parser.add_argument("--hunts", type=int, default=5, help="of each bug, with other seeds")
    parser.add_argument("--twin-runs", type=int, default=MOST_RUNS)
    parser.add_argument("--native-runs", type=int, default=1000)
    parser.add_argument("only", nargs="*", help="parts of LANGUAGE/NAME")
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    is_sound = True
    print(f"{'bug':28} median  most  decisions  native  twin  runs/s")
    with tempfile.TemporaryDirectory() as folder:
        for language, build in BUILDS.items():
            program = f"{folder}/{language}"
            subprocess.run([*build, program], cwd=SOURCES, check=True)
            for name in subprocess.check_output([program], text=True).split():
                title = f"{language}/{name}"
                if options.only and not any(part in title for part in options.only):
                    continue
                parts = [(number + 1, options.hunts) for number in range(options.hunts)]
                hunts = [hunt(options.polyemu, [program, name], MOST_RUNS, it) for it in parts]
                runs, decisions = zip(*hunts, strict=True)
                before = cpu_seconds()
                twin = hunt(options.polyemu, [program, name, "fixed"], options.twin_runs, (1, 1))
                rate = twin[0] / (cpu_seconds() - before)
                is_sound &= min(decisions) >= 0 and twin[1] < 0
                print(
                    f"{title:28} {statistics.median(runs):6.0f} {max(runs):5}"
                    f"  {'MISSED' if min(decisions) < 0 else statistics.median(decisions):>9}"
                    f"  {native_runs([program, name], options.native_runs):>6}"
                    f"  {'ok' if twin[1] < 0 else 'ALARM':>4}  {rate:6.0f}",
                    flush=True,
                )
    return 0 if is_sound else 1


sys.exit(main())
