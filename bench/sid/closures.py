from collections.abc import Callable

Step = Callable[[int], int]


def adder(n: int) -> Step:
    return lambda x: x + n


def scaler(n: int) -> Step:
    return lambda x: x * n % 1000003


def compose(f: Step, g: Step) -> Step:
    return lambda x: g(f(x))


def twice(f: Step, x: int) -> int:
    return f(f(x))


def run(rounds: int) -> int:
    steps: list[Step] = [adder(3), scaler(7), compose(adder(5), scaler(11)), lambda x: x // 2]
    total = 1
    for i in range(rounds):
        for step in steps:
            total = step(total)
        total = twice(adder(i), total)
    return total


print(run(900000))
