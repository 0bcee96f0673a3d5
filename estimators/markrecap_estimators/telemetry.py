"""The spells for which collared animals were watched, and the intervals of known fate that they make."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .data import MAX_OCCASIONS, Floats, Histories
from .errors import InputError
from .live_dead_data import LiveDeadHistories, interval_of_death

Period: TypeAlias = Literal["week", "month", "year"] | float

_SECONDS_A_DAY = 86_400
_DAYS = {"week": 7, "month": 365.25 / 12, "year": 365.25}


class SpellError(InputError):
    """A fault of the spell at `row`, from 0, perhaps against the `other`. A reader can name their lines instead."""

    def __init__(self, row: int, cause: str, other: int | None = None) -> None:
        self.row, self.cause, self.other = row, cause, other
        super().__init__(f"Spell {row + 1} {cause.format(other=f'spell {(other or 0) + 1}')}")


@dataclass(init=False, eq=False)
class Telemetry:
    """A row for each spell in which an `animal` was watched, after `start` and up to `end`, when it may be `dead`.

    The times are all numbers or all dates. Dates are kept as days from 1970, with `dated` true. An animal that is lost
    and found again has two spells; without `animal`, each spell is of another. `season_start`, such as "06-01", is the
    day on which each year of the study starts. `subgroup` and `covariates` have a value for each spell.

    >>> deer = Telemetry(["2021-01-10", "2021-02-01"], ["2021-06-30", "2021-12-31"], [True, False])
    >>> deer.label(deer.end[0])
    '2021-06-30'
    """

    start: Floats
    end: Floats
    dead: NDArray[np.bool_]
    animal: NDArray[np.str_]
    subgroup: NDArray[np.str_] | None
    covariates: Mapping[str, NDArray[Any]] = field(repr=False)
    dated: bool
    season_start: str | None

    def __init__(
        self,
        start: ArrayLike,
        end: ArrayLike,
        dead: ArrayLike,
        *,
        animal: ArrayLike | None = None,
        subgroup: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        dated: bool = False,
        season_start: str | None = None,
    ) -> None:
        self.start, starts_dated = _times("start", start)
        self.end, ends_dated = _times("end", end)
        if starts_dated != ends_dated:
            raise InputError("start and end must both be dates, or both be numbers.")
        self.dated, self.season_start = dated or starts_dated, season_start
        rows = len(self.start)

        def sized(name: str, values: ArrayLike) -> NDArray[Any]:
            if np.shape(values) != (rows,):
                raise InputError(f"{name} must have {rows} values, one for each spell, not {np.size(values)}.")
            return np.asarray(values)

        sized("end", self.end)
        if sized("dead", dead).dtype.kind not in "biuf" or not np.isin(dead, (0, 1)).all():
            raise InputError("dead must be true for a spell that ends in death, and false for one that is censored.")
        self.dead = np.asarray(dead, bool)
        self.animal = sized("animal", np.arange(1, rows + 1) if animal is None else animal).astype(str)
        self.subgroup = None if subgroup is None else sized("subgroup", subgroup).astype(str)
        self.covariates = {name: sized(name, values) for name, values in (covariates or {}).items()}
        if season_start is not None:
            first_day(season_start)
            if not self.dated:
                raise InputError("season_start needs spells with dates, and these have numbers. Leave it out.")
        self._check_spells()

    def _check_spells(self) -> None:
        empty = self.end <= self.start
        if empty.any():
            raise SpellError(int(empty.argmax()), "does not end after it starts. Correct it, or leave it out.")
        order = np.lexsort((self.start, self.animal))
        earlier, later = order[:-1], order[1:]
        same = self.animal[earlier] == self.animal[later]
        for faulty, cause in (
            (same & (self.start[later] < self.end[earlier]), "overlaps {other}, of the same animal. Correct one."),
            (same & self.dead[earlier], "follows the animal's death in {other}. A collar used again needs a new name."),
        ):
            if faulty.any():
                raise SpellError(int(later[faulty][0]), cause, int(earlier[faulty][0]))

    def replace(self, **changes: Any) -> Telemetry:
        """A copy with other values for some arguments."""
        return Telemetry(**{**vars(self), **changes})

    def take(self, rows: NDArray[Any], **changes: Any) -> Telemetry:
        """The spells at these positions or under this mask, with other values for some arguments."""
        columns = {name: getattr(self, name)[rows] for name in ("start", "end", "dead", "animal")}
        subgroup = None if self.subgroup is None else self.subgroup[rows]
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        return self.replace(**{**columns, "subgroup": subgroup, "covariates": covariates, **changes})

    def by_subgroup(self) -> Iterator[tuple[str, Telemetry]]:
        if self.subgroup is None:
            return
        for label in np.unique(self.subgroup).tolist():
            yield label, self.take(self.subgroup == label, subgroup=None)

    def times_of(self, option: str, given: ArrayLike) -> Floats:
        """An option's times, on the spells' own scale."""
        times, dated = _times(option, given)
        if dated != self.dated:
            wanted = 'dates, such as "2021-06-30"' if self.dated else "numbers"
            raise InputError(f"The spells have {wanted}, so the option '{option}' needs them too, not {given!r}.")
        return times

    def label(self, time: float) -> str:
        if not self.dated:
            return f"{time:.12g}"
        return str(np.datetime64(round(time * _SECONDS_A_DAY), "s")).removesuffix("T00:00:00").replace("T", " ")

    def periods(self, period: Period) -> tuple[Floats, list[str]]:
        """The bounds and the labels of the periods that hold the spells. A period includes its upper bound.

        With dates, that is its last day. Weeks start on Monday, and years on `season_start`.
        """
        first, last = float(self.start.min()), float(self.end.max())
        if not isinstance(period, str):
            if isinstance(period, bool) or not (last - first) / MAX_OCCASIONS < period < math.inf:
                raise InputError(f"period must make from 1 to {MAX_OCCASIONS - 1:,} intervals, but it is {period!r}.")
            bounds = first + period * np.arange(math.ceil((last - first) / period - 1e-9) + 1.0)
            return bounds, [self.label(bound) for bound in bounds[:-1]]
        if period not in _DAYS or not self.dated:
            choices = '"week", "month", "year" or a number of days' if self.dated else "a number, as the times are"
            raise InputError(f"period must be {choices}, not {period!r}.")
        if last - first > MAX_OCCASIONS * _DAYS[period]:
            raise InputError(
                f"The spells run from {self.label(first)} to {self.label(last)}, and the limit is {MAX_OCCASIONS:,} "
                f"{period}s. Check the dates, or take a longer period."
            )
        ends = np.array([math.floor(first), math.floor(last)], "datetime64[D]")
        starts, labels = _calendar(ends, period, self.season_start or "01-01")
        held = np.flatnonzero((starts[1:] > ends[0]) & (starts[:-1] <= ends[1]))
        # A time of day on the last day still belongs to the period.
        timed = bool((self.start % 1).any() or (self.end % 1).any())
        bounds = starts[held[0] : held[-1] + 2].astype(float) - (0.5 / _SECONDS_A_DAY if timed else 1)
        return bounds, [labels[at] for at in held]

    def known_fates(self, period: Period) -> LiveDeadHistories:
        """A history for each spell, with a pair for each `period` in which it was watched.

        A spell counts from the first period that it sees start. If it is censored within a period, it counts there only
        if it saw half of it. A last period that no spell completes is left out, since only its deaths would be known.
        """
        if not len(self.start):
            return LiveDeadHistories(Histories(np.zeros((0, 1))), [])
        bounds, labels = self.periods(period)
        slack = _slack(period)
        opens, closes = bounds[:-1], bounds[1:]
        start, end = self.start[:, None], self.end[:, None]
        died = self.dead[:, None] & (opens < end) & (end <= closes)
        watched = (start <= opens + slack) & (died | (end >= (opens + closes) / 2))
        watched &= ~(self.dead[:, None] & (end <= opens)) & (closes <= self.end.max() + slack)
        spells, used = watched.any(axis=1), np.flatnonzero(watched.any(axis=0))
        span = slice(used[0], used[-1] + 1) if len(used) else slice(1)
        live = Histories(
            watched[spells, span],
            occasions=labels[span],
            subgroup=None if self.subgroup is None else self.subgroup[spells],
            covariates={name: values[spells] for name, values in self.covariates.items()},
        )
        return LiveDeadHistories(live, interval_of_death((died & watched)[spells, span]))

    def openings(self, period: Period) -> dict[str, float]:
        """For each period, by its label, the time at which an animal must be watched to count in it."""
        bounds, labels = self.periods(period)
        return dict(zip(labels, (bounds[:-1] + _slack(period)).tolist(), strict=True))

    def time_credited(self, period: Period) -> float:
        """The periods that `known_fates` counts for censored spells beyond those watched, less those it leaves out."""
        bounds, _ = self.periods(period)
        slack = _slack(period)
        last = np.clip(np.searchsorted(bounds, self.end) - 1, 0, len(bounds) - 2)
        opens, closes = bounds[last], bounds[last + 1]
        counted = ~self.dead & (self.start <= opens + slack) & (closes <= self.end.max() + slack)
        share = ((self.end - opens) / (closes - opens))[counted]
        return float(((share >= 0.5) - share).sum())


def _slack(period: Period) -> float:
    """An animal that is collared on a calendar period's first day sees it start. Otherwise it is for rounding."""
    return 1 if isinstance(period, str) else 1e-9 * period


