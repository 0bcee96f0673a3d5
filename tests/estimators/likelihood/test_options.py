"""Formulas, fixed parameters and covariates, and the errors for wrong ones."""

import numpy as np
import pytest

from markrecap_estimators import InputError
from markrecap_estimators.formula import Formula
from markrecap_estimators.likelihood import cjs, huggins, multistate, popan, robust_design
from markrecap_estimators.simulate import simulate_open

PLAIN = simulate_open([150, 150], [0.5] * 4, survival=0.8, recruitment=30, movement=[[0.8, 0.2], [0.3, 0.7]]).data
ANIMALS = np.arange(len(PLAIN.lost))
DATA = PLAIN.replace(
    covariates={
        "weight": np.where(ANIMALS == 3, np.nan, ANIMALS % 7),
        "sex": np.where(ANIMALS % 3, "F", "M"),
        "zero": ANIMALS % 2,
    }
)


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("~1", [""]),
        ("a*b", ["", "a", "b", "a:b"]),
        ("~ -1 + a:(b + c)", ["a:b", "a:c"]),
        ("~0 + a + a", ["a"]),
        ("~a*b - b:a", ["", "a", "b"]),
        ("~log(`body mass`) + min(age, 2)", ["", "log(body mass)", "min(age, 2)"]),
    ],
)
def test_formulas_expand_as_in_r(text, terms):
    assert [":".join(map(str, term)) for term in Formula.parse("capture", text).terms] == terms


@pytest.mark.parametrize(
    "text", ["", "~", "~0", "~a +", "~(a", "~a b", "~a^2", "~exec(a)", "~__import__('os')", "~log(1)", "(" * 500]
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="The capture formula"):
        Formula.parse("capture", text)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (cjs, {"survival": "~wieght"}, "Did you mean 'weight'"),
        (cjs, {"survival": "~weight"}, "missing for 1 of"),
        (cjs, {"survival": "~log(zero)"}, "missing or undefined"),
        (cjs, {"survival": "~log(sex)"}, "is a factor"),
        (cjs, {"survival": "~stratum"}, "cannot use here"),
        (popan, {"capture": "~age"}, "cannot use here"),
        (cjs, {"models": [{"survivl": "~1"}]}, "Did you mean 'survival'"),
        (cjs, {"models": [{"survival": "~sex"}, {"survival": "~1 + sex"}]}, "repeats"),
        (cjs, {"fixed": [{"parameter": "movement", "value": 0}]}, "parameter of this model"),
        (cjs, {"fixed": [{"parameter": "capture", "value": 2}]}, "from 0 to 1"),
        (cjs, {"fixed": [{"parameter": "capture", "value": 0}]}, "impossible"),
        (cjs, {"fixed": [{"parameter": "survival", "occasion": 4, "value": 1}]}, "from 1 to 3"),
        (cjs, {"fixed": [{"parameter": "survival", "ocasion": 1, "value": 1}]}, "Did you mean 'occasion'"),
        (cjs, {"fixed": [{"parameter": "survival", "value": value} for value in (0, 1)]}, "already fixed"),
        (multistate, {"fixed": [{"parameter": "movement", "stratum": 1, "to_stratum": 1, "value": 1}]}, "left over"),
        (popan, {"fixed": [{"parameter": "entry", "value": 0.5}]}, "more than 1"),
        (cjs, {"intervals": [1, 2]}, "3 values"),
        (cjs, {"intervals": [1, 0, 2]}, "longer than 0"),
        (cjs, {"effort": [1, 2, 3, 4]}, "no formula uses it"),
        (cjs, {"effort": True, "capture": "~effort"}, "record none"),
        (cjs, {"effort": [1, 0, 3, 4], "capture": "~effort"}, "effort of 0"),
        (cjs, {"c_hat": 0.5}, "at least 1"),
        (cjs, {"c_hat": 2, "bootstrap": 100}, "Choose one"),
        (cjs, {"survivl": "~1"}, "Did you mean 'survival'"),
        (cjs, {"models": "atuo"}, 'must be "auto"'),
        (cjs, {"missing": "maen"}, "Did you mean 'mean'"),
        (cjs, {"fit_tests": "no"}, "true or false"),
        (cjs, {"fit_tests": False, "c_hat": "estimate"}, "needs the tests"),
        (cjs, {"fixed": {"parameter": "capture", "value": 1}}, "must be a list"),
        (cjs, {"predict": {"zero": [1]}}, "no covariate in a formula"),
        (cjs, {"survival": "~sex", "predict": {"sex": ["U"]}}, r"its levels \(F, M\)"),
        (cjs, {"survival": "~zero", "predict": {"zero": 1}}, "needs a list"),
        (cjs, {"survival": "~zero", "predict": {"zero": ["a"]}}, "needs numbers"),
        (cjs, {"survival": "~I(sex^2)"}, "is a factor"),
        (cjs, {"starts": 0}, "starts"),
        (robust_design, {}, "season_lengths"),
        (robust_design, {"season_lengths": [2, 3]}, "add up to the 4"),
    ],
)
def test_wrong_options_say_what_to_do(method, options, message):
    with pytest.raises(InputError, match=message):
        method(DATA, **options)


def test_missing_covariates_are_filled_only_when_asked_and_every_row_says_so():
    result = cjs(DATA, survival="~weight + sex", missing="mean")
    assert all("missing for 1 of" in row.note for row in result.estimates)
    assert "sex = F" in result.get("mean_survival").note


def test_fixing_the_last_capture_makes_the_last_survival_identifiable():
    fixed = [{"parameter": "capture", "occasion": "4", "value": 0.5}]
    free, held = (cjs(PLAIN, survival="~time", capture="~time", fixed=each) for each in ([], fixed))
    assert [result.get("survival", occasion="3").status for result in (free, held)] == ["not_identifiable", "ok"]
    assert held.get("capture_probability", occasion="4").estimate == 0.5
    assert (held.tests[-1].statistic, held.tests[-1].df) == (pytest.approx(free.tests[-1].statistic), 5)


def test_a_model_with_every_parameter_fixed_still_counts_animals():
    total = huggins(PLAIN, fixed=[{"parameter": "capture", "value": 0.5}]).get("abundance")
    assert total.estimate == pytest.approx(len(ANIMALS) * 16 / 15)
    assert total.se**2 == pytest.approx(total.estimate / 15)


def test_an_occasion_with_no_effort_was_not_sampled():
    gap = PLAIN.replace(captures=np.insert(PLAIN.captures, 2, 0, axis=1), occasions=None)
    with_gap = huggins(gap, capture="~log(effort)", effort=[1, 2, 0, 3, 4]).get("abundance")
    without = huggins(PLAIN, capture="~log(effort)", effort=[1, 2, 3, 4]).get("abundance")
    assert (with_gap.estimate, with_gap.se) == pytest.approx((without.estimate, without.se), rel=1e-5)
