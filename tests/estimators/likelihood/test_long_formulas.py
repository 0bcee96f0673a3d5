"""Formulas at and beyond their limits."""

import pytest

from markrecap_estimators import InputError
from markrecap_estimators.engine.richer_models import extended
from markrecap_estimators.formula import Formula


def formula(names, sign):
    return "~" + sign.join(f"x{number}" for number in range(names))


@pytest.mark.parametrize(("text", "limit"), [(formula(3000, "+"), "200 names"), (formula(9, "*"), "is 256")])
def test_the_refusal_is_short_and_names_the_limit(text, limit):
    with pytest.raises(InputError, match=limit) as refusal:
        Formula.parse("survival", text)
    assert len(str(refusal.value)) < 350


@pytest.mark.parametrize("text", [formula(100, "+"), formula(8, "*")])
def test_a_formula_at_the_limit_can_still_be_tested_against_a_richer_one(text):
    own = Formula.parse("survival", text)
    assert len(extended(own, "time", subgroups=1).terms) == len(own.terms) + 1
