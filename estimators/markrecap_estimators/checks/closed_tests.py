"""Tests of the closed model in which capture varies only by occasion, each against one way in which it can fail."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..assumptions import CLEARLY_BETTER, is_rejected
from ..caching import once_for_each_data
from ..data import CatchSummary, Floats, Histories
from ..results import HypothesisTest, chi_square_test, normal_test, unmade_test
from ..shared_fits.open_counts import Counts
from ..shared_fits.tally import Tally
from .heterogeneity import heterogeneity_test
from .lasting_response import constant_deviances, lasting_response_ratios
from .likelihood_ratio import change_tests, closed_deviance, deviance, deviance_test, enough_recaptures
from .passing_response import trap_response_test

# A trap response that multiplies the abundance by more than this is taken for immigration, if that shows too.
_IMPLAUSIBLE_GROWTH = 2
# Taking capture as constant lends power, but lets a trend pass for a response. So that test only settles the matter
# where the general likelihood ratio lies between these.
_SOME_SIGN, _PLAIN_SIGN = 1.5, 6.7


def sampled_counts(data: Histories | CatchSummary) -> Counts:
    counts = Counts.of(data)
    return counts.on(counts.catch > 0)


def as_tally(counts: Counts) -> Tally:
    """For tests, which need neither the occasions' labels nor to know which were sampled."""
    sampled = np.ones(len(counts.new), bool)
    return Tally(new=counts.new, recaptures=counts.recaptures, losses=counts.losses, occasions=(), sampled=sampled)


def departures(data: Histories | CatchSummary) -> tuple[HypothesisTest, ...]:
    """A test of each departure. Counts by occasion allow only those of immigration and of a lasting trap response."""
    return counts_and_departures(data)[1]


@once_for_each_data
@np.errstate(all="ignore")
def counts_and_departures(data: Histories | CatchSummary) -> tuple[Counts, tuple[HypothesisTest, ...]]:
    """The counts come too, so that further tests need no pass over the histories."""
    counts = Counts.of(data)
    sampled = counts.on(counts.catch > 0)
    deathless = sampled.without_deaths()
    (no_immigration,) = change_tests(deathless, "immigration")
    tests = [no_immigration]
    if isinstance(data, Histories):
        tally = as_tally(counts)
        passing_response = trap_response_test(data, tally)
        if not enough_recaptures(sampled.recaptures.sum(), passing_response.df):
            passing_response = replace(passing_response, statistic=None, p_value=None)
        closure = deviance_test("closure", sampled, closed_deviance(sampled), 2 * (len(sampled.new) - 2))
        tests += [*change_tests(sampled, "death"), closure, passing_response, heterogeneity_test(data, tally)]
    return counts, (*tests, *_lasting_response(deathless, no_immigration))


def _lasting_response(counts: Counts, no_immigration: HypothesisTest) -> Iterator[HypothesisTest]:
    """The likelihood ratio of Mtb to Mt, its signed root, and where capture seems constant, that of Mb to M0."""
    statistic, growth = (math.nan, 1) if no_immigration.p_value is None else lasting_response_ratios(counts)
    # Steady arrivals look like a vast population whose marked animals seek the traps.
    may_be_arrivals = growth > _IMPLAUSIBLE_GROWTH and is_rejected(no_immigration)
    if may_be_arrivals and is_rejected(constant_capture_test(counts, responding=True)):
        statistic = math.nan
    yield chi_square_test("lasting_trap_response", max(statistic, 0), 1)
    if math.isnan(statistic):
        return
    yield normal_test("trap_shyness", math.copysign(math.sqrt(max(statistic, 0)), 1 - growth))
    constant, responding = constant_deviances(counts)
    advantage = closed_deviance(counts) - responding + 2 * (len(counts.new) - 2)
    if advantage > CLEARLY_BETTER and _SOME_SIGN < statistic < _PLAIN_SIGN:
        yield chi_square_test("steady_trap_response", constant - responding, 1)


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
    allowed_gains = [test.gain for test in tests if test.test in allowed and test.gain > 0]
    to_beat = max(allowed_gains, default=-np.inf) + CLEARLY_BETTER
    return next((test for test in failed(tests) if test.test not in allowed and test.gain > to_beat), None)


@np.errstate(all="ignore")
def constant_capture_test(sampled: Counts, *, responding: bool) -> HypothesisTest:
    """M0 against Mt, or for animals `responding` to their first capture, Mb against Mtb."""
    counts = sampled.without_deaths()
    degrees = len(counts.new) - 1
    if degrees < (2 if responding else 1) or not enough_recaptures(counts.recaptures.sum(), degrees):
        return unmade_test("constant_capture")
    of_m0, of_mb = constant_deviances(counts)
    of_mt = closed_deviance(counts)
    if not responding:
        return deviance_test("constant_capture", counts, of_m0 - of_mt, degrees)
    of_mtb = of_mt - lasting_response_ratios(counts)[0]
    return deviance_test("constant_capture", counts, of_mb - of_mtb, degrees)


@np.errstate(all="ignore")
def effort_test(counts: Counts, effort: Floats, abundance: float, rate: float) -> HypothesisTest:
    """Chances of capture that follow the effort, at this fitted abundance and catchability, against free ones."""
    counts = counts.on(effort > 0).without_deaths()
    capture = -np.expm1(-rate * effort[effort > 0])
    new = abundance * capture * np.cumprod(np.append(1, 1 - capture[:-1]))
    statistic = deviance(counts, capture, np.ones(len(new)), new) - closed_deviance(counts)
    return deviance_test("constant_catchability", counts, statistic, len(new) - 1)
