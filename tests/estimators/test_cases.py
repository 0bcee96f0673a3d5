"""Simulated studies, in cases/, on which a status, an interval or the advice can mislead. Each test gives the truth."""

import csv
from pathlib import Path

import numpy as np
import pytest

import markrecap_estimators as mr
from markrecap_estimators.advice import headline

approx = pytest.approx
CASES = Path(__file__).parent / "cases"
SEASONS = {"season_lengths": [4] * 5}


def read(name):
    return list(csv.DictReader((CASES / f"{name}.csv").read_text().splitlines()))


def histories(name, **details):
    rows = read(name)
    covariates = {column: [row[column] for row in rows] for column in rows[0].keys() - {"ch", "freq"}}
    frequency = [float(row.get("freq", 1)) for row in rows]
    return mr.Histories.from_strings([row["ch"] for row in rows], frequency, covariates=covariates, **details)


def table(name):
    cells = np.loadtxt(CASES / f"{name}.csv", delimiter=",")
    return mr.StratifiedTable(
        recaptures=cells[:-1, :-1], tags_released=cells[:-1].sum(axis=1), unmarked_catch=cells[-1, :-1]
    )


def named(tests, name):
    return next(test for test in tests if test.test == name)


def holds(row, truth):
    return row.status == "ok" and row.ci_lower <= truth <= row.ci_upper


def test_trap_shyness_is_found_although_capture_varies_by_occasion():
    data = histories("advice_misses_mtb")
    result = mr.darroch_closed(data)
    row, advice = result.get("abundance"), mr.advise(data, [result])
    assert row.status == "poor_fit"
    assert "too high" in row.note
    assert 'capture = "~subgroup*(time + recapture)"' in row.note
    plain, shy = (mr.huggins(data, capture=formula) for formula in ("~time", "~time + recapture"))
    ratio = plain.tests[0].statistic - shy.tests[0].statistic
    assert named(advice.tests, "lasting_trap_response").statistic == approx(ratio, abs=1e-3) == approx(7.39, abs=0.01)
    assert advice.supported_method == "huggins"
    assert (plain.get("abundance").status, holds(shy.get("abundance"), 400)) == ("poor_fit", True)
    assert mr.advise(data, [shy]).supported_method == "huggins"
    assert "add" not in mr.advise(data, [shy]).text
    assert holds(mr.huggins(data, models="auto").get("abundance"), 400)


def test_an_age_model_has_rows_and_a_headline_for_each_class():
    data = histories("age_model")
    result = mr.cjs(data, survival="~min(age,1)*time")
    for occasion, truth in zip("12345", [0.2, 0.5, 0.3, 0.6, 0.4], strict=True):
        row = result.get("survival", occasion=occasion, category="age 0")
        assert row.status == "ok"
        assert row.estimate == approx(truth, abs=2.5 * row.se)
    young, old = headline(result)
    assert (young.category, old.category) == ("age 0", "age 1+")
    assert holds(young, 0.4)
    assert holds(old, 0.8)
    assert (result.get("mean_survival"), result.get("survival", occasion="2").estimate) == (
        old,
        approx(0.797, abs=1e-3),
    )
    assert named(result.tests, "c_hat").statistic == approx(1.16, abs=0.005)
    advice = mr.advise(data, [result])
    assert advice.supported_method == "cjs"
    assert "min(age" not in advice.text
    assert [row.status for row in headline(mr.cjs(data, models="auto"))] == ["ok", "ok"]


def test_automatic_pooling_allows_for_a_flood():
    row = mr.chapman_junge(table("auto_pool_flood"), pool="auto").get("abundance")
    assert row.ci_lower < 100_000 < row.ci_upper


@pytest.mark.parametrize("method", [mr.chapman_junge, mr.darroch_stratified, mr.stratified_ml])
def test_automatic_pooling_goes_on_until_its_result_passes(method):
    assert holds(method(table("auto_pool_stops_early"), pool="auto").get("abundance"), 20_000)


def test_c_hat_tells_strata_apart():
    result = mr.multistate(histories("c_hat_multistate"), survival="~stratum", capture="~stratum", c_hat="estimate")
    assert named(result.tests, "c_hat").statistic == approx(1, abs=0.35)
    assert {row.status for row in headline(result)} == {"ok"}
    assert result.get("survival", occasion="1", from_stratum="1").se == approx(0.0083, rel=0.2)


