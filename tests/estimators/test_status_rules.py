"""Each rule that takes `ok` away, with data on either side of its threshold. `benchmarks.mutations` breaks each."""

import numpy as np
import pytest

import markrecap_estimators as mr
from markrecap_estimators import CatchSummary, Histories, HypothesisTest, count_row
from markrecap_estimators.assumptions import is_rejected
from markrecap_estimators.bootstrap import with_bootstrap
from markrecap_estimators.engine.profile import Profile
from tests.estimators.likelihood.test_truth import column, expected
from tests.estimators.stratified.tables import expected_table, table


def turns(sound, doubtful, words, status="unstable"):
    assert sound.status == "ok", sound
    assert doubtful.status == status, doubtful
    assert words in doubtful.note


def steady(size, capture, length=5, survival=0.8):
    """The expected histories of a population that keeps its size."""
    entries = column([size] + [size * (1 - survival)] * (length - 1))
    return expected(entries, column([survival] * (length - 1)), column(np.broadcast_to(capture, length)))[0]


def closed(size, capture):
    return steady(size, capture, len(capture), survival=1)


def scaled(data, factor):
    return data.replace(frequency=data.frequency * factor)


def with_recaptures(data, count):
    return scaled(data, count / (data.frequency @ (data.caught.sum(axis=1) - 1)))


def with_a_gap(data):
    """A fifth of the animals are not looked for on the third occasion."""
    gapped = np.where(np.arange(len(data.occasions)) == 2, -1, data.captures)
    seen = (gapped > 0).any(axis=1)
    return Histories(np.vstack([data.captures, gapped[seen]]), [*data.frequency * 0.8, *data.frequency[seen] * 0.2])


# Closed populations.


def test_seven_recaptures():
    turns(*(mr.chapman(CatchSummary([50, 50], [0, m])).get("abundance") for m in (7, 6)), "too few recaptures")


def test_seven_independent_recaptures():
    rows = (mr.chapman(CatchSummary([90, 90], [0, m]), dependent_catching=3).get("abundance") for m in (21, 20))
    turns(*rows, "too few independent")


def test_twenty_animals_for_a_removal():
    rows = (mr.mb(CatchSummary(np.array([15, 4, 1]) * k, [0, 0, 0])).get("abundance") for k in (1, 0.99))
    turns(*rows, "too few animals")


def test_a_removal_with_no_upper_limit():
    rows = (mr.mb(CatchSummary(catch, [0, 0, 0])).get("abundance") for catch in ([40, 30, 20], [34, 30, 26]))
    turns(*rows, "no upper limit")


def test_a_closed_occasion_sampled_for_some():
    data = closed(300, [0.3] * 4)
    turns(*(mr.darroch_closed(each).get("abundance") for each in (data, with_a_gap(data))), "not looked for")


def test_five_occasions_for_the_jackknife():
    turns(*(mr.jackknife(closed(300, [0.4] * length)).get("abundance") for length in (5, 4)), "fewer than five")


def test_mostly_single_captures_for_the_jackknife():
    turns(*(mr.jackknife(closed(300, [p] * 6)).get("abundance") for p in (0.22, 0.21)), "only once")


def test_the_bias_of_a_mean_of_thin_samples():
    rows = (mr.chapman_multiple(closed(size, [0.08] * 8)).get("abundance") for size in (110, 100))
    turns(*rows, "biased low")


# Hidden classes.


def test_the_rank_test_must_show_the_classes_at_one_in_a_thousand():
    studies = (joined(closed(size, [0.5, 0.1] * 2), closed(size, [0.1, 0.5] * 2)) for size in (54, 51))
    sound, doubtful = (mr.takahasi_classes(data, rows=[1, 2], columns=[3, 4]) for data in studies)
    assert sound.tests[0].p_value < 0.001 < doubtful.tests[0].p_value
    turns(sound.get("abundance"), doubtful.get("abundance"), "does not show 2 classes")


