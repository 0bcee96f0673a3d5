import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markrecap_estimators import CatchSummary, Histories, InputError, estimate
from markrecap_estimators.open_population import darroch_death, darroch_immigration, darroch_open, jolly_seber
from markrecap_estimators.shared_fits.open_counts import Counts
from markrecap_estimators.simulate import simulate_open
from markrecap_estimators.variance import jacobian
from tests.support import SHARED, needs_shared, reference_cases

DARROCH = (darroch_immigration, darroch_death, darroch_open)
EFFORT = [3, 5, 2, 4, 6]
CAPTURE = -np.expm1(-0.1 * np.array(EFFORT))
SURVIVAL, RECRUITS = np.array([0.9, 0.7, 0.8, 0.6]), np.array([2e8, 1e8, 4e8, 3e8])
CHANGES = {
    darroch_immigration: (np.ones(4), RECRUITS),
    darroch_death: (SURVIVAL, np.zeros(4)),
    darroch_open: (SURVIVAL, RECRUITS),
    jolly_seber: (SURVIVAL, RECRUITS),
}


def expected_histories(population, capture, survival, recruits, loss=0.0):
    """Every history with its expected frequency, found by following each fate, and the expected abundance."""
    alive, over, sizes = {(): population}, [], []
    for at, p in enumerate(capture):
        sizes.append(sum(alive.values()))
        rest = (0,) * (len(capture) - at - 1)
        over += [((*past, 1, *rest), n * p * loss, True) for past, n in alive.items()]
        alive = {(*past, x): n * (p * (1 - loss) if x else 1 - p) for past, n in alive.items() for x in (0, 1)}
        phi = survival[at] if rest else 0
        over += [((*past, *rest), n * (1 - phi), False) for past, n in alive.items() if any(past)]
        alive = {past: n * phi for past, n in alive.items()}
        alive[(0,) * (at + 1)] += recruits[at] if rest else 0
    captures, frequency, lost = zip(*over, strict=True)
    return Histories(captures, frequency, lost=lost).distinct(), np.array(sizes)


def column(result, parameter, field="estimate"):
    return np.array([getattr(row, field) for row in result.estimates if row.parameter == parameter], float)


def statuses(result, parameter):
    return [row.status for row in result.estimates if row.parameter == parameter]


def study(seed=1, **changes):
    return simulate_open(600, CAPTURE, **{"survival": 0.8, "recruitment": 120, "seed": seed, **changes}).data


@needs_shared
@pytest.mark.parametrize(
    "case", reference_cases("jolly_seber", *(m.__name__ for m in DARROCH)), ids=lambda case: case["method"]
)
def test_cutthroat_trout_as_in_rcapture_and_fsa(case):
    frame = pd.read_csv(SHARED / "data" / case["file"], index_col="id")
    result = estimate(case["method"], Histories(frame.to_numpy(), occasions=frame.columns))
    for wanted in case["estimates"]:
        row = result.get(wanted["parameter"], occasion=wanted["occasion"])
        assert row.estimate == pytest.approx(wanted["estimate"], rel=case["tolerance"])
        assert "se" not in wanted or row.se == pytest.approx(wanted["se"], rel=1e-4)


@pytest.mark.parametrize("loss", [0, 0.15])
@pytest.mark.parametrize(("method", "effort"), [*itertools.product(DARROCH, [False, EFFORT]), (jolly_seber, False)])
def test_expected_counts_give_back_the_true_values(method, effort, loss):
    survival, recruits = CHANGES[method]
    data, sizes = expected_histories(1e9, CAPTURE, survival, recruits, loss)
    result = method(data, effort=effort) if effort else method(data)
    truth = {"abundance": sizes, "survival": survival, "recruitment": recruits, "capture_probability": CAPTURE}
    for row in result.estimates:
        assert row.status == "ok" or (row.status == "not_identifiable" and not effort)
        if row.occasion and row.status == "ok":
            assert row.estimate == pytest.approx(truth[row.parameter][int(row.occasion) - 1], rel=1e-6)
    told = np.isfinite(column(result, "abundance"))
    assert told.sum() == (5 if effort else 3 if method in (darroch_open, jolly_seber) else 4)
    assert result.get("mean_abundance").estimate == pytest.approx(sizes[told].mean())
    if effort:
        assert result.get("catchability").estimate == pytest.approx(0.1)
        assert result.tests[-1].test == "constant_catchability"
        assert result.tests[-1].statistic == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("effort", [False, EFFORT])
