"""A trap's counts in order of time: the marks released in each stratum, their recaptures by lag, and the catch."""

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..data import MAX_STRATA, Floats, StratifiedTable, as_counts
from ..errors import InputError, suggest

# Strata by their labels, or the name of a covariate that flags them.
Strata: TypeAlias = Sequence[int | str] | str

MAX_PERIODS = 400

_DATED = re.compile(r"\d{4}-(W\d\d|\d\d(-\d\d)?)")
_YES, _NO = ("1", "1.0", "yes", "y", "true", "x"), ("0", "0.0", "no", "n", "false", "", "nan")


def trap_table(
    *,
    released: ArrayLike,
    recaptured: ArrayLike,
    unmarked: ArrayLike,
    strata: Sequence[object] | None = None,
    sampled: ArrayLike | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
) -> StratifiedTable:
    """A stratified table from a trap's counts, with a value for each of its consecutive weeks or days.

    `released` counts the marks let go in each, and `recaptured` those of them that were caught: in the same stratum
    or, with a row for each release, 0, 1, 2, … strata later. `unmarked` is the unmarked catch, NaN where it was not
    counted. `sampled` is the share of each stratum that was fished, 0 where the trap was shut. `strata` are their
    labels, and `covariates`, such as the flow, have a value for each.

    >>> weeks = trap_table(released=[200, 150, 0], recaptured=[[18, 4], [11, 2], [0, 0]], unmarked=[950, 2100, 640])
    >>> weeks.recaptures[0].tolist()
    [18.0, 4.0, 0.0]
    """
    marks = as_counts("released", released, (None,))
    length = len(marks)
    if length > MAX_STRATA:
        raise InputError(f"There are {length:,} strata, and the limit is {MAX_STRATA}. Add up days to weeks.")
    flat = np.array(recaptured, dtype=object).ndim == 1
    by_lag = as_counts("recaptured", recaptured, (length,) if flat else (length, None))
    try:
        catch = np.array(unmarked, dtype=float)
    except (TypeError, ValueError):
        raise InputError("unmarked must hold numbers only, with NaN for a catch that was not counted.") from None
    labels = list(range(1, length + 1) if strata is None else strata)
    recaptures = np.zeros((length, length))
    for lag, counts in enumerate([by_lag] if flat else by_lag.T):
        inside = np.arange(max(length - lag, 0))
        if counts[len(inside) :].any():
            raise InputError(f"recaptured has marks caught {lag} strata later, after the last stratum. Add the strata.")
        recaptures[inside, inside + lag] = counts[inside]
    return StratifiedTable(
        recaptures=recaptures,
        tags_released=marks,
        unmarked_catch=as_counts("unmarked", np.where(np.isnan(catch), 0, catch), (length,)),
        tagging_strata=labels,
        recovery_strata=labels,
        periods=labels,
        sampled=sampled,
        uncounted=np.isnan(catch),
        covariates=covariates,
    )


def full_label(label: object) -> str:
    """A dated stratum as dates give it: 2024-W02 for 2024-W2."""
    if week := re.fullmatch(r"(\d{4})[- ]?[Ww](\d\d?)", str(label)):
        return f"{week[1]}-W{week[2]:0>2}"
    if re.fullmatch(r"\d{4}(-\d\d?){1,2}", str(label)):
        return "-".join(part.zfill(2) for part in str(label).split("-"))
    return str(label)


