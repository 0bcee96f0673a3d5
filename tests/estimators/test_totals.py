"""`sum_over`, against exact arithmetic, a joint fit's own total, and simulation."""

from dataclasses import replace

import numpy as np
import pytest

from markrecap_estimators import CatchSummary, Estimate, Histories, InputError, Result, estimate, sum_over
from markrecap_estimators.subgroups import merged
from markrecap_estimators.totals import summed


def groups(**counts):
    labels = np.repeat([*counts], 3)
    return Histories.from_strings(["10", "01", "11"] * len(counts), np.ravel([*counts.values()]), subgroup=labels)


def part(value, se, status="ok", skew=0):
    limits = {"ci_lower": value - 2 * se + skew, "ci_upper": value + 2 * se + skew}
    return Estimate(parameter="abundance", estimate=value, se=se, status=status, note="Why.", **limits)


def test_independent_parts_add_their_variances_and_lose_skewness():
    total = summed({name: part(100, 10, skew=3) for name in "abcd"})
    assert (total.estimate, total.se, total.ci_lower, total.ci_upper) == (400, 20, 363, 443)


@pytest.mark.parametrize(
    ("other", "status"),
    [
        (part(500, 100, "unstable"), "unstable"),
        (part(20, 10, "unstable"), "ok"),
        (part(35, 10, "unstable"), "unstable"),
        (part(20, 10, "poor_fit"), "poor_fit"),
        (part(20, 10, "suspect_data"), "suspect_data"),
        (part(20, 10, "out_of_range"), "unstable"),
        (replace(part(500, 1, "boundary"), se=None), "ok"),
        (replace(part(20, 10, "unstable"), ci_upper=None), "unstable"),
        (Estimate(parameter="abundance", status="not_estimable"), "not_estimable"),
    ],
)
def test_a_total_has_the_status_of_a_part_that_could_move_it(other, status):
    total = summed({"the lake": part(1_000, 100), "the pond": other})
    assert total.status == status
    assert "the pond" in total.note


def test_subgroups_and_sites_go_into_the_totals_that_are_named():
    samples = {
        "north": groups(north_f=[180, 80, 20], north_m=[75, 75, 75]),
        "south": groups(south_f=[90, 90, 10], south_m=[50, 50, 50]),
    }
    result = Result("petersen", sum((estimate("petersen", data).estimates for data in samples.values()), ()))
    by_sex = sum_over(result, samples, into={"north_f": "f", "south_f": "f", "north_m": "m", "south_m": "m"})
    assert by_sex.estimates[:4] == result.estimates
    assert [(row.subgroup, row.estimate) for row in by_sex.estimates[4:]] == [("f", 2_000), ("m", 500)]
    assert sum_over(result, samples).get("abundance").se == pytest.approx(
        np.hypot.reduce([r.se for r in result.estimates])
    )


def test_a_shared_correction_keeps_its_whole_error():
    samples, options = dict.fromkeys("abcd", CatchSummary([2_000, 2_000], [0, 1_000])), {"available": [30, 60]}
    result = merged("petersen", {site: estimate("petersen", data, **options) for site, data in samples.items()})
    total = sum_over(result, samples, options).get("abundance")
    assert total.se / total.estimate == pytest.approx(((1 + 1 / 16_000) * (1 + 1 / 60) - 1) ** 0.5)


@pytest.mark.parametrize(
    "options", [{"capture": "~time"}, {"capture": "~time*subgroup"}, {"capture": "~1", "c_hat": 2}]
)
def test_the_parts_of_a_joint_fit_give_the_error_of_its_own_total(options):
    data = groups(f=[180, 80, 20], m=[150, 90, 25])
    result = estimate("huggins", data, **options)
    assert sum_over(result, data, options) == result
    without = replace(result, estimates=tuple(row for row in result.estimates if row.subgroup))
    total, own = sum_over(without, data, options).get("abundance"), result.get("abundance")
    assert (total.estimate, total.se) == pytest.approx((own.estimate, own.se), rel=0.01)


def test_many_distinct_histories_give_nearly_that_error():
    rng = np.random.default_rng(1)
    caught = rng.random((900, 10)) < 0.12
    caught = caught[caught.any(axis=1)]
    data, options = Histories(caught, subgroup=rng.choice(list("abc"), len(caught))), {"capture": "~1"}
    assert len(data.distinct().frequency) > 200
    result = estimate("huggins", data, **options)
    total = sum_over(result, data, options, into=dict.fromkeys("abc", "all")).get("abundance", subgroup="all")
    assert total.se == pytest.approx(result.get("abundance").se, rel=0.08)


def test_only_numbers_are_summed_and_an_occasion_that_a_site_lacks_has_no_total():
    rows = {
        "a": [replace(part(100, 10), occasion=at) for at in "12"] + [replace(part(0.5, 0.1), parameter="survival")],
        "b": [replace(part(50, 10), occasion="1"), replace(part(0.4, 0.1), parameter="survival")],
    }
    result = merged("jolly_seber", {site: Result("", tuple(own)) for site, own in rows.items()})
    totals = sum_over(result, dict.fromkeys("ab", CatchSummary([1]))).estimates[5:]
    assert [(row.occasion, row.estimate, row.status) for row in totals] == [
        ("1", 150, "ok"),
        ("2", None, "not_estimable"),
    ]


def test_labels_that_cannot_be_summed_are_refused():
    data = groups(f=[180, 80, 20], m=[75, 75, 75])
    result = estimate("chapman", data)
    for given, into, message in [
        (data, {"x": None}, "no subgroup or site"),
        (data, {"f": "m"}, "label of a part"),
        ({"a": data, "b": data}, None, "Two sites"),
        (data.replace(subgroup=None), None, "no sites or subgroups"),
    ]:
        with pytest.raises(InputError, match=message):
            sum_over(result, given, into=into)