@pytest.mark.parametrize(("method", "length"), [(mr.takahasi_classes, 2), (mr.latent_class, 4)])
def test_seven_recaptures_for_a_hidden_class(method, length):
    studies = (with_recaptures(closed(50, [0.3] * length), count) for count in (7.1, 6.9))
    turns(*(method(data, classes=1).get("abundance") for data in studies), "too few recaptures")


def two_classes(size, shy, bold, length):
    data = joined(closed(size, [shy] * length), closed(size, [bold] * length))
    return mr.latent_class(data, time_varying=False).get("abundance")


def test_a_class_fewer_with_a_lower_aic():
    turns(*(two_classes(size, 0.5, 0.85, 8) for size in (6, 5)), "one fewer has a lower AIC")


def test_hidden_classes_with_no_upper_limit():
    sound, endless = (two_classes(size, 0.15, 0.5, 5) for size in (1000, 600))
    assert sound.ci_upper is not None
    assert endless.ci_upper is None
    turns(sound, endless, "no upper limit")


# Classical open populations.


def test_seven_recaptures_for_an_occasion():
    data = steady(100, 0.5, length=3)
    marked = data.frequency @ data.caught[:, :2].all(axis=1)
    rows = (mr.jolly_seber(scaled(data, m / marked)).get("abundance", occasion="2") for m in (7.01, 6.99))
    turns(*rows, "where 7 are needed")


def test_a_mean_of_corrected_estimates_needs_three_recaptures_an_occasion():
    rows = (mr.jolly_seber.__wrapped__(long_study(size)).get("mean_abundance") for size in (3.05, 2.95))
    turns(*rows, "fewer than 3")


def long_study(count, length=18):
    """On each occasion, `count` animals are marked and return on the next; half as many return after a miss.

    That fits no model, so the tests take the fit before its verdict.
    """
    first = np.eye(length, dtype=int)
    rows = np.vstack([first[:-1] + first[1:], first[:-2] + first[2:], first])
    return Histories(rows, np.repeat([count * 2 / 3, count / 3, 3 * count], [length - 1, length - 2, length]))


def test_a_mean_of_thin_occasions_needs_forty_recaptures_in_all():
    rows = (mr.jolly_seber.__wrapped__(long_study(count, length=12)).get("mean_abundance") for count in (4.5, 4.1))
    turns(*rows, "fewer than 7")


def test_a_mean_without_the_correction_needs_seven_recaptures_an_occasion():
    turns(
        *(mr.darroch_open.__wrapped__(long_study(count)).get("mean_abundance") for count in (7.05, 6.95)),
        "fewer than 7",
    )


def test_a_mean_whose_error_comes_from_one_thin_occasion():
    rows = (mr.darroch_open(steady(300, [0.5, 0.5, p, 0.5, 0.5], 5)).get("mean_abundance") for p in (0.06, 0.03))
    turns(*rows, "rests largely")


def test_a_mean_of_mostly_thin_occasions_whose_error_comes_from_another():
    def study(size):
        return expected(column([size] + [0] * 8), column([0.8, 0.8, 0.005] + [0.8] * 5), column([0.8] * 9))[0]

    turns(*(mr.darroch_open(study(size)).get("mean_abundance") for size in (5000, 4200)), "rests largely")


def test_an_open_occasion_sampled_for_some():
    data = steady(300, 0.5)
    turns(*(mr.jolly_seber(each).get("mean_survival") for each in (data, with_a_gap(data))), "Use cjs")


@pytest.mark.parametrize(("parameter", "labels"), [("survival", {"occasion": "2"}), ("mean_survival", {})])
def test_the_width_of_a_jolly_seber_survival_interval(parameter, labels):
    row = mr.jolly_seber(steady(900, 0.4, survival=0.6)).get(parameter, **labels)
    reach = np.exp(1.96 * row.se / row.estimate)
    assert (row.ci_lower, row.ci_upper) == pytest.approx((row.estimate / reach, row.estimate * reach), rel=1e-4)


# Stratified tables.


def square(recaptures):
    return table(recaptures, [400] * len(recaptures), [900] * len(recaptures))


def test_five_recaptures_in_a_stratum():
    rows = (mr.schaefer(table([[60, 0], [0, m]], [400, 30], [900, 70])).get("abundance") for m in (5, 4))
    turns(*rows, "fewer than 5 recaptures for")


