"""Likelihood-ratio tests (Darroch 1959, §3.5). Every model is measured by its deviance from the fully open one."""

import numpy as np
import scipy

from ..data import Floats
from ..results import HypothesisTest, chi_square_test
from ..shared_fits.open_counts import Change, Counts, seen_later, share
from ..shared_fits.roots import root_above
from ..sums import before

# With fewer, the chi-square law does not hold and the test has no power.
_LEAST_RECAPTURES = 7
_RECAPTURES_PER_DEGREE = 2


def change_tests(counts: Counts, change: Change) -> tuple[HypothesisTest, ...]:
    """For each kind of change that the model allows, the test that there is none, the other being as in the model."""
    degrees = int(np.count_nonzero(counts.catch)) - 2
    if change == "both":
        without = {"no_death": deviance_of(counts, "immigration"), "no_immigration": deviance_of(counts, "death")}
        return tuple(deviance_test(name, counts, statistic, degrees) for name, statistic in without.items())
    return (deviance_test(f"no_{change}", counts, closed_deviance(counts) - deviance_of(counts, change), degrees),)


def enough_recaptures(recaptures: float, degrees: float | None) -> bool:
    return recaptures >= max(_LEAST_RECAPTURES, _RECAPTURES_PER_DEGREE * (degrees or 0))


def deviance_test(name: str, counts: Counts, statistic: float, degrees: int) -> HypothesisTest:
    enough = enough_recaptures(counts.recaptures.sum(), degrees)
    return chi_square_test(name, max(statistic, 0) if enough else np.nan, degrees)


def _binomial(yes: Floats, no: Floats, chance: Floats) -> float:
    trials = yes + no
    return _poisson(np.array([yes, no]), np.array([trials * chance, trials * (1 - chance)]))


def _poisson(observed: Floats, expected: Floats) -> float:
    # Rounding may leave either a hair from zero where the other is zero.
    terms = scipy.special.kl_div(np.maximum(observed, 0), expected)
    return 2 * float(terms[~(np.abs(observed - expected) <= 1e-9)].sum())


def deviance(counts: Counts, capture: Floats, survival: Floats, new: Floats) -> float:
    again = seen_later(capture, survival)
    return (
        _poisson(counts.new, new)
        + _binomial(counts.returned, counts.released - counts.returned, again)
        + _binomial(counts.recaptures, counts.missed, share(capture, capture + (1 - capture) * again))
    )


def deviance_of(counts: Counts, change: Change) -> float:
    """It is a sum of 2 × 2 tables, of the animals caught on an occasion against those missed on it.

    If none dies, both kinds are as likely to be seen later. If none joins, both are as likely to have been seen before.
    """
    if change == "both":
        return 0
    if change == "immigration":
        seen, caught, uncaught = counts.returned, counts.released, counts.marked - counts.recaptures
    else:
        seen, caught, uncaught = counts.recaptures, counts.catch, counts.later - counts.returned
    chance = share(seen + counts.missed, caught + uncaught)
    both_seen = np.array([seen, counts.missed])
    return _binomial(both_seen, np.array([caught, uncaught]) - both_seen, chance)


def closed_deviance(counts: Counts) -> float:
    """At the best fit, p = catch/(N − earlier losses), and N (1 − Π(1 − p)) animals are seen."""
    seen, removed = counts.new.sum(), before(counts.losses)

    def too_small(size: Floats) -> Floats:
        missed = np.log1p(-counts.catch / (size[..., None] - removed)).sum(axis=-1)
        return np.asarray(missed - np.log1p(-seen / size))

    size = root_above(np.asarray(seen), too_small)
    p = np.minimum(counts.catch / (size - removed), 1)
    return deviance(counts, p, np.ones_like(p), size * p * np.cumprod(np.append(1, 1 - p[:-1])))
