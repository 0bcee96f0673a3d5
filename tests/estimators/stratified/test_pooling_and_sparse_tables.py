from dataclasses import replace

import numpy as np
import pytest

from markrecap_estimators import InputError
from markrecap_estimators.stratified import chapman_junge, darroch_stratified, schaefer, stratified_ml
from tests.estimators.stratified.tables import (
    ALL_METHODS,
    CONSISTENT_METHODS,
    REACHES,
    SOCKEYE,
    table,
)

approx = pytest.approx


def merges(result):
    (detail,) = (detail for detail in result.details if detail.title == "Pooling")
    return [dict(zip(detail.columns, row, strict=True)) for row in detail.rows]


def test_pools_by_position_or_by_label_are_the_added_table():
    added = table([[328, 69], [42, 240]], [2400, 1300], [5300, 4100], tagging_strata=["a", "3"], recovery_strata=[7, 8])
    by_label = {"pool_tagging": {"1": "a", "2": "a"}, "pool_recovery": {"0": 7, "1": 7, "2": 7, "3": 8}}
    assert chapman_junge(REACHES, pool_tagging=["a", "a", 3], pool_recovery=[7, 7, 8]) == chapman_junge(added)
    assert chapman_junge(REACHES, **by_label) == chapman_junge(added)


@pytest.mark.parametrize("method", CONSISTENT_METHODS)
def test_automatic_pooling_keeps_the_sockeye_stratified_and_records_how(method):
    result = method(SOCKEYE, pool="auto")
    total, steps = result.get("abundance"), merges(result)
    assert total.status == "ok"
    assert min(steps[-1]["tagging strata"], steps[-1]["recovery strata"]) >= 3
    assert (steps[1]["merged"], steps[1]["reason"]) == ("7 with 8", "Stratum 8 has too few recaptures: 1, against 10.")
    assert steps[-1]["abundance"] == approx(total.estimate)
    assert steps[0]["abundance"] + sum(step["change"] for step in steps[1:]) == approx(total.estimate)


def test_a_sound_table_is_not_pooled():
    assert chapman_junge(REACHES, pool="auto").estimates == chapman_junge(REACHES).estimates


def test_proportional_columns_are_merged_first():
    data = table([[100, 10, 20], [10, 50, 100]], [900, 900], [1500, 700, 1400])
    assert [step["merged"] for step in merges(chapman_junge(data, pool="auto"))] == [None, "2 with 3"]


def test_only_stated_neighbours_are_merged():
    data = table([[100, 10], [10, 100], [1, 2]], [900, 900, 30], [1500, 1400], tagging_strata=["n", "s", "e"])
    assert merges(stratified_ml(data, pool="auto"))[1]["merged"] == "s with e"
    assert merges(stratified_ml(data, pool="auto", adjacent_tagging=[["e", "n"], [1, 2]]))[1]["merged"] == "n with e"


def test_pooling_away_a_real_difference_is_unstable():
    total = chapman_junge(table([[8, 0], [0, 90]], [900, 300], [1500, 400]), pool="auto").get("abundance")
    assert total.status == "unstable"
    assert "reject a pooled estimate" in total.note


@pytest.mark.parametrize("method", ALL_METHODS)
def test_empty_strata_are_left_out_and_named(method):
    weeks = {"tagging_strata": "0123x", "recovery_strata": "0123x"}
    padded = method(
        table(
            np.pad(REACHES.recaptures, 1), np.pad(REACHES.tags_released, 1), np.pad(REACHES.unmarked_catch, 1), **weeks
        )
    )
    plain = method(REACHES)
    kept = [row for row in padded.estimates if not {row.from_stratum, row.to_stratum} & set("0x")]
    assert [replace(row, note=None) for row in kept] == [replace(row, note=None) for row in plain.estimates]
    assert all(row.status == "not_estimable" for row in padded.estimates if row not in kept)
    assert padded.tests == plain.tests
    assert "tagging strata 0, x (no releases) and recovery strata 0, x (no catch)" in padded.get("abundance").note


