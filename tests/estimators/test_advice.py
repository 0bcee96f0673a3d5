from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from markrecap_estimators import CatchSummary, Estimate, Histories, Result, StratifiedTable, estimate, trap_table
from markrecap_estimators.advice import TEST_MEANINGS, advise, headline, precision_grade
from markrecap_estimators.checks.closed_tests import departures
from markrecap_estimators.remedies import beside
from markrecap_estimators.simulate import simulate_closed, simulate_open, simulate_stratified

CAPTURE = [0.2, 0.3, 0.25, 0.35, 0.2, 0.3]
MIGRATION = [[8000, 2000], [2000, 8000]]


def advice_on(data, *names, **options):
    advice = advise(data, [estimate(name, data, **options) for name in names])
    assert {test.test for test in advice.tests} <= set(TEST_MEANINGS)
    return advice


@pytest.mark.parametrize(
    ("figures", "grade"),
    [
        ((100, 90, 110), "within 10%"),
        ((100, 95, 111), "within 25%"),
        ((100, 60, 105), "within 50%"),
        ((100, 90, 151), "wider than 50%"),
        ((100, 90, None), None),
        ((None, None, None), None),
        ((-5, -6, -4), None),
    ],
)
def test_the_further_end_of_the_interval_sets_the_grade(figures, grade):
    assert precision_grade(*figures) == grade


def test_each_subgroup_has_its_own_headline():
    rows = [
        Estimate(subgroup=subgroup, parameter=parameter, estimate=1, occasion=occasion)
        for subgroup, parameter, occasion in [
            ("a", "unmarked_abundance", None),
            ("a", "abundance", None),
            ("b", "abundance", "2"),
            ("b", "mean_survival", None),
            ("b", "mean_abundance", None),
            ("c", "unmarked_abundance", None),
            ("d", "catchability", None),
        ]
    ]
    assert headline(Result("any", tuple(rows))) == (rows[1], rows[4], rows[3], rows[5])


@pytest.mark.parametrize(
    ("simulate", "wanted"),
    [
        (lambda seed: simulate_closed(500, CAPTURE, seed=seed), "darroch_closed"),
        (lambda seed: simulate_closed(500, [0.25] * 6, recapture=0.5, seed=seed), "mb"),
        (lambda seed: simulate_closed(500, CAPTURE, recapture=0.5, response="markov", seed=seed), "takahasi_markov"),
        (lambda seed: simulate_closed([250, 250], [[0.1] * 6, [0.5] * 6], seed=seed), "chao"),
        (lambda seed: simulate_open(900, CAPTURE, survival=0.75, seed=seed), "darroch_death"),
        (lambda seed: simulate_open(500, CAPTURE, recruitment=200, seed=seed), "darroch_immigration"),
        (lambda seed: simulate_open(600, CAPTURE, survival=0.7, recruitment=180, seed=seed), "jolly_seber"),
    ],
)
def test_a_closed_study_is_pointed_to_the_model_that_made_its_data(simulate, wanted):
    advices = [advice_on(simulate(seed).data, "darroch_closed") for seed in range(20)]
    assert Counter(advice.supported_method for advice in advices)[wanted] >= 15
    for advice in advices:
        assert ("The headline remains darroch_closed" in advice.text) == (advice.supported_method != "darroch_closed")


def test_the_heterogeneity_statistic_is_standard_normal_among_equal_animals():
    studies = [simulate_open(300, CAPTURE, loss=0.05, seed=seed).data for seed in range(200)]
    statistics = [test.statistic for data in studies for test in departures(data) if test.test == "heterogeneity"]
    assert np.mean(statistics) == pytest.approx(0, abs=0.2)
    assert np.mean(np.square(statistics)) == pytest.approx(1, abs=0.25)


def test_the_advice_adds_no_second_test_of_heterogeneity():
    data = simulate_closed([250, 250], [[0.1] * 6, [0.5] * 6], seed=1).data
    advice = advise(data, [estimate("chao", data)])
    assert advice.supported_method == "chao"
    assert "heterogeneity" not in {test.test for test in advice.tests}


def test_the_headline_is_graded_in_other_words_than_the_supported_estimate():
    data = simulate_closed(3000, [0.3] * 6, seed=1).data
    text = advice_on(data, "m0").text
    assert text.endswith("The headline remains m0. Its own interval is likewise within 10%.")


