"""Values from marked 1.3.0, Rcapture 1.4-4 and R2ucare, and from Lebreton and others (1992)."""

import pytest

from markrecap_estimators.likelihood import cjs, huggins, multistate, popan
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.samples import read_sample
from tests.support import SHARED, needs_shared

pytestmark = needs_shared


@pytest.fixture(scope="module")
def dipper():
    return read_sample(SHARED / "data/dipper.inp", "histories", ReadSettings(groups=("male", "female")))


def named_test(result, name, subgroup=None):
    return next(test for test in result.tests if (test.test, test.subgroup) == (name, subgroup))


@pytest.mark.parametrize(
    ("survival", "capture", "deviance", "parameters"),
    [("~1", "~1", 666.84, 2), ("~time", "~time", 656.95, 11), ("~time*subgroup", "~time*subgroup", 653.95, 22)],
)
def test_the_dipper_counts_only_identifiable_parameters(dipper, survival, capture, deviance, parameters):
    fit = named_test(cjs(dipper, survival=survival, capture=capture), "minus_2_log_likelihood")
    assert (fit.statistic, fit.df) == (pytest.approx(deviance, abs=0.005), parameters)


def test_the_dippers_last_survival_is_not_identifiable(dipper):
    result = cjs(dipper, survival="~time", capture="~time")
    first, last = (result.get("survival", subgroup="male", occasion=occasion) for occasion in "16")
    assert (first.estimate, first.se) == pytest.approx((0.718182, 0.15555), rel=1e-4)
    assert (last.status, last.estimate, last.se) == ("not_identifiable", None, None)
    assert "5 of 6" in result.get("mean_survival", subgroup="male").note


def test_the_flood_model_ranks_first_for_the_dipper(dipper):
    models = [{"survival": "~1"}, {"survival": "~time"}, {"survival": "~flood"}]
    result = cjs(dipper, capture="~1", models=models, occasion_covariates={"flood": [0, 1, 1, 0, 0, 0, 0]})
    ranking = [dict(zip(result.details[0].columns, row, strict=True)) for row in result.details[0].rows]
    assert [model["survival"] for model in ranking] == ["~flood", "~1", "~time"]
    assert [model["AICc"] for model in ranking] == pytest.approx([666.16, 670.87, 674.00], abs=0.005)


@pytest.mark.parametrize(
    ("name", "sex", "statistic", "df"),
    [
        ("3.SR", "male", 6.778, 5),
        ("3.SR", "female", 4.985, 5),
        ("3.Sm", "female", 2.041, 3),
        ("2.CT", "female", 3.25, 4),
    ],
)
def test_fit_tests_match_r2ucare(dipper, name, sex, statistic, df):
    test = named_test(cjs(dipper), name, sex)
    # R2ucare adds up components that it has rounded to three places.
    assert (test.statistic, test.df) == (pytest.approx(statistic, abs=0.001), df)


def test_popan_is_near_the_full_likelihood_of_marked(dipper):
    result = popan(dipper.replace(subgroup=None), entry="~time")
    assert result.get("superpopulation").estimate == pytest.approx(309.0, abs=1.5)
    assert result.get("survival", occasion="1").estimate == pytest.approx(0.5597, abs=0.001)
    assert result.get("capture_probability", occasion="1").estimate == pytest.approx(0.9069, abs=0.005)


def test_the_geese_have_the_multistate_tests_of_r2ucare():
    """R2ucare limits the logits of the M tests, and so gives 68.225 and 20.989 for them."""
    result = multistate(read_sample(SHARED / "data/geese.inp", "histories"), survival="~stratum", capture="~stratum")
    wanted = {
        "3G.SR": (117.753, 12),
        "WBWA": (472.855, 20),
        "3G.Sm": (302.769, 119),
        "M.ITEC": (68.178, 27),
        "M.LTEC": (20.988, 19),
        "goodness_of_fit": (982.542, 197),
    }
    for name, figures in wanted.items():
        assert (named_test(result, name).statistic, named_test(result, name).df) == pytest.approx(figures, abs=0.01)


def test_the_geese_match_marked():
    result = multistate(read_sample(SHARED / "data/geese.inp", "histories"), survival="~stratum", capture="~stratum")
    assert named_test(result, "minus_2_log_likelihood").statistic == pytest.approx(73693.267, abs=0.001)
    move = result.get("movement_probability", occasion="1", from_stratum="1", to_stratum="2")
    assert (move.estimate, move.se) == pytest.approx((0.258426, 0.0083864), rel=1e-3)


@pytest.mark.parametrize(
    ("capture", "abundance", "se"),
    [("~time", 75.0662, 3.3523), ("~1", 75.43362, 3.455), ("~recapture", 81.14606, 8.2615)],
)
def test_huggins_matches_rcapture_on_the_hares(capture, abundance, se):
    total = huggins(read_sample(SHARED / "data/hare.csv", "histories"), capture=capture).get("abundance")
    assert (total.estimate, total.se) == (pytest.approx(abundance, rel=1e-5), pytest.approx(se, rel=1e-3))
