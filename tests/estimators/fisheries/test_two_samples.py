"""Lost tags, outside corrections, selectivity, classes and carcasses: exact arithmetic, simulation, and each rule."""

import numpy as np
import pytest
from scipy.stats import ks_2samp

from benchmarks.scenarios.fisheries import BREAKS, carcasses, measured, tagged
from markrecap_estimators import (
    CatchSummary,
    Histories,
    InputError,
    advise,
    chapman,
    composition,
    double_tags,
    huggins,
    petersen,
    popan,
    tag_loss,
)
from markrecap_estimators.advice import headline


def pairs(both=60, never=410, unmarked=810, **others):
    seen = [("ab", state, count) for state, count in {"ab": both, "never": never, **others}.items()]
    return double_tags([*seen, ("unknown", "none", unmarked)])


def test_equal_retention_has_seber_s_closed_form():
    result = tag_loss(pairs(one=30))
    assert result.get("tag_retention").estimate == pytest.approx(2 * 60 / (2 * 60 + 30))
    assert result.get("abundance").estimate == pytest.approx(500 * 900 / 90 * (1 - 0.2**2))
    corrected = tag_loss(pairs(one=30), reporting=[0.5, 0]).get("abundance")
    assert (corrected.estimate, corrected.se) == pytest.approx((2400, result.get("abundance").se / 2))


def test_the_error_is_the_spread_of_simulated_estimates_when_most_fish_are_examined():
    rng = np.random.default_rng(0)
    rows = [tag_loss(tagged(rng, kept=(0.6, 0.6), examined=0.7).data).get("abundance") for _ in range(250)]
    assert np.mean([row.estimate for row in rows]) == pytest.approx(10_000, rel=0.01)
    assert np.mean([row.se for row in rows]) == pytest.approx(np.std([row.estimate for row in rows]), rel=0.12)


def test_no_loss_seen_is_a_boundary_with_room_for_some():
    result = tag_loss(pairs())
    assert (result.get("tag_retention").status, result.get("tag_retention").estimate) == ("boundary", 1)
    # Both tags are seen, given any, with chance ρ/(2 − ρ).
    both = np.exp(-1.9207 / 60)
    assert result.get("tag_retention").ci_lower == pytest.approx(2 * both / (1 + both), abs=1e-5)
    assert result.get("abundance").se == pytest.approx(petersen(pairs()).get("abundance").se, rel=1e-4)


@pytest.mark.parametrize(
    ("data", "model", "status"),
    [
        (double_tags([("a", "a", 30), ("a", "never", 90), ("unknown", "none", 300)]), "equal", "not_identifiable"),
        (pairs(one=30), "separate", "not_identifiable"),
        (pairs(0), "equal", "not_estimable"),
        (pairs(0, one=30), "equal", "not_estimable"),
        (pairs(4, one=2), "equal", "unstable"),
        (pairs(5, one=2), "equal", "ok"),
    ],
)
def test_thin_fates_get_a_status(data, model, status):
    assert tag_loss(data, retention_model=model).get("abundance").status == status


@pytest.mark.parametrize(("only_a", "status"), [(16, "ok"), (10, "poor_fit")])
def test_tags_that_are_kept_unequally_fault_the_shared_retention(only_a, status):
    assert tag_loss(pairs(a=only_a, b=44 - only_a)).get("tag_retention").status == status


@pytest.mark.parametrize(("lost_one", "status"), [(25, "ok"), (40, "poor_fit")])
def test_a_method_that_ignores_lost_tags_is_faulted_once_they_matter(lost_one, status):
    assert chapman(pairs(one=lost_one)).get("abundance").status == status
    assert chapman(pairs(one=lost_one), retention=[0.95, 0.01]).get("abundance").status == "ok"


