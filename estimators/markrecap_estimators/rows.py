"""From a value and its variance to a result row with its interval and status."""

import math
from collections.abc import Mapping
from typing import Unpack

from .results import Estimate, Labels, Status, finite_or_none

Z95 = 1.959963984540054
# It opens the note of every row whose fit has not converged, which a trend then leaves out.
NOT_CONVERGED = "The fit did not converge"
# Rounding error must not push a value that lies on its bound out of range.
_SLACK = 1e-9
_BY_CHANCE = "through chance in a small sample or a failed assumption"


def joined(*sentences: str | None) -> str | None:
    """One note from those of the sentences that there are."""
    return " ".join(filter(None, sentences)) or None


def with_limits(row: Estimate, lower: float | None, upper: float | None, interval: str | None) -> Estimate:
    return _copy(row, {"ci_lower": finite_or_none(lower), "ci_upper": finite_or_none(upper), "interval": interval})


def possible_part(row: Estimate, floor: float, ceiling: float = math.inf) -> Estimate:
    """Stop an interval at what is certain. One that holds no possible value is not given."""
    if row.ci_lower is None or row.ci_upper is None or floor <= row.ci_lower <= row.ci_upper <= ceiling:
        return row
    lower, upper = max(row.ci_lower, floor), min(row.ci_upper, ceiling)
    if lower >= upper:
        return with_limits(row, None, None, None)
    return with_limits(row, lower, upper, f"{row.interval}, possible part")


def widened(row: Estimate, relative_variance: float, floor: float, ceiling: float = math.inf) -> Estimate:
    """The row with a further error, such as that of pooling, added to each side of its interval on the log scale."""
    value = row.estimate
    if not (relative_variance > 1e-12 and row.status in ("ok", "unstable") and value and row.se):
        return row
    row = _copy(row, {"se": math.sqrt(row.se**2 + relative_variance * value**2)})
    if not (row.ci_lower and row.ci_upper and row.interval):
        return row
    down, up = (
        math.sqrt(math.log(limit / value) ** 2 + Z95**2 * relative_variance) for limit in (row.ci_lower, row.ci_upper)
    )
    kind = row.interval.removesuffix(", possible part")
    wider = with_limits(row, value * math.exp(-down), value * math.exp(min(up, 300)), kind)
    return possible_part(wider, floor, ceiling)


def noted(row: Estimate, note: str | None, *, doubtful: bool = False) -> Estimate:
    """Add to a row's note. If `doubtful`, the row is no longer `ok`."""
    if not note:
        return row
    status = "unstable" if doubtful and row.status == "ok" else row.status
    return reworded(row, status=status, note=joined(row.note, note))


def reworded(row: Estimate, **words: str | None) -> Estimate:
    """The row with another status, note or label."""
    return _copy(row, words)


def _copy(row: Estimate, changes: Mapping[str, object]) -> Estimate:
    """Several times quicker than `dataclasses.replace`, which checks every field again."""
    changed = object.__new__(Estimate)
    vars(changed).update(vars(row), **changes)
    return changed


def _error(variance: float | None, scale: float) -> float | None:
    if variance is None or not math.isfinite(variance) or variance < -_SLACK * max(abs(scale), 1):
        return None
    return math.sqrt(max(variance, 0))


def _limits(value: float, se: float, floor: float, ceiling: float) -> tuple[float, float, str]:
    """For a value inside its range: on the log scale of its excess over the floor, or else on the logit scale."""
    if math.isinf(ceiling):
        excess = value - floor
        factor = math.exp(Z95 * math.sqrt(math.log1p((se / excess) ** 2)))
        return floor + excess / factor, floor + excess * factor, "log-normal"
    odds = value / (1 - value)
    factor = math.exp(min(Z95 * se / (value * (1 - value)), 300))
    return odds / (odds + factor), odds / (odds + 1 / factor), "logit"


def _row(
    parameter: str,
    value: float,
    variance: float | None,
    floor: float,
    ceiling: float,
    doubt: str | None,
    labels: Labels,
) -> Estimate:
    if not math.isfinite(value):
        return Estimate(parameter=parameter, status="not_estimable", note=doubt, **labels)
    se, slack = _error(variance, value), _SLACK * max(abs(value), 1)
    status: Status = "unstable" if doubt else "ok"
    note = lower = upper = interval = None
    if not floor - slack <= value <= ceiling + slack:
        status, note = "out_of_range", f"The value is {_beyond(value, floor, ceiling)}, {_BY_CHANCE}."
        if se:
            lower, upper, interval = value - Z95 * se, value + Z95 * se, "normal"
    elif not floor + slack < value < ceiling - slack:
        status, note = "boundary", "The value lies on the edge of what is possible, where no usual error holds."
        se = None
    elif se is None:
        status, note = "unstable", "The variance cannot be estimated from these data."
    else:
        lower, upper, interval = _limits(value, se, floor, ceiling)
    row = Estimate(
        parameter=parameter,
        estimate=value,
        se=se,
        ci_lower=lower,
        ci_upper=upper,
        interval=interval,
        status=status,
        note=joined(note, doubt),
        **labels,
    )
    return possible_part(row, floor, ceiling) if status == "out_of_range" else row


def _beyond(value: float, floor: float, ceiling: float) -> str:
    if value > ceiling:
        return f"above {ceiling:g}"
    return f"below the {floor:,.0f} animals seen" if floor else "negative"


def count_row(
    parameter: str,
    value: float,
    variance: float | None,
    *,
    seen: float = 0,
    doubt: str | None = None,
    **labels: Unpack[Labels],
) -> Estimate:
    """The row for a `parameter` that is a number of animals, or another positive quantity, with its status.

    From the `value` and its `variance` comes a log-normal interval on the excess over the animals `seen`. `doubt` is a
    reason not to trust the value, with what to try; it makes the row unstable. `labels` are those of `Estimate`, such
    as `occasion`.

    >>> row = count_row("abundance", 500, 50**2, seen=200)
    >>> round(row.ci_lower), round(row.ci_upper), row.status
    (417, 615, 'ok')
    """
    return _row(parameter, float(value), variance, float(seen), math.inf, doubt, labels)


def probability_row(
    parameter: str, value: float, variance: float | None, *, doubt: str | None = None, **labels: Unpack[Labels]
) -> Estimate:
    """The row for a `parameter` that is a probability, with its status.

    From the `value` and its `variance` comes an interval on the logit scale. `doubt` and `labels` are as for
    `count_row`.

    >>> row = probability_row("survival", 0.8, 0.04**2)
    >>> round(row.ci_lower, 2), round(row.ci_upper, 2), row.status
    (0.71, 0.87, 'ok')
    """
    return _row(parameter, float(value), variance, 0, 1, doubt, labels)
