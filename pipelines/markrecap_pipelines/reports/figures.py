"""The geometry of figures, which `templates/figures.html` draws.

Places are percentages of the plot, so that a figure fits any width while its text keeps its size.
"""

import itertools
import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .numbers import EstimateRow

CHARACTERS_ACROSS = {"wide": 84, "narrow": 34}
Place = tuple[float, float]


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

    @property
    def ticks(self) -> list[tuple[float, str]]:
        unit, suffix = _unit(max(abs(self.low), abs(self.high)))
        values = [self.low + n * self.step for n in range(round((self.high - self.low) / self.step) + 1)]
        decimals = max(0, -math.floor(math.log10(self.step / unit) + 1e-9))
        return [(self.place(value), f"{value / unit:,.{decimals}f}{suffix}" if value else "0") for value in values]

    def place(self, value: float) -> float:
        return round(min(max(100 * (value - self.low) / (self.high - self.low), 0), 100), 1)

    def mark(self, row: EstimateRow) -> "Mark | None":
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


class Mark(NamedTuple):
    """An estimate and its interval on a scale. `at` is None where the estimate itself is off the scale."""

    at: float | None
    lower: float
    upper: float
    runs_below: bool
    runs_above: bool


class Slot(NamedTuple):
    """A season or occasion along a series. `flags` are its season's."""

    label: str
    row: EstimateRow | None
    flags: Sequence[str] = ()


class SeriesPoint(NamedTuple):
    """A slot that has an estimate, where it is drawn."""

    x: float
    label: str
    row: EstimateRow
    mark: Mark


@dataclass
class Series:
    """Estimates with intervals, over seasons or occasions; or at the rising `values` of a covariate or of time."""

    title: str
    x_label: str
    y_label: str
    slots: Sequence[Slot]
    source: str
    values: Sequence[float] = ()
    in_steps: bool = False

    def __post_init__(self) -> None:
        self.rows = [slot.row for slot in self.slots if slot.row and slot.row.estimate is not None]
        self.scale = Scale(0, 1, 0.2) if self.in_steps else Scale.fitting(self.rows, from_zero=True)
        self.reference = self.rows[0].declared.reference if self.rows else None
        if self.reference is not None and self.scale.high <= self.reference:
            step = self.reference / 5
            self.scale = Scale(min(self.scale.low, 0), self.reference + step, step)
        self.width = 100 / len(self.slots)
        self.points: list[SeriesPoint] = []
        for index, (label, row, _) in enumerate(self.slots):
            mark = self.scale.mark(row) if row else None
            if row and mark:
                self.points.append(SeriesPoint(self.x(index), label, row, mark))

    def x(self, index: int) -> float:
        steps: float = index
        if len(self.values) > 1:
            steps = (self.values[index] - self.values[0]) / (self.values[-1] - self.values[0]) * (len(self.values) - 1)
        return round((steps + 0.5) * self.width, 2)

    @property
    def joins(self) -> list[tuple[float, float, float, float]]:
        """Along a covariate, the lines from each estimate to the next."""
        if not self.values:
            return []
        corners = [(point.x, 100 - point.mark.at) for point in self.points if point.mark.at is not None]
        if self.in_steps:
            corners = _as_steps((0.0, 100 - self.scale.place(1)), corners)
        return [(*start, *end) for start, end in itertools.pairwise(corners)]

    def labels(self) -> list[tuple[str, float, str]]:
        """For each width of figure, as many of the slots' labels as fit."""
        texts = [shortened(slot.label) for slot in self.slots]
        if self.values:
            return [label for size in CHARACTERS_ACROSS for label in self._spaced(size, texts)]
        return labels_that_fit([(self.x(index), text) for index, text in enumerate(texts)])

    def _spaced(self, size: str, texts: Sequence[str]) -> Iterator[tuple[str, float, str]]:
        """Values may be unevenly spaced, so each label is kept only if it clears the one before."""
        gap, last = 100 * (max(map(len, texts)) + 2) / CHARACTERS_ACROSS[size], -math.inf
        for index, text in enumerate(texts):
            if self.x(index) >= last + gap:
                last = self.x(index)
                yield size, last, text

    @property
    def description(self) -> str:
        """The figure in words."""
        sound = [slot for slot in self.slots if slot.row and slot.row.ok]
        start = f"{self.title}, by {self.x_label.lower()}, with 95% intervals."
        count = f"{len(sound)} of {len(self.slots)} have an estimate with no problem found"
        if not sound:
            return f"{start} {count}."
        ranked = sorted((row.estimate, row.text, label) for label, row, _ in sound if row)
        (_, least, first), (_, most, last) = ranked[0], ranked[-1]
        return f"{start} {count}; the lowest is {least} ({first}) and the highest {most} ({last})."


def _as_steps(start: Place, places: Sequence[Place]) -> list[Place]:
    """The corners of a line that runs level until it is above or below each place."""
    corners = [start]
    for x, y in places:
        level = corners[-1][1]
        corners += [(x, level), (x, y)]
    return corners


def shortened(label: str) -> str:
    return label if len(label) <= 14 else f"{label[:13]}…"


def labels_that_fit(labels: Sequence[tuple[float, str]]) -> list[tuple[str, float, str]]:
    """Of labels at even distances, every second or third if need be, for each width of figure."""
    needed = len(labels) * (max(len(text) for _, text in labels) + 2)
    return [
        (size, x, text) for size, room in CHARACTERS_ACROSS.items() for x, text in labels[:: math.ceil(needed / room)]
    ]


class Signs(NamedTuple):
    """What some series show, so that their key explains no more than that."""

    hollow_point: bool
    arrow: bool
    reference_line: bool
    gap: bool
    flags: list[str]


def signs_in(drawn: Sequence[Series]) -> Signs:
    points = [point for series in drawn for point in series.points]
    return Signs(
        hollow_point=any(not point.row.ok for point in points),
        arrow=any(point.mark.runs_above or point.mark.runs_below for point in points),
        reference_line=any(series.reference for series in drawn),
        gap=any(len(series.points) < len(series.slots) for series in drawn),
        flags=list(dict.fromkeys(flag for slot in drawn[0].slots for flag in slot.flags)),
    )


@dataclass
class HeatMap:
    """One method's N_ij at one occasion, with the abundances of its strata where it gives them."""

    cells: Sequence[EstimateRow]
    abundances: Sequence[EstimateRow]

    def __post_init__(self) -> None:
        self.origins = list({row.from_stratum: None for row in self.cells})
        self.destinations = list({row.to_stratum: None for row in self.cells})
        self.at = {(row.from_stratum, row.to_stratum): row for row in (*self.abundances, *self.cells)}
        self.has_margins = any(row.estimate is not None and not row.is_total for row in self.abundances)
        self._largest = max((row.estimate for row in self.cells if row.ok), default=0)

    def shade(self, row: EstimateRow) -> int:
        """From 0, the palest, to 5."""
        return min(max(int(6 * row.estimate / self._largest), 0), 5) if self._largest > 0 else 0
