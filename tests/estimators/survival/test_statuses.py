"""Each status rule of the methods with deaths, growth and heterogeneity, on both sides; and what they refuse."""

import numpy as np
import pytest

from benchmarks.scenarios._deaths import growing, ringed
from markrecap_estimators import (
    Histories,
    InputError,
    LiveDeadHistories,
    Telemetry,
    cjs,
    dead_recovery,
    huggins,
    kaplan_meier,
    known_fate,
    live_dead,
    loglinear,
    pradel,
    simulate_closed,
)

from_matrix, from_pairs = LiveDeadHistories.from_recovery_matrix, LiveDeadHistories.from_strings
MATRIX = np.array([[100, 60, 36], [0, 100, 60], [0, 0, 100]])


@pytest.mark.parametrize(("recoveries", "status"), [(19, "unstable"), (21, "ok")])
def test_recoveries_are_the_evidence(recoveries, status):
    scale = recoveries / MATRIX.sum()
    row = dead_recovery(from_matrix(MATRIX * scale, [1000 * scale] * 3)).get("recovery_rate", occasion="1")
    assert (row.status, "too few recoveries" in (row.note or "")) == (status, status == "unstable")


@pytest.mark.parametrize(("survival", "status"), [(0.89, "ok"), (0.91, "out_of_range")])
def test_survival_and_recovery_cannot_exceed_one(survival, status):
    matrix = np.triu(10_000 * survival ** (np.arange(3) - np.arange(3)[:, None]))
    result = dead_recovery(from_matrix(matrix, [100_000] * 3))
    assert {row.status for row in result.estimates if row.occasion != "3"} == {status}


@pytest.mark.parametrize(("rate", "status"), [(0.26, "ok"), (0.24, "out_of_range")])
def test_harvest_cannot_exceed_mortality(rate, status):
    result = dead_recovery(from_matrix(MATRIX, [1000] * 3), reporting_rate=rate, reporting_rate_se=0.02)
    row, recovery = (result.get(name, occasion="1") for name in ("harvest_rate", "recovery_rate"))
    assert (row.estimate, row.status) == (pytest.approx(0.1 / rate, rel=1e-5), status)
    assert row.se == pytest.approx(np.hypot(recovery.se, row.estimate * 0.02) / rate)


def test_with_young_alone_a_shared_reporting_rate_is_only_an_assumption():
    both = ringed(np.random.default_rng(0), 1500, 6, young=(0.4, 0.2)).data
    is_young = both.live.covariates["marked_as"] == "young"
    young = LiveDeadHistories(both.live.take(is_young), both.died[is_young])
    for data, status in ((both, "ok"), (young, "unstable")):
        result = dead_recovery(data, form="seber", reporting="~1")
        assert {row.status for row in result.estimates} == {status}
    free = dead_recovery(young)
    assert [free.get("mean_survival", category=age).status for age in ("young", "adult")] == ["not_identifiable", "ok"]


def test_a_first_year_of_its_own_is_evidence_in_recovery_but_an_assumption_in_survival_alone():
    data = ringed(np.random.default_rng(0), 1500, 6).data
    assert {row.status for row in dead_recovery(data, recovery="~min(age, 1)").estimates} == {"ok"}
    assert {row.status for row in dead_recovery(data, survival="~min(age, 1)").estimates} == {"unstable"}


def test_ages_that_the_formulas_or_the_data_leave_out_are_a_poor_fit():
    data = ringed(np.random.default_rng(0), 1500, 6, young=(0.3, 0.3)).data
    assert dead_recovery(data).get("mean_survival").status == "ok"
    pooled = dead_recovery(data, survival="~1", recovery="~1").get("mean_survival")
    assert (pooled.status, "young" in pooled.note) == ("poor_fit", True)
    chosen = dead_recovery(data, survival="~1", recovery="~1", models="auto")
    assert chosen.get("mean_survival", category="young").estimate == pytest.approx(0.3, abs=0.06)
    # Marking that kills leaves its trace only in when the others are recovered.
    matrix = np.triu(3000 * 0.6 ** (np.arange(5) - np.arange(5)[:, None])) * (1 + np.eye(5))
    unaged = dead_recovery(from_matrix(matrix, [60_000] * 5), survival="~time", recovery="~time")
    assert "overall fit" in unaged.get("mean_survival").note


