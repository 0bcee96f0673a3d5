"""A study's trends: a sentence for each, and its figure with the band of the smoothed level."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from markrecap_estimators.registry import find_parameter
from markrecap_estimators.results import Estimate
from markrecap_estimators.trends.trend_rows import trend_direction

from ..interface.season import BETWEEN, TREND
from . import wording
from .content import Season, Study
from .numbers import EstimateRow
from .scales import Scale
from .series import Series, Slot


@dataclass
class BandedSeries(Series):
    """The seasons' own estimates over the `levels`, of which there is one for each slot."""

    levels: Sequence[EstimateRow] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self.reference = None

    def fitting_scale(self) -> Scale:
        return Scale.fitting([*self.rows, *self.levels], from_zero=True)

    @property
    def joins(self) -> list[tuple[float, float, float, float]]:
        return []

    @property
    def band(self) -> tuple[str, str]:
        lower, middle, upper = (
            [f"{self.x(at)},{100 - self.scale.place(getattr(row, name)):.1f}" for at, row in enumerate(self.levels)]
            for name in ("ci_lower", "estimate", "ci_upper")
        )
        return " ".join([*upper, *reversed(lower)]), " ".join(middle)


@dataclass(frozen=True)
class Trend:
    """`row` is the headline, and `others` the rest of its fit."""

    row: EstimateRow
    others: list[EstimateRow]

    @property
    def parameter(self) -> str:
        return str(self.row.category).partition(", ")[0]

    @property
    def category(self) -> str | None:
        return str(self.row.category).partition(", ")[2] or None

    @property
    def levels(self) -> list[EstimateRow]:
        return [row for row in self.others if row.parameter == "smoothed"]

    @property
    def sentence(self) -> str:
        row, declared = self.row, find_parameter(self.parameter)
        subject = "the population" if declared.scale == "count" else declared.label.lower()
        if declared.scale == "count" and self.parameter not in ("abundance", "mean_abundance"):
            subject += f" ({declared.label.lower()})"
        subject += "".join(f" ({label})" for label in (self.category, row.subgroup) if label is not None)
        unknown = f"Whether {subject} is rising or falling cannot be told"
        if row.estimate is None or not row.has_interval:
            return f"{unknown}."
        odds = " in the odds" if declared.scale == "probability" else ""
        change = f"{row.estimate:+.1%} a year{odds} (95% interval {row.ci_lower:+.1%} to {row.ci_upper:+.1%})"
        limits = {name: getattr(row, name) for name in ("estimate", "ci_lower", "ci_upper", "status")}
        if direction := trend_direction(Estimate(parameter="trend", **limits)):
            return f"{subject[0].upper()}{subject[1:]} is {direction}: the change is {change}."
        return f"{unknown}: the change is {change}{'' if row.ok else ', and is not to be relied on'}."


def trends_of(between: Season) -> list[Trend]:
    """A fit's rows follow its headline."""
    found: list[Trend] = []
    for row in (row for row in between["estimates"] if row.method == TREND):
        if row.parameter == "trend":
            found.append(Trend(row, []))
        else:
            found[-1].others.append(row)
    return found


def drawn_trends(study: Study) -> Iterator[tuple[Trend, BandedSeries | None]]:
    seasons = {season.name: season for season in study.seasons}
    for trend in trends_of(seasons[BETWEEN]) if BETWEEN in seasons else ():
        levels = [row for row in trend.levels if row.estimate is not None and row.has_interval]
        if not levels:
            yield trend, None
            continue
        options = _options(seasons[BETWEEN])
        method = options["methods"][trend.parameter]
        slots = [Slot(level.occasion, _own_row(seasons.get(level.occasion), trend, method)) for level in levels]
        rows = [slot.row for slot in slots if slot.row]
        title = wording.quantity(rows) if rows else find_parameter(trend.parameter).label
        axis = wording.axis_label(rows) if rows else "Estimate"
        years = [options["years"][level.occasion] for level in levels]
        yield trend, BandedSeries(title, "Season", axis, slots, wording.method_title(method), years, levels=levels)


def changed_since_trend(study: Study) -> list[str]:
    """The seasons whose published versions are not those to which the trend was fitted, as after `run --season`."""
    between = next((season for season in study.seasons if season.name == BETWEEN and season.published), None)
    fitted = _options(between).get("seasons", {}) if between else {}
    return [own.name for own in study.series if own.name in fitted and fitted[own.name] != own.version.fingerprint]


def _options(between: Season) -> dict[str, Any]:
    return next((json.loads(fit.options) for fit in between["fits"] if fit.method == TREND), {})


def _own_row(season: Season | None, trend: Trend, method: str) -> EstimateRow | None:
    rows = season.of_subgroup("estimates", trend.row.subgroup) if season else []
    wanted = method, trend.parameter, trend.category
    return next((row for row in rows if row.is_total and (row.method, row.parameter, row.category) == wanted), None)
