"""Adds the rows of several parts of a population into one, with its error, interval and status."""

import math
from collections.abc import Mapping
from dataclasses import replace

from .results import Estimate, Status
from .rows import Z95, joined

# What a part's status makes of the total, worst first.
_PASSED_ON: dict[Status, Status] = {
    "suspect_data": "suspect_data",
    "poor_fit": "poor_fit",
    "out_of_range": "unstable",
    "unstable": "unstable",
    "boundary": "unstable",
}
# Thin parts leave the total sound if together they could not move it by this many of its errors.
_SLIGHT = 0.5


def summed(parts: Mapping[str, Estimate], covariance: float = 0) -> Estimate:
    """The total of the `parts`, which are named as a note would name them. It has the labels of the first.

    `covariance` is what their dependence adds to the sum of their variances.
    """
    rows = list(parts.values())
    if len(rows) == 1:
        return rows[0]
    total = replace(rows[0], se=None, ci_lower=None, ci_upper=None, interval=None)
    for name, row in parts.items():
        if row.estimate is None:
            note = joined(f"There is no total, since {name} has no estimate.", row.note)
            return replace(total, estimate=None, status=row.status, note=note)
    total = replace(total, estimate=sum(row.estimate or 0 for row in rows), status="ok", note=None)
    errors = [error for row in rows if (error := _error(row)) is not None]
    if len(errors) == len(rows):
        apart = sum(error**2 for error in errors)
        # No dependence can do more than add the errors themselves.
        variance = min(apart + covariance, sum(errors) ** 2)
        if variance > 0:
            total = _with_interval(replace(total, se=math.sqrt(variance)), rows, math.sqrt(variance / apart))
    return _with_status(total, parts)


def _error(row: Estimate) -> float | None:
    """A part on its boundary has no error of its own, but may have an interval that implies one."""
    if row.se is not None or row.ci_lower is None or row.ci_upper is None:
        return row.se
    return (row.ci_upper - row.ci_lower) / (2 * Z95)


def _with_interval(total: Estimate, rows: list[Estimate], stretch: float) -> Estimate:
    """From the parts' own intervals, so that exact, profile and posterior limits all keep their shape.

    Half-widths add as errors do. The offset of an interval's middle from its estimate measures skewness, and is
    averaged with the squared half-widths as weights, as the Cornish–Fisher expansion of a sum has it.
    """
    limits = [(row.ci_lower, row.estimate, row.ci_upper) for row in rows]
    closed = [(low, at, high) for low, at, high in limits if low is not None and at is not None and high is not None]
    squares = [((high - low) / 2) ** 2 for low, _, high in closed]
    if len(closed) < len(rows) or not any(squares):
        return total
    lowest, value, highest = map(sum, zip(*closed, strict=True))
    offsets = [(low + high) / 2 - at for low, at, high in closed]
    offset = sum(square * each for square, each in zip(squares, offsets, strict=True)) / sum(squares)
    # Parts that err together keep more of their skewness.
    middle, half = value + offset * stretch**2, math.sqrt(sum(squares)) * stretch
    lower, upper = max(middle - half, lowest), min(middle + half, highest)
    return replace(total, ci_lower=min(lower, value), ci_upper=max(upper, value), interval="combined from the parts")


def _with_status(total: Estimate, parts: Mapping[str, Estimate]) -> Estimate:
    flagged = {name: row for name, row in parts.items() if row.status != "ok"}
    has_interval = total.ci_upper is not None
    if not flagged:
        return total if has_interval else replace(total, status="unstable", note="A part has no interval.")
    name = min(flagged, key=lambda name: list(_PASSED_ON).index(flagged[name].status))
    worst = flagged[name]
    others = f" (one of {len(flagged)} parts that are not ok)" if len(flagged) > 1 else ""
    cause = f"The estimate for {name}{others} has the status {worst.status}"
    if has_interval and sum(map(_reach, flagged.values())) < _SLIGHT * (total.se or 0):
        return replace(total, note=f"{cause}, but is too small to move the total.")
    status = "boundary" if all(row.status == "boundary" for row in parts.values()) else _PASSED_ON[worst.status]
    return replace(total, status=status, note=joined(f"{cause}.", worst.note))


def _reach(row: Estimate) -> float:
    """How far a part that is not `ok` could move the total. A failed assumption sets no limit."""
    if row.ci_lower is None or row.ci_upper is None or row.status not in ("unstable", "boundary"):
        return math.inf
    return row.ci_upper - row.ci_lower if row.status == "boundary" else row.ci_upper
