"""Strata that are spans of time: their labels in order, with those that no row names."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

from markrecap_estimators.data import MAX_OCCASIONS

from ..notices import listed, notify
from ..read_settings import ReadSettings
from .day_month import days_from_labels
from .label_order import is_whole_date
from .label_times import named_times, uneven_times


def with_gaps_named(labels: Sequence[str], settings: ReadSettings, place: str) -> list[str] | None:
    """The labels, which are in order, with one added for each missing span. None if the spans differ in length."""
    times = _times(labels, settings, place)
    steps = [later - earlier for earlier, later in pairwise(times)]
    length = min(steps, default=1)
    are_multiples = all(abs(step / length - round(step / length)) <= 0.2 for step in steps)
    if not are_multiples or sum(steps) > length * (MAX_OCCASIONS - 1):
        return None
    every = list(labels[:1])
    for (earlier, later), step in zip(pairwise(labels), steps, strict=True):
        spans = round(step / length)
        every += [*(_between(earlier, later, at, spans) for at in range(1, spans)), later]
    return every


def _times(labels: Sequence[str], settings: ReadSettings, place: str) -> Sequence[float]:
    if weeks := _iso_weeks(labels):
        return weeks
    if not all(map(is_whole_date, labels)) and (days := days_from_labels(labels, settings.date_order)):
        return days
    if uneven := uneven_times(labels, settings, place, column="week"):
        return uneven[0]
    if len(labels) > 2 and not named_times(labels, settings, place, column="week"):
        notify(
            f"{place}: the labels {listed(labels)} do not show whether a stratum is missing, so the rows are taken as "
            "consecutive. Give a shut stratum a row with 0 for `sampled`, or label the strata by date or number."
        )
    return range(len(labels))


def _monday(label: str) -> datetime.date:
    return datetime.date.fromisoformat(f"{label}-1")


def _iso_weeks(labels: Sequence[str]) -> Sequence[float] | None:
    with suppress(ValueError):
        if all(re.fullmatch(r"\d{4}-W\d\d", label) for label in labels):
            return [_monday(label).toordinal() for label in labels]
    return None


def _between(earlier: str, later: str, at: int, spans: int) -> str:
    if earlier.isdecimal() and later.isdecimal() and int(earlier) < int(later):
        return str(int(earlier) + (int(later) - int(earlier)) * at // spans)
    if _iso_weeks([earlier, later]):
        return (_monday(earlier) + (_monday(later) - _monday(earlier)) * at / spans).strftime("%G-W%V")
    with suppress(ValueError):
        first, last = map(datetime.date.fromisoformat, (earlier, later))
        return (first + (last - first) * at / spans).isoformat()
    return f"{earlier} + {at}"
