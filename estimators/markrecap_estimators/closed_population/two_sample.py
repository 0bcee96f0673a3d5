"""Estimates from one marking sample and one recapture sample."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from ..data import Data, Floats, StratifiedTable
from ..errors import InputError
from ..results import Estimate, Result
from ..rows import count_row
from .closed_rows import few, finish_counts, no_estimate, obstacle
from .equal_catchability import EXACT_BELOW, Interval, with_interval, with_limits
from .option_checks import check_choice
from .tally import Tally, tally_of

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
    name: str, data: Data, formula: Formula, limits: Callable[[Estimate, Tally], Estimate], bootstrap: int, seed: int
) -> Result:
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
    else:
        value, variance = map(float, fit(tally))
        row = limits(
            count_row("abundance", value, variance, seen=float(tally.seen), doubt=few(tally.recaptures[1])), tally
        )
    return Result(name, finish_counts([row], tally, lambda counts: fit(counts)[0], bootstrap, seed))


def petersen(data: Data, *, interval: Interval = "auto", bootstrap: int = 0, seed: int = 0) -> Result:
    """Marked animals × catch / recaptures (Petersen 1896; Lincoln 1930). A stratified table is pooled.

    The interval is by default exact (hypergeometric) below 50 recaptures, and otherwise Darroch's inversion.
    """
    check_choice("interval", interval, Interval)
    return _two_sample("petersen", data, _petersen, partial(with_interval, interval=interval), bootstrap, seed)


def chapman(data: Data, *, interval: Interval = "auto", bootstrap: int = 0, seed: int = 0) -> Result:
    """(Marked + 1)(catch + 1)/(recaptures + 1) − 1, the nearly unbiased form of `petersen` (Chapman 1951).

    With 200 marked, and 20 of them in a catch of 100, there are about 966 animals. Intervals are as for `petersen`.
    """
    check_choice("interval", interval, Interval)
    return _two_sample("chapman", data, chapman_formula, partial(with_interval, interval=interval), bootstrap, seed)


def bailey(data: Data, *, bootstrap: int = 0, seed: int = 0) -> Result:
    """Marked × (catch + 1)/(recaptures + 1), for a second sample taken with replacement (Bailey 1951).

    The interval is exact (binomial) below 50 recaptures, and otherwise log-normal.
    """
    return _two_sample("bailey", data, _bailey, _with_binomial_interval, bootstrap, seed)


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
    return with_limits(row, (lower, upper), "exact binomial")
