import numpy as np
import pytest

from markrecap_estimators import InputError, StratifiedTable, estimate
from markrecap_estimators.planning import (
    cv_for_precision,
    expected_open,
    plan_closed,
    plan_open,
    plan_stratified,
    plan_two_sample,
)
from markrecap_estimators.simulate import simulate_closed, simulate_open, simulate_stratified


def gains_from_effort(p, parameter, occasions):
    """In the thesis, as many animals join in each interval as the first sample catches."""
    plain, known = (expected_open(1e12, 5, p, survival=1, recruitment=1e12 * p, effort=e) for e in (False, True))
    return [(plain.get(parameter, occasion=at).se / known.get(parameter, occasion=at).se) ** 2 for at in occasions]


@pytest.mark.parametrize(
    ("p", "f", "g"),
    [
        (0.001, [9.91, 4.96, 3.31, 2.49], [751, 418, 293]),
        (0.01, [9.18, 4.64, 3.12, 2.36], [76.0, 42.7, 30.2]),
        (0.1, [5.50, 3.00, 2.17, 1.75], [8.50, 5.17, 3.92]),
    ],
)
def test_darroch_1959_tables_of_f_and_g(p, f, g):
    assert [float(f"{gain:.3g}") for gain in gains_from_effort(p, "abundance", "2345")] == f
    assert [float(f"{gain:.3g}") for gain in gains_from_effort(p, "recruitment", "234")] == g


def scatter(method, parameter, truth, simulate):
    """The root mean square of the relative errors in 400 simulated studies."""
    studies = [simulate(seed) for seed in range(400)]
    ratios = [estimate(method, study.data).get(parameter).estimate / truth(study) for study in studies]
    return np.sqrt(np.mean((np.array(ratios) - 1) ** 2))


def test_a_two_sample_plan_reaches_its_target_and_no_smaller_one_does():
    plan = plan_two_sample(5000, cv=0.1, tags=400)
    assert plan.cv <= 0.1 < plan_two_sample(5000, tags=400, catch=plan.catch - 1).cv
    capture = [plan.tags / 5000, plan.catch / 5000]
    found = scatter(plan.method, "abundance", lambda _: 5000, lambda seed: simulate_closed(5000, capture, seed=seed))
    assert found == pytest.approx(0.1, rel=0.1)


def test_a_closed_plan_reaches_its_target():
    plan = plan_closed(800, 5, cv=0.08, catchability=0.002)
    capture = [-np.expm1(-0.002 * plan.effort)] * 5
    found = scatter(plan.method, "abundance", lambda _: 800, lambda seed: simulate_closed(800, capture, seed=seed))
    assert found == pytest.approx(0.08, rel=0.1)
    assert plan.cv_with_one_more_occasion == plan_closed(800, 6, catch=plan.catch).cv < plan.cv
    assert plan_closed(800, 2, catch=100).cv == pytest.approx(plan_two_sample(800, tags=100, catch=100).cv)


@pytest.mark.parametrize("parameter", ["mean_abundance", "mean_survival"])
def test_an_open_plan_reaches_its_target(parameter):
    def truth(study):
        inner = [study.truth.get("abundance", occasion=at).estimate for at in "2345"]
        return np.mean(inner) if parameter == "mean_abundance" else 0.8

    plan = plan_open(1000, 6, survival=0.8, parameter=parameter, cv=0.05)
    capture = [plan.capture_probability] * 6
    found = scatter(
        plan.method,
        parameter,
        truth,
        lambda seed: simulate_open(1000, capture, survival=0.8, recruitment=200, seed=seed),
    )
    assert found == pytest.approx(0.05, rel=0.1)
    assert max(plan.cv_with_one_more_occasion, plan.cv_with_recorded_effort) < plan.cv


def test_a_stratified_plan_reaches_its_target():
    migration, tagging, recovery = np.array([[8000, 2000], [2000, 8000]]), np.array([0.03, 0.06]), np.array([0.1, 0.05])
    recaptures = migration * np.outer(tagging, recovery)
    unmarked = 10_000 * recovery - recaptures.sum(axis=0)
    pilot = StratifiedTable(recaptures=recaptures, tags_released=10_000 * tagging, unmarked_catch=unmarked)
    plan = plan_stratified(pilot, cv=0.05)
    rates = np.array([tagging, recovery]) * plan.tags / 900
    found = scatter(
        plan.method, "abundance", lambda _: 20_000, lambda s: simulate_stratified(migration, *rates, seed=s)
    )
    assert found == pytest.approx(0.05, rel=0.1)


def test_a_precision_is_the_reach_of_the_interval_that_the_study_will_report():
    plan = plan_two_sample(100_000, cv=cv_for_precision(0.25))
    recaptures = round(plan.recaptures)
    table = StratifiedTable(
        recaptures=[[recaptures]], tags_released=[plan.tags], unmarked_catch=[plan.catch - recaptures]
    )
    row = estimate("chapman", table).get("abundance")
    assert row.ci_upper / row.estimate - 1 == pytest.approx(0.25, abs=0.02)


def test_a_plan_never_rests_on_a_handful_of_recaptures_in_silence():
    raised = plan_two_sample(10_000, cv=0.6)
    assert raised.recaptures >= 10
    assert "smaller study" in raised.note
    assert "too few recaptures" in plan_closed(10_000, 3, catch=50).note


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plan_two_sample(1000), "Give a target"),
        (lambda: plan_two_sample(1000, cv=0.1, tags=50, catch=50), "not both"),
        (lambda: plan_two_sample(1000, cv=10), "such as 0.1"),
        (lambda: plan_two_sample(1000, cv=0.1, tags=1000), "tags must be"),
        (lambda: plan_two_sample(1000, cv=0.1, tags=5), "cannot be reached"),
        (lambda: plan_closed(1000, 1, cv=0.1), "occasions must be"),
        (lambda: plan_open(100, 4, survival=0.5, parameter="survival", cv=0.01), "cannot be reached"),
        (lambda: plan_open(100, 4, survival=1, cv=0.1), "closed design"),
        (lambda: plan_open(100, 4, survival=80, cv=0.1), "at most 1"),
        (lambda: plan_open(100, 4, survival=0.8, recruitment=-1, cv=0.1), "recruitment must be"),
        (lambda: plan_open(100, 3, survival=0.8, parameter="recruitment", cv=0.1), "add an occasion"),
        (lambda: plan_open(100, 4, survival=0.8, parameter="survivl", cv=0.1), "Did you mean 'survival'"),
    ],
)
def test_impossible_requests_say_why(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_thin_pilot_is_pooled_first_and_an_empty_one_refused():
    counts = {"tags_released": [500, 500, 20], "unmarked_catch": [900, 900, 30]}
    thin = StratifiedTable(recaptures=[[60, 10, 0], [10, 50, 0], [0, 0, 0]], **counts)
    assert "pooled to 2 tagging and 2 recovery strata" in plan_stratified(thin, cv=0.05).note
    with pytest.raises(InputError, match="no sound estimate"):
        plan_stratified(StratifiedTable(recaptures=np.zeros((3, 3)), **counts), cv=0.05)
