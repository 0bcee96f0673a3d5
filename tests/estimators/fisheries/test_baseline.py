"""`trap_baseline` against simulated seasons with known parameters, and each rule of `run_size` with a baseline."""

import json

import numpy as np
import pytest
from scipy.special import expit, logit

from benchmarks.scenarios._trap_seasons import season
from markrecap_estimators import InputError, run_size, trap_baseline, trap_table
from markrecap_estimators.fisheries.baseline import Baseline
from markrecap_estimators.fisheries.baseline_tests import _tests
from markrecap_estimators.fisheries.trap import Trap
from markrecap_estimators.fisheries.trials import Trials, recaptures_by_lag
from markrecap_estimators.formula import Formula

CATCH = np.array([40, 150, 420, 800, 1000, 900, 600, 300, 110, 30])


def weeks(recaptures, marks=400, unmarked=CATCH, **details):
    """Trials from the third week on."""
    recaptured = np.zeros(10)
    recaptured[2 : 2 + len(recaptures)] = recaptures
    released = marks * np.isin(np.arange(10), 2 + np.arange(len(recaptures)))
    return trap_table(released=released, recaptured=recaptured, unmarked=unmarked, **details)


def past(seasons=6, trials=4, **details):
    """A tenth of the marks are caught, so a season's 4,350 unmarked fish stand for 43,500."""
    return {str(year): weeks(np.roll([34, 46, 38, 42], year)[:trials], **details) for year in range(seasons)}


def total(table, seasons, **options):
    return run_size(table, baseline=trap_baseline(seasons), **options).get("unmarked_abundance")


@pytest.mark.parametrize("details", [{}, {"marks": 25}, {"travel": (0.5, 0.35, 0.15)}])
def test_many_simulated_seasons_give_the_true_level_and_spreads(details):
    rng = np.random.default_rng(1)
    found = trap_baseline({str(year): season(rng, trials=8, between=0.4, **details).data for year in range(150)})
    assert found["mean"] == pytest.approx([logit(0.08)], abs=0.1)
    assert found["between_seasons"] == pytest.approx([0.4], abs=0.08)
    assert found["between_strata"][0] == pytest.approx(0.3, abs=0.08)


def test_slopes_are_on_one_scale_for_all_seasons():
    rng = np.random.default_rng(2)
    found = trap_baseline({str(year): season(rng, trials=6, slope=-0.5).data for year in range(60)}, capture="~flow")
    centre, deviation = found["scales"]["flow"]
    assert found["mean"][1] / deviation == pytest.approx(-0.5, abs=0.06)
    assert found["between_seasons"][1] / deviation == pytest.approx(0.125, abs=0.06)
    # A wet season, whose flow never changes and which has no trial, is known by its flow alone.
    wet = weeks([], covariates={"flow": np.full(10, centre + 2)})
    efficiency = run_size(wet, capture="~flow", baseline=found).get("capture_probability", to_stratum="5")
    assert efficiency.estimate == pytest.approx(expit(logit(0.08) - 0.5 * (centre + 2)), rel=0.2)
    assert efficiency.status == "unstable"


def test_three_trials_are_enough_with_a_baseline_which_is_plain_json():
    table, baseline = weeks([40, 37, 43]), trap_baseline(past())
    assert json.loads(json.dumps(baseline)) == baseline == trap_baseline(dict(reversed(past().items())))
    alone, informed = (run_size(table, baseline=each).get("unmarked_abundance") for each in (None, baseline))
    assert (alone.status, informed.status) == ("unstable", "ok")
    assert "`baseline`" in alone.note
    assert informed.estimate == pytest.approx(43_500, rel=0.03)


def test_a_season_with_trials_and_no_catch_counts_and_one_with_no_trial_does_not():
    assert trap_baseline(past(unmarked=np.full(10, np.nan)) | {"idle": weeks([])}) == trap_baseline(past())


def test_spoiled_trials_and_fall_back_are_allowed_for():
    assert trap_baseline(past(), ignore_releases=[6]) == trap_baseline(past(trials=3))
    assert expit(trap_baseline(past(), available=[30, 60])["mean"][0]) == pytest.approx(0.2, abs=0.005)


