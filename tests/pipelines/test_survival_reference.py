"""Every case of the survival reference, read from its file as `markrecap estimate` reads it."""

import json

import pytest

from markrecap_estimators import estimate
from markrecap_pipelines.options import checked_options
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.samples import read_sample
from tests.support import SHARED, needs_shared

FOLDER = SHARED / "data" / "survival"
CASES = json.loads((FOLDER / "reference.json").read_text())["cases"] if FOLDER.is_dir() else {"absent": {}}


@needs_shared
@pytest.mark.parametrize("name", CASES)
def test_reference_case(name):
    case = CASES[name]
    options = dict(case["options"])
    data = read_sample(FOLDER / case["file"], case["layout"], ReadSettings(groups=options.pop("groups", None)))
    result = estimate(case["method"], data, **checked_options(case["method"], options))
    tests = {test.test: test for test in result.tests}
    tables = {
        table.title: [dict(zip(table.columns, row, strict=True)) for row in table.rows] for table in result.details
    }

    if "parameters" in case:
        fit = tests["minus_2_log_likelihood"]
        assert (fit.statistic, fit.df) == (pytest.approx(case["minus_2_log_likelihood"], abs=0.002), case["parameters"])
    if "sample_size" in case:
        (model,), count = tables["Models"], case["parameters"]
        correction = model["AICc"] - model["-2 log L"] - 2 * count
        assert 2 * count * (count + 1) / correction + count + 1 == pytest.approx(case["sample_size"], abs=0.01)
    if "deviance" in case:
        deviance = tests["goodness_of_fit" if case["method"] == "loglinear" else "deviance"]
        assert deviance.statistic == pytest.approx(case["deviance"], abs=0.002)
    if "coefficients" in case:
        assert [row["estimate"] for row in tables["Coefficients"]] == pytest.approx(case["coefficients"], rel=1e-3)
        assert [row["se"] for row in tables["Coefficients"]] == pytest.approx(case["coefficient_se"], rel=0.02)
    for wanted in case.get("tests", ()):
        made = tests[wanted["test"]]
        assert (made.statistic, made.df) == (pytest.approx(wanted["statistic"], abs=0.01), wanted["df"])
    for wanted in case.get("estimates", ()):
        labels = (wanted["parameter"], wanted.get("occasion"), wanted.get("category"))
        rows = [row for row in result.estimates if (row.parameter, row.occasion, row.category) == labels]
        assert rows, labels
        for row in rows:
            assert row.status == wanted.get("status", row.status), row
            for field in wanted.keys() & {"estimate", "se", "ci_lower", "ci_upper"}:
                tolerance = 0.02 if field == "se" else case["tolerance"]
                assert getattr(row, field) == pytest.approx(wanted[field], rel=tolerance), row
