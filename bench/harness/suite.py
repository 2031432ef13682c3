"""What a suite is, and how its results are shown."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from measure import Bench


@dataclass(frozen=True)
class Figure:
    """One column of ratios, with the bars that it is held to."""

    title: str
    unit: str
    mean_at_most: float | None = None
    each_at_most: float | None = None
    mean_at_least: float | None = None

    def verdict(self, ratios: Sequence[float]) -> str:
        mean = statistics.geometric_mean(ratios)
        bars = []
        if self.mean_at_most is not None:
            bars.append((f"mean at most {self.mean_at_most}x", mean <= self.mean_at_most))
        if self.mean_at_least is not None:
            bars.append((f"mean at least {self.mean_at_least}x", mean >= self.mean_at_least))
        if self.each_at_most is not None:
            bars.append((f"each at most {self.each_at_most}x", max(ratios) <= self.each_at_most))
        said = "".join(f"; {bar}: {'met' if is_met else 'MISSED'}" for bar, is_met in bars)
        return f"{self.title}: geometric mean {mean:.2f}x{said}"

    def cell(self, ours: float, peer: float) -> str:
        return f"{ours:9.1f} / {peer:<8.1f}{self.unit:<3}{ours / peer:7.2f}x"


# For each figure of a suite, our value and the peer's.
Pairs = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Suite:
    name: str
    figures: Sequence[Figure]
    cases: Sequence[str]
    run: Callable[[Bench, str], Pairs]
