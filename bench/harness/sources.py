"""Large programs to time the compiler on. All their code runs, on values that it cannot foresee."""

import random
import re
from dataclasses import dataclass
from string import Template

# Function bodies over `x` and `y`, with random constants for $a, $b and $c.
TURBO_BODIES = [
    """let sum: int = $a;
    for i in 0 .. x % 5 + 6 {
        if (i + y) % 3 == 0 {
            sum = sum + i * $b;
        } else {
            sum = sum - y / $c;
        }
    }
    return sum;""",
    """let digits: int = 0;
    while x != 0 {
        digits = digits * $a + x % 10;
        x = x / 10;
    }
    return digits + y * $b;""",
    """if x < y && y > $a {
        return x * $b - y;
    } else if x % $c == 1 || y < -$a {
        return y + $b;
    }
    let gap: int = x - y;
    if gap < 0 {
        gap = -gap;
    }
    return gap % $c;""",
    """let p: int = x * $a + y;
    let q: int = y * $b - x;
    let r: int = (p + q) / $c;
    p = p * r + q % $a;
    q = (q - p) * $c + r;
    return p + q * 3 - r;""",
]
FUNCTIONS_PER_GROUP = 10


def ordinary_turbo(lines: int) -> str:
    """Short functions of several kinds, each called from two places."""
    chance = random.Random(lines)
    text: list[str] = []
    groups = 0
    while len(text) + groups < lines:
        names = [f"f{groups}_{index}" for index in range(FUNCTIONS_PER_GROUP)]
        for name in names:
            constants = {letter: chance.randrange(2, 1000) for letter in "abc"}
            body = Template(chance.choice(TURBO_BODIES)).substitute(constants)
            text += f"fn {name}(x: int, y: int) -> int {{\n    {body}\n}}".splitlines()
        text.append(f"fn group{groups}(x: int) -> int {{")
        for name, other in zip(names, chance.sample(names, len(names)), strict=True):
            text.append(f"    x = x * 31 + {name}(x, {other}(x + 1, x / 7));")
        text += ["    return x;", "}"]
        groups += 1
    text += ["fn main() -> int {", "    let x: int = 1;", "    for pass in 0 .. 100 {"]
    text += [f"        x = group{group}(x + pass);" for group in range(groups)]
    return "\n".join([*text, "    }", "    print(x);", "    return 0;", "}", ""])


def turbo_to_c(source: str) -> str:
    """Translates what `ordinary_turbo` writes."""
    rules = [
        (r"fn (.*) -> int", r"int \1"),
        (r"(?:let )?(\w+): int", r"int \1"),
        (r"(if|while) (.*) \{", r"\1 (\2) {"),
        (r"for (\w+) in (.*) \.\. (.*) \{", r"for (int \1 = \2, stop = \3; \1 < stop; \1++) {"),
        (r"print\(", r'printf("%d\\n", '),
    ]
    for pattern, replacement in rules:
        source = re.sub(pattern, replacement, source)
    return "int printf(const char *, ...);\n" + source


@dataclass(frozen=True)
class Syntax:
    """Templates in one language. A step is two lines that change `x` as `take_step` does."""

    step: str
    function: str
    call: str
    main: str


SYNTAXES = {
    "turbo": Syntax(
        "x = (x * $a + $b) % 1000003;\nif x % 3 == 0 { x = x + $c; } else { x = x / 2; }\n",
        "fn $name(x: int) -> int {\n${body}return x;\n}\n",
        "x = $name(x);\n",
        "${functions}fn main() -> int {\nlet x: int = 1;\n"
        "for pass in 0 .. $passes {\n$body}\nprint(x);\nreturn 0;\n}\n",
    ),
    "grl": Syntax(
        "set x = x * $a + $b - (x * $a + $b) / 1000003 * 1000003;\n"
        "set x = if x / 3 * 3 == x { x + $c; } else { x / 2; };\n",
        "fn $name(start: Int) -> Int {\nlet x = start;\n${body}return x;\n}\n",
        "set x = $name(x);\n",
        "${functions}fn main() {\nlet x = 1;\nfor pass in 0 .. $passes {\n$body}\nprint(x);\n}\n",
    ),
    "sl": Syntax(
        "$a * $b + 1000003 %\ndup 3 % 0 == if $c + else 2 / end\n",
        "word $name\n${body}end\n",
        "$name\n",
        "import stdlib/stdlib.sl\n${functions}word main\n1 $passes for\n${body}end\nputi cr\nend\n",
    ),
    "sid": Syntax(
        "x x $a mul! $b add! 1000003 mod! def!\nx x 3 mod! 0 eq! (x $c add!) (x 2 div!) if! def!\n",
        '$name "" {start: int} <\nx start def!\n${body}x\n> int fn! def!\n',
        "x x $name! def!\n",
        '${functions}passes "" {limit: int} <\nx 1 def!\npass 0 def!\n(pass limit lt!) (\n'
        "${body}pass pass 1 add! def!\n) while_do!\nx\n> int fn! def!\n$passes passes! print!\n",
    ),
}
STEPS_PER_FUNCTION = 8
PASSES = 20


def take_step(x: int, a: int, b: int, c: int) -> int:
    x = (x * a + b) % 1000003
    return x + c if x % 3 == 0 else x // 2


def long_program(syntax: Syntax, lines: int, in_one_function: bool) -> tuple[str, str]:
    """A program of about so many lines, and what it prints."""
    chance = random.Random(lines)
    count = lines // 2 if in_one_function else lines * 2 // 5
    constants = [{letter: chance.randrange(2, 1000) for letter in "abc"} for _ in range(count)]
    steps = [Template(syntax.step).substitute(step) for step in constants]
    functions, body = [], steps
    if not in_one_function:
        body = []
        for first in range(0, count, STEPS_PER_FUNCTION):
            own = "".join(steps[first : first + STEPS_PER_FUNCTION])
            functions.append(Template(syntax.function).substitute(name=f"f{first}", body=own))
            body.append(Template(syntax.call).substitute(name=f"f{first}"))
    x = 1
    for step in constants * PASSES:
        x = take_step(x, **step)
    parts = {"functions": "".join(functions), "body": "".join(body), "passes": PASSES}
    return Template(syntax.main).substitute(parts), f"{x}\n"
