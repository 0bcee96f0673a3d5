"""Seasons, occasions and strata that come from dates."""

import datetime
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from ..cells.codes import by_distinct
from ..settings.study import Period, Study

# These labels sort in time order.
FORMATS: dict[Period, str] = {"day": "%Y-%m-%d", "week": "%G-W%V", "month": "%Y-%m", "year": "%Y"}


def sampling_days(moments: pa.Array, timed: pa.Array, study: Study) -> pa.Array:
    """The moments, moved back so that each day of sampling lies within the date on which it starts."""
    if not study.day_starts:
        return moments
    hours, minutes = map(int, study.day_starts.split(":")[:2])
    start = pa.scalar(datetime.timedelta(hours=hours, minutes=minutes), pa.duration("s"))
    return pc.if_else(timed, pc.subtract(moments, start), moments)


def label_days(dates: pa.Array, label: Callable[[datetime.date], str]) -> pa.Array:
    """Each date's label, empty where there is no date."""
    days = pa.chunked_array([pc.cast(dates, pa.date32())])
    return by_distinct(days, lambda distinct: pa.array(map(label, distinct.to_pylist()), pa.string())).fill_null("")


def period_labels(dates: pa.Array, period: Period) -> pa.Array:
    return label_days(dates, lambda day: day.strftime(FORMATS[period]))


def season_label(year: int, start: str) -> str:
    """Such as 2023 for seasons that start on 1 January, and otherwise 2023/24."""
    return str(year) if _month_and_day(start) == (1, 1) else f"{year}/{(year + 1) % 100:02}"


def season_labels(dates: pa.Array, start: str) -> pa.Array:
    return label_days(dates, lambda day: season_label(day.year - ((day.month, day.day) < _month_and_day(start)), start))


def _month_and_day(start: str) -> tuple[int, ...]:
    return tuple(map(int, start.split("-")))
