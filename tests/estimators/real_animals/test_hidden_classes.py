"""Hidden classes, a normal spread and transients in the models with formulas, on simulated studies."""

import numpy as np
import pytest

from benchmarks.scenarios._animals import normal, steady, two_classes
from markrecap_estimators import (
    Histories,
    InputError,
    LiveDeadHistories,
    cjs,
    jolly_seber,
    live_dead,
    multistate,
    popan,
    simulate_open,
)
from markrecap_estimators.engine import analysis

LOW, HIGH = 0.2315, 0.7685
CLASSES = two_classes(-1.2, 1.2)


def simulated(size=3000, seed=1, **faults):
    return steady(np.random.default_rng(seed), size, 8, **faults)


def assert_near(row, true):
    assert row.status == "ok", row
    assert abs(row.estimate - true) < 3 * row.se, row


def stacked(*parts, **details):
    return Histories(
        np.vstack([part.captures for part in parts]), lost=np.concatenate([p.lost for p in parts]), **details
    )


def two_strata(size):
    moves = [[0.8, 0.2], [0.3, 0.7]]
    each = (
        simulate_open([size] * 2, [chance] * 7, survival=0.8, movement=moves, loss=0.02, seed=seed).data
        for seed, chance in enumerate((LOW, HIGH))
    )
    return stacked(*each)


def ringed_in_classes(size, length=7, survival=0.8, fidelity=0.9, reporting=0.4):
    rng = np.random.default_rng(1)
    first, chance = rng.integers(0, length - 1, size), rng.choice([LOW, HIGH], size)
    death, leaving = (first + rng.geometric(1 - each, size) - 1 for each in (survival, fidelity))
    at = np.arange(length)
    present = (at > first[:, None]) & (at <= np.minimum(death, leaving)[:, None])
    caught = (at == first[:, None]) | (present & (rng.random(present.shape) < chance[:, None]))
    died = np.where((death < length) & (rng.random(size) < reporting), death, -1)
    lost = (died < 0) & (rng.random(size) < 0.001)
    return LiveDeadHistories(Histories(caught, lost=lost), died)


def deviance(result):
    return next(test.statistic for test in result.tests if test.test == "minus_2_log_likelihood")


def awkward():
    """Two subgroups, a covariate, losses, uneven intervals and an occasion that was not sampled."""
    rng, data = np.random.default_rng(2), simulated(60, terms=CLASSES, transients=0.3).data
    data = data.take(np.delete(data.caught, 3, axis=1).any(axis=1))
    size = len(data.lost)
    return data.replace(
        captures=np.where(np.arange(8) == 3, -1, data.captures),
        lost=rng.random(size) < 0.1,
        subgroup=rng.choice(["f", "m"], size),
        covariates={"weight": rng.integers(0, 3, size)},
        times=[0, 1, 3, 4, 4.5, 6, 7, 9],
    )


RICH = {"survival": "~subgroup + weight", "capture": "~class*just_caught + time", "classes": 2}
SPREAD = {"capture": "~just_caught + weight", "heterogeneity": "normal"}


@pytest.mark.parametrize(
    ("method", "data", "options"),
    [
        (cjs, awkward, RICH),
        (cjs, awkward, SPREAD),
        (popan, awkward, RICH | {"transients": "~first + subgroup", "entry": "~Time"}),
        (popan, awkward, SPREAD | {"transients": "~first"}),
        (popan, awkward, {"transients": "~time"}),
        (multistate, lambda: two_strata(40), {"classes": 3, "capture": "~class + stratum + just_caught"}),
        (live_dead, lambda: ringed_in_classes(2000), {"classes": 2, "capture": "~class + time", "fidelity": "~Time"}),
    ],
)
def test_the_gradient_is_that_of_the_likelihood(method, data, options, monkeypatch):
    class Built(Exception):
        pass

    def stop(problem, *_):
        raise Built(problem)

    monkeypatch.setattr(analysis, "maximise", stop)
    with pytest.raises(Built) as built:
        method(data(), **options)
    (problem,) = built.value.args
    point = problem.start + np.random.default_rng(0).normal(0, 0.5, len(problem.start))
    steps = 1e-5 * np.eye(len(point))
    with np.errstate(all="ignore"):
        slopes = (problem.evaluate(point + steps)[0] - problem.evaluate(point - steps)[0]) / 2e-5
        assert problem.spot(point).gradient == pytest.approx(slopes, abs=1e-4)


@pytest.mark.parametrize(
    ("method", "data"),
    [
        (cjs, awkward),
        (popan, awkward),
        (multistate, lambda: two_strata(60)),
        (live_dead, lambda: ringed_in_classes(2000)),
    ],
)
def test_a_second_class_that_is_empty_leaves_the_plain_model(method, data):
    empty = [{"parameter": "share", "class": 2, "value": 0}]
    plain, mixed = method(data(), fit_tests=False), method(data(), classes=2, fixed=empty, fit_tests=False)
    assert deviance(mixed) == pytest.approx(deviance(plain), abs=1e-5)