@pytest.mark.parametrize("method", DARROCH)
def test_errors_follow_the_variance_rule_over_whole_histories(method, effort):
    survival, recruits = CHANGES[method]
    data, sizes = expected_histories(1e9, CAPTURE, survival, recruits, loss=0.1 * (not effort))
    rows = method(data, effort=effort).estimates
    values = np.array([row.estimate for row in rows], float)
    slopes = []
    for step in np.diag(data.frequency * 1e-5):
        moved = method(data.replace(frequency=data.frequency + step), effort=effort).estimates
        slopes.append((np.array([row.estimate for row in moved], float) - values) / step.sum())
    for row, whole in zip(rows, data.frequency @ np.square(slopes), strict=True):
        if row.status != "ok" or (row.parameter == "mean_abundance" and method is not darroch_death):
            continue
        realised = row.estimate if "abundance" in row.parameter or row.parameter == "recruitment" else 0
        realised *= row.estimate / sizes[0] if method is darroch_death else 1
        assert row.se**2 == pytest.approx(whole - realised, rel=1e-3), row


def test_the_complex_step_sees_the_same_counts_that_were_observed():
    counts = Counts.of(study(loss=0.1))
    again = counts.redrawn(counts.cells())
    assert np.array(again.arrays) == pytest.approx(np.array(counts.arrays))
    assert np.isfinite(jacobian(lambda cells: counts.redrawn(cells).missed, counts.cells())).all()


@pytest.mark.parametrize("effort", [False, EFFORT])
def test_reversing_time_swaps_immigration_and_death(effort):
    data = study(survival=1)
    forward = darroch_immigration(data, effort=effort)
    backward = darroch_death(data.replace(captures=data.captures[:, ::-1]), effort=effort and effort[::-1])
    for parameter in "abundance", "capture_probability":
        assert column(forward, parameter) == pytest.approx(column(backward, parameter)[::-1], nan_ok=True)
    assert [test.statistic for test in forward.tests] == pytest.approx([test.statistic for test in backward.tests])
    assert (forward.tests[0].test, backward.tests[0].test) == ("no_immigration", "no_death")
    assert {test.df for test in forward.tests} == {3}


@pytest.mark.parametrize("method", [*DARROCH, jolly_seber])
def test_the_order_and_grouping_of_animals_do_not_matter(method):
    data = study(loss=0.1)
    shuffled = data.take(np.random.default_rng(0).permutation(len(data.lost)))
    assert method(data, bootstrap=50) == method(shuffled, bootstrap=50) == method(data.distinct(), bootstrap=50)


@pytest.mark.parametrize("effort", [False, EFFORT])
def test_batch_marks_suffice_for_immigration(effort):
    data = study(survival=1)
    recaptures = (data.caught & (data.caught.cumsum(axis=1) > 1)).sum(axis=0)
    summary = CatchSummary(data.caught.sum(axis=0), recaptures)
    assert darroch_immigration(summary, effort=effort) == darroch_immigration(data, effort=effort)


def test_likelihood_ratios_equal_those_of_the_fitted_history_frequencies():
    data = simulate_open(2000, CAPTURE, survival=0.9, seed=3).data.distinct()

    def log_likelihood(population, capture, survival):
        fitted = expected_histories(population, capture, survival, np.zeros(4))[0]
        assert np.array_equal(fitted.captures, data.captures)
        return data.frequency @ np.log(fitted.frequency) - fitted.frequency.sum()

    catch, free, known = data.frequency @ data.caught, darroch_death(data), darroch_death(data, effort=EFFORT)
    # Only the product of the last survival and capture probability matters.
    capture = np.append(column(free, "capture_probability")[:-1], 1)
    sizes, closed = catch / capture, estimate("darroch_closed", data).get("abundance").estimate
    best = log_likelihood(sizes[0], np.append(capture[:-1], 1 - 1e-12), sizes[1:] / sizes[:-1])
    with_effort = column(known, "abundance")[0], column(known, "capture_probability"), column(known, "survival")
    assert free.tests[0].statistic == pytest.approx(2 * (best - log_likelihood(closed, catch / closed, np.ones(4))))
    assert known.tests[1].statistic == pytest.approx(2 * (best - log_likelihood(*with_effort)))


