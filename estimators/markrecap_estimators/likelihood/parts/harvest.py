"""What follows from the rows of a recovery model: the harvest rate, and rates that survival leaves no room for."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ...errors import InputError
from ...results import Estimate
from ...rows import noted, probability_row, reworded

_TOO_MANY = (
    "Survival and the recovery rate add up to more than 1, through chance in a small sample or a failed assumption. "
    'Try a formula with fewer parameters, or form = "seber".'
)
_ABOVE_MORTALITY = "More animals would be harvested than die. Check reporting_rate, which may be too low."
_RETRIEVED = "It leaves out animals that are killed but not retrieved."


def check_reporting_rate(rate: float | None, error: float | None) -> None:
    if rate is None and error is not None:
        raise InputError("reporting_rate_se is given without reporting_rate. Give both.")
    if rate is not None and not 0 < rate <= 1:
        raise InputError(f"reporting_rate must be above 0 and at most 1, not {rate!r}.")
    if error is not None and not 0 <= error < 1:
        raise InputError(f"reporting_rate_se must be from 0 to below 1, not {error!r}.")


def within_range(rows: Sequence[Estimate]) -> list[Estimate]:
    """Both rows are `out_of_range` where survival and recovery exceed 1, and so is a mean of such rows alone."""
    by_key, impossible = {row.key: row for row in rows}, set()
    for row in rows:
        other = {"survival": "recovery_rate", "recovery_rate": "survival"}.get(row.parameter)
        if other and _beside(by_key, row, other) + (row.estimate or 0) > 1 + 1e-9 and row.interval != "fixed":
            impossible.add(row.key)
    sound = {
        (row.subgroup, row.category)
        for row in rows
        if row.parameter == "survival" and row.estimate is not None and row.key not in impossible
    }
    for row in rows:
        if row.parameter == "mean_survival" and row.estimate is not None and (row.subgroup, row.category) not in sound:
            impossible.add(row.key)
    return [reworded(noted(row, _TOO_MANY), status="out_of_range") if row.key in impossible else row for row in rows]


def with_harvest(rows: Sequence[Estimate], rate: float | None, error: float | None) -> Iterator[Estimate]:
    """The rows, followed by a harvest rate for each recovery rate."""
    yield from rows
    by_key = {row.key: row for row in rows}
    exact = "The reporting rate is taken as exact, since reporting_rate_se is not given." if error is None else None
    for row in rows:
        if rate is not None and row.parameter == "recovery_rate":
            harvest = _harvest(row, rate, error or 0)
            if (harvest.estimate or 0) > 1 - _beside(by_key, row, "survival") + 1e-9:
                harvest = reworded(noted(harvest, _ABOVE_MORTALITY), status="out_of_range")
            yield harvest if harvest.estimate is None else noted(noted(harvest, _RETRIEVED), exact)


def _harvest(recovery: Estimate, rate: float, error: float) -> Estimate:
    """It has the doubts of the recovery rate."""
    if recovery.estimate is None:
        return replace(recovery, parameter="harvest_rate")
    value = recovery.estimate / rate
    if recovery.se is None or not math.hypot(recovery.se, value * error):
        lower, upper = (limit and min(limit / rate, 1) for limit in (recovery.ci_lower, recovery.ci_upper))
        return replace(recovery, parameter="harvest_rate", estimate=value, ci_lower=lower, ci_upper=upper)
    variance = (recovery.se**2 + (value * error) ** 2) / rate**2
    labels = {"subgroup": recovery.subgroup, "occasion": recovery.occasion, "category": recovery.category}
    row = replace(probability_row("harvest_rate", value, variance), **labels)  # type: ignore[arg-type]
    note = None if recovery.interval == "fixed" else recovery.note
    return reworded(noted(row, note), status=recovery.status if row.status == "ok" else row.status)


def _beside(rows: Mapping[tuple[str | None, ...], Estimate], row: Estimate, parameter: str) -> float:
    """Another parameter of the same animals in the same interval, or 0 if it has no value."""
    for category in (row.category, None):
        if other := rows.get((row.subgroup, parameter, row.occasion, None, None, category)):
            return other.estimate or 0
    return 0