@pytest.mark.parametrize("method", [cjs, popan])
def test_two_classes_are_found_where_the_plain_model_is_biased(method):
    study = simulated(terms=CLASSES)
    plain, result = method(study.data).get("mean_survival"), method(study.data, classes=2)
    assert (plain.status, plain.ci_upper < 0.8) == ("poor_fit", True)
    assert_near(result.get("mean_survival"), 0.8)
    assert_near(result.get("capture_probability", occasion="3", category="1"), LOW)
    assert_near(result.get("capture_probability", occasion="3", category="2"), HIGH)
    if method is popan:
        assert_near(result.get("class_share", category="1"), 0.5)
        assert_near(result.get("abundance", occasion="4"), study.truth.get("abundance", occasion="4").estimate)


def test_the_animals_that_are_easy_to_catch_are_marked_first():
    data = simulated(terms=CLASSES).data
    assert 'share = "~class + class:first"' in cjs(data, classes=2).get("class_share", category="1").note
    result = cjs(data, classes=2, share="~class + class:first")
    first, later = (result.get("class_share", occasion=occasion, category="1") for occasion in "15")
    assert_near(first, LOW / (LOW + HIGH))
    assert later.estimate > first.ci_upper


def test_a_normal_spread_transients_and_a_response_are_found_together():
    study = simulated(terms=normal(1), transients=0.3, response=0.5)
    result = popan(study.data, heterogeneity="normal", transients="~first", capture="~just_caught")
    assert_near(result.get("capture_spread"), 1)
    assert_near(result.get("transient_share", occasion="4"), 0.3)
    assert_near(result.get("mean_survival"), 0.8)
    assert_near(result.get("recapture_probability", occasion="4"), 0.6225)
    for parameter in ("abundance", "resident_abundance"):
        assert_near(result.get(parameter, occasion="4"), study.truth.get(parameter, occasion="4").estimate)


def test_classes_among_strata_give_survival_and_movement_but_no_numbers():
    result = multistate(two_strata(1000), classes=2, share="~class*Cohort", fit_tests=False)
    assert_near(result.get("mean_survival"), 0.8)
    assert_near(result.get("movement_probability", occasion="2", from_stratum="2", to_stratum="1"), 0.3)
    assert result.get("mean_abundance").status == "not_estimable"
    assert "migration" not in {row.parameter for row in result.estimates}


def test_classes_among_the_living_and_the_dead():
    birds = ringed_in_classes(8000)
    assert live_dead(birds).get("fidelity", occasion="2").status == "poor_fit"
    result = live_dead(birds, classes=2)
    assert_near(result.get("mean_survival"), 0.8)
    assert_near(result.get("fidelity", occasion="2"), 0.9)
    assert_near(result.get("capture_probability", occasion="2", category="1"), LOW)


@pytest.mark.parametrize(
    ("method", "fault", "remedy"),
    [
        (cjs, {"transients": 0.5}, "min(age, 1)"),
        (cjs, {"response": 1}, "just_caught"),
        (popan, {"transients": 0.5}, 'transients = "~first"'),
        (popan, {"response": -1}, "just_caught"),
    ],
)
def test_classes_do_not_hide_another_fault(method, fault, remedy):
    row = method(simulated(terms=CLASSES, **fault).data, classes=2).get("mean_survival")
    assert row.status == "poor_fit"
    assert remedy in row.note


def test_the_overall_test_allows_for_the_classes_but_not_for_animals_counted_many_times():
    result = popan(simulated(20_000, terms=CLASSES).data, classes=2)
    p_values = {test.test: test.p_value for test in result.tests}
    assert p_values["goodness_of_fit"] < 0.001 < 0.01 < p_values["goodness_of_fit_with_classes"]
    flocks = simulated(500, terms=CLASSES).data
    result = cjs(flocks.replace(frequency=6 * flocks.frequency), classes=2)
    assert next(test.p_value for test in result.tests if test.test == "goodness_of_fit_with_classes") < 0.001
    assert result.get("mean_survival").status == "poor_fit"


def test_a_class_too_many_is_unstable():
    row = cjs(simulated(500).data, classes=2).get("mean_survival")
    assert row.status == "unstable"
    assert "fewer classes" in row.note


def test_notes_point_to_the_models_that_allow_for_the_fault():
    passing, unequal = simulated(transients=0.5).data, simulated(terms=CLASSES).data
    assert 'transients = "~first"' in popan(passing).get("mean_survival").note
    assert "popan_mixed" in popan(unequal).get("mean_survival").note
    assert 'Set methods = ["popan_mixed"]' in jolly_seber(unequal).get("mean_survival").note
    short = passing.take(passing.caught[:, 2:5].any(axis=1))
    note = jolly_seber(Histories(short.captures[:, 2:5])).get("mean_survival").note
    assert "min(age, 1)" in note
    assert "popan_mixed" not in note


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": 6}, "from 1 to 5"),
        ({"share": "~class"}, "needs hidden classes"),
        ({"spread": "~1"}, "needs heterogeneity"),
        ({"heterogeneity": "gamma"}, "cannot be 'gamma'"),
        ({"classes": 2, "heterogeneity": "normal"}, "Choose one"),
        ({"classes": 2, "capture": "~time"}, "Add class"),
        ({"classes": 2, "tags": 2}, "tags = 2"),
    ],
)
def test_options_that_cannot_be_meant(options, message):
    with pytest.raises(InputError, match=message):
        cjs(simulated(50).data, **options)