def test_twenty_recaptures_a_stratum_on_average():
    turns(*(mr.chapman_junge(square([[20, 0], [0, m]])).get("abundance") for m in (20, 19)), "on average")


def test_a_nearly_singular_matrix():
    rows = (mr.chapman_junge(square([[50 + d, 50 - d], [50 - d, 50 + d]])).get("abundance") for d in (7.5, 6.5))
    turns(*rows, "nearly singular")


def test_the_bias_from_many_strata():
    turns(*(mr.chapman_junge(square(np.eye(strata) * 25)).get("abundance") for strata in (6, 8)), "bias is over half")


def test_five_recaptures_in_a_cell():
    rows = (
        mr.chapman_junge(square([[90, m], [9, 90]])).get("migration", from_stratum="1", to_stratum="2")
        for m in (5, 4.9)
    )
    turns(*rows, "It rests on fewer")


def test_an_error_of_half_a_stratified_estimate():
    sound, wide = (
        mr.chapman_junge(square([[50 + d, 50 - d], [50 - d, 50 + d]])).get(
            "migration", from_stratum="1", to_stratum="2"
        )
        for d in (13, 10)
    )
    assert sound.se / sound.estimate < 0.5 < wide.se / wide.estimate
    turns(sound, wide, "over half the estimate")


def test_an_impossible_stratum_spoils_the_total():
    rows = (
        mr.chapman_junge(table([[90, 30], [30, 90]], [400, released], [900, 900])).get("abundance")
        for released in (300, 140)
    )
    turns(*rows, "impossible estimates")


def test_pooling_away_strata_that_differ():
    even, uneven = (
        table([[40, 1], [1, 3]], [400, released], [900, caught]) for released, caught in [(40, 90), (400, 900)]
    )
    turns(*(mr.chapman_junge(each, pool="auto").get("abundance") for each in (even, uneven)), "left one stratum")


def test_a_stratified_capture_probability_at_one():
    tables = (table([[90, 30], [30, 90]], [400, released], [900, 900]) for released in (215, 205))
    turns(*(mr.stratified_ml(each, side="recovery").get("abundance") for each in tables), "probability at 1")


def two_batches(first, second):
    batches = table([[first], [second]], [200, 200], [900])
    return mr.chapman_junge(batches, pool_tagging=[1, 1], replicate_groups=["a", "b"]).get("abundance")


def test_a_replicate_group_with_no_estimate():
    turns(two_batches(45, 1), two_batches(45, 0), "1 of 2 replicate groups gave no estimate")


def test_replicate_groups_that_agree_exactly_do_not_show_certainty():
    agreeing = two_batches(45, 45)
    turns(two_batches(45, 44), agreeing, "the same estimate")
    assert agreeing.se == mr.chapman_junge(table([[90]], [400], [900])).get("abundance").se


# Likelihood models.


def test_twenty_recaptures_for_a_likelihood():
    rows = (
        mr.cjs(with_recaptures(steady(100, 0.7, survival=0.6), count)).get("mean_survival") for count in (20.1, 19.9)
    )
    turns(*rows, "too few recaptures (19.9) to trust")


def test_ten_recaptures_for_each_coefficient():
    data = steady(100, 0.7, survival=0.6)
    rows = (
        mr.cjs(with_recaptures(data, count), survival="~time").get("survival", occasion="2") for count in (40.1, 39.9)
    )
    turns(*rows, "for so many survival parameters")


def test_an_error_of_35_percent_of_a_count():
    data = steady(100, 0.1)
    sound, wide = (mr.multistate(with_recaptures(data, count)).get("abundance", occasion="3") for count in (33, 30))
    assert sound.se / sound.estimate < 0.35 < wide.se / wide.estimate
    turns(sound, wide, "too little")


def test_a_profile_interval_of_four_fifths_of_the_range():
    data = steady(100, [0.5, 0.1, 0.1], length=3, survival=0.5)
    sound, wide = (mr.cjs(with_recaptures(data, count), c_hat=2).get("mean_survival") for count in (50, 30))
    assert sound.ci_upper - sound.ci_lower < 0.8 < wide.ci_upper - wide.ci_lower
    turns(sound, wide, "too little")