@pytest.mark.parametrize(
    ("seasons", "recaptures", "status"),
    [
        (past(2), [40, 40], "unstable"),
        (past(3, 3), [40, 40], "ok"),
        (past(4, 2), [40, 40], "unstable"),
        (past(5, 2), [40, 40], "ok"),
        (past(2), [40] * 5, "ok"),
    ],
)
def test_a_thin_baseline_does_not_stand_in_for_trials(seasons, recaptures, status):
    assert total(weeks(recaptures), seasons).status == status


@pytest.mark.parametrize(("recaptures", "status"), [([5, 4], "unstable"), ([5, 5], "ok")])
def test_a_season_needs_ten_recaptures_of_its_own(recaptures, status):
    assert total(weeks(recaptures, marks=50), past()).status == status


@pytest.mark.parametrize(
    ("recaptures", "words"),
    [([12, 14, 11], "too low"), ([110, 120, 115], "too high"), ([0, 0, 0], "too low"), ([8, 130, 40], "too narrow")],
)
def test_trials_that_contradict_the_baseline_are_a_poor_fit(recaptures, words):
    row = total(weeks(recaptures), past())
    assert row.status == "poor_fit"
    assert words in row.note


def test_a_slope_that_turned_is_a_poor_fit():
    flow = {"flow": np.arange(10.0)}
    baseline = trap_baseline(
        {str(year): weeks([80, 52, 32, 20], covariates=flow) for year in range(6)}, capture="~flow"
    )
    same, turned = (
        run_size(weeks(caught, covariates=flow), capture="~flow", baseline=baseline).estimates[0]
        for caught in ([78, 55, 30, 21], [21, 30, 55, 78])
    )
    assert (same.status, turned.status) == ("ok", "poor_fit")
    assert "slopes" in turned.note


def test_a_level_of_a_factor_that_the_baseline_lacks_is_left_to_the_season():
    baseline = trap_baseline(past(covariates={"cone": ["full"] * 10}), capture="~cone")
    halved = weeks([20, 20, 20], covariates={"cone": ["half"] * 10})
    row = run_size(halved, capture="~cone", baseline=baseline).get("unmarked_abundance")
    assert (row.status, row.estimate) == ("ok", pytest.approx(87_000, rel=0.05))


def test_the_prior_is_never_tighter_than_seasons_may_differ_but_the_test_is():
    expected = _expected(trap_baseline(past(12)), weeks([40]))
    assert expected.covariance[0, 0] < 0.1**2
    assert expected.prior().covariance[0, 0] == pytest.approx(0.6**2, abs=0.005)


def test_the_test_of_the_level_keeps_its_size_in_simulated_seasons():
    rng = np.random.default_rng(3)
    baseline = trap_baseline({str(year): season(rng, trials=6).data for year in range(100)})
    p_values = []
    for _ in range(200):
        table = season(rng).data
        trap, starts = Trap.of(table), np.flatnonzero(table.tags_released)
        trials = Trials.of(trap, starts, recaptures_by_lag(trap, starts, 0)[0], trap.sampled, None)
        p_values.append(next(_tests(_expected(baseline, table), trials, rng)).p_value)
    assert np.mean(np.less(p_values, 0.2)) == pytest.approx(0.2, abs=0.08)


def _expected(baseline, table):
    formula = Formula.parse("capture", "~1")
    return Baseline.read(baseline, formula).expected(formula, Trap.of(table), table.sampled > 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capture": "~flow"}, "was made for"),
        ({"mean": [0, 1]}, "do not match"),
        ({"covariance": [[-1]]}, "impossible"),
        ({"between_strata": "wide"}, "impossible"),
        ({"more": 1}, "with the keys"),
    ],
)
def test_a_damaged_baseline_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        run_size(weeks([40]), baseline=trap_baseline(past()) | change)


def test_seasons_that_can_make_no_baseline_are_refused():
    with pytest.raises(InputError, match="has a trial with a recapture"):
        trap_baseline({"2020": weeks([0, 0])})
    with pytest.raises(InputError, match="season 0 has no covariate 'flow'"):
        trap_baseline(past(), capture="~flow")
