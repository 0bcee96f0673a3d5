"""The order in which labels are listed."""

import re

from .dates import MONTHS

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|\.\d+)")


def natural_key(label: str) -> tuple[tuple[tuple[int, float, str], ...], str]:
    """Sorts week 2 before week 10, numbers by value, and month names and ISO dates as the calendar does."""
    if _NUMBER.fullmatch(label):
        return ((0, float(label.replace(",", ".")), ""),), label
    words = re.findall(r"\d+|[^\W\d_]+", label.casefold())
    months = [word for word in words if word in MONTHS]
    if len(months) == 1:
        # A year outranks the month, and the month a day, in whatever order they are written.
        years = [word for word in words if word.isdecimal() and len(word) == 4]
        days = [word for word in words if word.isdecimal() and len(word) != 4]
        if not years and len(days) == 2 and len(words) == 3:
            years = [days.pop()]
        others = [word for word in words if not word.isdecimal() and word not in MONTHS]
        words = [*others, *years, str(MONTHS[months[0]]), *days]
    return tuple((0, float(word), "") if word.isdecimal() else (1, 0.0, word) for word in words), label