@dataclass(frozen=True)
class Trap:
    """`recaptured` has a row for each stratum of release, and a column for each stratum of recapture."""

    strata: tuple[str, ...]
    released: Floats
    recaptured: Floats
    unmarked: Floats
    sampled: Floats
    uncounted: NDArray[np.bool_]
    covariates: Mapping[str, NDArray[Any]]

    @classmethod
    def of(cls, table: StratifiedTable) -> "Trap":
        if not isinstance(table, StratifiedTable):
            raise InputError("run_size needs a stratified table. Make one from a trap's counts with trap_table.")
        strata = table.periods or _recovery_strata_as_periods(table)
        if len(strata) > MAX_PERIODS:
            raise InputError(
                f"There are {len(strata):,} strata from {strata[0]} to {strata[-1]}, and run_size takes {MAX_PERIODS}. "
                "Check the dates and the seasons, or add up days to weeks."
            )
        rows, columns = ([strata.index(one) for one in side] for side in (table.tagging_strata, table.recovery_strata))
        released, unmarked, recaptured = np.zeros(len(strata)), np.zeros(len(strata)), np.zeros((len(strata),) * 2)
        released[rows], unmarked[columns] = table.tags_released, table.unmarked_catch
        recaptured[np.ix_(rows, columns)] = table.recaptures
        sampled = table.sampled if table.periods else np.ones(len(strata))
        uncounted = table.uncounted if table.periods else np.zeros(len(strata), bool)
        early = np.argwhere(np.tril(recaptured, -1))
        if len(early):
            raise InputError(
                f"Marks released in stratum {strata[early[0, 0]]} are recaptured in {strata[early[0, 1]]}, which is "
                "earlier. Correct the mark or the date. If the strata are places, use a stratified method."
            )
        shut = np.flatnonzero((sampled == 0) & (unmarked + recaptured.sum(axis=0) > 0))
        if len(shut):
            raise InputError(f"Stratum {strata[shut[0]]} has a catch, but the trap was shut. Correct it or `sampled`.")
        return cls(strata, released, recaptured, unmarked, sampled, uncounted & (sampled > 0), table.covariates)

    def chosen(self, option: str, strata: Strata) -> NDArray[np.bool_]:
        """Which strata an option names. A study's options serve all its seasons, so a date may be another season's."""
        if isinstance(strata, str):
            return self._flagged(option, strata)
        labels = [str(label) if str(label) in self.strata else full_label(label) for label in strata]
        for label in labels:
            if label not in self.strata and not self._is_of_another_season(label):
                raise InputError(f"{option} names the stratum {label}, and there is none. {self._span()}")
        return np.isin(self.strata, labels)

    def _flagged(self, option: str, name: str) -> NDArray[np.bool_]:
        if name not in self.covariates:
            raise InputError(
                f"{option} takes a list of strata, or the name of a column that flags them, and there is no column "
                f"'{name}'. {suggest(name, self.covariates)}"
            )
        flags = np.strings.lower(self.covariates[name].astype(str))
        odd = np.flatnonzero(~np.isin(flags, _YES + _NO))
        if len(odd):
            raise InputError(
                f"{name} is '{flags[odd[0]]}' in stratum {self.strata[odd[0]]}. For {option}, give 1 or 0."
            )
        return np.isin(flags, _YES)

    def _is_of_another_season(self, label: str) -> bool:
        first, last = self.strata[0], self.strata[-1]
        alike = _DATED.fullmatch(label) and re.sub(r"\d", "0", label) == re.sub(r"\d", "0", first)
        return bool(alike) and not first <= label <= last

    def _span(self) -> str:
        return f"The strata run from {self.strata[0]} to {self.strata[-1]}."

    def clock(self) -> tuple[float, float, str]:
        """The time at which the first stratum starts, the length of each, and what that time counts."""
        if all(label.isdecimal() for label in self.strata):
            steps = np.diff([int(label) for label in self.strata])
            step = float(np.median(steps)) if len(steps) else 1
            return int(self.strata[0]), step, "on the scale of the strata's numbers"
        if week := re.fullmatch(r"(\d{4})-W(\d\d)", self.strata[0]):
            return int(week[2]), 1, f"in ISO weeks of {week[1]}"
        try:
            first, second = map(datetime.date.fromisoformat, self.strata[:2])
        except ValueError:
            first = second = datetime.date.min
        if 0 < (second - first).days < 28:
            return first.timetuple().tm_yday, (second - first).days, f"in days of {first.year}"
        return 1, 1, f"in strata, of which {self.strata[0]} starts at 1"


def _recovery_strata_as_periods(table: StratifiedTable) -> tuple[str, ...]:
    """A table that does not list its periods must show them by its labels."""
    strata = table.recovery_strata
    remedy = "Use the `trap` layout, or for records set `stratum_by`, or list every stratum in order in `strata`."
    if strays := [label for label in table.tagging_strata if label not in strata]:
        raise InputError(f"run_size cannot place the tagging stratum {strays[0]} among the recovery strata. {remedy}")
    if all(label.isdecimal() for label in strata):
        steps = np.diff([int(label) for label in strata])
        if len(set(steps[steps > 0])) > 1:
            raise InputError(
                f"run_size needs consecutive strata, and some are missing from {', '.join(strata)}. {remedy}"
            )
    return strata
