"""The survival curve: cumulative survival in steps along time."""

import datetime
from collections.abc import Iterator, Sequence

from . import wording
from .content import grouped
from .figures import Series, Slot
from .numbers import EstimateRow

CURVE = "cumulative_survival"
# More points than this would hide each other. The steps between those that are drawn are then joined into one.
_MOST_POINTS = 120


def survival_curves(estimates: Sequence[EstimateRow]) -> Iterator[Series]:
    points = (row for row in estimates if row.parameter == CURVE)
    for rows in grouped(points, lambda row: (row.method, row.category)).values():
        shown = rows[::-1][:: (len(rows) - 1) // _MOST_POINTS + 1][::-1]
        times = _times([row.occasion for row in shown])
        slots = [Slot(row.occasion, row) for row in shown]
        title = "Survival curve" + (f" ({rows[0].category})" if rows[0].category else "")
        yield Series(
            title, "Time", "Share still alive", slots, wording.method_title(rows[0].method), times, in_steps=True
        )


def _times(labels: Sequence[str]) -> list[float]:
    """The labels as numbers or dates, or else their positions."""
    for read in (float, lambda label: datetime.datetime.fromisoformat(label).replace(tzinfo=datetime.UTC).timestamp()):
        try:
            times = [read(label) for label in labels]
        except ValueError:
            continue
        if times == sorted(set(times)):
            return times
    return list(range(len(labels)))
