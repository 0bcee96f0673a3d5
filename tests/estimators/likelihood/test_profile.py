"""Profile limits against a likelihood that is written out here and maximised by scipy."""

import zlib
from collections import Counter
from unittest.mock import Mock

import numpy as np
import pytest
import scipy

from benchmarks.scenarios.likelihood import robust
from markrecap_estimators import Histories, cjs, multistate, robust_design, simulate_open
from markrecap_estimators.engine import problem, profile
from markrecap_estimators.engine.profile import Profile

CUT = scipy.stats.chi2.ppf(0.95, 1)


def deviance(data, survival, capture):
    data, total = data.distinct(), 0.0
    never = np.ones(len(survival) + 1)
    for at in reversed(range(len(survival))):
        never[at] = 1 - survival[at] + survival[at] * (1 - capture) * never[at + 1]
    for caught, count in zip(data.caught, data.frequency, strict=True):
        first, last = np.flatnonzero(caught)[[0, -1]]
        steps = survival[first:last] * np.where(caught[first + 1 : last + 1], capture, 1 - capture)
        total += count * np.log(steps.prod() * never[last])
    return -2 * total


def rise(data, result, intervals, constraint):
    """The least deviance, above the fit's, with a survival for each interval and the constraint on them at 0."""
    found = scipy.optimize.minimize(
        lambda x: deviance(data, intervals(x[:-1]), x[-1]),
        [0.8] * 3 + [0.4],
        method="SLSQP",
        bounds=[(0.01, 1 - 1e-9)] * 4,
        constraints={"type": "eq", "fun": constraint},
    )
    return found.fun - result.tests[-1].statistic


def limits(row):
    assert row.interval == "profile likelihood"
    return [limit for limit in (row.ci_lower, row.ci_upper) if limit < 1]


@pytest.mark.parametrize("seed", range(3))
def test_the_limits_of_survivals_and_of_their_mean_lie_where_the_deviance_has_risen_enough(seed):
    data = simulate_open(200, [0.4] * 4, survival=[0.97, 0.8, 0.9], seed=seed).data
    result = cjs(data, survival="~time")
    for limit in limits(result.get("survival", occasion="1")):
        assert rise(data, result, np.asarray, lambda x, at=limit: x[0] - at) == pytest.approx(CUT, abs=0.03)
    for limit in limits(result.get("mean_survival")):
        assert rise(data, result, np.asarray, lambda x, at=limit: x[:3].mean() - at) == pytest.approx(CUT, abs=0.03)


def test_the_limits_allow_for_unequal_intervals_c_hat_and_any_unit_of_time():
    spans = np.array([1, 3, 2])
    data = simulate_open(90, [0.4] * 4, survival=0.93**spans, seed=2).data
    result = cjs(data, intervals=spans.tolist(), c_hat=1.5)
    row = result.get("mean_survival")
    for limit in limits(row):
        found = rise(data, result, lambda x: x[0] ** spans, lambda x, at=limit: x[0] - at)
        assert found == pytest.approx(1.5 * CUT, abs=0.04)
    assert result.get("survival", occasion="2").ci_lower == pytest.approx(row.ci_lower**3)
    daily = cjs(data, intervals=(365 * spans).tolist(), c_hat=1.5).get("mean_survival")
    assert daily.ci_lower**365 == pytest.approx(row.ci_lower, abs=1e-3)


def test_a_move_that_none_made_has_the_binomial_upper_limit():
    data = Histories.from_strings(["11", "22", "21"], [50, 30, 20])
    row = multistate(data).get("movement_probability", occasion="1", from_stratum="1", to_stratum="2")
    assert (row.status, row.ci_lower) == ("boundary", 0)
    assert row.ci_upper == pytest.approx(1 - np.exp(-CUT / 100), rel=0.01)


def test_a_survival_on_a_ridge_with_a_vague_emigration_is_profiled():
    rng = np.random.default_rng(zlib.crc32(b"true: robust, 150 animals, Markovian emigration of 0.2 and 0.6"))
    data = [robust(rng, population=150, stay_away=0.6).data for _ in range(3)][-1]
    row = robust_design(data, movement="~away", fit_tests=False).get("mean_survival")
    assert row.estimate + 2 * row.se < 0.8 < row.ci_upper
    assert row.interval == "profile likelihood"


def test_a_count_beside_a_boundary_does_not_take_it_as_known(monkeypatch):
    data = Histories.from_strings(["111", "101", "110", "011", "100", "010"], [30, 33, 27, 20, 28, 18])
    free = multistate(data)
    known = multistate(data, fixed=[{"parameter": "survival", "value": 1}]).get("mean_abundance")
    assert free.get("mean_survival").status == "boundary"
    assert free.get("mean_abundance").estimate == pytest.approx(known.estimate, rel=1e-5)
    assert free.get("mean_abundance").se > 1.1 * known.se
    assert free.get("mean_abundance").status == "ok"
    monkeypatch.setattr(Profile, "inner_points", lambda self, slopes: [None] * len(slopes))
    assert multistate(data).get("mean_abundance").status == "unstable"


def test_limits_that_start_from_one_another_are_those_found_apart(monkeypatch):
    """With one point in a pass, the searches run in turn. The three survivals are correlated, as are their limits."""
    data = simulate_open(300, [0.4] * 4, survival=[0.85, 0.8, 0.8], seed=1).data
    monkeypatch.setattr(problem, "_CELLS_IN_A_PASS", 1)
    released = Mock(wraps=profile._released)
    monkeypatch.setattr(profile, "_released", released)
    result = cjs(data, survival="~time")
    assert released.called
    for at in range(3):
        for limit in limits(result.get("survival", occasion=str(at + 1))):
            assert rise(data, result, np.asarray, lambda x, i=at, to=limit: x[i] - to) == pytest.approx(CUT, abs=0.03)


@pytest.mark.parametrize("misses", [2, 1000])
def test_a_search_that_rests_on_a_false_maximum_does_not_cut_a_limit_short(misses, monkeypatch):
    data = simulate_open(200, [0.4] * 4, survival=0.9, seed=1).data
    sound = cjs(data).get("mean_survival")
    halfway, rest, missed = scipy.special.logit((sound.estimate + sound.ci_lower) / 2), Profile._rest, Counter()

    def falsely(self, spring, spot, inverse):
        """Below halfway to the limit the likelihood seems far lower, for the first few searches or for all."""
        spot, logit, *others = yield from rest(self, spring, spot, inverse)
        if logit < halfway and missed["times"] < misses:
            missed["times"] += 1
            spot = spot._replace(value=spot.value + 5)
        return spot, logit, *others

    monkeypatch.setattr(Profile, "_rest", falsely)
    row = cjs(data).get("mean_survival")
    assert sound.interval == "profile likelihood"
    if misses == 2:
        assert row.ci_lower == pytest.approx(sound.ci_lower, abs=1e-3)
    else:
        assert row.interval == "logit"
