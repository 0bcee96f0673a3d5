"""From a value and its variance to a result row with its interval and status."""

import math
from dataclasses import replace
from typing import Unpack

from .results import Estimate, Labels, Status

Z95 = 1.959963984540054
# Rounding error must not push a value that lies on its bound out of range.
_SLACK = 1e-9


def possible_part(row: Estimate, floor: float, ceiling: float = math.inf) -> Estimate:
    """Stop an interval at what is certain. One that holds no possible value is not given."""
    if row.ci_lower is None or row.ci_upper is None or floor <= row.ci_lower <= row.ci_upper <= ceiling:
        return row
    lower, upper = max(row.ci_lower, floor), min(row.ci_upper, ceiling)
    if lower >= upper:
        return replace(row, ci_lower=None, ci_upper=None, interval=None)
    return replace(row, ci_lower=lower, ci_upper=upper, interval=f"{row.interval}, possible part")


def noted(row: Estimate, note: str | None, *, doubtful: bool = False) -> Estimate:
    """Add to a row's note. If `doubtful`, the row is no longer `ok`."""
    if not note:
        return row
    status = "unstable" if doubtful and row.status == "ok" else row.status
    return reworded(row, status=status, note=f"{row.note or ''} {note}".strip())


def reworded(row: Estimate, **words: str | None) -> Estimate:
    """`replace` for a status, a note or a unit. It is several times quicker, since no number is checked again."""
    changed = object.__new__(Estimate)
    vars(changed).update(vars(row), **words)
    return changed


def _error(variance: float | None, scale: float) -> float | None:
    if variance is None or not math.isfinite(variance) or variance < -_SLACK * max(abs(scale), 1):
        return None
    return math.sqrt(max(variance, 0))


def _row(
    parameter: str,
    value: float,
    variance: float | None,
    floor: float,
    ceiling: float,
    out_of_range: str,
    doubt: str | None,
    labels: Labels,
) -> Estimate:
    if not math.isfinite(value):
        return Estimate(parameter=parameter, status="not_estimable", note=doubt, **labels)
    se = _error(variance, value)
    slack = _SLACK * max(abs(value), 1)
    inside = floor + slack < value < ceiling - slack
    lower = upper = kind = None
    possible = floor - slack <= value <= ceiling + slack
    if se and not possible:
        lower, upper, kind = value - Z95 * se, value + Z95 * se, "normal"
    elif se is not None and inside and math.isinf(ceiling):
        factor = math.exp(Z95 * math.sqrt(math.log1p((se / (value - floor)) ** 2)))
        lower, upper, kind = floor + (value - floor) / factor, floor + (value - floor) * factor, "log-normal"
    elif se is not None and inside:
        odds = value / (1 - value)
        factor = math.exp(min(Z95 * se / (value * (1 - value)), 300))
        lower, upper, kind = odds / (odds + factor), odds / (odds + 1 / factor), "logit"

    def row(status: Status, note: str | None, error: float | None = se) -> Estimate:
        return Estimate(
            parameter=parameter,
            estimate=value,
            se=error,
            ci_lower=lower,
            ci_upper=upper,
            interval=kind,
            status=status,
            note=" ".join(filter(None, [note, doubt])) or None,
            **labels,
        )

    if not possible:
        return possible_part(row("out_of_range", out_of_range), floor, ceiling)
    if not inside:
        return row("boundary", "The value lies on the edge of what is possible, where no usual error holds.", None)
    if se is None:
        return row("unstable", "The variance cannot be estimated from these data.")
    return row("unstable" if doubt else "ok", None)


def count_row(
    parameter: str,
    value: float,
    variance: float | None,
    *,
    seen: float = 0,
    doubt: str | None = None,
    **labels: Unpack[Labels],
) -> Estimate:
    """A number of animals (or another positive quantity), with a log-normal interval on its excess over `seen`.

    `doubt` is the reason not to trust it, with what to try; it makes the row unstable.

    >>> row = count_row("abundance", 500, 50**2, seen=200)
    >>> round(row.ci_lower), round(row.ci_upper), row.status
    (417, 615, 'ok')
    """
    low = f"below the {seen:,.0f} animals seen" if seen else "negative"
    note = f"The value is {low}, through chance in a small sample or a failed assumption."
    return _row(parameter, float(value), variance, float(seen), math.inf, note, doubt, labels)


def probability_row(
    parameter: str, value: float, variance: float | None, *, doubt: str | None = None, **labels: Unpack[Labels]
) -> Estimate:
    """A probability, with an interval on the logit scale. `doubt` is as for `count_row`.

    >>> row = probability_row("survival", 0.8, 0.04**2)
    >>> round(row.ci_lower, 2), round(row.ci_upper, 2), row.status
    (0.71, 0.87, 'ok')
    """
    side = "above 1" if value > 1 else "negative"
    note = f"The value is {side}, through chance in a small sample or a failed assumption."
    return _row(parameter, float(value), variance, 0, 1, note, doubt, labels)
