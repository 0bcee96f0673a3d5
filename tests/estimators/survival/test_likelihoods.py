"""The new likelihoods against sums over every path of an animal, closed forms, and the models that they contain."""

import itertools
import math

import numpy as np
import pytest

from benchmarks.scenarios._deaths import growing, ringed, twice_tagged, watched
from benchmarks.scenarios.survival import two_classes, weighted
from markrecap_estimators import (
    Histories,
    LiveDeadHistories,
    cjs,
    darroch_closed,
    dead_recovery,
    huggins,
    known_fate,
    latent_class,
    live_dead,
    loglinear,
    popan,
    pradel,
)
from markrecap_estimators.closed_population.loglinear_weights import Weights, heterogeneity_curve
from markrecap_estimators.engine import analysis
from tests.estimators.likelihood.test_truth import check_gradient


def values(result, parameter, **labels):
    rows = [row for row in result.estimates if row.parameter == parameter]
    return [row.estimate for row in rows if all(getattr(row, name) == label for name, label in labels.items())]


def deviance(result):
    return next(test.statistic for test in result.tests if test.test == "minus_2_log_likelihood")


def expected_histories(survival, capture, reporting, fidelity, marked=10_000):
    """The expected count of every live and dead history, by following each path that an animal can take."""
    length, counts = len(survival), {}

    def follow(history, chance, here):
        at = len(history) // 2
        if at == length:
            counts[history] = counts.get(history, 0) + chance
            return
        rest, dies = "00" * (length - at - 1), chance * (1 - survival[at])
        follow(history + "1" + rest, dies * reporting, here)
        follow(history + "0" + rest, dies * (1 - reporting), here)
        lives = chance * survival[at]
        if at == length - 1:
            follow(history + "0", lives, here)
            return
        follow(history + "01", lives * here * fidelity * capture, True)
        follow(history + "00", lives * here * fidelity * (1 - capture), True)
        follow(history + "00", lives * (1 - here * fidelity), False)

    for first in range(length):
        follow("00" * first + "1", marked, True)
    counts = {history: count for history, count in counts.items() if count}
    return LiveDeadHistories.from_strings(list(counts), list(counts.values()))


def test_the_joint_model_recovers_the_parameters_of_expected_counts_with_unequal_intervals():
    lengths = np.array([1, 2, 0.5, 1])
    data = expected_histories(0.7**lengths, 0.4, 0.25, 1.0)
    result = live_dead(data, intervals=lengths.tolist(), fixed=[{"parameter": "fidelity", "value": 1}])
    assert values(result, "survival") == pytest.approx(0.7**lengths, rel=1e-5)
    result = live_dead(expected_histories([0.6, 0.8, 0.7, 0.5], 0.4, 0.25, 0.85), survival="~time")
    assert values(result, "survival") == pytest.approx([0.6, 0.8, 0.7, 0.5], rel=1e-4)
    assert values(result, "apparent_survival") == pytest.approx([0.51, 0.68, 0.595], rel=1e-4)


def test_the_joint_model_by_time_has_4t_less_4_parameters_and_without_recaptures_is_sebers():
    data = expected_histories([0.6, 0.8, 0.7, 0.5], 0.4, 0.25, 0.85)
    result = live_dead(
        data, **dict.fromkeys(["survival", "capture", "reporting", "fidelity"], "~time"), fit_tests=False
    )
    assert result.tests[-1].df == 12
    untold = {(row.parameter, row.occasion) for row in result.estimates if row.status == "not_identifiable"}
    last = {("survival", "4"), ("reporting_probability", "4"), ("fidelity", "3"), ("capture_probability", "4")}
    assert untold == {*last, ("apparent_survival", "3")}
    rings = ringed(np.random.default_rng(0), 300, 5).data
    joint = live_dead(rings, fixed=[{"parameter": "capture", "value": 0}])
    assert deviance(joint) == pytest.approx(deviance(dead_recovery(rings, form="seber")), abs=1e-5)
    assert joint.get("fidelity", occasion="1").status == "not_identifiable"