@pytest.mark.parametrize(("deaths", "status"), [(19, "unstable"), (20, "ok")])
def test_the_joint_model_needs_recoveries_to_tell_death_from_leaving(deaths, status):
    data = ringed(np.random.default_rng(0), 100, 6, survival=0.7, reporting=0.1, capture=0.5, fidelity=0.8).data
    died = np.full(len(data.died), -1)
    kept = np.random.default_rng(0).permutation(np.flatnonzero(data.died >= 0))[:deaths]
    died[kept] = data.died[kept]
    result = live_dead(LiveDeadHistories(data.live, died), fit_tests=False)
    assert (result.get("mean_survival").status, result.get("apparent_survival", occasion="1").status) == (status, "ok")


def test_without_recoveries_the_joint_model_tells_only_apparent_survival():
    data = ringed(np.random.default_rng(0), 200, 5, reporting=0, capture=0.5, fidelity=0.8).data
    result = live_dead(data)
    assert {result.get("mean_survival").status, result.get("fidelity", occasion="1").status} == {"not_estimable"}
    apparent = cjs(data.live).get("mean_survival").estimate
    assert result.get("apparent_survival", occasion="1").estimate == pytest.approx(apparent, rel=1e-4)


def test_known_fates_by_interval_with_no_death_and_with_nobody_watched():
    data = from_pairs(["10100010", "11000000", "10100011"], [80, 10, 10])
    result = known_fate(data, survival="~time")
    rows = {
        name: [row for row in result.estimates if row.parameter == name] for name in ("survival", "cumulative_survival")
    }
    assert [row.status for row in rows["survival"]] == ["ok", "boundary", "not_estimable", "ok"]
    assert [row.status for row in rows["cumulative_survival"]] == ["ok", "ok", "not_estimable", "not_estimable"]
    assert [row.se for row in rows["cumulative_survival"][:2]] == pytest.approx([0.03, 0.03], rel=1e-3)


@pytest.mark.parametrize(("deaths", "status"), [(0, "boundary"), (2, "unstable"), (3, "ok")])
def test_known_fates_need_some_deaths(deaths, status):
    row = known_fate(from_pairs(["1010", "1011"], [40, deaths])).get("mean_survival")
    assert (row.estimate, row.status) == (pytest.approx(1 - deaths / (80 + 2 * deaths)), status)
    assert row.interval == "profile likelihood"


def test_spells_become_the_months_that_were_watched():
    spells = [
        ("2021-01-01", "2021-03-31", False),
        ("2021-01-02", "2021-02-28", True),
        ("2020-12-31", "2021-02-13", False),
        ("2020-12-31", "2021-02-14", False),
        ("2021-02-10", "2021-02-20", True),
        ("2020-12-31", "2021-04-20", True),
    ]
    data = Telemetry(*zip(*spells, strict=True))
    fates = data.known_fates("month")
    assert fates.live.occasions == ("2021-01", "2021-02", "2021-03")
    assert fates.live.captures.tolist() == [[1, 1, 1], [0, 1, 0], [1, 0, 0], [1, 1, 0], [1, 1, 1]]
    assert fates.died.tolist() == [-1, 1, -1, -1, -1]
    mean = known_fate(data).get("mean_survival")
    assert (mean.time_unit, "watched only in part: 2." in mean.note) == ("month", True)


def curve(spells, **options):
    return [row for row in kaplan_meier(Telemetry(*zip(*spells, strict=True)), **options).estimates if row.occasion]


def test_the_curve_counts_an_animal_from_after_its_start_to_its_end():
    (row,) = curve([(0, 5, True)] * 2 + [(0, 5, False)] * 8 + [(5, 9, False)] * 30)
    assert (row.estimate, row.se) == pytest.approx((0.8, 0.8 * (2 / 80) ** 0.5))


@pytest.mark.parametrize(("watched", "status"), [(9, "unstable"), (10, "ok")])
def test_a_death_among_few_makes_later_rows_unstable(watched, status):
    spells = [(0, 1, True), *[(0, 20, False)] * (watched - 1), *[(2, 20, False)] * 50, (2, 20, True)]
    assert curve(spells)[-1].status == status
    assert curve(spells, origin=2)[-1].status == "ok"


@pytest.mark.parametrize(("entry", "status"), [(24, "ok"), (26, "unstable")])
def test_a_long_time_with_few_watched_is_unstable_even_without_a_death(entry, status):
    assert curve([(0, 100, False), *[(entry, 100, False)] * 40, (entry, 100, True)])[0].status == status


