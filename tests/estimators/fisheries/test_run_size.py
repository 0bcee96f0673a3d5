"""`run_size` against exact arithmetic and simulated runs, and each of its rules on both sides."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.stats import qmc

from benchmarks.scenarios.fisheries import trap
from markrecap_estimators import InputError, StratifiedTable, run_size, trap_table
from markrecap_estimators.fisheries.run_curvature import find_mode, likelihood_parts
from markrecap_estimators.fisheries.run_design import run_spline
from markrecap_estimators.fisheries.run_model import RunData, RunModel
from markrecap_estimators.fisheries.run_posterior import _sobol

CATCH = np.array([40, 150, 420, 800, 1000, 900, 600, 300, 110, 30])


def weeks(released=1000, recaptured=100, unmarked=CATCH, **details):
    """A tenth of the fish are caught, so 43,500 pass."""
    recaptured = np.full(10, recaptured) if np.isscalar(recaptured) else recaptured
    return trap_table(released=np.broadcast_to(released, 10), recaptured=recaptured, unmarked=unmarked, **details)


def total(table, **options):
    return run_size(table, **options).get("unmarked_abundance")


def test_constant_efficiency_gives_petersen_s_estimate_and_repeats_exactly():
    result = run_size(weeks(), marks="separate")
    unmarked = result.get("unmarked_abundance")
    assert unmarked.estimate == pytest.approx(43_500, rel=0.01)
    assert unmarked.se == pytest.approx(43_500 * np.sqrt(0.9 / 1000 + 0.9 / 4350), rel=0.15)
    assert result.get("abundance").estimate == unmarked.estimate + 10_000
    assert result.get("run_timing", category="0.5").estimate == pytest.approx(5 + (2175 - 1410) / 1000, abs=0.05)
    assert result == run_size(weeks(), marks="separate") != run_size(weeks(), marks="separate", seed=1)


def test_the_spline_and_the_sobol_points_are_scipy_s():
    knots = np.r_[[0] * 4, np.array([5, 9, 13]) / 15, [1] * 4]
    assert np.allclose(
        run_spline(np.zeros(14, bool))[0], BSpline.design_matrix(np.arange(1, 15) / 15, knots, 3).toarray()
    )
    own = np.floor(_sobol(64, 4, np.random.default_rng(0)) * 64).astype(int)
    assert {*map(tuple, own ^ own[0])} == {*map(tuple, (qmc.Sobol(4, scramble=False).random(64) * 64).astype(int))}


def test_the_mode_and_the_eliminated_curvature_are_those_of_numerical_derivatives():
    recaptured, fished = np.array([[9.0, 5, 2], [12, 3, 0], [7, 0, 0]]), np.array([1, 0.5, 1, 0, 1])
    counts = (np.array([0, 1, 4]), np.full(3, 90.0), recaptured, np.array([30.0, 41, 160, 0, 25]), fished, fished)
    model = RunModel(RunData(*counts, (8, 4), *run_spline(np.zeros(5, bool)), np.zeros((5, 0)), np.eye(5)[:, :1]))
    precisions = np.array([2.0, 5, 8, 3])
    mode = find_mode(model, precisions, model.start())
    mode = find_mode(model, precisions, mode.point)

    def log_posterior(step):
        point = mode.point + step
        return sum(of(point[at]).value for at, of in likelihood_parts(model)) + model.log_prior(point, precisions)

    steps = 1e-3 * np.eye(model.size)
    assert np.allclose([log_posterior(a) - log_posterior(-a) for a in steps], 0, atol=1e-6)
    mixed = [
        [sum(s * t * log_posterior(s * a + t * b) for s in (1, -1) for t in (1, -1)) for a in steps] for b in steps
    ]
    information = -np.array(mixed) / 4e-6
    assert mode.curvature.log_determinant == pytest.approx(np.linalg.slogdet(information)[1], abs=1e-3)
    assert np.allclose(
        information @ mode.curvature.solve(np.arange(model.size) / 20), np.arange(model.size) / 20, atol=1e-3
    )


def test_part_fished_strata_need_a_choice_and_each_gives_the_run_under_its_own_design():
    half = np.where(np.arange(10) % 2, 0.5, 1)
    with pytest.raises(InputError, match=r"only part of strata 2, 4.*fraction_applies_to"):
        run_size(weeks(sampled=half))
    for applies, recaptured in ("unmarked", 100), ("all", 100 * half):
        table = weeks(recaptured=recaptured, unmarked=CATCH * half, sampled=half)
        assert total(table, fraction_applies_to=applies).estimate == pytest.approx(43_500, rel=0.02)


def test_fall_back_scales_the_run_and_adds_its_error():
    plain, allowing = total(weeks()), total(weeks(), available=[50, 100])
    assert allowing.estimate == pytest.approx(plain.estimate / 2, rel=0.03)
    assert allowing.se / allowing.estimate == pytest.approx(np.hypot(plain.se / plain.estimate, 0.1), rel=0.1)
    assert total(weeks(), available=[20, 20]) == plain


def test_a_jump_keeps_a_hatchery_release_out_of_the_shut_week_before_it():
    catch = np.array([100, 100, 100, 100, 0, 5000, 2500, 1200, 600, 300])
    table = weeks(1000 * (catch > 0), 100 * (catch > 0), catch, sampled=catch > 0, covariates={"jump": np.eye(10)[4]})
    result = run_size(table, jump_after=[5])
    assert result.get("unmarked_abundance", to_stratum="5").estimate == pytest.approx(1000, rel=0.2)
    assert run_size(table, jump_after="jump") == result


def test_flow_in_both_formulas_finds_the_fish_of_floods_that_are_missed_without():
    simulation = trap(np.random.default_rng(1), floods=True, marks=600)
    true = simulation.truth.get("unmarked_abundance").estimate
    blind, allowing = total(simulation.data), total(simulation.data, capture="~flow")
    assert blind.estimate < 0.85 * true
    assert allowing.ci_lower < true < allowing.ci_upper
    assert "with no trial" in blind.note


def test_strata_beyond_the_counts_are_left_out_and_runs_of_zeros_stay_small():
    open_ = np.arange(10) < 8
    result = run_size(weeks(1000 * open_, 100 * open_, CATCH * (np.arange(10) > 2) * open_, sampled=open_))
    assert "leaves out strata 9 and 10" in result.get("unmarked_abundance").note
    assert result.get("unmarked_abundance").estimate == pytest.approx(36_000, rel=0.02)
    assert result.get("unmarked_abundance", to_stratum="1").ci_upper < 100
    assert {row.to_stratum for row in result.estimates}.isdisjoint({"9", "10"})


@pytest.mark.parametrize(
    ("released", "recaptured", "status", "words"),
    [
        (10, [0] * 10, "not_estimable", "No marked fish"),
        (10, [1] * 9 + [0], "unstable", "only 9 recaptures"),
        (10, [1] * 10, "ok", ""),
        (
            [0, 0, 0, 500, 500, 500, 500, 0, 0, 0],
            [0, 0, 0, 50, 50, 50, 50, 0, 0, 0],
            "unstable",
            "only 4 of the strata",
        ),
        ([0, 0, 500, 500, 500, 500, 500, 0, 0, 0], [0, 0, 50, 50, 50, 50, 50, 0, 0, 0], "ok", ""),
        ([40] * 5 + [0] * 5, [30, 0, 25, 0, 1, 0, 0, 0, 0, 0], "unstable", "over half"),
    ],
)
def test_thin_data_get_a_status(released, recaptured, status, words):
    row = total(weeks(released, recaptured))
    assert row.status == status
    assert words in (row.note or "")


@pytest.mark.parametrize(
    ("recaptured", "status", "noted"), [(85, "ok", False), (55, "ok", True), (20, "poor_fit", True)]
)
def test_a_total_that_hinges_on_an_odd_trial_is_a_poor_fit(recaptured, status, noted):
    table = weeks(recaptured=np.where(np.arange(10) == 4, recaptured, 100))
    row = total(table)
    assert (row.status, "stratum 5" in (row.note or "")) == (status, noted)
    assert total(table, ignore_releases=[5]).estimate == pytest.approx(43_500, rel=0.02)


@pytest.mark.parametrize(("late", "status"), [(50, "ok"), (55, "unstable")])
def test_late_recaptures_are_kept_at_the_last_lag(late, status):
    recaptured = np.column_stack([np.full(10, 100), np.zeros(10), np.eye(10)[0] * late])
    row = total(weeks(recaptured=recaptured), max_lag=0)
    assert replace(row, note=None, status="ok") == replace(total(weeks(recaptured=recaptured.sum(axis=1))), note=None)
    assert row.status == status


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (weeks(sampled=np.arange(10) != 3), {}, "Stratum 4 has a catch, but the trap was shut"),
        (weeks(), {"jump_after": [11]}, "names the stratum 11.*from 1 to 10"),
        (weeks(), {"available": [5, 4]}, "available must be"),
        (weeks(), {"quantiles": [50]}, "between 0 and 1"),
        (weeks(covariates={"flow": [np.nan, *range(9)]}), {"capture": "~flow"}, "no value of flow in stratum 1"),
        (weeks(covariates={"flow": range(10)}), {"capture": "~flw"}, "Did you mean 'flow'"),
        (StratifiedTable(recaptures=[[5, 1], [2, 6]], tags_released=[50, 50], unmarked_catch=[9, 9]), {}, "earlier"),
    ],
)
def test_malformed_input_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        run_size(table, **options)


def test_a_dated_stratum_of_another_season_is_passed_over():
    table = weeks(strata=[f"2024-W{week}" for week in range(14, 24)])
    result = run_size(table, ignore_releases=["2023-W15"])
    assert result == run_size(table)
    assert 18 < result.get("run_timing", category="0.5").estimate < 19


@pytest.mark.parametrize("seed", range(12))
def test_sparse_and_degenerate_tables_never_raise(seed):
    rng = np.random.default_rng(seed)
    length = rng.choice([1, 2, 3, 8])
    released = rng.poisson(rng.choice([0, 2, 300], length))
    table = trap_table(
        released=released,
        recaptured=rng.binomial(released, rng.choice([0, 0.1, 1], length)),
        unmarked=rng.poisson(rng.choice([0, 1, 1e5], length)),
    )
    for row in run_size(table, jump_after=[1] * (seed % 2)).estimates:
        assert row.note if row.status != "ok" else row.ci_lower <= row.estimate <= row.ci_upper


def test_a_short_run_whose_precisions_have_two_peaks_gives_one_answer_for_every_seed():
    """Noise about a straight line is the lower peak here. Alone, it puts half as many fish in the shut week."""
    catch = np.array([60, 310, 820, 0, 900, 420, 130, 25])
    table = trap_table(released=300 * (catch > 0), recaptured=30 * (catch > 0), unmarked=catch, sampled=catch > 0)
    peaks = [run_size(table, seed=seed).get("unmarked_abundance", to_stratum="4").estimate for seed in range(4)]
    assert peaks == pytest.approx([11_000] * 4, rel=0.1)
