"""`removal` and `depletion`: exact arithmetic, and each status rule on both sides."""

import itertools

import numpy as np
import pytest
from scipy.stats import linregress

from markrecap_estimators import CatchSummary, Histories, InputError, depletion, removal


def abundance(catch, method=removal, **options):
    return method(CatchSummary(catch), **options).get("abundance")


@pytest.mark.parametrize("estimator", ["carle_strub", "zippin", "moran"])
def test_expected_catches_give_back_the_population(estimator):
    result = removal(CatchSummary([40_000, 24_000, 14_400]), estimator=estimator)
    assert result.get("abundance").estimate == pytest.approx(100_000, abs=5)
    assert result.get("capture_probability").estimate == pytest.approx(0.4, abs=1e-4)


def test_two_passes_have_the_closed_form_of_seber_and_le_cren():
    row = abundance([6000, 2000], estimator="moran")
    assert (row.estimate, row.se) == pytest.approx((6000**2 / 4000, 6000 * 2000 * 8000**0.5 / 4000**2), rel=2e-3)


@pytest.mark.parametrize(
    ("catch", "estimator", "status"),
    [
        ([30], "carle_strub", "not_identifiable"),
        ([0, 0, 0], "carle_strub", "not_estimable"),
        ([9, 0, 0], "carle_strub", "boundary"),
        ([9, 1, 0], "carle_strub", "ok"),
        ([10, 11, 12], "zippin", "not_estimable"),
        ([10, 11, 12], "moran", "not_estimable"),
        ([10, 11, 12], "carle_strub", "unstable"),
        ([20, 15, 12], "moran", "unstable"),
        ([20, 15, 8], "moran", "ok"),
        ([100, 30, 25], "moran", "ok"),
        ([100, 25, 30], "moran", "poor_fit"),
    ],
)
def test_the_statuses_of_removal(catch, estimator, status):
    assert abundance(catch, estimator=estimator).status == status


@pytest.mark.parametrize(("effort", "status"), [(15, "ok"), (16, "unstable")])
def test_passes_of_unequal_effort_are_doubted(effort, status):
    data = CatchSummary([80, 40, 20], occasion_covariates={"effort": [effort, 10, 10]})
    assert removal(data).get("abundance").status == status


def test_empty_last_passes_and_marked_animals_count_as_removals():
    assert abundance([20, 9], passes=3) == abundance([20, 9, 0])
    marked = Histories.from_strings(["110", "100", "011", "001"], [5, 15, 9, 4])
    assert removal(marked).get("abundance").estimate == abundance([20, 9, 4]).estimate
    with pytest.raises(InputError, match="passes is 1"):
        abundance([20, 9], passes=1)


def test_small_catches_never_raise_and_keep_the_status_rules():
    for catch in itertools.product([0, 1, 2.5, 9], repeat=3):
        results = [removal(CatchSummary(catch), estimator=name) for name in ("carle_strub", "zippin", "moran")]
        results += [depletion(CatchSummary(catch), estimator=name, effort=[1, 2, 1]) for name in ("leslie", "delury")]
        for row in (row for result in results for row in result.estimates):
            assert row.note if row.status != "ok" else row.se > 0 and row.ci_lower <= row.estimate <= row.ci_upper
            assert row.parameter != "abundance" or row.ci_lower is None or row.ci_lower >= sum(catch)


def test_depletion_is_the_regression_of_scipy():
    catch, effort = np.array([200, 330, 95, 160, 61.5]), np.array([10, 20, 10, 20, 10])
    line = linregress(catch.cumsum() - catch, catch / effort)
    result = depletion(CatchSummary(catch), effort=effort)
    assert result.get("abundance").estimate == pytest.approx(-line.intercept / line.slope)
    assert result.get("catchability").se == pytest.approx(line.stderr)
    line = linregress(effort.cumsum() - effort / 2, np.log(catch / effort))
    row = abundance(catch, depletion, effort=effort, estimator="delury", ricker=True)
    assert row.estimate == pytest.approx(-np.exp(line.intercept) / line.slope)


@pytest.mark.parametrize(
    ("catch", "estimator", "status"),
    [
        ([50, 30], "leslie", "not_estimable"),
        ([30, 30, 30, 30], "leslie", "not_estimable"),
        ([50, 30, 10, 0], "delury", "not_estimable"),
        ([50, 30, 33, 20], "leslie", "unstable"),
        ([50, 35, 30, 20], "leslie", "ok"),
        ([80, 40, 20, 10], "leslie", "unstable"),
        ([60, 50, 4, 1, 1, 0], "leslie", "ok"),
        ([100, 2, 1, 1, 1, 30], "leslie", "out_of_range"),
    ],
)
def test_the_statuses_of_depletion(catch, estimator, status):
    assert abundance(catch, depletion, effort=[1] * len(catch), estimator=estimator).status == status


def test_depletion_needs_an_effort_for_every_catch():
    with pytest.raises(InputError, match="needs the effort"):
        abundance([5, 3, 1], depletion)
    with pytest.raises(InputError, match="Occasion 2 has a catch"):
        abundance([5, 3, 1], depletion, effort=[1, 0, 1])


@pytest.mark.parametrize(("scatter", "status"), [(1.2, "ok"), (1.1, "unstable")])
def test_delury_s_line_is_doubted_where_the_fall_within_a_period_matters(scatter, status):
    catch = 100 * 0.92 ** np.arange(10) * np.tile([scatter, 1 / scatter], 5)
    assert abundance(catch, depletion, effort=[1] * 10, estimator="delury").status == status
    assert abundance(catch, depletion, effort=[1] * 10, estimator="delury", ricker=True).status == "ok"
