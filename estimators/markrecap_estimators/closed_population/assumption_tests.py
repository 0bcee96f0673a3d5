"""Tests of the closed model in which capture varies only by occasion, each against one way in which it can fail."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data import CatchSummary, Floats, Histories
from ..open_population.counts import Counts
from ..open_population.likelihood_ratio import change_tests, closed_deviance, deviance, deviance_test, enough_recaptures
from ..results import HypothesisTest
from .chao_and_jackknife import heterogeneity_test
from .takahasi_trap_response import trap_response_test


class Departure(NamedTuple):
    """`gain` is the fall in Akaike's criterion from allowing it, by which departures that look alike are ranked."""

    test: HypothesisTest
    gain: float


@np.errstate(all="ignore")
def departures(data: Histories | CatchSummary) -> list[Departure]:
    """Counts by occasion allow only the tests of immigration and of a lasting trap response."""
    counts = Counts.of(data)
    counts = counts.on(counts.catch > 0)
    pooled, degrees = counts.without_deaths(), len(counts.new) - 2
    tests = list(change_tests(pooled, "immigration"))
    if isinstance(data, Histories):
        tests += [
            *change_tests(counts, "death"),
            deviance_test("closure", counts, closed_deviance(counts), 2 * degrees),
        ]
        markov = trap_response_test(data)
        tests.append(markov if enough_recaptures(counts.recaptures.sum(), markov.df) else _unmade(markov))
    found = [Departure(test, (test.statistic or 0) - 2 * (test.df or 0)) for test in tests]
    if isinstance(data, Histories):
        # The square of this normal statistic is chi-square on one degree of freedom.
        test = heterogeneity_test(data)
        found.append(Departure(test, (test.statistic or 0) ** 2 - 2))
    return [*found, _lasting_response(pooled)]


def _unmade(test: HypothesisTest) -> HypothesisTest:
    return replace(test, statistic=None, p_value=None)


def _lasting_response(counts: Counts) -> Departure:
    """One chance of first capture and another of recapture, against one for both.

    It takes capture to be constant in time, and so is not made where a free chance for each occasion fits better.
    """
    steps = np.arange(len(counts.new))
    caught, at_large = counts.recaptures.sum(), counts.marked.sum()

    def of_first(p: Floats) -> Floats:
        weights = ((1 - p[:, None]) ** steps).sum(axis=1)
        return np.asarray((counts.new @ steps) * np.log1p(-p) - counts.new.sum() * np.log(weights))

    def of_again(p: Floats) -> Floats:
        return np.asarray(caught * np.log(p) + (at_large - caught) * np.log1p(-p))

    (first, best_first), (again, best_again) = _peak(of_first), _peak(of_again)
    statistic = 2 * (best_first + best_again - _peak(lambda p: of_first(p) + of_again(p))[1])
    new = (1 - first) ** steps
    fit = deviance(counts, np.full(len(steps), again), np.ones(len(steps)), new / new.sum() * counts.new.sum())
    gain = closed_deviance(counts) - fit + 2 * (len(steps) - 2)
    test = deviance_test("lasting_trap_response", counts, statistic, int(len(steps) > 2))
    return Departure(test if gain > 0 else _unmade(test), gain)


def _peak(log_likelihood: Callable[[Floats], Floats]) -> tuple[float, float]:
    """The likeliest probability and its log-likelihood, on finer and finer grids of the logit."""
    centre = 0.0
    for width in (25, 1, 0.04, 0.0016):
        logits = centre + np.linspace(-width, width, 51)
        heights = log_likelihood(1 / (1 + np.exp(-logits)))
        centre = logits[heights.argmax()]
    return float(1 / (1 + np.exp(-centre))), float(heights.max())
