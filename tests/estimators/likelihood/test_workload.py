"""Work that would take hours or exhaust memory is refused before any fit, with its limit."""

import numpy as np
import pytest

from markrecap_estimators import Histories, InputError, cjs, multistate, popan, simulate_open
from markrecap_estimators.engine import analysis, design, problem
from markrecap_estimators.engine.workload import Budget, Workload, check_cells


def study(animals, occasions, strata=1, **details):
    """Each animal is caught on two occasions, one to three apart."""
    rng, rows = np.random.default_rng(0), np.arange(animals)
    first, captures = rng.integers(0, occasions - 3, animals), np.zeros((animals, occasions), int)
    for at in first, first + rng.integers(1, 4, animals):
        captures[rows, at] = rng.integers(1, strata + 1, animals)
    return Histories(captures, **details)


def weighed(animals, occasions, strata=1):
    return study(animals, occasions, strata, covariates={"weight": np.random.default_rng(1).normal(size=animals)})


def in_many_classes():
    rng = np.random.default_rng(0)
    columns = {f"{name}{at}": rng.choice(list("vwxyz"), 100) for name in "abcdefghijkl" for at in range(1, 6)}
    return cjs(study(100, 5, covariates=columns), survival="~" + "+".join("abcdefghijkl"))


TOO_LARGE = {
    "strata": (lambda: multistate(study(500, 500, strata=250), movement="~1"), "the limit is 30,000,000"),
    "tracks": (lambda: multistate(study(2000, 10, strata=250), movement="~1"), "the limit is 30,000,000"),
    "animals": (lambda: multistate(weighed(3100, 100, strata=10), survival="~weight"), "the limit is 30,000,000"),
    "classes": (in_many_classes, "the limit is 30,000,000"),
    "coefficients": (lambda: cjs(study(3000, 1100), survival="~time"), "The limits are 1,000 and 60,000,000"),
    "hours": (
        lambda: multistate(study(9000, 70, strata=20), starts=100),
        "hours with starts = 100, and the limit is 1",
    ),
    "slopes": (
        lambda: multistate(study(9000, 900, strata=8), survival="~time"),
        "the limit on their product is 100,000,000",
    ),
}


@pytest.mark.parametrize("case", TOO_LARGE)
def test_a_model_beyond_a_limit_is_refused_unfitted(case, monkeypatch):
    monkeypatch.setattr(analysis, "maximise", lambda *_: pytest.fail("It was fitted."))
    fit, words = TOO_LARGE[case]
    row = fit().estimates[0]
    assert row.status == "not_estimable"
    assert words in row.note


@pytest.mark.parametrize(
    ("workload", "rows"),
    [
        (Workload(cells=12_000_000, entries=24_000_000, occasions=40, coefficients=3), 80),
        (Workload(cells=20_000, entries=320_000, occasions=50, coefficients=800), 40_000),
    ],
    ids=["300,000 weighed animals", "400 subgroups"],
)
def test_large_studies_that_fit_in_minutes_are_admitted(workload, rows):
    budget = Budget(starts=1)
    check_cells(workload.cells)
    budget.admit(workload, rows)
    assert budget.models == 1


def test_models_that_are_too_slow_together_are_refused_before_the_first_is_fitted(monkeypatch):
    monkeypatch.setattr(analysis, "maximise", lambda *_: pytest.fail("It was fitted."))
    models = [{"survival": f"~min(Time, {limit}) + stratum"} for limit in range(1, 40)]
    note = multistate(study(9000, 20, strata=12), models=models, starts=100).estimates[0].note
    assert note.startswith("The first ")
    assert "hours" in note


def test_a_bootstrap_that_would_take_hours_is_refused():
    with pytest.raises(InputError, match="over an hour"):
        cjs(weighed(3000, 30), survival="~weight", bootstrap=100_000, fit_tests=False)


def test_terms_that_are_the_same_for_all_animals_give_the_same_fit_when_treated_apart(monkeypatch):
    data = simulate_open(300, [0.5] * 5, survival=0.8, seed=1).data
    data = data.replace(covariates={"weight": np.random.default_rng(0).normal(size=len(data.lost))})
    apart = popan(data, survival="~time + weight", capture="~weight")
    monkeypatch.setattr(design, "_MANY_KINDS", 10**9)
    together = popan(data, survival="~time + weight", capture="~weight")
    for one, other in zip(apart.estimates, together.estimates, strict=True):
        assert one.status == other.status
        assert [one.estimate or 0, one.se or 0] == pytest.approx([other.estimate or 0, other.se or 0], rel=1e-4)


@pytest.mark.parametrize("survival", ["~time + weight", "~time"])
def test_a_model_too_large_for_one_pass_has_the_same_errors(survival, monkeypatch):
    """The first is well curved, and the second has a level direction, which differences on one side would miss."""
    data = simulate_open(3000, [0.5] * 5, survival=0.8, seed=1).data
    data = data.replace(covariates={"weight": np.random.default_rng(0).integers(0, 3, len(data.lost))})
    formulas = {"survival": survival, "capture": "~1" if "weight" in survival else "~time"}
    small = cjs(data, **formulas)
    monkeypatch.setattr(problem, "_CELLS_IN_A_PASS", 1)
    for one, other in zip(small.estimates, cjs(data, **formulas).estimates, strict=True):
        assert one.status == other.status
        assert [one.estimate or 0, one.se or 0] == pytest.approx([other.estimate or 0, other.se or 0], rel=1e-4)
