"""The geometry of plots with lines, bands and points, which `templates/plots.html` draws. Places are percentages."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .scales import Place, Scale, labels_that_fit, shortened


class Point(NamedTuple):
    """`reach` is its interval. A `hollow` one rests on less than the others."""

    x: float
    y: float
    title: str
    reach: Place | None = None
    hollow: bool = False


class Line(NamedTuple):
    """`style` is a class in the stylesheet. A line with a `name` is in the legend."""

    places: Sequence[Place]
    style: str = "first"
    name: str = ""


class Shade(NamedTuple):
    start: float
    end: float
    style: str
    title: str


@dataclass(kw_only=True)
class Plot:
    """`band` has an x with a lower and an upper y. `x_names` label positions 0, 1, 2, … in place of numbers."""

    title: str
    source: str
    description: str
    key: str
    x_label: str
    y_label: str
    x: Scale
    y: Scale
    x_names: Sequence[str] = ()
    lines: Sequence[Line] = ()
    points: Sequence[Point] = ()
    band: Sequence[tuple[float, float, float]] = ()
    shades: Sequence[Shade] = ()

    def down(self, value: float) -> float:
        return round(100 - self.y.place(value), 1)

    def path(self, places: Iterable[Place]) -> str:
        return " ".join(f"{self.x.place(x)},{self.down(y)}" for x, y in places)

    @property
    def outline(self) -> str:
        return self.path([*((x, low) for x, low, _ in self.band), *((x, high) for x, _, high in self.band[::-1])])

    def x_ticks(self) -> list[tuple[str, float, str]]:
        """For each width of figure, as many labels as fit."""
        named = [(self.x.place(at), shortened(name)) for at, name in enumerate(self.x_names)]
        return labels_that_fit(named or self.x.ticks)