def test_the_curve_stays_at_zero_and_is_unknown_after_a_gap():
    later = [*[(3, 9, False)] * 20, (3, 8, True)]
    last = curve([(0, 3, True), *later])[-1]
    assert (last.estimate, last.status, "origin" in last.note) == (0, "boundary", True)
    assert [row.status for row in curve([(0, 2, False), *later], at=[2, 8])] == ["boundary", "not_estimable"]
    assert [row.status for row in curve(later, at=[2, 9, 10])] == ["not_estimable", "ok", "not_estimable"]


@pytest.mark.parametrize(("start", "status"), [("2020-01-18", "ok"), ("2020-01-19", "unstable")])
def test_a_year_that_the_study_holds_only_in_part_gives_no_annual_survival(start, status):
    spells = (
        [(start, "2021-12-31", False)] * 30 + [(start, "2020-12-31", True)] * 10 + [(start, "2021-01-01", True)] * 20
    )
    result = kaplan_meier(Telemetry(*zip(*spells, strict=True)), season_start="01-01")
    first, second = (result.get("survival", occasion=year) for year in ("2020", "2021"))
    assert (first.estimate, first.status, second.estimate) == (pytest.approx(5 / 6), status, pytest.approx(0.6))
    assert result.get("mean_survival").estimate == pytest.approx((5 / 6 + 0.6) / 2 if status == "ok" else 0.6)


@pytest.mark.parametrize(("watched", "status"), [(9, "unstable"), (10, "ok")])
def test_a_year_with_few_watched_and_no_death_makes_the_mean_unstable(watched, status):
    spells = [("2019-12-31", "2021-12-31", False)] * watched + [("2020-12-31", "2021-06-01", True)] * 5
    result = kaplan_meier(Telemetry(*zip(*spells, strict=True)), season_start="01-01")
    assert (result.get("survival", occasion="2020").status, result.get("mean_survival").status) == ("boundary", status)


def test_growth_below_survival_is_out_of_range_and_never_an_impossible_maximum():
    data = growing(np.random.default_rng(0), 3000, 0.3, occasions=5).data
    no_newcomers = data.take((data.caught.argmax(axis=1) != 2) | (np.arange(len(data.lost)) % 4 == 0))
    for histories, status in ((data, "ok"), (no_newcomers, "out_of_range")):
        result = pradel(histories, growth="~time", starts=5, fit_tests=False)
        assert {result.get("recruitment_rate", occasion="2").status, result.get("seniority", occasion="3").status} == {
            status
        }


def mixed(low, high, occasions=6, share=0.5, population=20_000):
    """The expected counts of the histories of two classes."""
    histories = (np.arange(1, 2**occasions)[:, None] >> np.arange(occasions)) & 1
    captures = histories.sum(axis=1)
    chances = [p**captures * (1 - p) ** (occasions - captures) for p in (low, high)]
    return Histories(histories, population * (share * chances[0] + (1 - share) * chances[1]))


@pytest.mark.parametrize(("seen", "status"), [(0.28, "unstable"), (0.32, "ok")])
def test_a_class_that_is_barely_seen_makes_the_abundance_unstable(seen, status):
    row = huggins(mixed(1 - (1 - seen) ** (1 / 6), 0.5), classes=2).get("abundance")
    assert (row.estimate, row.status) == (pytest.approx(20_000, rel=1e-3), status)


@pytest.mark.parametrize(("population", "status"), [(150, "unstable"), (1500, "ok")])
def test_a_class_whose_capture_may_be_zero_makes_the_abundance_unstable(population, status):
    row = huggins(mixed(0.15, 0.5, population=population), classes=2).get("abundance")
    assert (row.status, "never caught" in (row.note or "")) == (status, status == "unstable")


def test_the_total_of_subgroups_with_hidden_classes_has_the_doubts_of_each():
    sure, barely = mixed(0.2, 0.5), mixed(0.05, 0.5)
    both = Histories(
        np.vstack([sure.captures, barely.captures]),
        [*sure.frequency, *barely.frequency],
        subgroup=np.repeat(["a", "b"], 63),
    )
    result = huggins(both, classes=2)
    assert [result.get("abundance", subgroup=each).status for each in ("a", "b", None)] == [
        "ok",
        "unstable",
        "unstable",
    ]
    assert result.get("abundance").estimate == pytest.approx(40_000, rel=1e-3)


