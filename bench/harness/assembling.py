"""How long assembling takes, beside NASM."""

import random

from measure import Bench, Command, RunError
from suite import Figure, Pairs, Suite

LINES = 100_000
REGISTERS = ["rax", "rbx", "rcx", "rdx", "rsi", "rdi", "r8", "r12"]
JUMPS = ["jmp", "je", "jne", "jl", "jae"]
MACROS = """
%define slot(n) qword [rbp - 8 * (n)]
%macro clamp 3
    cmp %1, %2
    jle %%below
    mov %1, slot(%3)
%%below:
%endmacro
"""


def jumps(pick: random.Random) -> str:
    """Blocks of five lines. Each ends in a jump, many of them near the edge of the short range."""
    blocks = LINES // 5
    lines = []
    for block in range(blocks):
        a, b = pick.sample(REGISTERS, 2)
        target = min(max(block + pick.randint(-15, 15), 0), blocks - 1)
        lines += [
            f"block{block}:",
            f"    mov {a}, [{b} + {pick.randrange(300)}]",
            f"    add {b}, {pick.randrange(300)}",
            pick.choice([f"    cmp {a}, {b}", f"    call block{pick.randrange(blocks)}"]),
            f"    {pick.choice(JUMPS)} block{target}",
        ]
    return "\n".join(lines)


def macros(pick: random.Random) -> str:
    uses = (f"clamp {pick.choice(REGISTERS)}, {line}, {line % 40}" for line in range(LINES))
    return MACROS + "\n".join(uses)


CASES = {"jumps": jumps, "macros": macros}


def beside_nasm(bench: Bench, case: str) -> Pairs:
    (bench.folder / "big.asm").write_text(CASES[case](random.Random(1)) + "\n")
    commands: list[Command] = [
        [bench.polyemu, "asm", "-f", "elf64", "big.asm", "-o", "ours.o"],
        ["nasm", "-f", "elf64", "big.asm", "-o", "twin.o"],
    ]
    ours, peer = bench.measure(commands, "")
    for name in ["ours", "twin"]:
        bench.run(["objcopy", "-O", "binary", "-j", ".text", f"{name}.o", f"{name}.bin"], "")
    if (bench.folder / "ours.bin").read_bytes() != (bench.folder / "twin.bin").read_bytes():
        raise RunError("the code differs from NASM's")
    return [(ours.cpu_seconds * 1e3, peer.cpu_seconds * 1e3)]


SUITES = [Suite("asm", [Figure("time / nasm", "ms", each_at_most=0.5)], list(CASES), beside_nasm)]