def test_constant_capture_is_faulted_where_capture_falls():
    data = histories("default_cjs_constant_p")
    result = mr.cjs(data)
    row = result.get("mean_survival")
    assert row.status == "poor_fit"
    assert "too low" in row.note
    assert 'capture = "~time"' in row.note
    assert mr.advise(data, [result]).supported_method is None
    assert holds(mr.cjs(data, capture="~time").get("mean_survival"), 0.8)
    assert holds(mr.cjs(data, models="auto").get("mean_survival"), 0.8)


def test_one_capture_for_all_strata_is_faulted():
    data = histories("default_multistate_constant_p")
    plain, chosen = mr.multistate(data), mr.multistate(data, models="auto")
    for stratum, truth in zip("123", [395, 411, 360], strict=True):
        row = plain.get("abundance", occasion="3", from_stratum=stratum)
        assert row.status == "poor_fit"
        assert 'capture = "~stratum"' in row.note
        assert holds(chosen.get("abundance", occasion="3", from_stratum=stratum), truth)


def test_one_capture_for_all_seasons_is_faulted():
    data = histories("default_robust_constant_p")
    row = mr.robust_design(data, **SEASONS).get("abundance", occasion="2")
    assert row.status == "poor_fit"
    assert 'too low. Set capture = "~season"' in row.note
    assert holds(mr.robust_design(data, models="auto", **SEASONS).get("abundance", occasion="2"), 162)


def test_a_high_survival_has_a_profile_interval():
    row = mr.cjs(histories("high_survival_interval")).get("mean_survival")
    assert (row.ci_lower, row.ci_upper, row.interval) == (approx(0.617, abs=0.002), 1, "profile likelihood")
    assert row.status == "ok"


def test_rows_beside_a_boundary_do_not_take_it_as_known():
    result = mr.robust_design(histories("ok_beside_boundary"), movement="~away", **SEASONS)
    survival = result.get("mean_survival")
    assert (survival.status, survival.se, survival.ci_upper) == ("boundary", None, 1)
    assert survival.ci_lower < 0.9
    leaving, staying = result.get("temporary_emigration", occasion="2"), result.get("staying_away", occasion="2")
    assert (leaving.interval, staying.interval) == ("profile likelihood",) * 2
    # With survival taken as known, the limits would be 0.212 and 0.727.
    assert leaving.ci_lower < 0.19
    assert staying.ci_lower < 0.65


def test_unequal_catchability_is_in_the_row_itself():
    data = histories("run_is_silent")
    row = mr.estimate("darroch_closed", data).get("abundance")
    assert row == mr.darroch_closed(data).get("abundance")
    assert row.status == "poor_fit"
    assert "equally catchable" in row.note
    assert 'too low. Set methods = ["chao"]' in row.note
    assert mr.chao(data).get("abundance").status == "ok"


@pytest.mark.parametrize("strata", [["1", "2"], None])
def test_an_unobservable_stratum_is_fitted(strata):
    fixed = [{"parameter": "capture", "stratum": "2", "value": 0}]
    result = mr.multistate(histories("unobservable_state", strata=strata), capture="~stratum", fixed=fixed)
    assert holds(result.get("mean_survival"), 0.85)
    assert holds(result.get("capture_probability", occasion="2", to_stratum="1"), 0.7)
    assert holds(result.get("movement_probability", occasion="1", from_stratum="1", to_stratum="2"), 0.3)
    back = result.get("movement_probability", occasion="2", from_stratum="2", to_stratum="1")
    assert back.estimate == approx(0.4, abs=2.5 * back.se)
    assert result.get("abundance", occasion="2", from_stratum="2").status == "not_identifiable"


def test_columns_for_each_occasion_are_a_covariate_that_varies_in_time():
    data = histories("time_varying_age")
    result, plain = mr.cjs(data, survival="~age"), mr.cjs(data.replace(covariates={}), survival="~min(age, 1)")
    for level, age in [("young", "age 0"), ("adult", "age 1+")]:
        one, other = result.get("mean_survival", category=level), plain.get("mean_survival", category=age)
        assert (one.estimate, one.se) == approx((other.estimate, other.se), rel=1e-4)
        assert "read from the columns age1 to age5" in one.note


def test_a_half_entered_occasion_contradicts_constant_capture():
    rows = read("half_entered_occasion")
    tags, nights = (sorted({row[column] for row in rows}) for column in ("tag", "night"))
    seen = {(row["tag"], row["night"]) for row in rows}
    row = mr.cjs(mr.Histories([[(tag, night) in seen for night in nights] for tag in tags])).get("mean_survival")
    assert row.status == "poor_fit"
    assert 'capture = "~time"' in row.note
