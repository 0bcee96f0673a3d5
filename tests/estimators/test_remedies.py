"""Remedies are values that keep the user's own settings, and are chosen by the statuses alone."""

import numpy as np
import pytest

from benchmarks.scenarios._animals import steady
from markrecap_estimators import CatchSummary, Estimate, Histories, InputError, Result, Telemetry, estimate
from markrecap_estimators.advice.changed_settings import Settings, changed
from markrecap_estimators.advice.following import follow_advice
from markrecap_estimators.advice.last_resorts import known_alive, multiple_needed
from markrecap_estimators.own_terms import with_options, with_terms
from markrecap_estimators.remedies import Change


def followed(method, data, **options):
    return follow_advice(method, {method: options}, lambda each: {"": estimate(each.method, data, **each.options)})


@pytest.mark.parametrize(
    ("own", "wanted", "both"),
    [
        ("~subgroup", "~min(age, 1)", "~subgroup + min(age, 1)"),
        ("~time", "~time + recapture", "~time + recapture"),
        ("~weight*time", "~time", "~weight*time"),
        ("~`body mass`", "~time*`fork length`", "~`body mass` + time + `fork length` + time:`fork length`"),
    ],
)
def test_a_formula_keeps_its_terms(own, wanted, both):
    assert with_terms(own, wanted) == both


def test_every_listed_model_gains_the_term_and_none_counts_twice():
    models = [{"capture": "~1"}, {"capture": "~recapture"}, {"capture": "~weight"}]
    options = with_options({"models": models}, {"capture": "~recapture"})
    assert options["models"] == [{"capture": "~recapture"}, {"capture": "~weight + recapture"}]


def test_a_change_of_method_keeps_the_sexes_apart():
    rng = np.random.default_rng(1)
    parts = [steady(rng, 1500, 3, survival=each, capture=0.7, transients=0.6).data for each in (0.9, 0.5)]
    sexes = np.repeat(["f", "m"], [len(part.captures) for part in parts])
    data = Histories(np.vstack([part.captures for part in parts]), subgroup=sexes)
    result = estimate("jolly_seber", data)
    change = next(change for change in result.remedies if change.method == "cjs")
    assert change.options == {"survival": "~subgroup*min(age, 1)"}
    assert any(str(change) in (row.note or "") for row in result.estimates)
    refit = estimate("cjs", data, **change.options)
    assert refit.get("mean_survival", subgroup="f").estimate > refit.get("mean_survival", subgroup="m").estimate + 0.2


def test_a_change_of_method_carries_the_facts_of_the_study_or_is_refused():
    uneven = Settings("popan", {"intervals": [1, 2, 1], "capture": "~time"})
    assert changed(uneven, Change("popan_mixed"), {}) == Settings("popan_mixed", {"intervals": [1, 2, 1]})
    with pytest.raises(InputError, match="huggins has no option retention"):
        changed(Settings("chapman", {"retention": 0.9}), Change("huggins"), {})


def test_two_samples_are_never_told_to_fit_a_trap_response():
    data = Histories.from_strings(["10", "01", "11"], [60, 340, 40])
    result = estimate("huggins", data)
    assert Change(None, {"capture": "~time"}) in result.remedies
    assert not any("recapture" in str(change) for change in result.remedies)


def test_counts_are_not_sent_to_a_method_that_needs_histories():
    result = estimate("darroch_closed", CatchSummary([200] * 6, [0, 40, 50, 52, 50, 51]))
    assert result.get("abundance").status == "poor_fit"
    for change in result.remedies:
        assert estimate(change.method, CatchSummary([200] * 6, [0, 40, 50, 52, 50, 51]), **change.options).estimates


def collars(late):
    """One of three collared deer dies before the `late` ones are collared."""
    start = ["2021-01-01"] * 3 + ["2021-02-10"] * late
    end = ["2021-01-20"] + ["2021-11-30"] * 2 + (["2021-06-01"] * 5 + ["2021-11-30"] * late)[:late]
    return Telemetry(start, end, [day != "2021-11-30" for day in end])


def test_a_later_origin_has_its_date_and_works():
    search = followed("kaplan_meier", collars(30))
    assert 'set origin = "2021-02-10"' in search.start.results[""].get("overall_survival").note
    assert search.best.settings.options == {"origin": "2021-02-10"}
    assert search.best.results[""].get("overall_survival").estimate == pytest.approx(27 / 32)


def test_no_origin_is_offered_where_enough_are_never_watched():
    result = estimate("kaplan_meier", collars(6))
    assert result.get("overall_survival").note.count("Collar more.") == 1
    assert result.remedies == ()
    assert multiple_needed(collars(6), lambda more: estimate("kaplan_meier", more), None, "survival") == 5


def scripted(script):
    """By method: for each season, a status; and the methods that it advises."""

    def attempt(settings):
        statuses, advised = script[settings.method]
        remedies = tuple(Change(name, parameters=("abundance",)) for name in advised)
        return {
            str(season): Result(
                settings.method, (Estimate(parameter="abundance", estimate=1, status=status),), remedies=remedies
            )
            for season, status in enumerate(statuses)
        }

    return follow_advice("m0", {}, attempt)


def test_a_remedy_that_uncovers_another_is_followed_up():
    search = scripted({"m0": (["poor_fit"], ["mb"]), "mb": (["poor_fit"], ["m0", "huggins"]), "huggins": (["ok"], [])})
    assert [(trial.round, trial.settings.method) for trial in search.trials] == [(1, "mb"), (2, "huggins")]
    assert search.best.settings.method == "huggins"


def test_a_remedy_that_spoils_as_many_seasons_as_it_mends_is_not_chosen():
    search = scripted({"m0": (["poor_fit", "ok"], ["mb"]), "mb": (["ok", "unstable"], [])})
    assert len(search.trials) == 1
    assert search.best is search.start


def test_no_model_is_chosen_for_hiding_suspect_records():
    search = scripted({"m0": (["suspect_data", "poor_fit"], ["mb"]), "mb": (["ok", "poor_fit"], [])})
    assert search.best is search.start


def test_thin_counts_give_a_minimum_and_the_sampling_needed():
    pond = CatchSummary([30, 30], [0, 2])
    assert known_alive(pond, is_open=False) == {None: 58}
    times = multiple_needed(pond, lambda more: estimate("chapman", more), None, "abundance")
    assert estimate("chapman", CatchSummary([30 * times] * 2, [0, 2 * times])).get("abundance").status == "ok"
    assert times == 5
