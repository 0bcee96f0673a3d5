"""Labels that start with a day and a month, and may have no year: 04-Mar, Apr 22, 3/4, Mar 04 - Mar 10."""

import datetime
import re
from collections.abc import Sequence
from itertools import accumulate, pairwise

from .dates import MONTHS

_LEAD = re.compile(r"^(week|wk|w/?[ceb])\.? *(of|ending|starting|beginning)? +")
_NAME, _DAY = r"(?P<name>[^\W\d_]+)", r"(?P<day>\d\d?)(?!\d)"
_WITH_NAME = (rf"{_DAY}(st|nd|rd|th)?(\.? *[-–] *\d\d?(st|nd|rd|th)?)?[-/. ]*{_NAME}", rf"{_NAME}[-/. ]*{_DAY}")
_LEAP_YEAR, _COMMON_YEAR = 2000, 2001


def days_from_labels(labels: Sequence[str], date_order: str | None) -> list[int] | None:
    """The days since the first label, if the labels are days of one season, in order. It may cross the new year.

    Where the day or the month may come first, or the year may be a leap year, the evenest reading is taken.
    """
    if len(labels) < 2:
        return None
    readings = []
    for order in [date_order] if date_order else ["dmy", "mdy"]:
        found = [_month_and_day(label, day_first=order == "dmy") for label in labels]
        dates = [date for date in found if date]
        if len(dates) < len(labels):
            continue
        for year in (_COMMON_YEAR, _LEAP_YEAR):
            if steps := _steps(dates, year):
                readings.append(steps)
    if not readings:
        return None
    evenest = min(readings, key=lambda steps: (len(set(steps)), sum(steps)))
    return list(accumulate(evenest, initial=0))


def _month_and_day(label: str, *, day_first: bool) -> tuple[int, int] | None:
    text = _LEAD.sub("", label.casefold())
    for pattern in _WITH_NAME:
        if (found := re.match(pattern, text)) and found["name"] in MONTHS:
            return MONTHS[found["name"]], int(found["day"])
    if found := re.match(r"\d{4}-(\d\d)-(\d\d)", text):
        return int(found[1]), int(found[2])
    # 1.2 and 1-2 are as likely to number a session and its night.
    if found := re.match(r"(\d\d?)/(\d\d?)(?!\d)|(\d\d?)\.(\d\d?)\.|(\d\d)[-.](\d\d)$", text):
        first, second = (int(number) for number in found.groups() if number)
        return (second, first) if day_first else (first, second)
    return None


def _steps(dates: Sequence[tuple[int, int]], year: int) -> list[int] | None:
    try:
        days = [datetime.date(year, month, day).toordinal() for month, day in dates]
    except ValueError:
        return None
    length = 366 if year == _LEAP_YEAR else 365
    steps = [(later - earlier) % length for earlier, later in pairwise(days)]
    # The longest pause must come after the last label, or the season may start with another.
    return steps if min(steps) > 0 and sum(steps) + max(steps) <= length else None
