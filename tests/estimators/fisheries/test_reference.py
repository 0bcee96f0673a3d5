"""Every case of the fisheries reference values, read from its file as `markrecap estimate` reads it."""

import json

import numpy as np
import pytest

from markrecap_estimators import estimate
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.samples import read_samples
from tests.support import SHARED

FOLDER = SHARED / "data/fisheries"
REFERENCE = FOLDER / "reference.json"
pytestmark = pytest.mark.skipif(not REFERENCE.is_file(), reason="the fisheries data are not in ../shared")
CASES = json.loads(REFERENCE.read_text())["cases"] if REFERENCE.is_file() else {}
TOLERANCE_OF = {"estimate": "estimate", "se": "se", "ci_lower": "ci", "ci_upper": "ci"}


def cases(*methods):
    return pytest.mark.parametrize("name", [name for name, case in CASES.items() if case["method"] in methods])


def fitted(name, method=None, **changes):
    case = CASES[name]
    options = {key: value for key, value in (case["options"] | changes).items() if value is not None}
    settings = ReadSettings(groups=options.pop("groups", None))
    samples = read_samples(FOLDER / case["file"], None, settings).values()
    return (
        [estimate(method or case["method"], data, **options) for data in samples],
        case["expected"],
        case["tolerance"],
    )


def agrees(row, expected, tolerance):
    for figure in expected.keys() - {"mean"}:
        assert getattr(row, figure) == pytest.approx(expected[figure], rel=tolerance[TOLERANCE_OF[figure]]), figure


@cases("run_size")
def test_run_size_agrees_with_btspas(name):
    (result,), expected, tolerance = fitted(name)
    total = result.get("unmarked_abundance")
    agrees(total, expected["unmarked_abundance"], tolerance)
    assert total.status == "ok"
    table = result.details[0]
    mean = table.rows[-1][table.columns.index("mean_run")]
    assert mean == pytest.approx(expected["unmarked_abundance"]["mean"], rel=tolerance["mean"])
    for share, time in expected["run_timing"].items():
        found = result.get("run_timing", category=share).estimate
        assert found == pytest.approx(time, abs=tolerance["run_timing_absolute"])
    for stratum, fish in expected["unmarked_abundance_by_stratum"].items():
        found = result.get("unmarked_abundance", to_stratum=stratum).estimate
        assert found == pytest.approx(fish, rel=tolerance["by_stratum"]), stratum


@cases("tag_loss", "petersen", "depletion", "removal")
def test_lost_tags_corrections_and_removals_agree_with_petersen_and_fsa(name):
    results, expected, tolerance = fitted(name)
    if "abundance_by_row" in expected:
        assert [result.get("abundance").estimate for result in results] == expected["abundance_by_row"]
        return
    for parameter, values in expected.items():
        rows = [row for row in results[0].estimates if row.parameter == parameter]
        for row, value in zip(rows, values if isinstance(values, list) else [values], strict=True):
            agrees(row, value, tolerance)
            assert row.status == "ok"


@cases("huggins")
def test_huggins_totals_agree_with_petersen(name):
    (result,), expected, tolerance = fitted(name)
    agrees(result.get("abundance"), expected["abundance"], tolerance)
    for sex, value in expected["by_subgroup"].items():
        agrees(result.get("abundance", subgroup=sex), value, tolerance)
    for label, value in expected["by_class"].items():
        agrees(result.get("abundance", category=label), value, tolerance)


@cases("selectivity tests")
def test_selectivity_agrees_with_r(name):
    (result,), expected, tolerance = fitted(name, "chapman", covariate=None)
    tests = {test.test: test for test in result.tests}
    for test, values in expected.items():
        for figure, value in values.items():
            assert getattr(tests[test], figure) == pytest.approx(value, rel=tolerance[figure])
    assert result.get("abundance").status == "ok"


@cases("composition")
def test_composition_agrees_with_dsftools_from_counts_and_from_the_fish(name):
    from_fish = {"classes": None, "counts": None, "by": {"length": [20, 25, 30]}, "sample": "second", "groups": ["sex"]}
    for changes in ({}, from_fish):
        (result,), expected, tolerance = fitted(name, **changes)
        for label, values in expected.items():
            for parameter, value in values.items():
                agrees(result.get(parameter, category=label), value, tolerance)
        assert np.isclose(sum(result.get("share", category=label).estimate for label in expected), 1)
