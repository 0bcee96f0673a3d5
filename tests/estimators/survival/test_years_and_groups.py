"""What a headline of survival is of, and groups that change within a spell."""

import numpy as np
import pytest

from markrecap_estimators import InputError, LiveDeadHistories, Telemetry, dead_recovery, kaplan_meier, known_fate
from markrecap_estimators.advice import headline

TREATMENT = {"labels": ["untreated", "treated"], "since": "treated_on"}
AGES = {"labels": ["calf", "yearling", "adult"], "first": "age_class", "on": "06-01"}


def dates(days):
    return np.datetime64("2010-01-01") + np.asarray(days).astype("timedelta64[D]")


def herd(seed, before, after, animals=3_000):
    """Simulated over 13 years. Annual survival changes from `before` to `after` if the animal lives to be treated."""
    rng = np.random.default_rng(seed)
    start, wait = rng.integers(0, 4_400, animals), rng.integers(1, 700, animals)
    lives = [np.ceil(rng.exponential(-365.25 / np.log(each), animals)) for each in (before, after)]
    life = np.where(lives[0] <= wait, lives[0], wait + lives[1])
    end = np.minimum(start + np.minimum(life, 1_500), 4_748)
    treated = np.where(start + wait < end, dates(start + wait).astype(str), "")
    return Telemetry(dates(start), dates(end), end == start + life, covariates={"treated_on": treated})


def test_the_headline_of_a_long_study_is_per_year():
    result = kaplan_meier(herd(1, 0.8, 0.8))
    (row,) = headline(result)
    assert (row.parameter, row.time_unit, row.status) == ("mean_survival", "year", "ok")
    assert row.estimate == pytest.approx(0.8, abs=2 * row.se)
    assert result.get("overall_survival").estimate < 0.1
    assert kaplan_meier(herd(1, 0.8, 0.8), at=["2012-01-01"], bootstrap=100).estimates[-1].se == pytest.approx(
        row.se, rel=0.2
    )


def test_years_are_laid_over_one_another_across_a_gap():
    """Of 20 animals, 2 die on the 100th day of their year, and then 3 of the 18 on the 200th."""
    start, lived = np.repeat([0, 1_461], 10), np.array([100, 200, 200, *[366] * 7, 100, 200, *[366] * 8])
    result = kaplan_meier(Telemetry(dates(start), dates(start + lived), lived < 366))
    assert result.get("overall_survival").status == "not_estimable"
    row = result.get("mean_survival")
    assert (row.estimate, row.se) == pytest.approx((0.75, (0.75 * 0.25 / 20) ** 0.5))


@pytest.mark.parametrize(("days", "parameter"), [(366, "overall_survival"), (367, "mean_survival")])
def test_a_study_of_one_year_keeps_its_headline(days, parameter):
    spells = Telemetry(dates([0] * 12), dates([90, *[days] * 11]), [True] + [False] * 11)
    assert [row.parameter for row in headline(kaplan_meier(spells))] == [parameter]


def test_a_season_that_is_never_watched_leaves_no_survival_per_year():
    spells = Telemetry(dates([0, 0, 365, 365]), dates([50, 100, 465, 465]), [True, False, False, False])
    assert kaplan_meier(spells).get("mean_survival").status == "not_estimable"


@pytest.mark.parametrize(("before", "after"), [(0.6, 0.85), (0.7, 0.7)])
def test_simulated_treatment_gives_each_group_s_true_survival(before, after):
    """Counting the wait for treatment as treated time would favour it even where it does nothing."""
    data = herd(2, before, after)
    curves, monthly = (
        kaplan_meier(data, changing_groups=TREATMENT, at=["2012-01-01"]),
        known_fate(data, changing_groups=TREATMENT, period=91),
    )
    for label, true in zip(TREATMENT["labels"], (before, after), strict=True):
        row = curves.get("mean_survival", category=label)
        assert row.estimate == pytest.approx(true, abs=2.5 * row.se)
    row = monthly.get("mean_survival", category="treated")
    assert row.estimate == pytest.approx(after ** (91 / 365.25), abs=2.5 * row.se)
    assert curves.estimates[:3] == kaplan_meier(data, at=["2012-01-01"]).estimates


