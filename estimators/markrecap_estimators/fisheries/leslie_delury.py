"""`depletion`: a closed population from the fall in catch per unit of effort."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import scipy

from ..data import CatchSummary, Floats, Histories
from ..errors import InputError
from ..judging import judged_by_size
from ..option_checks import check_choice, effort_of
from ..results import Detail, Estimate, Result
from ..rows import noted, possible_part
from ..verdict import TELLING_SHIFT
from .catch_line import catch_line, first_captures

Estimator = Literal["leslie", "delury"]
_AXES = {"leslie": ("earlier_catch", "catch_per_effort"), "delury": ("earlier_effort", "log_catch_per_effort")}


class _Line(NamedTuple):
    """A least-squares line, y = intercept − fall × x. `spread` is the sum of squares of x about its mean."""

    intercept: float
    fall: float
    residual_error: float
    spread: float

    @classmethod
    def through(cls, x: Floats, y: Floats) -> "_Line":
        spread = float(np.square(x - x.mean()).sum())
        fall = float(-(x - x.mean()) @ (y - y[0]) / spread) if spread else 0.0
        intercept = float(y.mean() + fall * x.mean())
        return cls(intercept, fall, math.sqrt(np.square(y - intercept + fall * x).sum() / (len(x) - 2)), spread)


@judged_by_size
def depletion(
    data: CatchSummary | Histories,
    *,
    estimator: Estimator = "leslie",
    ricker: bool = False,
    effort: Sequence[float] | None = None,
) -> Result:
    """A closed population from three or more catches that are not put back, with the effort of each.

    The `estimator` "leslie" (Leslie and Davis 1939) regresses catch per unit of effort on the earlier catch, and
    "delury" (DeLury 1947) its logarithm on the earlier effort. With `ricker`, half of each period's own catch or
    effort counts as earlier. The effort is the data's, unless `effort` lists it. Catches may be weights, and the
    abundance then is one.

    >>> from markrecap_estimators import CatchSummary
    >>> days = CatchSummary([200, 330, 95, 160, 61])
    >>> round(depletion(days, effort=[10, 20, 10, 20, 10]).get("abundance").estimate)
    1079

    The catch per unit of effort fell from 20 to 6.1, and would reach 0 once about 1,100 had been taken.
    """
    check_choice("estimator", estimator, Estimator)
    catch, occasions, note = first_captures(data)
    efforts = _efforts(data, effort, catch)
    # A period with no effort and no catch tells nothing.
    fished = efforts > 0
    catch, efforts, occasions = catch[fished], efforts[fished], np.array(occasions)[fished].tolist()
    if len(catch) < 3:
        return _no_estimate("A line with an error takes three catches. For two equal passes, use removal.")
    if estimator == "delury" and not catch.all():
        return _no_estimate('A catch of zero has no logarithm. Set estimator = "leslie".')

    spent = catch if estimator == "leslie" else efforts
    x = np.cumsum(spent) - spent * (0.5 if ricker else 1)
    y = catch / efforts if estimator == "leslie" else np.log(catch / efforts)
    line = _Line.through(x, y)
    x_name, y_name = _AXES[estimator]
    table = catch_line(occasions, x_name, x, y_name, y, line.intercept - line.fall * x)
    if line.fall <= 0:
        return _no_estimate("The catch per unit of effort does not fall, so it sets no limit to the population.", table)
    rows = _rows(line, x, estimator, float(catch.sum()))
    if estimator == "delury" and not ricker:
        rows[0] = _with_midpoint_check(rows[0], _Line.through(x + spent / 2, y))
    return Result("depletion", tuple(noted(row, note) for row in rows), details=(table,))


def _with_midpoint_check(abundance: Estimate, at_midpoints: _Line) -> Estimate:
    """DeLury's line ignores the fall within each period, so it runs low by about half the share that a period takes."""
    if abundance.status != "ok" or at_midpoints.fall <= 0:
        return abundance
    size = math.exp(at_midpoints.intercept) / at_midpoints.fall
    is_biased = abs(size - (abundance.estimate or 0)) >= TELLING_SHIFT * (abundance.se or 0)
    note = f"Each period takes enough of the animals to bias this. Set ricker = true, which gives {size:,.6g}."
    return noted(abundance, note if is_biased else None, doubtful=True)


def _efforts(data: CatchSummary | Histories, given: Sequence[float] | None, catch: Floats) -> Floats:
    if given is None and "effort" not in data.occasion_covariates:
        raise InputError(
            "depletion needs the effort of each occasion: a column `effort` in the table or the calendar, or the "
            "option `effort`. For passes of equal effort, use removal."
        )
    return effort_of(data, True if given is None else given, catch)


def _rows(line: _Line, x: Floats, estimator: Estimator, caught: float) -> list[Estimate]:
    if estimator == "leslie":
        size = line.intercept / line.fall
        scale, distance = 1 / line.fall, size - x.mean()
    else:
        size = math.exp(min(line.intercept, 600)) / line.fall
        scale, distance = size, x.mean() - 1 / line.fall
    size_error = line.residual_error * scale * math.sqrt(1 / len(x) + distance**2 / line.spread)
    fall_error = line.residual_error / math.sqrt(line.spread)
    t = float(scipy.special.stdtrit(len(x) - 2, 0.975))
    abundance = _t_row("abundance", size, size_error, t)
    catchability = _t_row("catchability", line.fall, fall_error, t)
    if size < caught * (1 - 1e-9):
        below = f"The value is below the catch of {caught:,.6g}, through chance or a catchability that changed."
        abundance = replace(abundance, status="out_of_range", note=below)
    doubt = None
    if line.fall <= t * fall_error:
        doubt = "The fall in catch per unit of effort is not significant at 5%. Remove a larger share of the animals."
    elif fall_error < 1e-9 * line.fall:
        doubt = "The points lie exactly on a line, so they tell nothing of the error."
    rows = possible_part(abundance, caught), possible_part(catchability, 0)
    return [noted(row, doubt, doubtful=True) for row in rows]


def _t_row(parameter: str, value: float, error: float, t: float) -> Estimate:
    lower, upper = value - t * error, value + t * error
    return Estimate(parameter=parameter, estimate=value, se=error, ci_lower=lower, ci_upper=upper, interval="t")


def _no_estimate(reason: str, *details: Detail) -> Result:
    return Result("depletion", (Estimate(parameter="abundance", status="not_estimable", note=reason),), details=details)
