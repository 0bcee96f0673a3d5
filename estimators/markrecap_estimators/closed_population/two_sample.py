"""Estimates from one marking sample and one recapture sample."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import scipy

from ..data import Data, Floats, StratifiedTable
from ..errors import InputError
from ..judging import judged_by_size
from ..option_checks import check_choice
from ..results import Estimate, Result
from ..rows import count_row, noted, with_limits
from ..shared_fits.fall_back import fall_back_note, share_available, tracked_fish
from ..shared_fits.tally import Tally, tally_of
from .closed_rows import doubt_if_few, finish_counts, no_estimate, obstacle
from .equal_catchability import EXACT_BELOW, Interval, with_interval
from .outside_corrections import Factor, corrected, stated_factors

# From the marked animals at large, the catch and its recaptures, to the animals at large and their variance.
Formula = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]


def _petersen(marked: Floats, catch: Floats, recaptures: Floats) -> tuple[Floats, Floats]:
    value = marked * catch / recaptures
    return value, value * (marked - recaptures) * (catch - recaptures) / recaptures**2


def chapman_formula(marked: Floats, catch: Floats, recaptures: Floats) -> tuple[Floats, Floats]:
    value = (marked + 1) * (catch + 1) / (recaptures + 1)
    return value - 1, value * (marked - recaptures) * (catch - recaptures) / ((recaptures + 1) * (recaptures + 2))


def _bailey(marked: Floats, catch: Floats, recaptures: Floats) -> tuple[Floats, Floats]:
    value = marked * (catch + 1) / (recaptures + 1)
    return value, value * marked * (catch - recaptures) / ((recaptures + 1) * (recaptures + 2))


def _two_sample(
    name: str,
    data: Data,
    formula: Formula,
    limits: Callable[[Estimate, Tally], Estimate],
    dependent_catching: float,
    bootstrap: int,
    seed: int,
    factors: Mapping[str, Sequence[float]],
    available: Sequence[int] | None,
) -> Result:
    is_number = isinstance(dependent_catching, int | float) and not isinstance(dependent_catching, bool)
    if not (is_number and 0 < dependent_catching < np.inf):
        raise InputError(f"dependent_catching must be a number above 0, not {dependent_catching!r}.")
    if bootstrap and dependent_catching != 1:
        raise InputError("bootstrap draws animals independently, so it would undo dependent_catching. Choose one.")
    if not isinstance(data, StratifiedTable) and len(data.occasions) > 2:
        raise InputError(
            f"{name} takes two occasions, and these data have {len(data.occasions)}. "
            "Use darroch_closed, chapman_multiple or schnabel, which take any number."
        )

    def fit(counts: Tally) -> tuple[Floats, Floats]:
        value, variance = formula(counts.marked[..., 1], counts.catch[..., 1], counts.recaptures[..., 1])
        return value + counts.gone[..., 1], variance

    tally = tally_of(data)
    if reason := obstacle(tally):
        row = no_estimate(reason)
    elif dependent_catching != 1:
        value, variance = map(float, fit(tally))
        row = _caught_in_groups(value, variance, tally, dependent_catching)
    else:
        value, variance = map(float, fit(tally))
        row = count_row("abundance", value, variance, seen=float(tally.seen), doubt=doubt_if_few(tally.recaptures[1]))
        row = limits(row, tally)
    (row,) = finish_counts([row], tally, lambda counts: fit(counts)[0], bootstrap, seed)
    if tracked_fish(available):
        factors = {**factors, "available": share_available(available)}
    row = corrected(row, factors, float(tally.catch[1:].sum()))
    if available is not None and row.estimate is not None:
        note, is_thin = fall_back_note(available)
        row = noted(row, note, doubtful=is_thin)
    return Result(name, (row,))


def _caught_in_groups(value: float, variance: float, tally: Tally, factor: float) -> Estimate:
    """Darroch (1960, paper III, 5.3): `factor` multiplies the part of the variance that comes from the recaptures.

    That part is the unmarked animals' share of the catch; the rest comes from their own number.
    """
    variance *= 1 + (factor - 1) * tally.new[1] / tally.catch[1]
    doubt = doubt_if_few(tally.recaptures[1] / max(factor, 1), "independent recaptures")
    row = count_row("abundance", value, variance, seen=float(tally.seen), doubt=doubt)
    return noted(row, f"The error allows for animals caught in groups (dependent_catching = {factor:g}).")


def _limits(interval: Interval, dependent_catching: float) -> Callable[[Estimate, Tally], Estimate]:
    check_choice("interval", interval, Interval)
    if dependent_catching != 1 and interval not in ("auto", "log-normal"):
        raise InputError(
            f"The {interval} interval takes catches as independent. With dependent_catching, leave it out."
        )
    return partial(with_interval, interval=interval)


@judged_by_size
def petersen(
    data: Data,
    *,
    interval: Interval = "auto",
    dependent_catching: float = 1,
    bootstrap: int = 0,
    seed: int = 0,
    retention: Factor = None,
    reporting: Factor = None,
    handling_survival: Factor = None,
    available: Sequence[int] | None = None,
) -> Result:
    """Marked animals × catch / recaptures (Petersen 1896; Lincoln 1930). A stratified table is pooled.

    The interval is by default exact (hypergeometric) below 50 recaptures, and otherwise Darroch's inversion.

    >>> from markrecap_estimators import CatchSummary
    >>> lake = CatchSummary(catch=[200, 100], recaptures=[0, 20])
    >>> round(petersen(lake).get("abundance").estimate)
    1000
    """
    factors = stated_factors(retention=retention, reporting=reporting, handling_survival=handling_survival)
    limits = _limits(interval, dependent_catching)
    return _two_sample("petersen", data, _petersen, limits, dependent_catching, bootstrap, seed, factors, available)


@judged_by_size
def chapman(
    data: Data,
    *,
    interval: Interval = "auto",
    dependent_catching: float = 1,
    bootstrap: int = 0,
    seed: int = 0,
    retention: Factor = None,
    reporting: Factor = None,
    handling_survival: Factor = None,
    available: Sequence[int] | None = None,
) -> Result:
    """(Marked + 1)(catch + 1)/(recaptures + 1) − 1, the nearly unbiased form of `petersen` (Chapman 1951).

    With 200 marked, and 20 of them in a catch of 100, there are about 966 animals. A stratified table is pooled.
    The interval is by default exact (hypergeometric) below 50 recaptures, and otherwise Darroch's inversion.

    >>> from markrecap_estimators import CatchSummary
    >>> lake = CatchSummary(catch=[200, 100], recaptures=[0, 20])
    >>> round(chapman(lake).get("abundance").estimate)
    966
    """
    factors = stated_factors(retention=retention, reporting=reporting, handling_survival=handling_survival)
    limits = _limits(interval, dependent_catching)
    return _two_sample(
        "chapman", data, chapman_formula, limits, dependent_catching, bootstrap, seed, factors, available
    )


@judged_by_size
def bailey(
    data: Data,
    *,
    dependent_catching: float = 1,
    bootstrap: int = 0,
    seed: int = 0,
    retention: Factor = None,
    reporting: Factor = None,
    handling_survival: Factor = None,
    available: Sequence[int] | None = None,
) -> Result:
    """Marked × (catch + 1)/(recaptures + 1), for a second sample taken with replacement (Bailey 1951).

    The interval is exact (binomial) below 50 recaptures, and otherwise log-normal.

    >>> from markrecap_estimators import CatchSummary
    >>> lake = CatchSummary(catch=[200, 100], recaptures=[0, 20])
    >>> round(bailey(lake).get("abundance").estimate)
    962
    """
    factors = stated_factors(retention=retention, reporting=reporting, handling_survival=handling_survival)
    return _two_sample(
        "bailey", data, _bailey, _with_binomial_interval, dependent_catching, bootstrap, seed, factors, available
    )


def _with_binomial_interval(row: Estimate, tally: Tally) -> Estimate:
    recaptures, unmarked = tally.recaptures[1], tally.new[1]
    if recaptures >= EXACT_BELOW and row.status == "ok":
        return row
    shares = [
        scipy.special.betaincinv(recaptures + 1, unmarked, 0.975) if unmarked else 1,
        scipy.special.betaincinv(recaptures, unmarked + 1, 0.025),
    ]
    with np.errstate(divide="ignore", over="ignore"):
        lower, upper = np.maximum(tally.marked[1] / np.array(shares) + tally.gone[1], tally.seen)
    return with_limits(row, lower, upper, "exact binomial")
