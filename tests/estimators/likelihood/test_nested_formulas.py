"""Transforms within transforms."""

import numpy as np
import pytest

from markrecap_estimators import InputError, cjs, simulate_open
from markrecap_estimators.formula import Formula

DATA = simulate_open(400, [0.5] * 6, survival=0.8, recruitment=80, seed=1).data


def survivals(formula, **options):
    rows = cjs(DATA, survival=formula, fit_tests=False, **options).estimates
    return {row.key: row.estimate for row in rows if row.parameter == "survival"}


def test_a_factor_of_capped_ages_has_those_age_classes():
    nested = survivals("~factor(min(age, 2))")
    assert {key[-1] for key in nested} == {"age 0", "age 1", "age 2+"}
    assert nested == pytest.approx(survivals("~min(age, 2)"))


@pytest.mark.parametrize(
    ("formula", "by_hand"),
    [
        ("~factor(min(rain, 3))", ["a", "b", "c", "c", "c", "c"]),
        ("~I(log(rain)^2)", np.log([1, 2, 3, 5, 9, 4]) ** 2),
        ("~sqrt(min(square(rain), 16))", [1, 2, 3, 4, 4, 4]),
    ],
)
def test_they_apply_from_the_inside_out(formula, by_hand):
    calendar = {"rain": [1, 2, 3, 5, 9, 4], "made": list(by_hand)}
    assert survivals(formula, occasion_covariates=calendar) == pytest.approx(
        survivals("~made", occasion_covariates=calendar)
    )
    assert [f"~{atom}" for atom in Formula.parse("survival", formula).atoms] == [formula]


def test_a_factor_cannot_be_transformed_further():
    with pytest.raises(InputError, match=r"log\(min\(age, 2\)\) needs numbers"):
        survivals("~log(min(age, 2))")