def test_a_logit_error_of_one_where_there_is_no_profile(monkeypatch):
    monkeypatch.setattr(Profile, "limits", lambda self, logits: [None] * len(logits))
    data = steady(100, 0.3, survival=0.9)
    sound, wide = (mr.cjs(with_recaptures(data, count)).get("mean_survival") for count in (40, 34))
    assert sound.se < 0.9 * 0.1 < wide.se
    turns(sound, wide, "too little")


def test_a_count_on_an_occasion_sampled_for_some():
    result = mr.multistate(with_a_gap(steady(300, 0.5)), fit_tests=False)
    turns(*(result.get("abundance", occasion=occasion) for occasion in "23"), "not looked for")


def test_a_bootstrapped_mean_that_rests_on_a_boundary():
    def study(first):
        return expected(column([300, 0, 0]), column([first, 0.7]), column([1, 0.6, 0.6]))[0]

    rows = (mr.cjs(study(first), survival="~time", bootstrap=50).get("mean_survival") for first in (0.8, 1))
    turns(*rows, "on the boundary")


def test_a_twentieth_of_the_weight_on_models_that_cannot_tell():
    longer = [
        mr.multistate(steady(900, [0.4, 0.4, p, 0.4, 0.4]), models=[{}, {"capture": "~time"}]) for p in (0.4, 0.42)
    ]
    weights = [result.details[0].rows[1][-3] for result in longer]
    assert weights[0] < 0.05 < weights[1]
    turns(*(result.get("abundance", occasion="1") for result in longer), "cannot tell", "not_estimable")


def test_one_bootstrap_replicate_in_forty_without_a_value():
    def drawn(failures):
        def kernel(counts):
            return np.where(np.arange(len(counts))[:, None] < failures, np.nan, counts)

        row = count_row("abundance", 100, 100)
        return with_bootstrap([row], kernel, np.array([100.0]), replicates=400, seed=0, floors=0)[0]

    turns(drawn(10), drawn(11), "gave no value")


# A poor fit.


@pytest.mark.parametrize(
    ("name", "level"),
    [
        ("trap_shyness", 0.04),
        ("lasting_trap_response", 0.01),
        ("steady_trap_response", 0.001),
        ("heterogeneity", 0.01),
        *((name, 0.005) for name in ("no_death", "no_immigration", "closure", "trap_response")),
        ("transience", 0.0125),
        ("trap_dependence", 0.025),
        ("unequal_catchability", 0.015),
        ("goodness_of_fit", 0.01),
        ("equal_recovery", 0.05),
        ("equal_marked_fraction", 0.05),
    ],
)
def test_the_level_of_each_test_is_as_the_manual_says(name, level):
    tests = (HypothesisTest(test=name, statistic=1, df=1, p_value=level * factor) for factor in (1.01, 0.99))
    assert [is_rejected(test) for test in tests] == [False, True]


def joined(*parts):
    return Histories(np.vstack([part.captures for part in parts]), np.concatenate([part.frequency for part in parts]))


def responding(first, again):
    """The expected histories of 300 animals, with these chances before and after their first capture."""
    caught = np.array(list(np.ndindex(*[2] * len(first)))[1:])
    chances = np.where(caught.cumsum(axis=1) > caught, again, first)
    return Histories(caught, 300 * np.where(caught, chances, 1 - chances).prod(axis=1))


UNEQUAL = joined(closed(150, [0.15] * 5), closed(150, [0.45] * 5))
PASSING = joined(steady(300, 0.4), Histories(np.eye(5), [40] * 5))
VARYING = np.array([0.2, 0.4, 0.25, 0.45, 0.3])
UNEVEN = expected_table(np.array([[8000, 2000], [2000, 8000]]), [0.05, 0.2], [0.3, 0.1])


