"""Age classes, cohorts, trap dependence, covariates that vary in time, and predictions, against expected counts."""

import itertools

import numpy as np
import pytest
from scipy.special import expit

from markrecap_estimators import Histories, InputError, cjs, huggins, multistate, popan, robust_design, simulate_open
from markrecap_estimators.advice import headline
from tests.estimators.likelihood.test_truth import expected

LENGTH = 5


def exact(survival, capture, entries=(900, 300, 300, 300, 300), on_release=True):
    """The expected histories when `survival(cohort, at)` and `capture(at, just_caught)` are as given.

    Animals are marked as they enter if `on_release`. The cohort is the occasion of entry.
    """
    counts = {}
    for first, size in enumerate(entries):
        for last in range(first, LENGTH):
            lives = np.prod([survival(first, at) for at in range(first, last)])
            lives *= 1 - survival(first, last) if last < LENGTH - 1 else 1
            for seen in itertools.product((0, 1), repeat=last - first + 1):
                chances = [capture(first + at, at and seen[at - 1]) for at in range(len(seen))]
                chances[0] = 1 if on_release else chances[0]
                history = (0,) * first + seen + (0,) * (LENGTH - 1 - last)
                share = np.prod([p if caught else 1 - p for p, caught in zip(chances, seen, strict=True)])
                counts[history] = counts.get(history, 0) + size * lives * share
    counts = {history: count for history, count in counts.items() if any(history) and count}
    return Histories(list(counts), list(counts.values()))


def near(value):
    return pytest.approx(value, rel=1e-4)


def means(result):
    return {row.category: row.estimate for row in headline(result) if row.parameter == "mean_survival"}


BY_AGE = exact(lambda first, at: [0.3, 0.6, 0.8, 0.8][at - first], lambda at, just: 0.5)
RESPONDING = exact(lambda first, at: 0.8, lambda at, just: 0.6 if just else 0.3, on_release=False)


def test_each_age_class_has_its_own_rows_and_none_before_it_exists():
    result = cjs(BY_AGE, survival="~min(age, 2)")
    assert means(result) == near({"age 0": 0.3, "age 1": 0.6, "age 2+": 0.8})
    rows = [(row.category, row.occasion) for row in result.estimates if row.parameter == "survival"]
    assert [occasion for category, occasion in rows if category == "age 2+"] == ["3", "4"]
    assert {row.status for row in result.estimates} == {"ok"}
    assert {row.category for row in result.estimates if row.parameter == "capture_probability"} == {None}


def test_a_parameter_can_be_fixed_by_age():
    fixed = [{"parameter": "survival", "age": 0, "value": 0.3}, {"parameter": "survival", "age": "2+", "value": 0.8}]
    result = cjs(BY_AGE, fixed=fixed)
    assert means(result) == near({"age 0": 0.3, "age 1": 0.6, "age 2+": 0.8})
    assert result.get("survival", occasion="2", category="age 0").interval == "fixed"
    with pytest.raises(InputError, match="names the age 9"):
        cjs(BY_AGE, fixed=[{"parameter": "survival", "age": 9, "value": 1}])


def test_each_cohort_has_its_own_rows():
    data = exact(lambda first, at: expit(1 - 0.4 * first), lambda at, just: 0.5)
    truth = {f"cohort {first + 1}": expit(1 - 0.4 * first) for first in range(4)}
    assert means(cjs(data, survival="~cohort")) == near(truth)
    assert means(cjs(data, survival="~Cohort")) == near(truth)


def test_a_covariate_keeps_a_name_that_is_also_a_term():
    data = BY_AGE.replace(covariates={"cohort": np.where(BY_AGE.caught[:, 0], "a", "b")})
    assert "For cohort = " in cjs(data, survival="~cohort").get("mean_survival").note


@pytest.mark.parametrize("method", [cjs, popan, multistate])
def test_trap_dependence_is_recovered_and_clears_the_status(method):
    assert method(RESPONDING).get("mean_survival").status == "poor_fit"
    result = method(RESPONDING, capture="~just_caught")
    where = {"to_stratum": "1"} if method is multistate else {}
    chances = [result.get(f"{again}capture_probability", occasion="3", **where).estimate for again in ("", "re")]
    assert [*chances, result.get("mean_survival").estimate] == near([0.3, 0.6, 0.8])
    assert result.get("mean_survival").status == "ok"
    if method is not cjs:
        assert result.get("abundance", occasion="3").estimate == near((900 * 0.8 + 300) * 0.8 + 300)


def test_the_automatic_set_adds_what_the_tests_call_for_and_shows_it():
    plain = cjs(exact(lambda first, at: 0.8, lambda at, just: 0.4), models="auto").details[0]
    assert {row[:2] for row in plain.rows} == set(itertools.product(["~subgroup", "~time"], repeat=2))
    assert cjs(RESPONDING, models="auto").details[0].rows[0][:2] == ("~subgroup", "~just_caught")
    passing = exact(lambda first, at: 0.8 if at > first else 0.4, lambda at, just: 0.5)
    assert cjs(passing, models="auto").details[0].rows[0][:2] == ("~min(age, 1)", "~subgroup")


