"""The survival curve: cumulative survival in steps along time."""

import datetime
import math
from collections.abc import Iterator, Sequence

from . import wording
from .content import grouped
from .numbers import EstimateRow
from .series import Series, Slot

CURVE = "cumulative_survival"
# More points than this would hide each other. The steps between those that are drawn are then joined into one.
_MOST_POINTS = 120


def survival_curves(estimates: Sequence[EstimateRow]) -> Iterator[Series]:
    points = (row for row in estimates if row.parameter == CURVE)
    for rows in grouped(points, lambda row: (row.method, row.category)).values():
        every = math.ceil(len(rows) / _MOST_POINTS)
        # Counted back from the last point, which is always drawn.
        shown = rows[(len(rows) - 1) % every :: every]
        times = _times([row.occasion for row in shown])
        slots = [Slot(row.occasion, row) for row in shown]
        title = "Survival curve" + (f" ({rows[0].category})" if rows[0].category else "")
        yield Series(
            title, "Time", "Share still alive", slots, wording.method_title(rows[0].method), times, in_steps=True
        )


def _times(labels: Sequence[str]) -> list[float]:
    """The labels as numbers or dates, or else their positions."""
    for read in (float, _seconds):
        try:
            times = [read(label) for label in labels]
        except ValueError:
            continue
        if times == sorted(set(times)):
            return times
    return list(range(len(labels)))


def _seconds(date: str) -> float:
    return datetime.datetime.fromisoformat(date).replace(tzinfo=datetime.UTC).timestamp()
