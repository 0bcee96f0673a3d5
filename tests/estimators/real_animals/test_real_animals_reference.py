"""The values that were computed independently for the possums, the dipper and Portal's rodents."""

import csv
import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import expit, logit

from markrecap_estimators import Histories, SeasonValue, estimate, trend
from markrecap_estimators.engine.analysis import build
from markrecap_estimators.engine.candidates import listed
from markrecap_estimators.engine.fitting import maximise
from markrecap_estimators.engine.preparation import prepare
from markrecap_estimators.engine.quantities import Quantities
from markrecap_estimators.likelihood.parts.catchability import catchability_of
from markrecap_estimators.likelihood.parts.mixed_superpopulation import MixedPopan
from markrecap_estimators.rows import Z95
from markrecap_estimators.trends.levels import levels_given
from markrecap_estimators.trends.series import series_of
from tests.support import SHARED, needs_shared

pytestmark = needs_shared
FOLDER = SHARED / "data" / "real_animals"
CASES = json.loads((FOLDER / "reference.json").read_text())["cases"] if SHARED.is_dir() else {}


def cases_with(key):
    return pytest.mark.parametrize("case", [pytest.param(case, id=name) for name, case in CASES.items() if key in case])


def histories(file):
    if file.startswith("dipper"):
        rows = re.findall(r"([01]{7})\s+(\d+)\s+(\d+)\s*;", (FOLDER.parent / "dipper.inp").read_text())
        return Histories.from_strings([row[0] for row in rows], [int(row[1]) + int(row[2]) for row in rows])
    table = pd.read_csv(FOLDER / file, dtype={"ch": str})
    return Histories.from_strings(table["ch"], table["frequency"], lost=table["lost"])


@cases_with("minus_2_log_likelihood")
def test_hidden_classes_and_transients(case):
    result = estimate(case["method"], histories(case["file"]), **case["options"])
    fit = next(test for test in result.tests if test.test == "minus_2_log_likelihood")
    assert (fit.statistic, fit.df) == (pytest.approx(case["minus_2_log_likelihood"], abs=0.002), case["parameters"])
    for expected in case["estimates"]:
        row = result.get(
            expected["parameter"], **{key: expected[key] for key in ("occasion", "category") if key in expected}
        )
        assert row.estimate == pytest.approx(expected["estimate"], rel=case["tolerance"])
        if "se" in expected:
            assert row.se == pytest.approx(expected["se"], rel=0.02)


@cases_with("predicted_mean_over_inner_occasions")
def test_predicted_numbers_and_their_errors(case):
    """The mean that `popan` reports covers every occasion, so that of the inner ones is put together here."""
    data, options = histories(case["file"]), case["options"]
    catchability, formulas = catchability_of(
        data, options.get("capture"), options.get("classes", 1), None, options.get("heterogeneity", "none")
    )
    formulas |= {"survival": "~1", "entry": "~1", "transients": options.get("transients", "~1")}
    (candidate,) = listed(formulas, ())
    atoms = {name: formula.atoms for name, formula in candidate.items()}
    study = prepare(data, {atom.name for each in atoms.values() for atom in each}, "refuse", atoms)
    with np.errstate(all="ignore"):
        model = MixedPopan.given(catchability=catchability, has_transients="transients" in options)(study)
        found = Quantities.of(maximise(build(model, candidate), 5, 0))
        starts = np.cumsum([0, *(block.rows(1) for block in found.blocks)])
        for parameter, expected in case["predicted_mean_over_inner_occasions"].items():
            at = [block.parameter for block in found.blocks].index(parameter)
            inner = np.arange(starts[at] + 1, starts[at + 1] - 1)
            noise = found.blocks[at].mean_noise(np.pad(np.full(len(inner), 1 / len(inner)), 1)[:, None])[0]
            assert found.values[inner].mean() == pytest.approx(expected["estimate"], rel=case["tolerance"])
            assert found.mean_variance_parts(inner, noise, False).sum() ** 0.5 == pytest.approx(
                expected["se"], rel=0.02
            )


@cases_with("at_the_maximum")
def test_popan_mixed(case):
    result = estimate("popan_mixed", histories(case["file"]), **case["options"])
    c_hat = next(test.statistic for test in result.tests if test.test == "c_hat")
    assert max(c_hat, 1) == pytest.approx(case["c_hat"], abs=0.001)
    for expected in case["estimates"]:
        row = result.get(expected["parameter"])
        assert row.status == expected["status"]
        for field in expected.keys() - {"parameter", "status"}:
            tolerance = case["tolerance" if field == "estimate" else "error_and_limit_tolerance"]
            assert getattr(row, field) == pytest.approx(expected[field], rel=tolerance)


def test_residents_never_outnumber_all_the_possums_present():
    result = estimate("popan_mixed", histories("possum.csv"))
    residents = result.get("mean_resident_abundance")
    assert residents.estimate == result.get("mean_abundance").estimate
    assert "This is the lesser" in residents.note


def test_two_classes_end_the_dead_end_of_unequal_resighting():
    table = pd.read_csv(SHARED / "cases/dead_ends/unequal_resighting_dead_end/birds.csv", dtype={"ch": str})
    birds = Histories.from_strings(table["ch"], table["freq"])
    plain, mixed = (estimate("cjs", birds, classes=classes).get("mean_survival") for classes in (1, 2))
    assert plain.status == "poor_fit"
    assert "classes = 2" in plain.note
    assert mixed.status == "ok"
    assert plain.ci_upper < mixed.ci_lower < 0.75 < mixed.ci_upper


def kangaroo_rat_seasons():
    with (FOLDER / "portal_dm_survival.csv").open() as file:
        return [
            SeasonValue(row["season"], int(row["season"]), *expit(float(row["logit_survival"]) + reach))
            for row in csv.DictReader(file)
            for reach in [Z95 * float(row["se"]) * np.array([0, -1, 1])]
        ]


@cases_with("slope_se")
def test_the_restricted_likelihood_of_a_trend_is_that_of_mgcv(case):
    series = series_of(kangaroo_rat_seasons(), {}, is_probability=True)
    best = minimize_scalar(lambda sd: -levels_given(series, sd, case["persistence"])[0], bounds=(0.01, 2))
    _, levels = levels_given(series, best.x, case["persistence"])
    expected = [case["process_sd"], case["slope"], case["slope_se"]]
    assert [best.x, levels.mean[-1], levels.covariance[-1, -1] ** 0.5] == pytest.approx(expected, rel=case["tolerance"])


def test_the_trend_in_the_survival_of_kangaroo_rats():
    case, result = CASES["trend_portal_dm_survival"], trend("mean_survival", kangaroo_rat_seasons())
    for expected in case["estimates"]:
        row = result.get(expected["parameter"], occasion=expected.get("season"), category="mean_survival")
        if "se" not in expected:
            assert row.estimate == pytest.approx(expected["estimate"], rel=case["tolerance"])
            continue
        to_logit = logit if row.parameter == "smoothed" else np.log1p
        lower, value, upper = to_logit([row.ci_lower, row.estimate, row.ci_upper])
        assert value == pytest.approx(expected["estimate"], rel=case["tolerance"])
        assert (upper - lower) / (2 * Z95) == pytest.approx(expected["se"], rel=0.02)