def test_recoveries_by_year_have_the_closed_form_when_marking_ends_early():
    matrix, marked = np.array([[30, 22, 11, 8, 3], [0, 41, 20, 15, 9], [0, 0, 35, 25, 12]]), np.array([400, 500, 450])
    result = dead_recovery(LiveDeadHistories.from_recovery_matrix(matrix, marked), survival="~time", recovery="~time")
    rate = matrix.sum(axis=1) / marked
    now = matrix.sum(axis=0)[:3] / [matrix[: year + 1, year:].sum() for year in range(3)]
    assert values(result, "recovery_rate")[:3] == pytest.approx(rate * now, rel=1e-5)
    assert values(result, "survival")[:2] == pytest.approx((rate * (1 - now))[:2] / rate[1:], rel=1e-5)
    assert (result.tests[-1].df, result.get("survival", occasion="3").status) == (7, "not_identifiable")


def test_a_long_study_can_be_fitted_with_a_high_survival_fixed():
    matrix = np.triu(450 * 0.95 ** (np.arange(40) - np.arange(5)[:, None]))
    data = LiveDeadHistories.from_recovery_matrix(matrix, [10_000] * 5)
    result = dead_recovery(data, fixed=[{"parameter": "survival", "value": 0.95}], fit_tests=False)
    assert result.get("recovery_rate", occasion="1").estimate == pytest.approx(0.045)


def test_pradel_by_time_is_popan_by_time_and_its_mean_is_geometric():
    data = growing(np.random.default_rng(0), 300, 0.5).data
    result = pradel(data, growth="~time", fit_tests=False)
    assert deviance(result) == pytest.approx(deviance(popan(data, entry="~time", fit_tests=False)), abs=1e-4)
    growth = values(result, "population_growth")
    assert result.get("mean_growth").estimate == pytest.approx(math.prod(growth) ** (1 / len(growth)))
    constant = pradel(data, fit_tests=False)
    assert constant.get("mean_growth").se == pytest.approx(constant.get("population_growth", occasion="1").se)


@pytest.mark.parametrize("third", ["growth", "recruitment", "seniority"])
def test_pradels_three_forms_agree_in_any_unit_of_time(third):
    data, lengths = growing(np.random.default_rng(1), 300, 0.5, occasions=5).data, np.array([1, 1.5, 0.5, 1])
    yearly = pradel(data, intervals=lengths.tolist(), fit_tests=False)
    daily = pradel(data, intervals=(365 * lengths).tolist(), fit_tests=False, **{third: "~1"})
    assert values(daily, "population_growth") == pytest.approx(values(yearly, "population_growth"), rel=1e-4)
    assert daily.get("mean_growth").estimate ** 365 == pytest.approx(yearly.get("mean_growth").estimate, rel=1e-4)
    assert {row.status for row in daily.estimates} == {"ok"}


def test_two_classes_equal_latent_class_and_are_numbered_by_rising_capture():
    data = two_classes(np.random.default_rng(0), 400, 8, (0.15, 0.5)).data
    result, other = huggins(data, classes=2), latent_class(data, time_varying=False)
    assert result.get("abundance").estimate == pytest.approx(other.get("abundance").estimate, rel=1e-3)
    assert values(result, "capture_probability", occasion="1") == pytest.approx([0.15, 0.5], abs=0.05)
    assert values(result, "class_share") == pytest.approx([0.6, 0.4], abs=0.1)


def test_two_tags_correct_the_survival_that_tag_loss_lowers():
    data = twice_tagged(np.random.default_rng(0), 4000, 6, loss=(0.2, 0.3)).data
    result = cjs(data, tags=2, tag_loss="~tag")
    assert result.get("mean_survival").estimate == pytest.approx(0.8, abs=0.015)
    assert values(result, "tag_loss", occasion="1") == pytest.approx([0.2, 0.3], abs=0.015)
    assert cjs(data, fit_tests=False).get("mean_survival").estimate < 0.73
    doubled = cjs(data, tags=2, tag_loss="~tag", intervals=[2] * 5)
    assert values(doubled, "tag_loss") == pytest.approx(values(result, "tag_loss"), rel=1e-4)


def with_extras(histories, rng, may_be_lost=True):
    size = len(histories.frequency)
    return histories.replace(
        subgroup=rng.choice(["a", "b"], size),
        lost=(rng.random(size) < 0.1) & may_be_lost,
        covariates={**histories.covariates, "weight": rng.normal(size=size).round()},
    )


