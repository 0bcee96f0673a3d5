"""`popan_mixed` and its baseline, on simulated studies."""

import json

import numpy as np
import pytest

from benchmarks.scenarios._animals import normal, steady
from markrecap_estimators import (
    Histories,
    InputError,
    advise,
    baseline_fits,
    baseline_from,
    jolly_seber,
    methods,
    popan_mixed,
)
from markrecap_estimators.likelihood.mixed import fit
from markrecap_estimators.likelihood.mixed.model import MixedModel
from markrecap_estimators.likelihood.mixed.penalties import SHAPES, usual_penalties
from markrecap_estimators.likelihood.mixed.seasons import seasons_of

MEANS = ("mean_abundance", "mean_resident_abundance", "mean_survival")
FAULTS = {"terms": normal(1), "transients": 0.3, "response": 0.8}


def simulated(size=150, seed=1, length=8, **settings):
    return steady(np.random.default_rng(seed), size, length, **{"capture": 0.65} | settings)


def numbers(result, **labels):
    return [value for name in MEANS for row in [result.get(name, **labels)] for value in (row.estimate, row.se)]


@pytest.mark.parametrize("shape", SHAPES)
def test_the_gradient_is_that_of_the_likelihood(shape):
    rng, data = np.random.default_rng(0), simulated(40, **FAULTS).data
    ((_, season),) = seasons_of(data.replace(lost=rng.random(len(data.lost)) < 0.2), [1, 2, 1, 0.5, 1, 3, 1])
    model = MixedModel(season, shape, usual_penalties(shape))
    point = (model.centre + rng.normal(0, 0.4, len(model.centre)))[:, None]
    steps = 1e-5 * np.eye(len(point))
    slopes = (model.evaluate(point + steps)[0] - model.evaluate(point - steps)[0]) / 2e-5
    assert model.evaluate(point)[1][:, 0] == pytest.approx(slopes, abs=1e-5)


def test_it_finds_the_truth_that_three_faults_hide_from_jolly_seber():
    study = simulated(2000, length=10, **FAULTS)
    plain, result = jolly_seber(study.data), popan_mixed(study.data)
    assert plain.get("mean_abundance").ci_upper < study.truth.get("mean_abundance").estimate
    for name in MEANS:
        row = result.get(name)
        assert row.status == "ok"
        assert row.ci_lower < study.truth.get(name).estimate < row.ci_upper
    assert advise(study.data, [result]).supported_method == "popan_mixed"
    assert advise(study.data, [plain, result]).supported_method == "popan_mixed"
    assert 'add "popan_mixed"' in advise(study.data, [plain]).text


def test_the_unit_of_time_changes_only_the_rate():
    data, days = simulated().data, np.array([0, 30, 60, 100, 130, 150, 180, 210])
    by_day, by_month = (
        popan_mixed(data.replace(times=days / size, time_unit=unit)) for size, unit in ((1, "day"), (30, "month"))
    )
    assert numbers(by_day)[:4] == pytest.approx(numbers(by_month)[:4], rel=1e-5)
    daily, monthly = by_day.get("mean_survival"), by_month.get("mean_survival")
    assert (daily.time_unit, monthly.time_unit) == ("day", "month")
    assert [daily.estimate**30, daily.ci_lower**30] == pytest.approx([monthly.estimate, monthly.ci_lower])
    unit = by_month.get("unit_survival", occasion="3").estimate
    assert by_month.get("survival", occasion="3").estimate == pytest.approx(unit ** (40 / 30))


def test_each_subgroup_is_fitted_alone():
    first, second = simulated(seed=1).data, simulated(40, seed=2).data
    labels = np.repeat(["a", "b"], [len(first.lost), len(second.lost)])
    both = popan_mixed(Histories(np.vstack([first.captures, second.captures]), subgroup=labels))
    assert numbers(both, subgroup="b") == numbers(popan_mixed(second))


def test_occasions_that_were_not_sampled_are_not_taken_as_empty():
    study = simulated(600)
    data = study.data
    padded = Histories(np.pad(data.captures, [(0, 0), (2, 1)], constant_values=-1))
    assert numbers(popan_mixed(padded)) == numbers(popan_mixed(data))
    seen = data.take(np.delete(data.caught, 3, axis=1).any(axis=1))
    row = popan_mixed(Histories(np.where(np.arange(8) == 3, -1, seen.captures))).get("abundance", occasion="4")
    assert row.ci_lower < study.truth.get("abundance", occasion="4").estimate < row.ci_upper


@pytest.mark.parametrize(
    ("histories", "cause"),
    [
        (["110", "011", "101"], "needs 4 occasions"),
        (["11.0", "01.1"], "there are 3"),
        (["11.01", "01101"], "not looked for"),
        (["1000", "0100", "0010"], "caught again"),
        (["11" + "0" * 199], "limit is 200"),
    ],
)
def test_data_that_it_cannot_use_get_a_status(histories, cause):
    result = popan_mixed(Histories.from_strings(histories))
    assert [(row.parameter, row.status) for row in result.estimates] == [(name, "not_estimable") for name in MEANS]
    assert cause in result.estimates[0].note


