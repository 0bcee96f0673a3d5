"""Thin data get a status and a note, never an exception or a number that looks sound."""

from functools import partial

import numpy as np
import pytest

from markrecap_estimators import Histories
from markrecap_estimators.engine import search
from markrecap_estimators.likelihood import cjs, huggins, multistate, popan, robust_design
from markrecap_estimators.simulate import simulate_open

MODELS = [cjs, multistate, popan, huggins, robust_design]
UNINFORMATIVE = {
    "empty": Histories(np.zeros((0, 4)), seasons=list("1122")),
    "no occasion": Histories(np.zeros((0, 0)), seasons=[]),
    "zero frequencies": Histories(np.eye(4), [0] * 4, seasons=list("1122")),
    "one occasion": Histories([[1]], [50], seasons=["1"]),
    "no recaptures": Histories(np.eye(4), [50, 40, 60, 50], seasons=list("1122")),
    "no recaptures of very many": Histories(np.eye(4), [5e6] * 4, seasons=list("1122")),
    "only the last occasion": Histories([[0, 0, 0, 1]], [30], seasons=list("1122")),
    "one animal": Histories([[1, 0, 2, 0]], seasons=list("1122")),
}


def check(result):
    assert result.estimates
    for row in result.estimates:
        assert row.status == "ok" or row.note, row
        if row.status == "ok":
            assert row.ci_lower <= row.estimate <= row.ci_upper, row
        if row.status == "boundary":
            assert row.se is None, row


@pytest.mark.parametrize("method", MODELS)
@pytest.mark.parametrize("case", UNINFORMATIVE)
def test_uninformative_data_are_never_ok(method, case):
    result = method(UNINFORMATIVE[case])
    check(result)
    assert [row for row in result.estimates if row.status == "ok"] == []


@pytest.mark.parametrize("method", MODELS)
def test_random_thin_studies_never_raise(method):
    rng = np.random.default_rng(4)
    for trial in range(10):
        captures = rng.integers(1, 3, (12, 4)) * (rng.random((12, 4)) < rng.random(4))
        captures[(captures == 0) & (rng.random(4) < 0.2)] = -1
        seen = (captures > 0).any(axis=1)
        details = {"lost": rng.random(seen.sum()) < 0.2, "subgroup": rng.choice(["a", "b"], seen.sum())}
        data = Histories(captures[seen], **details, seasons=list("1122"), times=[0, 1, 30, 32] if trial % 3 else None)
        check(method(data, capture="~time" if trial % 2 else "~1"))


@pytest.mark.parametrize("case", ["no recaptures", "no recaptures of very many"])
def test_without_recaptures_survival_is_not_estimable_rather_than_zero(case):
    assert {row.status for row in cjs(UNINFORMATIVE[case]).estimates} == {"not_estimable"}
    assert huggins(UNINFORMATIVE[case]).get("abundance").status == "not_estimable"


def test_a_survival_of_one_is_a_boundary_and_still_a_parameter():
    result = cjs(Histories.from_strings(["111", "101", "110", "011"], [30, 30, 10, 20]))
    row = result.get("survival", occasion="1")
    assert (row.status, row.estimate, row.se, result.tests[-1].df) == ("boundary", 1, None, 2)


def test_an_empty_stratum_and_a_move_that_none_made():
    data = simulate_open([200, 200, 0], [0.5] * 4, survival=0.8, movement=[[0.7, 0.3, 0], [0, 1, 0], [0, 0, 1]]).data
    row = partial(multistate(data, capture="~stratum").get, "migration", occasion="1")
    assert row(from_stratum="1", to_stratum="2").status == "ok"
    assert row(from_stratum="2", to_stratum="1").status == "boundary"
    assert row(from_stratum="1", to_stratum="3").status == "not_estimable"


def test_a_thin_subgroup_is_unstable_beside_a_rich_one_unless_they_share_parameters():
    data = simulate_open(400, [0.5] * 5, survival=0.7, seed=1).data
    data = data.replace(subgroup=np.where(np.arange(len(data.lost)) < 12, "thin", "rich"))
    assert [row.status for row in cjs(data).estimates[-2:]] == ["ok", "unstable"]
    assert [row.status for row in cjs(data, survival="~1", capture="~1").estimates[-2:]] == ["ok", "ok"]


def test_popan_doubts_its_numbers_when_entries_are_not_as_modelled():
    data = simulate_open(300, [0.4] * 5, survival=0.8, recruitment=[20, 400, 20, 20], seed=1).data
    assert popan(data).get("superpopulation").status == "poor_fit"
    assert popan(data, entry="~time").get("superpopulation").status == "ok"


def test_a_fit_that_did_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(search, "_is_level", lambda *_: False)
    result = cjs(simulate_open(300, [0.4] * 4, survival=0.8).data)
    assert all(row.status == "unstable" and "did not converge" in row.note for row in result.estimates)
    assert result.details[0].rows[0][-1] == "no"


def test_a_model_far_too_large_for_its_data_is_not_fitted():
    data = Histories(np.random.default_rng(0).integers(1, 21, (40, 3)))
    assert "pool strata" in multistate(data).get("mean_survival").note