def test_a_rule_and_spells_cut_by_hand_agree_and_lose_no_death():
    """Animal a changes at 1.5 and dies at 1.8, in an interval that it began as young."""
    rule = {"labels": ["young", "old"], "since": "born", "after": [2]}
    whole = Telemetry([0] * 4, [1.8, 3, 2.5, 3], [1, 0, 1, 0], animal=[*"abcd"], covariates={"born": [-0.5, -1, -5, 1]})
    ages = {"stage": ["young", "old", "young", "old", "old", "young"]}
    cut = Telemetry(
        [0, 1.5, 0, 1, 0, 0], [1.5, 1.8, 1, 3, 2.5, 3], [0, 1, 0, 0, 1, 0], animal=[*"aabbcd"], covariates=ages
    )
    for data, groups in ((whole, rule), (cut, "stage")):
        curves, fates = kaplan_meier(data, changing_groups=groups), known_fate(data, changing_groups=groups, period=1)
        assert curves.get("overall_survival", category="old").estimate == pytest.approx(2 / 3 * 1 / 2)
        assert curves.get("overall_survival", category="young").estimate == 1
        means = [fates.get("mean_survival", category=label).estimate for label in ("young", "old")]
        assert means == pytest.approx([5 / 6, 4 / 5], abs=1e-4)


@pytest.mark.parametrize(("first_deaths", "status"), [(10, "ok"), (40, "poor_fit")])
def test_deaths_soon_after_collaring_are_still_tested_within_groups(first_deaths, status):
    """In each interval, a tenth of the adults collared at the start die. So do half of the calves, collared later."""
    animals = [11, 10, 90, first_deaths, 100 - first_deaths, 50, 50]
    columns = ([0, 0, 0, 1, 1, 1, 1], [1, *[2] * 6], [1, *[1, 0] * 3], ["adult"] * 5 + ["calf"] * 2)
    start, end, dead, stage = (np.repeat(each, animals) for each in columns)
    result = known_fate(Telemetry(start, end, dead, covariates={"stage": stage}), changing_groups="stage", period=1)
    assert next(test for test in result.tests if test.test == "early_deaths").p_value is not None
    assert result.get("mean_survival", category="adult").status == status


def test_animals_move_up_an_age_class_on_the_day():
    ends = ["2020-05-31", "2020-06-01", "2021-06-01", "2020-06-02", "2022-01-01"]
    spells = Telemetry(
        ["2020-01-10"] * 5, ends, [1, 1, 1, 1, 0], covariates={"age_class": [*["calf"] * 3, "yearling", "adult"]}
    )
    tables = {table.title.split(", ")[-1]: table.rows for table in kaplan_meier(spells, changing_groups=AGES).details}
    assert tables["calf"] == (("2020-05-31", 3, 1),)
    assert tables["yearling"] == (("2020-06-01", 2, 1),)
    assert tables["adult"] == (("2020-06-02", 2, 1), ("2021-06-01", 2, 1))


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ("sex", "no covariate"),
        ("treated_on", "blank for the animal a"),
        ({"labels": ["a", "b"]}, "must name a covariate"),
        (TREATMENT | {"labels": ["a", "b", "c"]}, "2 rising times"),
        (TREATMENT | {"after": [365]}, "blank for the animal a"),
        (AGES | {"labels": ["young", "adult"]}, "not among the labels"),
        (AGES, "had already left"),
    ],
)
@pytest.mark.parametrize("method", [kaplan_meier, known_fate])
def test_groups_that_cannot_be_told_are_refused(method, groups, message):
    covariates = {"treated_on": ["", "2011-02-01"], "age_class": ["calf", "calf"]}
    spells = Telemetry(dates([0, 365]), dates([100, 500]), [0, 1], animal=["a", "a"], covariates=covariates)
    with pytest.raises(InputError, match=message):
        method(spells, changing_groups=groups)


def test_adult_survival_from_recoveries_says_which_ages_it_is_of():
    histories = ["110000", "100100", "100001", "100000", "001100", "001001", "001000"]
    rings = LiveDeadHistories.from_strings(
        histories, [100, 40, 24, 836, 100, 40, 860], covariates={"marked_as": ["young"] * 7}
    )
    assert "every age after the first" in dead_recovery(rings).get("mean_survival", category="adult").note
