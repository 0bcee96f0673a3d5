"""The geometry of a series of estimates with their intervals, which `templates/figures.html` draws."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from . import wording
from .numbers import EstimateRow
from .scales import CHARACTERS_ACROSS, Mark, Place, Scale, labels_that_fit, shortened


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
        self.scale = Scale(0, 1, 0.2) if self.in_steps else self.fitting_scale()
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

    @classmethod
    def of(cls, rows: Sequence[EstimateRow], x_label: str, slots: Sequence[Slot]) -> "Series":
        """Titled by these rows of one parameter, which are those in the slots."""
        methods = "; ".join(map(wording.method_title, dict.fromkeys(row.method for row in rows)))
        return cls(wording.quantity(rows, occasion=False), x_label, wording.axis_label(rows), slots, methods)

    def fitting_scale(self) -> Scale:
        return Scale.fitting(self.rows, from_zero=True)

    @property
    def band(self) -> tuple[str, str] | None:
        """The corners of a band behind the estimates and of the line through it, if there is one."""
        return None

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
