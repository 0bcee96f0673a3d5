import numpy as np
import pandas as pd
import pytest

from markrecap_estimators import InputError
from markrecap_estimators.simulate import simulate_closed, simulate_open, simulate_stratified


def test_a_seed_or_its_generator_gives_the_same_study():
    first, again, other = (simulate_closed(200, [0.3] * 4, seed=seed) for seed in (5, np.random.default_rng(5), 6))
    assert first.records().equals(again.records())
    assert not first.records().equals(other.records())


def test_classes_are_caught_with_their_own_probabilities():
    study = simulate_closed([30_000, 10_000], [[0.1, 0.5], [0.8, 0.2]])
    assert study.truth.get("abundance").estimate == 40_000
    assert study.data.caught.sum(axis=0) == pytest.approx([11_000, 17_000], rel=0.02)
    assert study.data.caught.all(axis=1).sum() == pytest.approx(3_100, rel=0.05)


@pytest.mark.parametrize(("response", "after_a_gap"), [("lasting", 0.7), ("markov", 0.2)])
def test_trap_response(response, after_a_gap):
    caught = simulate_closed(100_000, [0.2] * 3, recapture=0.7, response=response).data.caught
    assert caught[caught[:, 0], 1].mean() == pytest.approx(0.7, abs=0.02)
    assert caught[caught[:, 0] & ~caught[:, 1], 2].mean() == pytest.approx(after_a_gap, abs=0.02)


def test_open_population_loses_and_gains_animals_as_told():
    study = simulate_open(50_000, [0.4] * 3, survival=0.8, recruitment=[5_000, 0], loss=0.25)
    sizes = [study.truth.get("abundance", occasion=at).estimate for at in "123"]
    assert sizes == pytest.approx([50_000, 41_000, 29_520], rel=0.01)
    records = study.records()
    assert records.lost.mean() == pytest.approx(0.25, abs=0.01)
    assert not (records.lost & records.duplicated("tag", keep="last")).any()


def test_true_migration_is_what_certain_capture_sees():
    study = simulate_open([3000, 1000], [1, 1], survival=[[0.9], [0.5]], movement=[[0.7, 0.3], [0, 1]], strata="AB")
    seen = study.records().pivot(index="tag", columns="occasion", values="stratum").value_counts()
    for origin, end, expected in [("A", "A", 1890), ("A", "B", 810), ("B", "A", 0), ("B", "B", 500)]:
        true = study.truth.get("migration", occasion="1", from_stratum=origin, to_stratum=end).estimate
        assert true == seen.get((origin, end), 0) == pytest.approx(expected, rel=0.1)


def test_stratified_records_add_up_to_the_table():
    study = simulate_stratified([[40_000, 10_000], [0, 50_000]], [0.1, 0.2], [0.3, 0.1], survival=[1, 0.5])
    records = study.records()
    tagged = records[records.tag != ""].pivot(index="tag", columns="occasion", values="stratum")
    assert pd.crosstab(tagged["mark"], tagged["recover"]).to_numpy().tolist() == study.data.recaptures.tolist()
    assert tagged["mark"].value_counts().sort_index().tolist() == study.data.tags_released.tolist()
    assert records[records.tag == ""]["count"].tolist() == study.data.unmarked_catch.tolist()
    assert study.data.unmarked_catch == pytest.approx([10_800, 2_900], rel=0.05)
    assert study.truth.get("abundance", to_stratum="2").estimate == pytest.approx(35_000, rel=0.02)


def test_a_study_that_catches_nothing_has_no_records():
    for study in simulate_closed(9, [0, 0]), simulate_open(9, [0, 0]), simulate_stratified([[9]], 0, 0):
        assert study.records().shape == (0, 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate_closed(10, 0.2), "for each occasion"),
        (lambda: simulate_closed(10.5, [0.2]), "whole numbers"),
        (lambda: simulate_open(10, [0.2, 1.2]), "between 0 and 1"),
        (lambda: simulate_open(10, [0.2] * 3, survival=[0.5] * 3), "survival must be one number, or 1 × 2"),
        (lambda: simulate_open([5, 5], [0.2] * 3, movement=[[1, 1], [0, 1]]), "add up to 1"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