def spare_class_rows(result, subgroup=None):
    """For each row that has a value: is it ok, and is it said that there is a class too many?"""
    rows = [row for row in result.estimates if row.subgroup == subgroup and row.estimate is not None]
    return {(row.status == "ok", "one fewer" in (row.note or "")) for row in rows}


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_no_row_of_a_mixture_with_a_class_too_many_is_ok_whatever_the_rounding(seed):
    data = simulate_closed([2000, 2000], [[0.2] * 8, [0.6] * 8], seed=seed).data.distinct()
    for change in (0, 1e-10):
        nudged = data.replace(frequency=data.frequency * (1 + change))
        assert spare_class_rows(huggins(nudged, classes=3, fit_tests=False)) == {(False, True)}
    assert spare_class_rows(huggins(data, classes=2, fit_tests=False)) == {(True, False)}


@pytest.mark.parametrize(("gain", "is_spare"), [(3.8, True), (4.2, False)])
def test_a_class_must_lower_the_deviance_by_twice_its_coefficients(gain, is_spare):
    data = mixed(0.3, 0.5)
    one, two = (huggins(data, classes=classes, fit_tests=False).tests[0].statistic for classes in (1, 2))
    result = huggins(data.replace(frequency=data.frequency * gain / (one - two)), classes=2, fit_tests=False)
    assert {said for _, said in spare_class_rows(result)} == {is_spare}


def test_a_spare_class_in_one_subgroup_casts_no_doubt_on_another():
    apart, alike = mixed(0.2, 0.5), mixed(0.3, 0.36)
    both = Histories(
        np.vstack([apart.captures, alike.captures]),
        [*apart.frequency, *alike.frequency],
        subgroup=np.repeat(["a", "b"], 63),
    )
    result = huggins(both, classes=2, fit_tests=False)
    assert (spare_class_rows(result, "a"), spare_class_rows(result, "b")) == ({(True, False)}, {(False, True)})


def test_mixtures_that_merge_run_away_or_lack_occasions():
    alike = mixed(0.3, 0.3, population=400)
    captures = alike.caught.sum(axis=1)
    merged = huggins(alike.replace(frequency=alike.frequency * np.where(captures == 2, 1.1, 1)), classes=2)
    assert (merged.get("abundance").status, merged.get("class_share").status) == ("unstable", "not_estimable")
    singles = huggins(
        alike.replace(frequency=alike.frequency * np.where(captures == 1, 3, 1) * 0.9**captures**2), classes=2
    )
    assert singles.get("abundance").status == "not_estimable"
    assert huggins(mixed(0.2, 0.6, occasions=3), classes=2).get("abundance").status == "not_identifiable"
    assert huggins(mixed(0.2, 0.6, occasions=4), classes=2).get("abundance").estimate == pytest.approx(20_000, rel=1e-3)


def test_unequal_catchability_points_to_the_models_that_allow_for_it():
    data = mixed(0.15, 0.5, population=500)
    assert "classes = 2" in huggins(data).get("abundance").note
    assert loglinear(data).get("abundance").status == "poor_fit"
    allowed = loglinear(data, heterogeneity="chao")
    assert (allowed.get("abundance").status, len(allowed.details[0].rows)) == ("ok", 5)


@pytest.mark.parametrize(("bend", "status"), [(-0.3, "ok"), (-0.4, "unstable")])
def test_captures_more_even_than_chance_are_no_heterogeneity(bend, status):
    alike = mixed(0.25, 0.25, population=400)
    even = alike.replace(frequency=alike.frequency * np.exp(bend * (alike.caught.sum(axis=1) - 2) ** 2 / 2))
    assert loglinear(even, heterogeneity="darroch").get("abundance").status == status


def test_loglinear_models_that_cannot_tell_the_unseen():
    def status(counts, **options):
        return loglinear(Histories.from_strings(list(counts), list(counts.values())), **options).get("abundance").status

    three = {"100": 90, "010": 80, "001": 70, "110": 30, "101": 25, "011": 20, "111": 9}
    pairs = [[1, 2], [1, 3], [2, 3]]
    assert status({"10": 50, "01": 60, "11": 20}, heterogeneity="darroch") == "not_identifiable"
    assert status(three, heterogeneity="chao", interactions=pairs) == "not_identifiable"
    assert status(three, interactions=pairs[:1]) == "ok"
    assert status(three | {"110": 0, "111": 0}, interactions=pairs[:1]) == "boundary"
    assert status(three | {"101": 0, "011": 0, "111": 0}, interactions=pairs[:1]) == "not_estimable"