@pytest.mark.parametrize(
    ("tagging", "recovery", "wanted"),
    [
        ([0.1, 0.1], [0.3, 0.1], "chapman"),
        ([0.05, 0.2], [0.2, 0.2], "chapman"),
        ([0.05, 0.2], [0.3, 0.1], "chapman_junge"),
    ],
)
def test_pooling_is_supported_if_either_sample_is_even(tagging, recovery, wanted):
    data = simulate_stratified(MIGRATION, tagging, recovery, seed=2).data
    advice, row = advice_on(data, "chapman_junge", "chapman"), estimate(wanted, data).get("abundance")
    assert advice.supported_method == wanted
    assert advice.grade == precision_grade(row.estimate, row.ci_lower, row.ci_upper)
    assert advice.tests == ()
    assert [test.test for test in advice_on(data, "chapman").tests] == ["equal_recovery", "equal_marked_fraction"]


@pytest.mark.parametrize(
    ("data", "method"),
    [
        (Histories.from_strings(["10", "01", "11"], [90, 90, 60]), "chapman"),
        (Histories.from_strings(["100", "010", "011"], [30, 30, 2]), "darroch_closed"),
        (Histories.from_strings(["100", "010", "011"], [30, 30, 2]), "jolly_seber"),
        (Histories.from_strings(["1.1", "110", "011", "101"], [30, 30, 30, 30]), "jolly_seber"),
        (StratifiedTable(recaptures=[[50]], tags_released=[200], unmarked_catch=[300]), "chapman"),
        (StratifiedTable(recaptures=[[1, 0], [0, 1]], tags_released=[90, 90], unmarked_catch=[50, 50]), "chapman"),
    ],
)
def test_a_test_that_could_not_be_made_supports_nothing(data, method):
    advice = advice_on(data, method)
    assert advice.supported_method is None
    assert "could not be" in advice.text


def test_counts_by_occasion_say_what_they_cannot_test():
    advice = advice_on(CatchSummary([100, 200, 100, 150], [0, 20, 28, 53]), "schnabel")
    assert advice.supported_method == "schnabel"
    assert "only assumed: closure, no_death, trap_response" in advice.text


def test_an_open_study_hears_whether_it_is_open_and_whether_its_model_fits():
    data = simulate_open(900, CAPTURE, survival=0.7, recruitment=270, seed=1).data
    assert advice_on(data, "jolly_seber").supported_method == "jolly_seber"
    assert advice_on(data, "darroch_death").supported_method == "jolly_seber"
    assert "darroch_closed suits too" in advice_on(simulate_closed(500, CAPTURE).data, "jolly_seber").text
    passing = Histories(np.vstack([data.captures, np.repeat(np.eye(6), 300, axis=0)]))
    advice = advice_on(passing, "jolly_seber")
    assert advice.supported_method is None
    assert "pass through" in advice.text


def test_a_fit_to_the_wrong_effort_is_not_supported():
    data = simulate_open(2000, CAPTURE, survival=0.7, recruitment=600).data
    advice = advice_on(data, "darroch_open", effort=[1, 1, 5, 1, 5, 1])
    assert advice.supported_method == "jolly_seber"
    assert "darroch_open does not fit" in advice.text


@given(st.integers(0, 40), st.lists(st.sampled_from([0, 0.1, 0.6, 1]), min_size=1, max_size=5), st.booleans())
def test_sparse_seasons_get_advice_and_no_grade_for_a_doubtful_estimate(population, capture, losses):
    data = simulate_open(population, capture, survival=0.9, loss=0.5 * losses).data
    for name in "darroch_closed", "jolly_seber":
        advice = advice_on(data, name)
        graded = headline(estimate(advice.supported_method or name, data))[0]
        assert advice.text
        assert advice.grade is None or graded.status == "ok"


def test_the_advice_does_not_tell_a_study_to_set_the_method_that_it_leads_with():
    weeks = trap_table(released=[400] * 6, recaptured=[20, 30, 60, 80, 50, 25], unmarked=[90, 400, 2200, 2500, 600, 70])
    run, pooled = estimate("run_size", weeks), estimate("chapman", weeks)
    remedy = 'Set methods = ["run_size"]'
    assert remedy in pooled.get("abundance").note
    text = advise(weeks, [run, pooled]).text
    assert "chapman does not fit the data; its note says why. The tests support run_size." in text
    assert remedy not in text
    assert advise(weeks, [pooled, run]).text.count(remedy) == 1
    with beside("run_size"):
        assert estimate("chapman", weeks).get("abundance").note.endswith("See the study's headline, run_size.")
    with beside("schaefer"):
        assert estimate("chapman", weeks) == pooled
