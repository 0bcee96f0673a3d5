"""Tests of the closed model in which capture varies only by occasion, each against one way in which it can fail."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..assumptions import CLEARLY_BETTER, is_rejected
from ..caching import once_for_each_data
from ..contingency import pile_up, standardised
from ..data import CatchSummary, Floats, Histories
from ..open_population.counts import Counts
from ..open_population.likelihood_ratio import change_tests, closed_deviance, deviance, deviance_test, enough_recaptures
from ..results import HypothesisTest, chi_square_test, normal_test
from .chao_and_jackknife import heterogeneity_test
from .lasting_response import constant_deviances, response
from .takahasi_trap_response import trap_response_test
from .tally import without_losses

# A trap response that multiplies the abundance by more than this is taken for immigration, if that shows too.
_IMPLAUSIBLE_GROWTH = 2
# Taking capture as constant lends power, but lets a trend pass for a response. So that test only settles the matter
# where the general likelihood ratio lies between these.
_SOME_SIGN, _PLAIN_SIGN = 1.5, 6.7


def sampled_counts(data: Histories | CatchSummary) -> Counts:
    counts = Counts.of(data)
    return counts.on(counts.catch > 0)


@once_for_each_data
@np.errstate(all="ignore")
def departures(data: Histories | CatchSummary) -> tuple[HypothesisTest, ...]:
    """Counts by occasion allow only the tests of immigration and of a lasting trap response."""
    counts = sampled_counts(data)
    pooled, degrees = counts.without_deaths(), len(counts.new) - 2
    tests = list(change_tests(pooled, "immigration"))
    if isinstance(data, Histories):
        markov = trap_response_test(data)
        tests += [
            *change_tests(counts, "death"),
            deviance_test("closure", counts, closed_deviance(counts), 2 * degrees),
            markov if enough_recaptures(counts.recaptures.sum(), markov.df) else _unmade(markov),
            heterogeneity_test(data),
        ]
    return (*tests, *_lasting_response(pooled, no_immigration=tests[0]))


def _lasting_response(counts: Counts, no_immigration: HypothesisTest) -> Iterator[HypothesisTest]:
    """The likelihood ratio of Mtb to Mt, its signed root, and where capture seems constant, that of Mb to M0."""
    statistic, growth = (math.nan, 1) if no_immigration.p_value is None else response(counts)
    # Steady arrivals look like a vast population whose marked animals seek the traps.
    if growth > _IMPLAUSIBLE_GROWTH and is_rejected(no_immigration) and is_rejected(_constant_capture(counts, True)):
        statistic = math.nan
    yield chi_square_test("lasting_trap_response", max(statistic, 0), 1)
    if math.isnan(statistic):
        return
    yield normal_test("trap_shyness", math.copysign(math.sqrt(max(statistic, 0)), 1 - growth))
    constant, responding = constant_deviances(counts)
    advantage = closed_deviance(counts) - responding + 2 * (len(counts.new) - 2)
    if advantage > CLEARLY_BETTER and _SOME_SIGN < statistic < _PLAIN_SIGN:
        yield chi_square_test("steady_trap_response", constant - responding, 1)


def _unmade(test: HypothesisTest) -> HypothesisTest:
    return replace(test, statistic=None, p_value=None)


def combined(tests: Sequence[HypothesisTest], sizes: Sequence[float]) -> HypothesisTest:
    """One signed test from the same test of separate sets of animals, which are of these `sizes`."""
    made = [(test.statistic, size) for test, size in zip(tests, sizes, strict=True) if test.statistic is not None]
    if not made:
        return tests[0]
    weighted = sum(z * math.sqrt(size) for z, size in made)
    return normal_test(tests[0].test, weighted / math.sqrt(sum(size for _, size in made)))


def failed(tests: Sequence[HypothesisTest]) -> list[HypothesisTest]:
    """The tests that fail, the one whose departure best explains the data first: one fault often fails several."""
    return sorted(filter(is_rejected, tests), key=lambda test: -test.gain)


def unexplained(tests: Sequence[HypothesisTest], allowed: Collection[str]) -> HypothesisTest | None:
    """The likeliest departure, unless one that is `allowed` for explains the data about as well."""
    explained = [test.gain + CLEARLY_BETTER for test in tests if test.test in allowed and test.gain > 0]
    causes = [
        test for test in failed(tests) if test.test not in allowed and test.gain > max(explained, default=-np.inf)
    ]
    return causes[0] if causes else None


def heterogeneity_of_marked(data: Histories) -> HypothesisTest:
    """The test of equal catchability after each animal's first capture, which a lasting response does not disturb."""
    stayed = without_losses(data)[0]
    marked = (np.arange(len(data.occasions)) > stayed.caught.argmax(axis=1)[:, None]) & (stayed.captures >= 0)
    return normal_test("heterogeneity", standardised(*pile_up(stayed.caught, marked, stayed.frequency)))


@np.errstate(all="ignore")
def constant_capture_test(data: Histories | CatchSummary, *, responding: bool) -> HypothesisTest:
    """M0 against Mt, or for animals `responding` to their first capture, Mb against Mtb."""
    return _constant_capture(sampled_counts(data).without_deaths(), responding)


@np.errstate(all="ignore")
def effort_test(data: Histories | CatchSummary, effort: Floats, abundance: float, rate: float) -> HypothesisTest:
    """Chances of capture that follow the effort, at this fitted abundance and catchability, against free ones."""
    counts, capture = Counts.of(data).on(effort > 0).without_deaths(), -np.expm1(-rate * effort[effort > 0])
    new = abundance * capture * np.cumprod(np.append(1, 1 - capture[:-1]))
    statistic = deviance(counts, capture, np.ones(len(new)), new) - closed_deviance(counts)
    return deviance_test("constant_catchability", counts, statistic, len(new) - 1)


def _constant_capture(counts: Counts, responding: bool) -> HypothesisTest:
    degrees = len(counts.new) - 1
    if degrees < 1 + responding or not enough_recaptures(counts.recaptures.sum(), degrees):
        return chi_square_test("constant_capture", np.nan, 0)
    by_occasion = closed_deviance(counts) - (response(counts)[0] if responding else 0)
    return deviance_test("constant_capture", counts, constant_deviances(counts)[responding] - by_occasion, degrees)