@pytest.mark.parametrize(
    ("method", "data", "words"),
    [
        (mr.darroch_closed, UNEQUAL, "equally catchable"),
        (mr.huggins, UNEQUAL, "equally catchable"),
        (mr.mb, UNEQUAL, "equally catchable"),
        (mr.schnabel, responding(VARYING, VARYING / 2), "too high"),
        (mr.chao, responding(VARYING, VARYING * 1.8), "caught alike"),
        (mr.mb, closed(300, VARYING), "same on every occasion"),
        (mr.darroch_closed, expected(column([300, 0, 0, 0]), column([0.8] * 3), column([0.4] * 4))[0], "died or left"),
        (mr.darroch_immigration, steady(300, 0.4), "died or left"),
        (mr.darroch_death, steady(300, 0.4), "joined"),
        (mr.jolly_seber, PASSING, "passes through"),
        (mr.popan, PASSING, "passes through"),
        (mr.jolly_seber, joined(steady(150, 0.15, 7), steady(150, 0.6, 7)), "equally catchable"),
        (mr.cjs, steady(300, [0.6, 0.6, 0.5, 0.3, 0.2]), 'capture = "~time"'),
    ],
)
def test_a_fault_counts_once_there_are_animals_enough_to_show_it(method, data, words):
    weak, strong = (mr.advice.headline(method(scaled(data, factor)))[0] for factor in (0.08, 8))
    assert weak.status != "poor_fit"
    assert strong.status == "poor_fit"
    assert words in strong.note


def test_uneven_strata_fault_a_pooled_estimate_only_if_both_samples_are_uneven():
    one_even = expected_table(np.array([[8000, 2000], [2000, 8000]]), [0.05, 0.2], 0.2)
    turns(*(mr.chapman(each).get("abundance") for each in (one_even, UNEVEN)), "too high", "poor_fit")
    assert mr.chapman(UNEVEN).get("abundance").estimate > 20_000


def test_a_stratified_likelihood_that_does_not_fit():
    migration = np.array([[18_000, 2_000], [14_000, 6_000], [6_000, 14_000], [2_000, 18_000]])
    tables = (expected_table(migration, 0.06, [0.1, 0.25], survival) for survival in (0.8, [0.9, 0.5, 0.9, 0.9]))
    turns(*(mr.stratified_ml(each).get("abundance") for each in tables), "too narrow", "poor_fit")


@pytest.mark.parametrize("method", [mr.m0, mr.huggins, lambda data: mr.darroch_closed(data, effort=[1] * 4)])
def test_only_the_rows_that_varying_capture_moves_are_faulted(method):
    slight, strong = (method(closed(600, capture)) for capture in ([0.25, 0.35, 0.25, 0.35], [0.1, 0.5, 0.1, 0.3]))
    turns(slight.get("abundance"), strong.get("abundance"), "too high", "poor_fit")
    assert slight.estimates[-1].status == "poor_fit"


def test_a_sound_subgroup_is_not_faulted_with_another():
    parts = [steady(600, 0.4), steady(600, [0.6, 0.6, 0.5, 0.3, 0.2])]
    data = joined(*parts).replace(subgroup=np.repeat(["even", "falling"], [len(part.lost) for part in parts]))
    result = mr.cjs(data)
    turns(*(result.get("mean_survival", subgroup=name) for name in ("even", "falling")), "subgroup*time", "poor_fit")


def test_c_hat_clears_a_fault_that_is_only_overdispersion():
    """Animals that go about in fours, and share their fates."""
    data = scaled(mr.simulate_open(300, [0.4] * 7, survival=0.8, recruitment=60, seed=3).data, 4)
    turns(mr.cjs(data, c_hat="estimate").get("mean_survival"), mr.cjs(data).get("mean_survival"), "reject", "poor_fit")


def test_a_covariate_clears_the_fault_that_it_explains():
    for parts, method in [
        ([closed(900, [p] * 5) for p in (0.15, 0.45)], mr.huggins),
        ([steady(900, p, 6) for p in (0.15, 0.6)], mr.cjs),
    ]:
        data = joined(*parts).replace(covariates={"bold": np.repeat([0, 1], [len(part.lost) for part in parts])})
        turns(*(mr.advice.headline(method(data, capture=each))[0] for each in ("~bold", "~1")), "reject", "poor_fit")
