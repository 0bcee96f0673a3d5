"""The weeks or days of a trap's records: which there are, how much of each was fished, and its covariates."""

import datetime
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from markrecap_estimators.data import MAX_OCCASIONS
from markrecap_estimators.errors import InputError
from markrecap_pipelines.cells.labels import natural_key
from markrecap_pipelines.cells.period_gaps import with_gaps_named
from markrecap_pipelines.interface.covariates import covariate
from markrecap_pipelines.interface.periods import FORMATS
from markrecap_pipelines.interface.season import Survey
from markrecap_pipelines.notices import notify
from markrecap_pipelines.settings.sources import has_trap_log, sources_of
from markrecap_pipelines.settings.study import Period, Study

from ..common.efforts import OVERRUN, check_full_effort

_EPOCH = datetime.date(1970, 1, 1)
_DAYS_AT_MOST = {"day": 1, "week": 7, "month": 31, "year": 366}
_FIRST_DAY = {"day": "", "week": "-1", "month": "-01", "year": "-01-01"}
_TIME_COLUMN = re.compile(r"week|wk|day|doy", re.IGNORECASE)


def _days_of(label: str, period: Period) -> list[datetime.date]:
    """Raises `ValueError` for a label that no date gave."""
    first = datetime.date.fromisoformat(label + _FIRST_DAY[period])
    days = (first + datetime.timedelta(days) for days in range(_DAYS_AT_MOST[period]))
    own = [day for day in days if day.strftime(FORMATS[period]) == label]
    if not own:
        raise ValueError(label)
    return own


class TrapLog:
    """A site's calendar by stratum. A survey that spans days gives each an even part of its effort."""

    def __init__(self, study: Study, calendar: Sequence[Survey], site: str) -> None:
        assert study.calendar
        assert study.stratum_by
        self._study, self._settings, self._period = study, study.calendar, study.stratum_by
        self.tells_fishing = bool(study.calendar.columns.effort or study.calendar.columns.sampled)
        self._days: dict[str, list[tuple[int, Survey, float]]] = defaultdict(list)
        for survey in calendar:
            if survey.site in (None, site) and survey.day is not None and survey.last_day is not None:
                # What a trap catches between two checks is recorded at the second.
                days = range(int(survey.last_day if survey.timed else survey.day), int(survey.last_day) + 1)
                for day in days:
                    label = (_EPOCH + datetime.timedelta(day)).strftime(FORMATS[self._period])
                    self._days[label].append((day, survey, (survey.effort or 0) / len(days)))
        self._row_is_a_stratum = all(len(days) == 1 for days in self._days.values())

    def was_fished(self, label: str) -> bool:
        return any(survey.made for _, survey, _ in self._days.get(label, ()))

    def _effort(self, label: str) -> float:
        return sum(effort for _, _, effort in self._days.get(label, ()))

    def share_fished(self, label: str) -> float:
        if not self.was_fished(label):
            return 0
        if self._settings.full_effort is None:
            fished = {day for day, survey, _ in self._days[label] if survey.made}
            return 1 if self._row_is_a_stratum else len(fished) / len(_days_of(label, self._period))
        share = round(self._effort(label) / self._settings.full_effort, 9)
        excess = f"{self._settings.source}: the effort of {label} is {self._effort(label):g}, above `full_effort`."
        if share > OVERRUN:
            raise InputError(f"{excess} Correct it, or set `full_effort` to that of a whole {self._period}.")
        if share > 1:
            notify(f"{excess} That {self._period} counts as fished throughout.")
        return min(share, 1)

    def check_full_effort(self) -> None:
        settings = self._settings
        if settings.full_effort is not None and not settings.subsampled:
            efforts = [self._effort(label) for label in self._days]
            way_out = "set `subsampled = true` in the calendar"
            check_full_effort(efforts, settings.full_effort, settings.source, self._period, way_out)

    def covariates(self, periods: Sequence[str]) -> dict[str, NDArray[Any]]:
        """A number is the mean over the stratum's days. A code that differs between them is missing."""
        entries = [(at, survey) for at, label in enumerate(periods) for _, survey, _ in self._days.get(label, ())]
        owners = np.array([at for at, _ in entries], int)
        found: dict[str, NDArray[Any]] = {}
        for name in self._settings.columns.covariates:
            as_read = self._study.model_copy(update={"read": self._settings.read})
            values = covariate(name, [survey.covariates.get(name, "") for _, survey in entries], as_read)
            if values.dtype.kind == "f":
                known = [values[(owners == at) & np.isfinite(values)] for at in range(len(periods))]
                found[name] = np.array([own.mean() if len(own) else np.nan for own in known])
            else:
                codes = [set(values[owners == at].tolist()) - {""} for at in range(len(periods))]
                found[name] = np.array([own.pop() if len(own) == 1 else "" for own in codes], str)
        if self._settings.columns.effort:
            found["effort"] = np.array([self._effort(label) for label in periods])
        return found


