"""How long building takes, and how that grows with the source."""

from measure import BENCH, Bench, Command
from sources import SYNTAXES, long_program, ordinary_turbo, turbo_to_c
from suite import Figure, Pairs, Suite

HELLO_BAR_MS = 30
SHAPES = ["many_functions", "one_function"]


def beside_gcc(bench: Bench, lines: str) -> Pairs:
    source = ordinary_turbo(int(lines.removesuffix("_lines")))
    (bench.folder / "big.turbo").write_text(source)
    (bench.folder / "big.c").write_text(turbo_to_c(source))
    commands: list[Command] = [
        [bench.polyemu, "build", "big.turbo", "-O2", "-o", "ours"],
        ["gcc", "-O0", "-fwrapv", "big.c", "-o", "twin"],
    ]
    ours, peer = bench.measure(commands, "")
    bench.run(["./ours"], bench.run(["./twin"]))
    return [(ours.cpu_seconds * 1e3, peer.cpu_seconds * 1e3)]


def hello(bench: Bench, extension: str) -> Pairs:
    command: Command = [bench.polyemu, "run", "--native", BENCH / f"hello/hello.{extension}"]
    [usage] = bench.measure([command], "42\n", repeat=10)
    return [(usage.wall_seconds * 1e3, HELLO_BAR_MS), (usage.cpu_seconds * 1e3, HELLO_BAR_MS)]


def scaling(bench: Bench, case: str) -> Pairs:
    extension, shape = case.split("_", 1)
    usages = []
    for lines in [100_000, 10_000]:
        source, expected = long_program(SYNTAXES[extension], lines, shape == "one_function")
        (bench.folder / f"long.{extension}").write_text(source)
        usages += bench.measure([[bench.polyemu, "build", f"long.{extension}", "-o", "ours"]], "")
        bench.run(["./ours"], expected)
    long, short = usages
    return [(long.cpu_seconds * 1e3, short.cpu_seconds * 1e3), (long.megabytes, short.megabytes)]


SUITES = [
    Suite("build", [Figure("time / gcc -O0", "ms", 0.33)], ["10000_lines"], beside_gcc),
    Suite(
        "hello",
        [Figure("wall time / the bar", "ms", each_at_most=1), Figure("CPU time / the bar", "ms")],
        list(SYNTAXES),
        hello,
    ),
    Suite(
        "scaling",
        # Ten times is in proportion; the bar leaves room for the larger build's cache misses.
        [
            Figure("time, 100,000 / 10,000 lines", "ms", each_at_most=15),
            Figure("memory, 100,000 / 10,000 lines", "MB", each_at_most=15),
        ],
        [f"{extension}_{shape}" for extension in SYNTAXES for shape in SHAPES],
        scaling,
    ),
]
