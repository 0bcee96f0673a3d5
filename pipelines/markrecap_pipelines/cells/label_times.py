"""The spacing in time of occasions, where their names give it: dates, years, months and numbered weeks."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate, pairwise

from markrecap_estimators.errors import InputError

from ..read_settings import TIME_UNIT_DAYS, ReadSettings
from .dates import MONTHS
from .label_order import dates_in_labels

_UNIT_WORDS = {
    "day": "days?|doy|julian|jour|día|dia|日",
    "week": "weeks?|wk|woche|kw|semaine|semana|vecka|uke|週|周",
    "month": "months?|mo|mon|monat|mois|mes|月",
    "year": "years?|yr|jahr|année|año|år|年",
}
_IN_A_YEAR = {"day": 365, "week": 52, "month": 12}
# Monthly dates are 28 to 31 days apart, and are as even as their owner meant them to be.
_EVEN = 1.15


def uneven_times(
    labels: Sequence[str], settings: ReadSettings, place: str, *, column: str = "", unit: str = "month"
) -> tuple[list[float], str] | None:
    """When each occasion was, with the unit, if the labels show that the intervals differ.

    The labels are in order of time. Bare numbers have the unit that their `column` names. Dates are given in `unit`.
    """
    found = named_times(labels, settings, place, column=column, unit=unit)
    if found is None:
        return None
    times, unit = found
    if times != sorted(set(times)) or _is_even(times):
        return None
    return [time - times[0] for time in times], unit


def named_times(
    labels: Sequence[str], settings: ReadSettings, place: str, *, column: str = "", unit: str = "month"
) -> tuple[list[float], str] | None:
    """As `uneven_times`, whether or not the intervals differ. None if the labels do not tell."""
    return _from_dates(labels, settings, place, unit) or _from_years_and_months(labels) or _numbered(labels, column)


def _from_dates(labels: Sequence[str], settings: ReadSettings, place: str, unit: str) -> tuple[list[float], str] | None:
    """Where 1/2 may be either day, only a reading that keeps the dates in order can be meant."""
    readings = []
    for order in [settings.date_order] if settings.date_order else ["dmy", "mdy"]:
        with suppress(InputError):
            days = dates_in_labels(labels, settings.model_copy(update={"date_order": order}), place)
            if days and days == sorted(days):
                readings.append([(day - days[0]).total_seconds() / 86_400 / TIME_UNIT_DAYS[unit] for day in days])
    if len(readings) > 1 and readings[0] != readings[1] and not all(map(_is_even, readings)):
        dates_in_labels(labels, settings, place)  # It raises, and asks for `date_order`.
    return (readings[0], unit) if readings else None


def _is_even(times: Sequence[float]) -> bool:
    intervals = [later - earlier for earlier, later in pairwise(times)]
    return not intervals or max(intervals) <= _EVEN * min(intervals)


def _from_years_and_months(labels: Sequence[str]) -> tuple[list[float], str] | None:
    if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", label) for label in labels):
        labels = [f"{label[:4]}-{label[4:]}" for label in labels]
    words = [re.findall(r"\d+|[^\W\d_]+", label.casefold()) for label in labels]
    years = [[int(word) for word in label if re.fullmatch(r"(19|20)\d\d", word)] for label in words]
    small_numbers = [[int(word) for word in label if word.isdecimal() and len(word) < 4] for label in words]
    months = [[MONTHS[word] for word in label if word in MONTHS] for label in words]
    if all(len(label) == 1 for label in words) and all(months):
        return _unwrapped([month for (month,) in months], "month"), "month"
    if not all(years):
        return None
    # Such as 2021 or 2021/22.
    are_whole_years = all(
        other in ([], [(year[0] + 1) % 100]) for year, other in zip(years, small_numbers, strict=True)
    )
    if are_whole_years and not any(months):
        return [year[0] for year in years], "year"
    in_year = [named + numbered for named, numbered in zip(months, small_numbers, strict=True)]
    have_two_words = all(len(label) == 2 for label in words)
    if have_two_words and all(len(month) == 1 and month[0] <= 12 for month in in_year):
        return [12 * year[0] + month[0] for year, month in zip(years, in_year, strict=True)], "month"
    return None


def _numbered(labels: Sequence[str], column: str) -> tuple[list[float], str] | None:
    parts = [re.fullmatch(r"(\D*)(\d{1,4})(\D*)", label) for label in labels]
    if not parts or not all(parts):
        return None
    numbers = [int(part[2]) for part in parts if part]
    words = re.findall(r"[^\W\d_]+", f"{labels[0]} {column}".casefold())
    for unit, pattern in _UNIT_WORDS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return _unwrapped(numbers, unit), unit
    return None


def _unwrapped(numbers: Sequence[int], unit: str) -> list[float]:
    """Times that go on rising where the numbers start again with the year."""
    year = max(_IN_A_YEAR.get(unit, 0), *numbers)
    steps = [later - earlier if later >= earlier else later + year - earlier for earlier, later in pairwise(numbers)]
    return list(accumulate(steps, initial=0.0))