@pytest.mark.parametrize(
    ("method", "changes", "name"),
    [
        (darroch_immigration, {"survival": 1, "recruitment": 0}, "no_immigration"),
        (darroch_death, {"survival": 1, "recruitment": 0}, "no_death"),
        (darroch_death, {"recruitment": 0}, "constant_catchability"),
        (darroch_open, {"survival": 1}, "no_death"),
        (darroch_open, {"recruitment": 0}, "no_immigration"),
        (darroch_open, {}, "constant_catchability"),
    ],
)
def test_true_hypotheses_give_chi_square_statistics_despite_losses(method, changes, name):
    effort = EFFORT if name == "constant_catchability" else False
    results = [method(study(seed, loss=0.1, **changes), effort=effort) for seed in range(200)]
    tests = [test for result in results for test in result.tests if test.test == name]
    assert np.mean([test.statistic for test in tests]) == pytest.approx(tests[0].df, rel=0.2)


def test_false_hypotheses_are_rejected():
    tests = darroch_open(study(), effort=[1, 1, 1, 1, 1]).tests
    assert {test.test: test.p_value < 0.01 for test in tests} == dict.fromkeys(
        ["no_death", "no_immigration", "constant_catchability"], True
    )


@pytest.mark.parametrize("filler", [0, -1])
def test_an_empty_occasion_leaves_its_neighbours_alone(filler):
    data = study().replace(times=[0, 1, 3, 4, 5], time_unit="month")
    plain = jolly_seber(data)
    gapped = jolly_seber(Histories(np.insert(data.captures, 2, filler, axis=1), times=range(6), time_unit="month"))
    assert np.delete(column(gapped, "abundance"), 2) == pytest.approx(column(plain, "abundance"), nan_ok=True)
    assert statuses(gapped, "survival") == ["ok", "not_estimable", "not_estimable", "ok", "not_identifiable"]
    across = plain.get("survival", occasion="2").estimate
    assert f"Survival from occasion 2 to 4 is {across:.3g}." in gapped.get("survival", occasion="2").note
    assert gapped.get("mean_survival").estimate == pytest.approx(plain.get("mean_survival").estimate)
    assert gapped.get("mean_abundance").note == "The mean over occasions 2, 4 to 5."


def test_survival_per_unit_of_time():
    spans = np.array([0.5, 2, 1, 3])
    data = expected_histories(1e9, CAPTURE, 0.8**spans, RECRUITS)[0]
    result = jolly_seber(data.replace(times=np.append(0, spans.cumsum()), time_unit="year"))
    assert column(result, "survival")[:3] == pytest.approx(0.8 ** spans[:3])
    assert column(result, "unit_survival")[:3] == pytest.approx([0.8] * 3)
    assert column(result, "unit_survival", "ci_lower")[1] ** 2 == pytest.approx(
        column(result, "survival", "ci_lower")[1]
    )
    assert result.get("mean_survival").estimate == pytest.approx(0.8)
    assert result.get("mean_survival").note == "Per year: the geometric mean over occasions 1 to 4."
    assert not column(jolly_seber(data), "unit_survival").size


@pytest.mark.parametrize(("method", "options"), [(jolly_seber, {}), (darroch_open, {"effort": EFFORT})])
def test_the_error_of_mean_abundance_matches_its_scatter_about_the_truth(method, options):
    scores = []
    for seed in range(300):
        simulated = simulate_open(600, CAPTURE, survival=0.8, recruitment=120, seed=seed)
        result = method(simulated.data, **options)
        true = column(simulated.truth, "abundance")[np.isfinite(column(result, "abundance"))].mean()
        scores.append((result.get("mean_abundance").estimate - true) / result.get("mean_abundance").se)
    assert np.std(scores) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(("method", "effort"), list(itertools.product(DARROCH, [False, EFFORT])))
def test_the_bootstrap_agrees_with_large_sample_errors(method, effort):
    data = expected_histories(1e9, CAPTURE, *CHANGES[method])[0]
    plain, drawn = method(data, effort=effort), method(data, effort=effort, bootstrap=2000, seed=4)
    for usual, row in zip(plain.estimates, drawn.estimates, strict=True):
        assert (row.estimate, row.status) == (usual.estimate, usual.status)
        if row.status == "ok":
            assert row.interval == "bootstrap percentile"
            assert row.se == pytest.approx(usual.se, rel=0.07)


