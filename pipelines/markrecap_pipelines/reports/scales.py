"""The axes of figures, and where estimates and labels fall on them.

Places are percentages of the plot, so that a figure fits any width while its text keeps its size.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .numbers import EstimateRow

CHARACTERS_ACROSS = {"wide": 84, "narrow": 34}
Place = tuple[float, float]


class Mark(NamedTuple):
    """An estimate and its interval on a scale. `at` is None where the estimate itself is off the scale."""

    at: float | None
    lower: float
    upper: float
    runs_below: bool
    runs_above: bool


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    step: float

    @classmethod
    def fitting(cls, rows: Sequence[EstimateRow], *, from_zero: bool) -> "Scale":
        """Holds every ok estimate. Wild intervals and doubtful values run off it, rather than flatten the rest."""
        rows = [row for row in rows if row.estimate is not None]
        reach = _reach(rows)
        values = [value for row in rows for value in (row.estimate, row.ci_lower, row.ci_upper) if value is not None]
        finite = [value for value in values if math.isfinite(value)]
        if not finite:
            return cls.spanning(0, 1)
        low, high = (min(max(end, -reach / 4), reach) for end in (min(finite), max(finite)))
        return cls.spanning(min(low, 0) if from_zero else low, high)

    @classmethod
    def spanning(cls, low: float, high: float) -> "Scale":
        """With round ends, and at most seven steps."""
        if high - low <= 1e-6 * abs(high):
            low, high = low - abs(low) / 10, high + (abs(high) / 10 or 1)
        power = 10 ** math.floor(math.log10((high - low) / 6))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor * 6.001 >= high - low)
        return cls(math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step, step)

    @classmethod
    def counting(cls, count: int) -> "Scale":
        """For things at 0, 1, 2, …, each in the middle of its own step."""
        return cls(-0.5, count - 0.5, 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        unit, suffix = _unit(max(abs(self.low), abs(self.high)))
        values = [self.low + n * self.step for n in range(round((self.high - self.low) / self.step) + 1)]
        decimals = max(0, -math.floor(math.log10(self.step / unit) + 1e-9))
        return [(self.place(value), f"{value / unit:,.{decimals}f}{suffix}" if value else "0") for value in values]

    def place(self, value: float) -> float:
        return round(min(max(100 * (value - self.low) / (self.high - self.low), 0), 100), 1)

    def mark(self, row: EstimateRow) -> Mark | None:
        if row.estimate is None:
            return None
        lower = row.estimate if row.ci_lower is None else row.ci_lower
        upper = row.ci_upper
        if upper is None:
            upper = row.estimate if row.ci_lower is None else math.inf
        slack = self.step * 1e-6
        return Mark(
            self.place(row.estimate) if self.low - slack <= row.estimate <= self.high + slack else None,
            self.place(lower),
            self.place(upper),
            runs_below=min(lower, row.estimate) < self.low - slack,
            runs_above=max(upper, row.estimate) > self.high + slack,
        )


def shortened(label: str) -> str:
    return label if len(label) <= 14 else f"{label[:13]}…"


def labels_that_fit(labels: Sequence[tuple[float, str]]) -> list[tuple[str, float, str]]:
    """Of labels at even distances, every second or third if need be, for each width of figure."""
    needed = len(labels) * (max(len(text) for _, text in labels) + 2)
    return [
        (size, x, text) for size, room in CHARACTERS_ACROSS.items() for x, text in labels[:: math.ceil(needed / room)]
    ]


def _unit(size: float) -> tuple[float, str]:
    if size >= 1e6:
        return 1e6, "M"
    return (1e3, "k") if size >= 1e5 else (1, "")


def _reach(rows: Sequence[EstimateRow]) -> float:
    """How far up a scale may go: to three times the typical estimate, but from two to four times the largest ok one."""
    sound = [abs(row.estimate) for row in rows if row.ok]
    if rows and rows[0].declared.scale == "probability":
        return float(max([1.2, *sound]))
    reach = 3 * statistics.median([abs(row.estimate) for row in rows] or [1])
    if sound:
        reach = min(max(reach, 2 * max(sound)), 4 * max(sound))
    return float(reach) or math.inf
