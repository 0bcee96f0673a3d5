"""The methods that need whole capture histories."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from markrecap_estimators import Histories
from markrecap_estimators import closed_population as closed
from markrecap_estimators.checks.heterogeneity import heterogeneity_test
from markrecap_estimators.checks.passing_response import trap_response_test
from markrecap_estimators.simulate import simulate_closed
from tests.estimators.closed_population.studies import expected, total

PATTERNS = [[0.5, 0.1, 0.45, 0.15, 0.4, 0.1], [0.1, 0.45, 0.15, 0.5, 0.1, 0.4]]


def test_one_class_is_petersen():
    data = simulate_closed(400, [0.3, 0.4]).data
    one, petersen = total(closed.takahasi_classes(data, classes=1)), total(closed.petersen(data))
    assert (one.estimate, one.se) == approx((petersen.estimate, petersen.se))


@pytest.mark.parametrize("s", [2, 3, 4])
def test_variance_on_expected_counts_is_takahasis_18(s):
    a, c, n = 0.1, 0.6, 12_000
    half = np.where(np.eye(s), c, a)
    data = expected([n / s] * s, np.hstack([half, half]))
    row = total(closed.takahasi_classes(data, rows=range(1, s + 1), columns=range(s + 1, 2 * s + 1)))
    assert row.estimate == approx(n)
    assert row.se**2 == approx(n * ((s - 1) * a * (1 - a) + c * (1 - c)) ** 2 / ((s - 1) * a + c) ** 4)


@pytest.mark.parametrize(
    ("capture", "bias"),
    [
        ([[0.1, 0.04, 0.05, 0.125], [0.05, 0.1, 0.125, 0.05]], 60.1),
        ([[0.1, 0.05, 0.125, 0.04], [0.05, 0.125, 0.05, 0.1]], 56.4),
    ],
)
def test_asymptotic_bias_of_takahasis_two_examples(capture, bias):
    data = expected([5e5, 5e5], capture)

    def at(change):
        moved = data.replace(frequency=data.frequency + change)
        return total(closed.takahasi_classes(moved, rows=[1, 2], columns=[3, 4])).estimate

    bends = [at(step) + at(-step) - 2e6 for step in np.eye(len(data.frequency))]
    assert data.frequency @ bends / 2 == approx(bias, abs=0.05)


def test_the_search_finds_the_least_variance_and_names_its_occasions():
    data = expected([1500, 1500], np.array(PATTERNS)[:, :4]).replace(occasions="abcd")
    splits = [("ab", "cd"), ("ad", "bc")]
    errors = [total(closed.takahasi_classes(data, rows=list(j), columns=list(k))).se for j, k in splits]
    chosen = total(closed.takahasi_classes(data))
    assert (chosen.estimate, chosen.se) == approx((3000, min(errors)))
    assert ", ".join(splits[np.argmin(errors)][0]) + " against" in chosen.note


def test_the_bootstrap_repeats_the_choice_of_occasions():
    data = simulate_closed([500, 500], np.array(PATTERNS)[:, :4]).data
    searched = total(closed.takahasi_classes(data, bootstrap=60))
    for rows, columns in [([1, 2], [3, 4]), ([1, 4], [2, 3])]:
        held = total(closed.takahasi_classes(data, rows=rows, columns=columns, bootstrap=60))
        assert searched.se == approx(held.se, rel=0.5)
        assert searched.se != approx(held.se)


def test_rank_tests_guide_the_number_of_classes_in_a_bounded_search():
    data = simulate_closed([1500, 1500], np.tile(PATTERNS, 2)).data
    one, two = (closed.takahasi_classes(data, classes=s) for s in (1, 2))
    assert [test.p_value < 0.01 for test in (*one.tests, *two.tests)] == [True, True, True, False]
    assert total(two).ci_lower < 3000 < total(two).ci_upper


def test_classes_without_a_pattern_are_never_ok():
    capture = [[0.15] * 6, [0.5] * 6]
    assert total(closed.takahasi_classes(expected([600, 400], capture))).status == "not_estimable"
    for seed in range(10):
        row = total(closed.takahasi_classes(simulate_closed([600, 400], capture, seed=seed).data))
        assert row.status != "ok"
        assert "rank test" in row.note


@pytest.mark.parametrize("loss", [0, 0.2])
def test_latent_class_gives_back_sizes_and_probabilities(loss):
    result = closed.latent_class(expected([2000, 1000], np.array(PATTERNS)[:, :5], loss=loss))
    assert result.get("class_abundance", from_stratum="class 2").estimate == approx(2000)
    assert [row.estimate for row in result.estimates[3:]] == approx([*PATTERNS[1][:5], *PATTERNS[0][:5]], rel=1e-5)
    mixed = closed.latent_class(expected([600, 400], [[0.15] * 6, [0.5] * 6], loss=loss), time_varying=False)
    assert [row.estimate for row in mixed.estimates] == approx([1000, 600, 400, 0.15, 0.5], rel=1e-5)


def test_one_latent_class_is_darroch_or_m0():
    data = simulate_closed(300, [0.2, 0.3, 0.25, 0.1]).data
    for varying, method in [(True, closed.darroch_closed), (False, closed.m0)]:
        one, other = total(closed.latent_class(data, classes=1, time_varying=varying)), total(method(data))
        assert (one.estimate, one.se) == approx((other.estimate, other.se))
    assert (one.ci_lower, one.ci_upper) == approx((other.ci_lower, other.ci_upper), rel=1e-3)


def test_latent_class_says_when_the_classes_are_too_many():
    assert total(closed.latent_class(simulate_closed(300, [0.3] * 3).data)).status == "not_identifiable"
    assert total(closed.latent_class(expected([500], [0.3] * 5))).status != "ok"


def test_markov_for_three_occasions_has_the_corrected_closed_forms():
    data = expected([1000], [0.3, 0.2, 0.4], just_caught=0.6)
    never, first, third, both = 0.7 * 0.8 * 0.6, 0.3 * 0.4 * 0.6, 0.7 * 0.8 * 0.4, 0.3 * 0.4 * 0.4
    result = closed.takahasi_markov(data)
    assert total(result).se ** 2 == approx(1000 * never * (1 + never / first + never / third + never / both))
    assert [row.estimate for row in result.estimates] == approx(
        [1000, 0.3, 0.2, 0.4, 0.6, 0.6, first * third / both**2]
    )
    assert result.tests == (trap_response_test(data),)
    assert (result.tests[0].df, result.tests[0].p_value < 1e-6) == (2, True)


@pytest.mark.parametrize(
    ("test", "violation"),
    [
        (trap_response_test, {"population": 400, "capture": [0.2] * 5, "recapture": 0.5, "response": "markov"}),
        (heterogeneity_test, {"population": [200, 200], "capture": [[0.1] * 5, [0.5] * 5]}),
    ],
)
def test_tests_hold_their_level_and_have_power(test, violation):
    null = [test(simulate_closed(400, [0.2, 0.3, 0.15, 0.25, 0.2], seed=seed).data).p_value for seed in range(300)]
    assert 0.02 < np.mean(np.array(null) < 0.05) < 0.085
    assert test(simulate_closed(**violation).data).p_value < 0.001


def with_frequencies(frequencies, occasions):
    return Histories(np.tri(len(frequencies), occasions, dtype=int), frequencies)


def test_jackknife_orders_are_the_closed_forms_and_the_first_sufficient_one_is_taken():
    t, f = 18, np.array([43, 16, 8, 6, 0, 2, 1])
    extra = [
        [(t - 1) / t, 0, 0],
        [(2 * t - 3) / t, -((t - 2) ** 2) / (t * (t - 1)), 0],
        [(3 * t - 6) / t, -(3 * t**2 - 15 * t + 19) / (t * (t - 1)), (t - 3) ** 3 / (t * (t - 1) * (t - 2))],
    ]
    weights = 1 + np.pad(extra, [(0, 0), (0, 4)])
    result = closed.jackknife(with_frequencies(f, t))
    _, estimates, errors = zip(*result.details[0].rows[:3], strict=True)
    assert estimates == approx(weights @ f)
    assert errors == approx(np.sqrt(weights**2 @ f - weights @ f))
    assert total(result).estimate == approx(estimates[2])
    assert total(result).ci_lower == total(closed.chao(with_frequencies(f, t))).ci_lower
    assert total(closed.jackknife(with_frequencies([43, 16, 8], 18), order=1)).estimate == approx(67 + 43 * 17 / 18)


def test_chao_is_a_lower_bound_that_needs_animals_caught_twice():
    assert 900 < total(closed.chao(expected([600, 400], [[0.15] * 8, [0.5] * 8]))).estimate < 1000
    assert total(closed.chao(with_frequencies([9, 0, 3], 5))).status == "not_estimable"