def first_day(season_start: str) -> tuple[int, int]:
    """The month and the day."""
    try:
        day = datetime.datetime.strptime(f"2001-{season_start}", "%Y-%m-%d")
    except ValueError:
        raise InputError(
            f'season_start is {season_start!r}. Give the month and then the day, such as "10-01".'
        ) from None
    return day.month, day.day


def _calendar(ends: NDArray[np.datetime64], period: str, season_start: str) -> tuple[NDArray[np.datetime64], list[str]]:
    """The first days and the labels of a run of periods that reaches beyond both `ends`."""
    if period == "week":
        # Day 4 from 1970 was a Monday.
        first, last = (ends.astype(int) - 4) // 7
        starts = (np.arange(first, last + 2) * 7 + 4).astype("datetime64[D]")
        return starts, [day.strftime("%G-W%V") for day in starts.tolist()]
    if period == "month":
        first, last = ends.astype("datetime64[M]")
        months = np.arange(first, last + 2)
        return months.astype("datetime64[D]"), list(map(str, months))
    month, day = first_day(season_start)
    years = range(ends[0].item().year - 1, ends[1].item().year + 2)
    labels = [str(year) if (month, day) == (1, 1) else f"{year}/{(year + 1) % 100:02}" for year in years]
    return np.array([datetime.date(year, month, day) for year in years], "datetime64[D]"), labels


def _times(name: str, given: ArrayLike) -> tuple[Floats, bool]:
    """Numbers as they are and dates as days from 1970, and whether they were dates."""
    values = np.asarray(given)
    dated = values.dtype.kind not in "iuf"
    try:
        times = values.astype("datetime64[s]") if dated else values.astype(float)
        # numpy would read the number 12, as text or among dates, as a year or a second.
        readable = values.dtype.kind == "M" or not dated or all("-" in str(value)[1:] for value in values.ravel())
    except (ValueError, TypeError):
        readable = False
    if values.ndim != 1 or not readable or not np.isfinite(times).all():
        raise InputError(f'{name} must be a list of numbers, or of dates such as "2021-06-30", with none missing.')
    return (times.astype(np.int64) / _SECONDS_A_DAY if dated else times), dated
