"""Against exact arithmetic: expected counts, finite differences and closed forms."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from markrecap_estimators import Histories
from markrecap_estimators.engine.analysis import build
from markrecap_estimators.engine.fitting import maximise
from markrecap_estimators.engine.preparation import prepare
from markrecap_estimators.engine.quantities import Quantities, Standing
from markrecap_estimators.formula import Formula
from markrecap_estimators.likelihood import cjs, huggins, multistate, popan, robust_design
from markrecap_estimators.likelihood.m_array import m_array
from markrecap_estimators.likelihood.multistate import Multistate
from markrecap_estimators.likelihood.parts.closed_captures import Huggins
from markrecap_estimators.likelihood.parts.cormack_jolly_seber import Cjs
from markrecap_estimators.likelihood.popan import Popan
from markrecap_estimators.likelihood.robust_design import RobustDesign
from markrecap_estimators.simulate import simulate_closed, simulate_open


def expected(entries, survival, capture, movement=((1,),), loss=0.0, **details):
    """Follow every path. `entries` is occasions × strata, `survival` intervals × strata, `capture` as `entries`.

    Returns the expected histories, the animals present, and those that move.
    """
    length, strata = np.shape(entries)
    alive, done = Counter(), Counter()
    present, moved = np.zeros((length, strata)), np.zeros((length, strata, strata))
    for at in range(length):
        alive.update({((0,) * at, place): entries[at][place] for place in range(strata)})
        later = Counter()
        for (history, place), count in alive.items():
            present[at, place] += count
            chance, rest = capture[at][place], (0,) * (length - at - 1)
            done[(*history, place + 1, *rest), True] += count * chance * loss
            for code, share in [(0, count * (1 - chance)), (place + 1, count * chance * (1 - loss))]:
                lives = survival[at][place] if rest else 0
                done[(*history, code, *rest), False] += share * (1 - lives)
                for there in range(strata):
                    later[(*history, code), there] += share * lives * movement[place][there]
                    moved[at, place, there] += share * lives * movement[place][there]
        alive = later
    seen = {key: count for key, count in done.items() if any(key[0]) and count}
    captures, lost = zip(*seen, strict=True)
    return Histories(captures, list(seen.values()), lost=lost, **details), present, moved[:-1]


def column(values):
    return np.array(values, float)[:, None]


def values(result, parameter, *labels):
    rows = [row for row in result.estimates if row.parameter == parameter]
    return [row.estimate for row in rows if all(getattr(row, label) for label in labels)]


def near(truth):
    return pytest.approx(list(np.ravel(truth)), rel=1e-5)


def test_popan_recovers_expected_counts_with_losses_and_unequal_intervals():
    times, entries = np.array([0, 1, 3.5, 4, 6]), [900, 200, 50, 400, 120]
    survival = 0.8 ** np.diff(times)
    data, present, _ = expected(column(entries), column(survival), column([0.4] * 5), loss=0.1, times=times)
    result = popan(data, entry="~time")
    assert values(result, "survival") == near(survival)
    assert values(result, "unit_survival") == near([0.8] * 4)
    assert values(result, "abundance") == near(present)
    assert values(result, "recruitment") == near(entries[1:])
    assert values(result, "superpopulation") == near(sum(entries))
    assert values(result, "mean_abundance") == near(present.mean())
    assert values(cjs(data.replace(times=None), intervals=np.diff(times).tolist()), "mean_survival") == near(0.8)


def test_multistate_recovers_expected_counts_with_losses():
    movement = [[0.6, 0.3, 0.1], [0.2, 0.7, 0.1], [0.05, 0.15, 0.8]]
    entries = [[900, 500, 700], [100, 0, 300], [50, 200, 80], [10, 20, 30]]
    data, present, moved = expected(entries, [[0.6, 0.7, 0.9]] * 3, [[0.3, 0.5, 0.4]] * 4, movement, loss=0.1)
    result = multistate(data, survival="~stratum", capture="~stratum")
    assert values(result, "movement_probability") == near([movement] * 3)
    assert values(result, "abundance", "from_stratum") == near(present)
    assert values(result, "migration") == near(moved)
    assert values(result, "mean_abundance") == near(present.sum(axis=1).mean())


def test_the_robust_design_recovers_expected_counts():
    detection = 1 - 0.7 * 0.6
    seasons, present, _ = expected(
        [[1000, 200], [300, 0], [100, 0], [200, 0]], [[0.8] * 2] * 3, [[detection, 0]] * 4, [[0.75, 0.25], [0.4, 0.6]]
    )
    within = {0: {(0, 0): 1}, 1: {(1, 0): 0.18 / detection, (0, 1): 0.28 / detection, (1, 1): 0.12 / detection}}
    captures, counts = [], []
    for history, count in zip(seasons.captures, seasons.frequency, strict=True):
        for parts in itertools.product(*(within[code].items() for code in history)):
            captures.append([cell for cells, _ in parts for cell in cells])
            counts.append(count * np.prod([share for _, share in parts]))
    options = {"season_lengths": [2] * 4, "intervals": [2, 2, 2], "occasion_covariates": {"night": [0, 1] * 4}}
    result = robust_design(Histories(captures, counts), capture="~night", movement="~away", **options)
    assert values(result, "abundance") == near(present[:, 0])
    assert values(result, "survival") == near([0.8] * 3)
    assert values(result, "mean_survival") == near(0.8**0.5)
    assert values(result, "temporary_emigration") == near([0.25] * 3)
    assert values(result, "staying_away") == near([0.6] * 2)
    assert values(result, "capture_probability") == near([0.35] * 4)


def test_survival_across_an_unsampled_occasion_needs_a_shared_parameter():
    data = expected(column([900, 200, 50, 400, 90]), column([0.7] * 4), column([0.4, 0.5, 0, 0.3, 0.4]))[0]
    data = data.replace(captures=np.where(np.arange(5) == 2, -1, data.captures))
    assert values(cjs(data, capture="~time"), "survival") == near([0.7] * 4)
    by_time = cjs(data, survival="~time", capture="~time")
    statuses = [row.status for row in by_time.estimates if row.parameter == "survival"]
    assert statuses == ["ok", "not_identifiable", "not_identifiable", "not_identifiable"]
    assert multistate(data).get("abundance", occasion="3").status == "not_identifiable"


def test_what_is_confounded_does_not_depend_on_how_the_directions_are_given():
    data = expected(column([900, 200, 50, 400, 90, 60]), column([0.7] * 5), column([0.4, 0.5, 0, 0.3, 0.4, 0.5]))[0]
    data = data.replace(captures=np.where(np.arange(6) == 2, -1, data.captures))
    formulas = {name: Formula.parse(name, "~time") for name in ("survival", "capture")}
    with np.errstate(all="ignore"):
        fit = maximise(build(Cjs(prepare(data, {"time"}, "refuse")), formulas), starts=1, seed=0)
        standings = Quantities.of(fit).standings.tolist()
        # One direction lies across the unsampled occasion, and one in the last interval.
        last_survival = fit.problem.designs["survival"].basis[:, -1] @ fit.confounded[:5]
        apart = fit.confounded @ np.linalg.svd([last_survival])[2].T
        for angle in np.arctan(np.cos(1)) * np.array([-1, 0, 1]):
            turned = apart @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
            assert Quantities.of(replace(fit, confounded=turned)).standings.tolist() == standings
    assert standings.count(Standing.CONFOUNDED) == 4


def test_huggins_recovers_a_removal_study():
    total = huggins(Histories(np.eye(3), [400, 240, 144], lost=[True] * 3)).get("abundance")
    assert (total.estimate, total.status) == (pytest.approx(1000), "ok")


def test_a_covariate_is_reported_at_its_mean_and_counts_use_every_animal():
    weights, chances = [1.0, 2.0, 4.0], 1 / (1 + np.exp(2 - 0.5 * np.array([1, 2, 4])))
    parts = [expected(column([500, 0, 0]), column([1, 1]), column([chance] * 3))[0] for chance in chances]
    weight = np.repeat(weights, [len(part.frequency) for part in parts])
    frequency = np.concatenate([part.frequency for part in parts])
    data = Histories(np.vstack([part.captures for part in parts]), frequency, covariates={"weight": weight})
    result, mean = huggins(data, capture="~weight"), np.average(weight, weights=frequency)
    assert values(result, "abundance") == near(1500)
    assert values(result, "capture_probability") == near([1 / (1 + np.exp(2 - 0.5 * mean))] * 3)
    assert f"weight = {mean:.4g}" in result.estimates[-1].note
    assert [row[2] for row in result.details[1].rows] == near([-2, 0.5])
    in_other_units = huggins(data.replace(covariates={"weight": 1e6 * weight + 2e9}), capture="~weight")
    assert in_other_units.get("abundance").se == pytest.approx(result.get("abundance").se, rel=1e-5)


@pytest.mark.parametrize("method", [popan, multistate])
def test_abundance_has_jollys_variance_in_the_full_model(method):
    """Jolly (1965): R released, m marked in the catch n, r of the released seen again, M marked at large."""
    data = expected(column([900, 200, 300, 400]), column([0.7, 0.8, 0.6]), column([0.4, 0.5, 0.3, 0.4]))[0]
    caught, count = data.caught, data.frequency
    n = R = count @ caught[:, 1]
    m, r = count @ caught[:, :2].all(1), count @ (caught[:, 1] & caught[:, 2:].any(1))
    M = m + R * (count @ (caught[:, 0] & ~caught[:, 1] & caught[:, 2:].any(1))) / r
    N = n * M / m
    jolly = N * (N - n) * ((M - m + R) / M * (1 / r - 1 / R) + (N - M) / (N * m))
    formulas = dict.fromkeys(["survival", "capture", "entry"][: 3 if method is popan else 2], "~time")
    row = method(data, **formulas).get("abundance", occasion="2")
    assert (row.estimate, row.se**2) == pytest.approx((N, jolly), rel=1e-4)


def check_gradient(problem, point):
    """Against finite differences. In a pass with other points and frequencies, each must get what it gets alone."""
    moves = 1e-5 * np.eye(len(point))
    numerical = (problem.evaluate(point + moves)[0] - problem.evaluate(point - moves)[0]) / 2e-5
    assert problem.spot(point).gradient == pytest.approx(numerical, abs=1e-6)
    rng = np.random.default_rng(1)
    points = point + 0.05 * rng.normal(size=(3, len(point)))
    frequencies = problem.model.study.frequencies * rng.uniform(1, 2, (len(problem.model.study.kind), 3))
    values, gradients = problem.weighted(frequencies).in_one_pass(points)
    for at in range(3):
        alone = problem.weighted(frequencies[:, [at]]).spot(points[at])
        assert values[at] == pytest.approx(alone.value, rel=1e-12)
        assert gradients[at] == pytest.approx(alone.gradient, abs=1e-9)


@pytest.mark.parametrize(
    ("kind", "formulas", "fixed"),
    [
        (Cjs, {"survival": "~min(age, 1) + size", "capture": "~time + subgroup"}, ("capture", "occasion", 3)),
        (
            Multistate,
            {"survival": "~stratum + size", "capture": "~stratum*Time", "movement": "~stratum:to_stratum + Age"},
            ("movement", "to_stratum", 2),
        ),
        (Popan, {"survival": "~time", "capture": "~size", "entry": "~time + subgroup"}, ("entry", "occasion", 2)),
        (Cjs, {"survival": "~cohort", "capture": "~time + just_caught*size"}, ("survival", "age", 0)),
        (Popan, {"survival": "~1", "capture": "~time + just_caught", "entry": "~1"}, ("capture", "occasion", 2)),
        (
            Multistate,
            {"survival": "~stratum", "capture": "~stratum*just_caught", "movement": "~stratum:to_stratum"},
            ("capture", "stratum", 2),
        ),
        (Huggins, {"capture": "~time + recapture*size"}, ("capture", "occasion", 2)),
        (
            RobustDesign,
            {"survival": "~size + age", "capture": "~season + recapture + size", "movement": "~away + subgroup"},
            ("survival", "season", 1),
        ),
    ],
)
def test_gradients_match_finite_differences(kind, formulas, fixed):
    rng = np.random.default_rng(0)
    captures = rng.integers(1, 4 if kind is Multistate else 2, (80, 8)) * (rng.random((80, 8)) < 0.4)
    captures[(captures == 0) & (rng.random(captures.shape) < 0.1)] = -1
    captures[np.arange(80), rng.integers(0, 8, 80)] = 1
    data = Histories(
        captures,
        rng.random(80) * 3,
        lost=rng.random(80) < 0.2,
        subgroup=rng.choice(["a", "b"], 80),
        covariates={"size": rng.normal(size=80)},
        times=rng.uniform(0.5, 2, 8).cumsum(),
        seasons=list("11222344"),
    )
    parsed = {name: Formula.parse(name, text) for name, text in formulas.items()}
    with np.errstate(all="ignore"):
        model = kind(prepare(data, {fixed[1]}.union(*(formula.names for formula in parsed.values())), "refuse"))
        problem = build(model, parsed, [{"parameter": fixed[0], fixed[1]: fixed[2], "value": 0.3}])
        point = problem.start + rng.normal(size=len(problem.start)) / 2
        check_gradient(problem, point)


def test_the_order_of_animals_and_the_names_of_strata_do_not_matter():
    data = simulate_open([80, 60], [0.5] * 4, survival=0.8, movement=[[0.8, 0.2], [0.3, 0.7]], seed=1).data
    shuffled = data.take(np.random.default_rng(0).permutation(len(data.frequency)))
    assert multistate(shuffled) == multistate(data)
    swapped = multistate(data.replace(captures=np.array([0, 2, 1])[data.captures], strata=["2", "1"]))
    one, other = (
        r.get("migration", occasion="2", from_stratum="1", to_stratum="2") for r in (multistate(data), swapped)
    )
    assert (one.estimate, one.se) == pytest.approx((other.estimate, other.se), rel=1e-4)


def test_models_are_averaged_by_their_weights_and_c_hat_widens_errors():
    data = simulate_closed(200, [0.25] * 4, seed=3).data
    singles = [huggins(data, capture=formula) for formula in ("~1", "~recapture")]
    scores = np.array([single.details[0].rows[0][3] for single in singles])
    weights = np.exp((scores.min() - scores) / 2) / np.exp((scores.min() - scores) / 2).sum()
    sizes, errors = np.array([(s.get("abundance").estimate, s.get("abundance").se) for s in singles]).T
    average = huggins(data, models=[{"capture": "~1"}, {"capture": "~recapture"}]).get("abundance")
    assert weights.min() > 0.1
    assert average.estimate == pytest.approx(weights @ sizes)
    assert average.se**2 == pytest.approx(weights @ (errors**2 + (sizes - weights @ sizes) ** 2))
    wide = huggins(data, c_hat=4)
    assert wide.get("abundance").se == pytest.approx(2 * errors[0])
    trials, deviance = data.captures.size, singles[0].tests[0].statistic
    assert wide.details[0].columns[3] == "QAICc"
    assert wide.details[0].rows[0][3] == pytest.approx(deviance / 4 + 4 + 12 / (trials - 3))


@pytest.mark.parametrize("method", [popan, multistate])
def test_the_bootstrap_agrees_with_the_formula_errors(method):
    data = simulate_open(400, [0.7] * 4, survival=0.7, recruitment=120, seed=2).data
    plain, drawn = method(data), method(data, bootstrap=200)
    for parameter, labels in [("mean_survival", {}), ("mean_abundance", {}), ("abundance", {"occasion": "2"})]:
        assert drawn.get(parameter, **labels).interval == "bootstrap percentile"
        assert drawn.get(parameter, **labels).se == pytest.approx(plain.get(parameter, **labels).se, rel=0.2)


def test_the_m_array_leaves_out_animals_that_were_not_released():
    table = m_array(Histories.from_strings(["101", "110", "011", "111", "100"], lost=[0, 1, 0, 0, 0]))
    assert table.columns == ("occasion", "released", "2", "3", "never recaptured")
    assert table.rows == (("1", 4, 2, 1, 1), ("2", 2, None, 2, 0))


def test_the_fit_tests_hold_their_size_on_expected_counts_and_find_transients():
    residents = expected(column([900] + [300] * 5), column([0.8] * 5), column([0.4] * 6), loss=0.1)[0]
    assert [test.statistic for test in cjs(residents).tests[:4]] == pytest.approx([0] * 4, abs=1e-9)
    mixed = Histories(
        np.vstack([residents.captures, np.eye(6)]),
        [*residents.frequency, *[200] * 6],
        lost=[*residents.lost, *[False] * 6],
    )
    result = cjs(mixed)
    assert [test.p_value < 0.001 for test in result.tests[:4]] == [True, False, False, False]
    assert "passes through" in result.get("mean_survival").note
    widened = cjs(mixed, c_hat="estimate").get("mean_survival").se
    assert widened == pytest.approx(result.get("mean_survival").se * result.tests[5].statistic ** 0.5)