@pytest.mark.parametrize(
    ("recaptures", "survival", "number"), [(9, True, True), (10, False, True), (19, False, True), (20, False, False)]
)
def test_too_few_recaptures(recaptures, survival, number):
    data = Histories.from_strings(["11110", "01111", "01100", "00100", "10000"], [1, 1, recaptures - 6, 3, 3])
    result = popan_mixed(data)
    for name, is_thin in (("mean_survival", survival), ("mean_abundance", number)):
        assert ("too few recaptures" in result.get(name).note) == is_thin
        assert result.get(name).status == "unstable" or not is_thin


def test_a_number_without_a_useful_upper_limit_is_unstable_and_gives_its_minimum():
    result = popan_mixed(simulated(120, capture=0.15, terms=normal(1)).data)
    row = result.get("mean_abundance")
    assert (row.status, row.ci_upper > 2 * row.estimate) == ("unstable", True)
    assert "cannot bound" in row.note
    assert "known to be alive" in row.note
    assert result.get("mean_survival").status == "ok"


def test_a_survival_with_a_wide_logit_is_unstable():
    row = popan_mixed(Histories.from_strings(["1111"], [5])).get("mean_survival")
    assert (row.status, row.se / row.estimate / (1 - row.estimate) > 1) == ("unstable", True)
    assert "too little" in row.note


def test_a_fit_that_stops_short_has_no_interval(monkeypatch):
    monkeypatch.setattr(fit, "_MOST_STEPS", 2)
    data = simulated().data
    rows = popan_mixed(data).estimates
    assert {(row.status, row.se, row.ci_upper) for row in rows} == {("unstable", None, None)}
    assert all("did not converge" in row.note for row in rows)
    assert baseline_fits(data) == []


def test_animals_that_move_in_flocks_are_a_poor_fit():
    data = simulated(300).data
    rows = popan_mixed(data.replace(frequency=12 * data.frequency)).estimates
    assert {row.status for row in rows} == {"poor_fit"}


def test_the_paragraph_on_methods_has_the_penalties():
    assert "the logit of the share of transients, -2 and 1.25" in methods()["popan_mixed"].assumptions


@pytest.fixture(scope="module")
def earlier():
    return {str(seed): baseline_fits(simulated(seed=seed, **FAULTS).data) for seed in range(10, 22)}


def test_a_baseline_learns_the_faults_and_narrows_a_thin_season(earlier):
    baseline = json.loads(json.dumps(baseline_from(json.loads(json.dumps(earlier)))))
    learnt = baseline[""]["normal"]["penalties"]
    assert learnt.keys() == {"logit_capture", "just_caught", "log_spread", "logit_transient_share"}
    assert learnt["just_caught"][0] == pytest.approx(0.8, abs=0.25)
    data = simulated(25, **FAULTS).data
    alone, helped = (popan_mixed(data, baseline=each).get("mean_abundance") for each in (None, baseline))
    assert helped.se < alone.se
    assert "come from the baseline" in helped.note


def test_a_baseline_is_the_mean_with_the_scatter_and_errors_of_the_other_seasons():
    def season(mean, error):
        return [
            {"subgroup": "a", "shape": "normal", "coefficients": {"just_caught": [mean, error], "log_spread": [0, 0.1]}}
        ]

    fits = {str(at): season(at % 2, 0.5) for at in range(10)} | {"own": season(50, 0.5)}
    entry = baseline_from(fits, leave_out="own")["a"]["normal"]
    assert entry["seasons"] == list("0123456789")
    assert entry["penalties"] == {"just_caught": pytest.approx([0.5, (2.5 / 9 + 0.25) ** 0.5]), "log_spread": [0, 0.3]}


def test_too_few_seasons_or_recaptures_give_no_baseline_and_say_so(earlier):
    data, nine = simulated().data, baseline_from(dict(list(earlier.items())[:9]))
    result = popan_mixed(data, baseline=nine)
    assert numbers(result) == numbers(popan_mixed(data))
    assert "usual penalties hold" in result.get("mean_survival").note
    assert baseline_fits(simulated(6).data) == []


@pytest.mark.parametrize(
    "baseline",
    [
        "annual-2025",
        {"": {"normal": {"penalties": {}}}},
        {"": {"normal": {"seasons": [], "penalties": {"logit_survival": [1, 1]}}}},
        {"": {"normal": {"seasons": [], "penalties": {"just_caught": [1, 0]}}}},
        {"": {"normal": {"seasons": [], "penalties": {"logit_low_share": [0, 1]}}}},
    ],
)
def test_a_baseline_of_another_form_is_refused(baseline):
    with pytest.raises(InputError, match="what baseline_from returns"):
        popan_mixed(simulated(20).data, baseline=baseline)