def test_survival_above_one_is_reported_as_computed():
    result = darroch_open(Histories.from_strings(["110", "111", "101", "010"], [30, 10, 40, 20]))
    row = result.get("survival", occasion="1")
    assert (row.estimate, row.status) == (pytest.approx((40 + 60 * 40 / 10) / 80), "out_of_range")


def test_a_correction_that_undercuts_the_catch_is_flagged_and_explained():
    data = Histories.from_strings(["111", "011", "010"], [10, 5, 5])
    row = jolly_seber(data).get("abundance", occasion="2")
    assert (row.estimate, row.status) == (pytest.approx(21 * 10 / 11), "out_of_range")
    assert "small-sample correction" in row.note
    assert darroch_open(data).get("abundance", occasion="2").status == "boundary"


def test_no_recaptures_few_recaptures_and_too_few_occasions():
    none = jolly_seber(Histories(np.eye(4), [20] * 4))
    assert statuses(none, "abundance") == ["not_identifiable", "not_estimable", "not_estimable", "not_identifiable"]
    assert all(test.p_value is None for test in none.tests)
    few = jolly_seber(Histories.from_strings(["100", "010", "110", "011", "101"], [50, 50, 3, 3, 1]))
    assert few.get("abundance", occasion="2").status == few.get("mean_abundance").status == "unstable"
    two = Histories.from_strings(["10", "11", "01"], [50, 20, 50])
    assert {row.status for row in darroch_open(two, effort=[1, 1]).estimates} == {"not_identifiable"}
    assert darroch_death(two, effort=[1, 1]).get("survival", occasion="1").estimate == pytest.approx(1)


def test_animals_that_were_not_sampled_make_every_row_unstable():
    captures = study().captures.copy()
    captures[np.flatnonzero(captures[:, 2] == 0)[:9], 2] = -1
    rows = [row for row in jolly_seber(Histories(captures)).estimates if row.estimate is not None]
    assert rows
    assert all(row.status != "ok" and "not sampled" in row.note for row in rows)


def test_effort_comes_from_the_data_only_when_asked_and_in_any_unit():
    data = study().replace(occasion_covariates={"effort": np.array(EFFORT) * 1e12})
    assert darroch_open(data) == darroch_open(study())
    large, small = darroch_open(data, effort=True), darroch_open(data, effort=EFFORT)
    assert column(large, "abundance", "se") == pytest.approx(column(small, "abundance", "se"))
    assert large.get("catchability").ci_upper * 1e12 == pytest.approx(small.get("catchability").ci_upper)


@pytest.mark.parametrize(
    ("effort", "message"),
    [(True, "record none"), ([1, 2], "must have 5 values"), ([1, 0, 1, 1, 1], "Occasion 2"), ([1, -1, 1, 1, 1], "-1")],
)
def test_bad_effort_is_refused(effort, message):
    with pytest.raises(InputError, match=message):
        darroch_open(study(), effort=effort)


@st.composite
def sparse_histories(draw):
    length = draw(st.integers(1, 5))
    history = st.lists(st.sampled_from([0, 1]), min_size=length, max_size=length).filter(any)
    rows = draw(st.lists(st.tuples(history, st.sampled_from([0, 0.3, 1, 2, 40]), st.booleans()), max_size=7))
    captures, frequency, lost = zip(*rows, strict=True) if rows else ((), (), ())
    times = draw(st.sampled_from([None, np.arange(length) / 365]))
    return Histories(np.reshape(captures, (-1, length)), frequency, lost=lost, times=times)


@settings(max_examples=60)
@given(sparse_histories(), st.sampled_from([0, 0, 50]))
def test_sparse_data_always_get_a_status_and_a_reason(data, bootstrap):
    results = [method(data, bootstrap=bootstrap) for method in (*DARROCH, jolly_seber)]
    results += [method(data, effort=EFFORT[: len(data.occasions)], bootstrap=bootstrap) for method in DARROCH]
    for row in (row for result in results for row in result.estimates):
        if row.status == "ok":
            assert row.se > 0
            assert 0 <= row.ci_lower < row.ci_upper
        else:
            assert row.note