@pytest.mark.parametrize("method", ALL_METHODS)
@pytest.mark.parametrize(
    ("data", "stratum"),
    [
        (table([[60, 10], [8, 70], [0, 0]], [400, 400, 50], [900, 800]), "tagging stratum 3"),
        (table([[60, 10, 0], [8, 70, 0], [5, 9, 0]], [400, 400, 90], [900, 800, 300]), "recovery stratum 3"),
    ],
)
def test_a_stratum_without_recaptures_is_named(method, data, stratum):
    options = {"equal_survival": [[1, 2]]} if method is darroch_stratified and "tagging" in stratum else {}
    total = method(data, **options).get("abundance")
    assert total.status != "ok"
    assert stratum in total.note


def test_a_cell_without_recaptures_is_not_a_sure_zero():
    result = chapman_junge(table([[60, 10], [0, 70]], [400, 400], [900, 800]))
    cell = result.get("migration", from_stratum="2", to_stratum="1")
    assert (cell.estimate, cell.se, cell.status, result.get("abundance").status) == (0, None, "boundary", "ok")


@pytest.mark.parametrize("method", CONSISTENT_METHODS)
def test_singular_and_nearly_singular_matrices(method):
    assert method(table([[30, 60], [10, 20]], [600, 200], [900, 1800])).get("abundance").status == "not_estimable"
    assert method(table([[50, 48], [47, 52]], [600, 606], [900, 915])).get("abundance").status == "unstable"


def test_many_small_strata_are_too_biased_to_trust():
    def total(strata):
        return chapman_junge(table(30 * np.eye(strata), [300] * strata, [400] * strata)).get("abundance")

    assert (total(4).status, total(20).status) == ("ok", "unstable")
    assert "bias" in total(20).note


def sparse_table(seed):
    rng = np.random.default_rng(seed)
    s, t = rng.integers(0, 6, 2)
    recaptures = rng.poisson(rng.choice([0.3, 3, 40]), (s, t)) * (rng.random((s, t)) < 0.7)
    spare = [rng.poisson(rng.choice([2, 300]), size) * (rng.random(size) < 0.8) for size in (s, t)]
    return table(recaptures, recaptures.sum(axis=1) + spare[0], spare[1])


@pytest.mark.parametrize("seed", range(40))
def test_sparse_tables_end_in_honest_rows(seed):
    data = sparse_table(seed)
    for method in ALL_METHODS:
        automatic = method(data, pool="auto")
        assert (automatic.get("abundance").estimate is not None) == data.recaptures.any()
        for result in (method(data, bootstrap=50 * (seed % 2)), automatic):
            statuses = {row.status for row in result.estimates}
            assert not {"ok", "out_of_range"} <= statuses
            for row in result.estimates:
                assert row.se > 0 and row.ci_lower < row.ci_upper if row.status == "ok" else row.note


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (schaefer, {"pool_tagging": [1, 2]}, "each of the 3 strata"),
        (schaefer, {"pool_tagging": {"1": "a", "22": "a"}}, "Did you mean '2'"),
        (schaefer, {"pool_recovery": {"1": "2"}}, "pool of that name"),
        (schaefer, {"pool": "yes"}, 'must be "auto"'),
        (schaefer, {"min_recaptures": 3}, "need pool"),
        (schaefer, {"pool": "auto", "min_recaptures": 0}, "at least 1"),
        (schaefer, {"pool": "auto", "adjacent_tagging": [[1, 4]]}, "from 1 to 3"),
        (schaefer, {"bootstrap": 3}, "from 50"),
        (darroch_stratified, {"equal_survival": [1, 2]}, "pairs of strata"),
        (darroch_stratified, {"equal_survival": [[1, 2]]}, "exactly 2"),
        (darroch_stratified, {"equal_survival": [[1, 2], [2, 1]]}, "follows from the others"),
        (darroch_stratified, {"equal_survival": [[1, 2], [2, 3]], "pool": "auto"}, "may merge"),
        (darroch_stratified, {"dependent_movement": [1, 2]}, "3 values"),
        (darroch_stratified, {"dependent_catching": -1}, "not negative"),
        (darroch_stratified, {"dependent_catching": 2, "bootstrap": 100}, "one or the other"),
        (darroch_stratified, {"mean_survival": 0}, "above 0"),
        (stratified_ml, {"side": "recovery", "share_tagging": [1, 1, 2]}, "must agree"),
        (chapman_junge, {"replicate_groups": 1}, "from 2"),
        (chapman_junge, {"replicate_groups": 2, "seed": -1}, "seed"),
    ],
)
def test_wrong_options_say_what_is_wrong(method, options, message):
    with pytest.raises(InputError, match=message):
        method(REACHES, **options)
