"""Finds each record's survey in the calendar."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from markrecap_estimators.errors import InputError

from ..cells.codes import by_distinct
from ..interface.season import Survey

_NO_SURVEY = -1


def days_since_1970(moments: pa.Array) -> NDArray[np.float64]:
    """With the time of day as a fraction, and NaN for no date."""
    return np.asarray(moments.cast(pa.int64()).to_numpy(zero_copy_only=False), float) / 86_400


def window_labels(
    moments: pa.Array, days: pa.Array, timed: pa.Array, sites: pa.Array | None, calendar: Sequence[Survey]
) -> tuple[pa.Array, pa.Array]:
    """The season and occasion of the window that holds each date. One in none gets a label that is no valid occasion.

    `days` are the `moments` as days of sampling, and `timed` says which have a time of day.
    """
    has_times = any(survey.timed for survey in calendar)
    records = pd.DataFrame({"day": np.floor(days_since_1970(days))})
    records["moment"] = np.where(timed, days_since_1970(moments), np.nan) if has_times else np.nan
    records["site"] = sites.to_pandas() if sites is not None and any(survey.site for survey in calendar) else ""
    position = records.groupby(list(records), dropna=False, sort=False).ngroup().to_numpy()
    distinct = records.drop_duplicates(ignore_index=True).assign(season="", occasion="")
    for site, dated in distinct.dropna(subset="day").groupby("site"):
        surveys = [survey for survey in calendar if survey.site in (None, site)]
        found = _surveys_holding(dated["day"].to_numpy(), dated["moment"].to_numpy(), surveys)
        labels = [_labels(surveys, at, day) for at, day in zip(found, dated["day"], strict=True)]
        distinct.loc[dated.index, ["season", "occasion"]] = labels
    return tuple(pa.array(distinct[role], pa.string()).take(position) for role in ("season", "occasion"))


def _surveys_holding(
    days: NDArray[np.float64], moments: NDArray[np.float64], surveys: Sequence[Survey]
) -> NDArray[np.intp]:
    """A window with times holds the moments within it, and the records with no time of the day on which it opens."""
    found = np.full(len(days), _NO_SURVEY)
    untimed = np.isnan(moments)
    for at, survey in enumerate(surveys):
        assert survey.day is not None
        assert survey.last_day is not None
        if survey.timed:
            holds = ((survey.day <= moments) & (moments <= survey.last_day)) | (untimed & (days == survey.day // 1))
        else:
            holds = (survey.day <= days) & (days <= survey.last_day)
        for other in {surveys[number].occasion: number for number in found[holds] if number != _NO_SURVEY}.values():
            shared = holds & (found == other)
            if survey.timed and surveys[other].timed:
                # Where one window closes as the next opens, that moment is the next one's.
                shared &= (moments != survey.day) & (moments != surveys[other].day)
                holds &= ~((found == other) & (moments == surveys[other].day))
            if shared.any() and surveys[other].occasion != survey.occasion:
                names = " and ".join(sorted([survey.occasion, surveys[other].occasion]))
                remedy = "Give the records their times" if survey.timed and untimed[shared].any() else "Shorten one"
                raise InputError(f"The calendar's windows {names} both hold {_date(days[shared][0])}. {remedy}.")
        found[holds] = at
    for at, survey in enumerate(surveys):
        if survey.timed and survey.day is not None and survey.last_day is not None:
            found[(found == _NO_SURVEY) & untimed & (survey.day <= days) & (days <= survey.last_day)] = at
    return found


def _labels(surveys: Sequence[Survey], at: int, day: float) -> tuple[str, str]:
    if at != _NO_SURVEY:
        return surveys[at].season or "", surveys[at].occasion
    # It is accounted for in the season between whose surveys it lies.
    before = {survey.season for survey in surveys if survey.day is not None and survey.day < day + 1}
    after = {survey.season for survey in surveys if survey.last_day is not None and survey.last_day >= day}
    return next(iter(before & after), None) or "", f"{_date(day)}, in no window"


def _date(day: float) -> str:
    return str(np.datetime64(int(day), "D"))


def seasons_of_occasions(occasions: pa.Array, calendar: Sequence[Survey]) -> pa.Array:
    """For records with no date, whose occasions are named differently in each season."""
    seasons: dict[str, str | None] = {}
    for survey in calendar:
        if seasons.setdefault(survey.occasion, survey.season) != survey.season:
            raise InputError(
                f"The calendar has the occasion {survey.occasion} in several seasons, so the records need a `season` "
                "or a `date`. Set one under `columns`."
            )
    return by_distinct(
        occasions, lambda names: pa.array([seasons.get(n) or "" for n in names.to_pylist()], pa.string())
    )