def trap_periods(
    study: Study, calendar: Sequence[Survey], site: str, strata: Collection[str], checked: Collection[str]
) -> dict[str, Any]:
    """The arguments that make a stratified table's `strata` spans of time; none if they are not.

    `checked` are the strata in which the trap has a record. Unless a calendar says otherwise, it was shut in the rest.
    """
    log = TrapLog(study, calendar, site) if has_trap_log(study) else None
    periods = _periods(study, sorted(strata, key=natural_key), log)
    if not periods:
        if log and strata:
            raise InputError(
                f"The calendar is by {study.stratum_by}, and the strata are not consecutive ones. Check the dates, and "
                "take every stratum from them."
            )
        return {}
    if log and log.tells_fishing:
        log.check_full_effort()
        sampled = [log.share_fished(label) for label in periods]
    else:
        sampled = [float(label in checked) for label in periods]
    return {"periods": periods, "sampled": sampled, "covariates": log.covariates(periods) if log else None}


def _periods(study: Study, strata: list[str], log: TrapLog | None) -> list[str] | None:
    # Aliases may have joined strata into longer ones.
    if not strata or study.alias_tables.get("stratum"):
        return None
    if study.stratum_by:
        with suppress(ValueError):
            spans = [_days_of(label, study.stratum_by) for label in strata]
            periods = list(_walk(min(spans)[0], max(spans)[-1], study.stratum_by, log))
            return periods if len(periods) <= MAX_OCCASIONS else None
        return None
    columns = [column for source in sources_of(study) for column in source.columns_of("stratum")]
    if not (any(map(_TIME_COLUMN.search, columns)) and all(label.isdecimal() for label in strata)):
        return None
    if not study.strata:
        # Weeks that start again with the year are in the order that leaves the smallest gap.
        numbers = [int(label) for label in strata]
        in_a_year = 52 if numbers[-1] <= 53 else 365
        gaps = np.diff(numbers, prepend=numbers[-1] - in_a_year)
        start = int(gaps.argmax()) if gaps.max() > max(gaps[0], 10) and gaps[0] >= 0 else 0
        strata = strata[start:] + strata[:start]
    return with_gaps_named(study.strata or strata, study.read, "The strata")


def _walk(first: datetime.date, last: datetime.date, period: Period, log: TrapLog | None) -> Iterator[str]:
    """From the first record to the last, and on in either direction while the trap was fishing."""
    one_day = datetime.timedelta(1)

    def is_fished(day: datetime.date) -> bool:
        return bool(log and log.tells_fishing and log.was_fished(day.strftime(FORMATS[period])))

    while is_fished(first - one_day):
        first -= one_day
    while is_fished(last + one_day):
        last += one_day
    days = (first + one_day * at for at in range((last - first).days + 1))
    yield from dict.fromkeys(day.strftime(FORMATS[period]) for day in days)