def with_deaths(data, rng):
    return LiveDeadHistories(with_extras(data.live, rng, data.died < 0), data.died)


LENGTHS = {"intervals": [1, 2, 0.5, 1]}
GRADIENTS = {
    "brownie": lambda rng: dead_recovery(
        with_deaths(ringed(rng, 60, 4, young=(0.4, 0.3)).data, rng), survival="~young + weight", **LENGTHS
    ),
    "seber": lambda rng: dead_recovery(
        with_deaths(ringed(rng, 60, 4).data, rng), form="seber", reporting="~time + age", **LENGTHS
    ),
    "joint": lambda rng: live_dead(
        with_deaths(ringed(rng, 60, 4, capture=0.4).data, rng), capture="~time", fidelity="~weight", **LENGTHS
    ),
    "known": lambda rng: known_fate(with_deaths(watched(rng, 80, 4).data, rng), survival="~Time + weight", **LENGTHS),
    **{
        third: lambda rng, third=third: pradel(
            with_extras(growing(rng, 80, 0.5, 5).data, rng), **{third: "~time"}, **LENGTHS
        )
        for third in ("growth", "recruitment", "seniority")
    },
    "tags": lambda rng: cjs(
        with_extras(twice_tagged(rng, 40, 5).data, rng),
        tags=2,
        tag_loss="~tag + weight",
        capture="~just_caught",
        **LENGTHS,
    ),
    "classes": lambda rng: huggins(
        with_extras(two_classes(rng, 90, 5, (0.2, 0.6)).data, rng),
        classes=3,
        capture="~class + recapture + time",
        share="~class*weight",
    ),
}


@pytest.mark.parametrize("name", GRADIENTS)
def test_each_gradient_is_that_of_its_likelihood(name, monkeypatch):
    class Built(Exception):
        pass

    def stop(problem, *_):
        raise Built(problem)

    monkeypatch.setattr(analysis, "maximise", stop)
    rng = np.random.default_rng(0)
    with pytest.raises(Built) as built:
        GRADIENTS[name](rng)
    problem = built.value.args[0]
    point = problem.start + 0.1 * rng.normal(size=len(problem.start))
    with np.errstate(all="ignore"):
        check_gradient(problem, point)


@pytest.mark.parametrize("form", ["none", "chao", "poisson", "darroch", "gamma"])
def test_the_moments_by_blocks_are_those_of_the_listed_histories(form):
    terms = [*((at,) for at in range(7)), (0, 3), (3, 5), (1, 2)]
    weights = Weights(7, terms, heterogeneity_curve(form, 7)[0], absent=[(0, 5)])
    coefficients = np.random.default_rng(0).normal(size=weights.size) * 0.1
    histories = np.array(list(itertools.product([False, True], repeat=7)))[1:]
    listed = weights.values(histories[~(histories[:, 0] & histories[:, 5])])
    each = np.exp(listed @ coefficients)
    log_total, mean, covariance = weights.moments(coefficients)
    assert log_total == pytest.approx(np.log(each.sum()))
    assert mean == pytest.approx(np.average(listed, axis=0, weights=each))
    assert covariance == pytest.approx(np.cov(listed.T, aweights=each, bias=True), abs=1e-9)


def test_loglinear_without_heterogeneity_is_darrochs_estimate_even_on_sixty_occasions():
    caught = np.random.default_rng(0).random((400, 60)) < 0.02
    data = Histories(caught[caught.any(axis=1)])
    assert loglinear(data).get("abundance").estimate == pytest.approx(darroch_closed(data).get("abundance").estimate)


def test_loglinear_recovers_dependent_lists_which_independence_misses():
    data = weighted(np.random.default_rng(0), 20_000, np.full(4, -1.5), pair=1.2).data
    right, wrong = loglinear(data, interactions=[[1, 2]]).get("abundance"), loglinear(data).get("abundance")
    assert (right.status, wrong.status) == ("ok", "poor_fit")
    assert wrong.ci_upper < right.ci_lower < 20_000 < right.ci_upper