@pytest.mark.parametrize(("share", "status"), [(0.49, "ok"), (0.51, "unstable")])
def test_a_loglinear_abundance_with_an_error_of_half_itself_is_unstable(share, status):
    data = mixed(0.1, 0.3, occasions=4)
    large = loglinear(data, heterogeneity="gamma").get("abundance")
    smaller = data.replace(frequency=data.frequency * (large.se / large.estimate / share) ** 2)
    assert loglinear(smaller, heterogeneity="gamma").get("abundance").status == status


RINGS, LIVE = (
    from_matrix(MATRIX, [1000] * 3),
    Histories.from_strings(["110", "011", "101"], covariates={"size": [1, 2, 3]}),
)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cjs(RINGS), "needs capture histories"),
        (lambda: dead_recovery(LIVE), "needs histories with deaths"),
        (lambda: known_fate(RINGS), "the pair 01"),
        (lambda: dead_recovery(from_pairs(["1010", "1100"])), "ignore_recaptures"),
        (lambda: dead_recovery(RINGS, reporting="~time"), 'form = "seber"'),
        (lambda: dead_recovery(RINGS, reporting_rate=0), "above 0"),
        (lambda: from_pairs(["0110"]), "before the animal was marked"),
        (lambda: from_pairs(["1101"]), "second death"),
        (lambda: from_matrix([[1, 2], [3, 4]], [50, 50]), "before its year of marking"),
        (lambda: Telemetry([0, 2], [3, 5], [False, True], animal=["a", "a"]), "Spell 2 overlaps spell 1"),
        (lambda: kaplan_meier(Telemetry([0], [3], [True]), at=["2020-01-01"]), "numbers"),
        (lambda: pradel(LIVE, growth="~1", seniority="~1"), "only one"),
        (lambda: pradel(LIVE, survival="~size"), "covariate of the animals"),
        (lambda: pradel(LIVE, survival="~age"), "cannot use here"),
        (lambda: cjs(Histories.from_strings(["120", "231"]), tags=2), "231, a lost tag returns"),
        (lambda: cjs(LIVE, tag_loss="~1"), "tags = 2"),
        (lambda: loglinear(LIVE, interactions=[[1, 2, 3]]), "all the occasions"),
        (lambda: loglinear(Histories(np.tri(18)), interactions=[[n, n + 1] for n in range(1, 17)]), "limit is 16"),
    ],
)
def test_what_a_method_cannot_mean_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(("first_month", "status"), [(0.98, "ok"), (0.75, "poor_fit")])
def test_deaths_soon_after_collaring(first_month, status):
    rng = np.random.default_rng(2)
    start = rng.integers(0, 10, 300)
    lived = np.where(rng.random(300) > first_month, 1, 1 + rng.geometric(0.02, 300))
    spells = Telemetry(start, np.minimum(start + lived, 20), start + lived <= 20)
    assert known_fate(spells, period=1).get("mean_survival").status == status
    later = known_fate(spells, period=1, survival="~min(age, 1)").get("mean_survival", category="age 1+")
    assert (later.status, later.estimate) == ("ok", pytest.approx(0.98, abs=0.006))


@pytest.mark.parametrize(("lasts", "status"), [(0.55, "unstable"), (0.99, "ok")])
def test_collars_that_all_fall_off_partway_through_an_interval(lasts, status):
    lived = np.random.default_rng(3).exponential(3, 300)
    spells = Telemetry([0] * 301, [*np.minimum(lived, lasts), 1], [*(lived < lasts), False])
    assert known_fate(spells, period=1).get("mean_survival").status == status


@pytest.mark.parametrize(("chances", "status"), [((0.3, 0.3), "ok"), ((0.1, 0.5), "poor_fit")])
def test_interactions_are_tested_where_histories_are_thin(chances, status):
    data = simulate_closed([200, 200], [[chance] * 6 for chance in chances], seed=1).data
    assert loglinear(data, interactions=[[1, 2]]).get("abundance").status == status


def test_ages_go_with_pairs():
    assert from_pairs(["1001", "1100"], marked_as=["young", "adult"]).live.covariates["marked_as"][0] == "young"
