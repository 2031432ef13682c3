"""How soon the stepper answers a key, a billion instructions into a run."""

import os
import pty
import re
import subprocess
import time

from measure import Bench, RunError
from suite import Figure, Pairs, Suite

BAR_MILLISECONDS = 100
LEAST_INSTRUCTIONS = 1_000_000_000
STEPS = 20
KEYS = {"instruction": "i", "line": "s", "over_calls": "n"}
SOURCE = """fn mix(sum: int, i: int) -> int {
    return sum * 31 + i;
}
fn main() -> int {
    let sum: int = 0;
    let i: int = 0;
    while true {
        sum = mix(sum, i);
        i = i + 1;
        if i == 60000000 {
            print(sum);
        }
    }
}
"""


def answer(terminal: int, keys: str, awaited: str = "") -> str:
    """Reads until a screen that has `awaited` is drawn to its last words."""
    os.write(terminal, keys.encode())
    screen = b""
    while not re.search(re.escape(awaited.encode()) + b".*z zoom", screen, re.DOTALL):
        screen += os.read(terminal, 1 << 16)
    return screen.decode(errors="replace")


def slowest_step(terminal: int, key: str) -> float:
    times = []
    for _ in range(STEPS):
        start = time.perf_counter()
        answer(terminal, key)
        times.append(time.perf_counter() - start)
    return max(times) * 1e3


def steps(bench: Bench, name: str) -> Pairs:
    (bench.folder / "long.turbo").write_text(SOURCE)
    terminal, other_end = pty.openpty()
    command = [str(bench.polyemu), "debug", "long.turbo"]
    with subprocess.Popen(
        command, cwd=bench.folder, stdin=other_end, stdout=other_end, start_new_session=True
    ) as stepper:
        os.close(other_end)
        try:
            answer(terminal, "")
            screen = answer(terminal, "b11\rc", "Breakpoint.")
            count = int(re.findall(r"after ([\d,]+)", screen)[-1].replace(",", ""))
            if count < LEAST_INSTRUCTIONS:
                raise RunError(f"the breakpoint is only {count} instructions into the run")
            keys = [KEYS[name].upper(), KEYS[name]]
            return [(slowest_step(terminal, key), BAR_MILLISECONDS) for key in keys]
        finally:
            stepper.kill()
            os.close(terminal)


FIGURES = [Figure(f"slowest step {way} / the bar", "ms", each_at_most=1) for way in ("back", "on")]
SUITES = [Suite("stepper", FIGURES, list(KEYS), steps)]
