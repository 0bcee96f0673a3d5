"""Tests a season's own trials against its baseline, by simulating those trials as the baseline expects them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from ..assumptions import is_rejected
from ..data import Floats
from ..faults import EITHER, HIGH, LOW, NARROW, Fault, counting
from ..remedies import by_hand
from ..results import HypothesisTest, Result
from ..verdict import with_faults
from .baseline import Expected
from .trials import Trials

MEANINGS = {
    "baseline_level": "Tests that this season's trials caught about the share that the baseline's seasons did. A "
    "small p-value points to a trap that was moved, rebuilt or run differently.",
    "baseline_slopes": "Tests that the covariates change the trap's efficiency as they did in the baseline's seasons.",
    "baseline_spread": "Tests that this season's trials differ among themselves no more than the baseline's did.",
}
_SIMULATIONS = 10_000
_REMEDY = "If the trap or its site changed, leave out `baseline`, or make one from the seasons since."


def with_baseline_tests(result: Result, expected: Expected, trials: Trials, rng: np.random.Generator) -> Result:
    """The result with the tests, and `poor_fit` where one fails."""
    tests = list(_tests(expected, trials, rng)) if len(trials.exposed) else []
    # Where the slopes have changed, the level tells no direction of the bias.
    failed = sorted(filter(is_rejected, tests), key=lambda test: test.test != "baseline_slopes")
    faults = [_fault(test) for test in failed]
    return with_faults(replace(result, tests=(*result.tests, *tests)), faults)


def _tests(expected: Expected, trials: Trials, rng: np.random.Generator) -> Iterator[HypothesisTest]:
    """The trials' weighted residuals are parted into their level, their slopes and the rest."""
    design = trials.passing @ expected.design
    # The first row is the season's own.
    caught = np.vstack([trials.recaptured, _simulated(expected, trials, rng)])
    residuals = np.log((caught + 0.5) / (np.ceil(trials.exposed) - caught + 0.5)) - design @ expected.mean
    share = scipy.special.expit(design @ expected.mean)
    weights = (expected.rate / expected.shape + 1 / (trials.exposed * share * (1 - share) + 0.5)) ** -0.5
    level = residuals @ weights**2 / (weights @ weights)
    rest = (residuals - level[:, None]) * weights
    covariates = (design - np.average(design, axis=0, weights=weights**2)) * weights[:, None]
    axes, sizes, _ = np.linalg.svd(covariates, full_matrices=False)
    axes = axes[:, sizes > 1e-8]
    slopes = np.square(rest @ axes).sum(axis=1)

    two_sided = min(2 * _tail(level), 2 * _tail(-level), 1)
    yield HypothesisTest(test="baseline_level", statistic=level[0], df=None, p_value=two_sided)
    if axes.size:
        yield HypothesisTest(test="baseline_slopes", statistic=slopes[0], df=None, p_value=_tail(slopes))
    if len(weights) > 1 + axes.shape[1]:
        spread = np.square(rest).sum(axis=1) - slopes
        yield HypothesisTest(test="baseline_spread", statistic=spread[0], df=None, p_value=_tail(spread))


def _simulated(expected: Expected, trials: Trials, rng: np.random.Generator) -> Floats:
    """The recaptures of each trial, in seasons like the baseline's."""
    coefficients = rng.multivariate_normal(expected.mean, expected.covariance, _SIMULATIONS, method="cholesky")
    spread = rng.gamma(expected.shape, 1 / expected.rate, (_SIMULATIONS, 1)) ** -0.5
    logits = coefficients @ expected.design.T + spread * rng.standard_normal((_SIMULATIONS, len(expected.design)))
    marks = np.ceil(trials.exposed)
    chances = scipy.special.expit(logits) @ trials.passing.T * trials.exposed / marks
    return np.asarray(rng.binomial(marks.astype(int), np.minimum(chances, 1)), float)


def _tail(statistics: Floats) -> float:
    """The share that are as large as the first, whatever their rounding."""
    return float(np.mean(statistics >= statistics[0] - 1e-9))


def _fault(test: HypothesisTest) -> Fault:
    if test.test == "baseline_level":
        # The baseline pulls the efficiency towards its own, and the run the other way.
        bias = counting(HIGH if (test.statistic or 0) > 0 else LOW)
        return Fault("the trap was as efficient as in the baseline's seasons", (test,), bias, by_hand(_REMEDY))
    if test.test == "baseline_slopes":
        return Fault("the covariates act as in the baseline's seasons", (test,), lambda row: EITHER, by_hand(_REMEDY))
    remedy = f"If a trial was spoiled, list it in `ignore_releases`. {_REMEDY}"
    return Fault(
        "the efficiency varies as little as in the baseline's seasons", (test,), lambda row: NARROW, by_hand(remedy)
    )
