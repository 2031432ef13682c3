"""The emulator and its tools beside Valgrind and QEMU.

A case is a C program in bench/vectors/, or one in bench/emulator/ whose argument is a number of
rounds.
"""

import json

from measure import BENCH, Bench, Command
from suite import Figure, Pairs, Suite

PROGRAMS = sorted(path.stem for path in (BENCH / "emulator").glob("*.c"))
VECTOR_PROGRAMS = sorted(path.stem for path in (BENCH / "vectors").glob("*.c"))
# The peer's trace of this many rounds takes a few hundred megabytes.
TRACED_ROUNDS = "3"


def build(bench: Bench, name: str, *arguments: str) -> str:
    """Builds ./guest, and gives what it prints on the real CPU."""
    bench.run(["gcc", "-O2", "-g", "-static", BENCH / f"{name}.c", "-o", "guest"])
    return bench.run(["./guest", *arguments])


def beside(bench: Bench, commands: list[Command], expected: str, repeat: int = 1) -> Pairs:
    ours, *peers = bench.measure(commands, expected, repeat)
    return [(ours.cpu_seconds * 1e3, peer.cpu_seconds * 1e3) for peer in peers]


def valgrind(tool: str, *options: str) -> Command:
    return ["valgrind", f"--tool={tool}", f"--{tool}-out-file=peer.out", *options, "./guest"]


def count(bench: Bench, name: str) -> Pairs:
    expected = build(bench, f"emulator/{name}")
    ours: Command = [bench.polyemu, "run", "guest", "--stats=stats.json"]
    cachegrind = valgrind("cachegrind", "--cache-sim=no")
    return beside(bench, [ours, cachegrind, ["qemu-x86_64", "guest"]], expected)


def vectors(bench: Bench, name: str) -> Pairs:
    """The build for x86-64-v3 beside qemu, then that for v2 beside the real CPU."""
    pairs: list[tuple[float, float]] = []
    peers: dict[str, Command] = {"v3": ["qemu-x86_64", "-cpu", "max", "guest"], "v2": ["./guest"]}
    for level, peer in peers.items():
        flags = ["-O3", f"-march=x86-64-{level}", "-static"]
        bench.run(["gcc", *flags, BENCH / f"vectors/{name}.c", "-lm", "-o", "guest"])
        ours: Command = [bench.polyemu, "run", "guest", f"--cpu=x86-64-{level}"]
        pairs += beside(bench, [ours, peer], bench.run(["./guest"]))
    return pairs


def profile(bench: Bench, name: str) -> Pairs:
    expected = build(bench, f"emulator/{name}")
    ours: Command = [bench.polyemu, "profile", "guest", "--format", "callgrind", "-o", "ours.out"]
    return beside(bench, [ours, valgrind("callgrind")], expected)


def analyses(bench: Bench, name: str) -> Pairs:
    expected = build(bench, f"emulator/{name}")
    ours: Command = [bench.polyemu, "profile", "guest", "--format", "callgrind", "-o", "ours.out"]
    [peer, cover] = bench.measure(
        [ours, [bench.polyemu, "cover", "guest", "-o", "ours.info"]], expected
    )
    [counted] = bench.measure([[bench.polyemu, "bench", "guest", "--function", "main"]], None)
    return [(it.cpu_seconds * 1e3, peer.cpu_seconds * 1e3) for it in (cover, counted)]


def trace(bench: Bench, name: str) -> Pairs:
    """Instructions per millisecond. Each side counts its own, as the C library asks the CPU what
    it can do and picks its routines by the answer."""
    expected = build(bench, f"emulator/{name}", TRACED_ROUNDS)
    run: Command = [bench.polyemu, "run", "guest"]
    bench.run([*run, "--stats=stats.json", "--", TRACED_ROUNDS], expected)
    our_count = json.loads((bench.folder / "stats.json").read_text())["instructions"]
    stepping = "-one-insn-per-tb"
    if stepping not in bench.run(["qemu-x86_64", "-h"]):
        stepping = "-singlestep"
    qemu = ["qemu-x86_64", stepping, "-d", "cpu,nochain", "-D", "peer.trace", "guest"]
    commands: list[Command] = [[*run, "--trace=ours.trace", "--"], qemu]
    [(ours, peer)] = beside(bench, [[*command, TRACED_ROUNDS] for command in commands], expected)
    with (bench.folder / "peer.trace").open("rb") as lines:
        peer_count = sum(line.startswith(b"RIP=") for line in lines)
    return [(our_count / ours, peer_count / peer)]


def start(bench: Bench, name: str) -> Pairs:
    expected = build(bench, f"hello/{name}")
    return beside(bench, [[bench.polyemu, "run", "guest"], ["qemu-x86_64", "guest"]], expected, 10)


SUITES = [
    Suite(
        "stats",
        [Figure("time / cachegrind", "ms", 1.0), Figure("time / qemu-user", "ms", 3.0)],
        PROGRAMS,
        count,
    ),
    Suite(
        "vectors",
        [Figure("v3 time / qemu-user", "ms", 1.5, 1.5), Figure("v2 time / native", "ms")],
        VECTOR_PROGRAMS,
        vectors,
    ),
    Suite("profile", [Figure("time / callgrind", "ms", 0.5)], PROGRAMS, profile),
    Suite(
        "analyses",
        [Figure(f"{it} / profile", "ms", 1.0) for it in ("cover", "bench")],
        PROGRAMS,
        analyses,
    ),
    Suite("trace", [Figure("instructions / qemu-user", "/ms", mean_at_least=20)], PROGRAMS, trace),
    Suite("start", [Figure("time / qemu-user", "ms", 0.5)], ["hello"], start),
]