def weighed(paths):
    """Animals whose weight follows one of these paths, and whose survival follows their weight."""
    parts = [exact(lambda first, at, path=path: expit(path[at] - 1), lambda at, just: 0.5) for path in paths]
    weights = np.repeat(paths, [len(part.frequency) for part in parts], axis=0) * 1.0
    captures = np.vstack([part.captures for part in parts])
    weights[captures[:, :-1].cumsum(axis=1) == 0] = np.nan
    covariates = {f"weight{at + 1}": weights[:, at] for at in range(LENGTH - 1)}
    return Histories(captures, np.concatenate([part.frequency for part in parts]), covariates=covariates)


WEIGHED = weighed([[1, 3, 2, 1], [3, 1, 1, 2.5]])


def test_a_covariate_that_varies_in_time_is_recovered_and_predicted():
    result = cjs(WEIGHED, survival="~weight", predict={"weight": [1, 2.5, 4]})
    assert [row[2] for row in result.details[1].rows[:2]] == near([-1, 1])
    rows = [result.get("predicted_mean_survival", category=f"weight = {value}") for value in (1, 2.5, 4)]
    assert [row.estimate for row in rows] == near(expit([0, 1.5, 3]).tolist())
    assert ["only from 1 to 3" in (row.note or "") for row in rows] == [False, False, True]
    assert [row.parameter for row in headline(result)] == ["mean_survival"]
    assert result.details[2].rows[1] == ("weight = 2.5", "weight", 2.5, None)


def test_the_columns_may_end_in_the_labels_of_the_occasions():
    years = [str(year) for year in range(2001, 2006)]
    covariates = {f"weight{year}": values for year, values in zip(years, WEIGHED.covariates.values(), strict=False)}
    result = cjs(WEIGHED.replace(covariates=covariates, occasions=years), survival="~weight")
    assert result.details[1].rows[1][2] == near(1)


def test_a_covariate_that_varies_in_time_is_needed_wherever_an_animal_may_be_alive():
    gap = WEIGHED.covariates | {"weight2": np.where(WEIGHED.caught[:, 1], WEIGHED.covariates["weight2"], np.nan)}
    with pytest.raises(InputError, match="caught or not"):
        cjs(WEIGHED.replace(covariates=gap), survival="~weight")
    with pytest.raises(InputError, match="missing or undefined"):
        cjs(WEIGHED, capture="~weight")
    with pytest.raises(InputError, match="do not match the occasions"):
        cjs(WEIGHED.replace(covariates=WEIGHED.covariates | {"weight0": gap["weight1"]}), survival="~weight")


def test_a_column_that_a_built_in_name_passes_over_is_named():
    data = BY_AGE.replace(covariates={"AGE": np.arange(len(BY_AGE.lost))})
    assert "column AGE is not used" in cjs(data, survival="~min(age, 2)").get("mean_survival").note


@pytest.mark.parametrize("method", [huggins, robust_design])
def test_columns_that_repeat_one_value_fit_as_that_covariate(method):
    data = simulate_open(300, [0.4] * 6, survival=[1, 0.8, 1, 0.8, 1], seed=1).data.replace(seasons=list("aabbcc"))
    size = np.arange(len(data.lost)) % 3
    columns = [f"size{ending}" for ending in ("abc" if method is robust_design else "123456")]
    one, other = (
        headline(method(data.replace(covariates=dict.fromkeys(names, size)), capture="~size"))[0]
        for names in (["size"], columns)
    )
    assert (one.estimate, one.se) == near((other.estimate, other.se))


def test_a_power_and_a_prediction_for_a_covariate_of_the_occasions():
    rain = [0, 1, 2, 3, 0]
    data = exact(lambda first, at: expit(1 + rain[at] - 0.5 * rain[at] ** 2), lambda at, just: 0.5)
    result = cjs(data, survival="~rain + I(rain^2)", occasion_covariates={"rain": rain}, predict={"rain": [1.5]})
    assert [row[1:3] for row in result.details[1].rows[1:3]] == [("rain", near(1)), ("I(rain^2)", near(-0.5))]
    assert result.get("predicted_mean_survival", category="rain = 1.5").estimate == near(expit(2.5 - 1.125))
    assert result.get("survival", occasion="4").estimate == near(expit(-0.5))


def test_an_unobservable_stratum_is_recovered_and_no_other_is_moved_into():
    data = expected([[900, 300]] + [[200, 0]] * 5, [[0.85] * 2] * 5, [[0.7, 0]] * 6, [[0.7, 0.3], [0.4, 0.6]])[0]
    result = multistate(data, fixed=[{"parameter": "capture", "stratum": "2", "value": 0}])
    moves = [result.get("movement_probability", occasion="2", from_stratum=i, to_stratum=j) for i, j in ("12", "21")]
    assert [row.estimate for row in (*moves, result.get("mean_survival"))] == near([0.3, 0.4, 0.85])
    with pytest.raises(InputError, match="fix its capture at 0"):
        multistate(data.replace(strata="12"), fixed=[{"parameter": "movement", "to_stratum": "2", "value": 0.3}])


def test_without_fit_tests_the_fit_is_the_same_and_says_that_it_is_untested():
    tested, bare = cjs(RESPONDING), cjs(RESPONDING, fit_tests=False)
    assert [test.test for test in bare.tests] == ["minus_2_log_likelihood"]
    for one, other in zip(tested.estimates, bare.estimates, strict=True):
        assert (one.estimate, one.se, one.ci_lower) == (other.estimate, other.se, other.ci_lower)
        assert (other.status, "not tested" in other.note) == ("ok", True)