def test_malformed_fates_and_corrections_are_refused():
    for call, message in [
        (lambda: tag_loss(pairs(), retention=[0.9, 0.1]), "estimates the retention itself"),
        (lambda: tag_loss(pairs(a=3), retention_model="permanent"), "b is not permanent"),
        (lambda: tag_loss(Histories([[1, 1]])), "double_tags"),
        (lambda: double_tags([("a", "b", 1)]), "Fate 1"),
        (lambda: chapman(pairs(), reporting=[80, 4]), "reporting must be"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_outside_corrections_multiply_and_cannot_go_below_the_catch():
    lake = CatchSummary([200, 300], [0, 60])
    plain, row = petersen(lake).get("abundance"), petersen(lake, retention=[0.8, 0.04]).get("abundance")
    assert row.estimate == pytest.approx(800)
    assert row.se == pytest.approx(800 * np.sqrt((1 + (plain.se / 1000) ** 2) * (1 + 0.05**2) - 1))
    assert [petersen(lake, reporting=[r, 0.01]).get("abundance").status for r in (0.31, 0.29)] == ["ok", "out_of_range"]


@pytest.mark.parametrize(
    ("slopes", "status", "words", "sample"),
    [
        ([0, 0], "ok", "Neither sample", "both"),
        ([0, 0.8], "ok", "Only the second", "first"),
        ([0.8, 0], "ok", "Only the first", "second"),
        ([0.8, 0.8], "poor_fit", "too low", "both"),
        ([0.8, -0.8], "poor_fit", "too high", "both"),
    ],
)
def test_selection_in_both_samples_is_a_poor_fit_and_in_one_chooses_the_other(slopes, status, words, sample):
    data = measured(np.random.default_rng(2), slopes=slopes).data
    pooled, classes = chapman(data), composition(data, by=BREAKS)
    assert pooled.get("abundance").status == classes.get("share", category="<270").status == status
    assert words in advise(data, [pooled]).text
    assert classes.details[0].rows[0][-1] == sample
    lengths, (first, second) = data.covariates["length"], data.caught.T
    groups = [
        np.repeat(lengths[among], data.frequency[among].astype(int)) for among in (first & second, first & ~second)
    ]
    assert pooled.tests[0].statistic == pytest.approx(ks_2samp(*groups).statistic)


def test_modelling_length_clears_the_fault_and_finds_each_class():
    simulation = measured(np.random.default_rng(2), slopes=[0.8, 0.8])
    assert huggins(simulation.data, capture="~time").get("abundance").status == "poor_fit"
    result = huggins(simulation.data, capture="~time*length", by=BREAKS)
    assert [(row.category, row.status) for row in headline(result)] == [(None, "ok")]
    for label in ("<270", "270-330", ">=330"):
        row = result.get("abundance", category=label)
        assert abs(row.estimate - simulation.truth.get("class", category=label).estimate) < 2.5 * row.se


SEXES = Histories.from_strings(
    ["11", "10", "01"] * 2,
    [80, 120, 120, 20, 180, 180],
    covariates={"sex": [*"FFFMMM"], "age": [2, 3, np.nan, 2, 2, 3]},
)


def test_selection_by_sex_is_found_and_strata_mend_it():
    assert "select by sex" in chapman(SEXES).get("abundance").note
    total = composition(SEXES, by="age", stratify="sex").get("abundance")
    assert (total.estimate, total.status) == (pytest.approx(201**2 / 81 + 201**2 / 21 - 2), "ok")


def test_the_total_of_huggins_adds_independent_subgroups_and_is_no_headline():
    result = huggins(SEXES.replace(subgroup=SEXES.covariates["sex"]), capture="~time*subgroup", by="age")
    parts, total = [result.get("abundance", subgroup=sex) for sex in "FM"], result.get("abundance")
    assert (total.estimate, total.se) == pytest.approx((500 + 2000, np.hypot(*(row.se for row in parts))), rel=1e-4)
    assert list(headline(result)) == parts
    assert result.get("abundance", category="not recorded").estimate == pytest.approx(120 * 500 / 320, rel=1e-4)


@pytest.mark.parametrize(("counts", "status"), [([1, 0], "not_estimable"), ([1, 1], "ok")])
def test_a_stratum_needs_two_classified_animals(counts, status):
    result = composition(None, estimates=[900, 100], errors=[90, 10], classes=["a", "b"], counts=[[30, 60], counts])
    assert result.get("share", category="a").status == status


def test_composition_has_goodman_s_variance():
    row = composition(None, estimates=[1000], errors=[100], classes=[2, 3], counts=[[30, 70]]).get(
        "abundance", category="3"
    )
    assert row.se**2 == pytest.approx((1000**2 - 100**2) * 0.21 / 99 + 100**2 * 0.49)


def test_the_gross_superpopulation_counts_carcasses_that_came_and_went():
    result = popan(carcasses(np.random.default_rng(0), deaths=20_000).data, entry="~time")
    net, gross = result.get("superpopulation"), result.get("gross_superpopulation")
    assert net.ci_upper < 0.8 * 20_000
    assert "gross_superpopulation" in net.note
    assert gross.status == "ok"
    assert gross.ci_lower < 20_000 < gross.ci_upper < 1.1 * 20_000
    survival = result.get("mean_survival").estimate
    recruits = sum(row.estimate for row in result.estimates if row.parameter == "recruitment")
    first = result.get("abundance", occasion="1").estimate
    assert gross.estimate == pytest.approx(first + recruits * np.log(survival) / (survival - 1), rel=1e-6)
