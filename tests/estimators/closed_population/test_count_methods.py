"""The methods that need only counts by occasion."""

import math
from fractions import Fraction
from functools import cache, partial

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import stats

from markrecap_estimators import CatchSummary, Histories, InputError, StratifiedTable, estimate
from markrecap_estimators import closed_population as closed
from markrecap_estimators.simulate import simulate_closed
from tests.estimators.closed_population.studies import expected, summary, total

TWO = CatchSummary([200, 100], [0, 20])


@pytest.mark.parametrize(
    ("method", "value", "variance"),
    [
        (closed.petersen, 1000, 200 * 100 * 180 * 80 / 20**3),
        (closed.darroch_closed, 1000, 200 * 100 * 180 * 80 / 20**3),
        (closed.chapman, 201 * 101 / 21 - 1, 201 * 101 * 180 * 80 / (21**2 * 22)),
        (closed.bailey, 200 * 101 / 21, 200**2 * 101 * 80 / (21**2 * 22)),
        (partial(closed.schnabel, add_one=False), 1000, 200 * 100 * 180 * 80 / 20**3),
    ],
)
def test_two_sample_textbook_forms(method, value, variance):
    row = total(method(TWO))
    assert (row.estimate, row.se**2, row.status) == (approx(value), approx(variance), "ok")


def test_three_layouts_of_two_samples_agree():
    table = StratifiedTable(recaptures=[[5, 6], [0, 9]], tags_released=[120, 80], unmarked_catch=[30, 50])
    histories = Histories.from_strings(["A0", "AB", "0B"], [180, 20, 80])
    assert closed.chapman(table) == closed.chapman(histories) == closed.chapman(TWO)


def test_two_sample_methods_name_what_takes_more_occasions():
    with pytest.raises(InputError, match="darroch_closed"):
        closed.petersen(CatchSummary([5, 5, 5], [0, 1, 2]))


def test_animals_lost_at_marking_are_not_at_large_but_are_counted():
    row = total(closed.petersen(CatchSummary([230, 100], [0, 20], losses=[30, 100])))
    assert (row.estimate, row.ci_lower) == (approx(1030), total(closed.petersen(TWO)).ci_lower + 30)
    assert "lost on capture" in row.note


@pytest.mark.parametrize(("marked", "catch", "again"), [(200, 100, 20), (30, 40, 1), (12, 9, 8), (20, 9, 9)])
def test_exact_interval_inverts_the_hypergeometric(marked, catch, again):
    sizes = np.arange(marked + catch - again, 60_000)
    law = stats.hypergeom(sizes, marked, catch)
    tails = np.exp(law.logpmf(np.arange(again + 1)[:, None]))
    plausible = sizes[(tails.sum(axis=0) >= 0.025) & (1 - tails[:-1].sum(axis=0) >= 0.025)]
    row = total(closed.chapman(CatchSummary([marked, catch], [0, again])))
    assert (row.ci_lower, row.ci_upper, row.interval) == (plausible[0], plausible[-1], "exact")


def test_exact_interval_for_many_samples_inverts_pathaks_distribution():
    catch, seen = [8, 5, 9, 6], 20

    def chance(n, numbers):
        ways = sum(math.comb(n, m) * alternating_sum(0, m, catch) for m in numbers)
        return ways / math.prod(math.comb(n, a) for a in catch)

    plausible = [n for n in range(seen, 120) if min(chance(n, range(9, 21)), chance(n, range(20, 29))) >= 0.025]
    row = total(closed.darroch_closed(summary(catch, seen)))
    assert (row.ci_lower, row.ci_upper) == (plausible[0], plausible[-1])


def test_inversion_limits_put_the_animals_seen_at_1_96_deviations():
    catch, seen = np.array([80, 120, 100]), 230
    row = total(closed.darroch_closed(summary(catch, seen)))
    for n, side in [(row.ci_lower, 1), (row.ci_upper, -1)]:
        unseen = n * np.prod(1 - catch / n)
        deviation = unseen * math.sqrt(1 / unseen + 2 / n - (1 / (n - catch)).sum())
        assert (seen - n + unseen) / deviation == approx(side * 1.959964)


def test_darroch_bias_for_two_samples_is_that_of_his_section_3_3():
    assert closed.darroch_closed(TWO).get("bias").estimate == approx(180 * 80 / 20**2)


def test_no_animal_outside_the_largest_sample_is_a_boundary():
    for method in (closed.darroch_closed, closed.pathak):
        row = total(method(CatchSummary([30, 10, 12], [0, 10, 12])))
        assert (row.estimate, row.se, row.ci_lower, row.status) == (30, None, 30, "boundary")


def test_effort_gives_back_catchability_with_darrochs_variance():
    effort = np.array([2.0, 3, 0, 1, 4])
    p = -np.expm1(-0.1 * effort)
    data = expected([800], p)
    result = closed.darroch_closed(data, effort=effort.tolist())
    spent = effort > 0
    variance = 800 / (math.e - 1 - 100 / (effort[spent] ** 2 * (1 - p[spent]) / p[spent]).sum())
    assert (total(result).estimate, total(result).se ** 2) == (approx(800), approx(variance))
    assert result.get("catchability").estimate == approx(0.1)
    calendar = data.replace(occasion_covariates={"effort": effort})
    assert closed.darroch_closed(calendar, effort=True) == result
    assert closed.darroch_closed(calendar) == closed.darroch_closed(data)


def test_mb_of_two_removals_is_sebers_closed_form():
    row = total(closed.mb(CatchSummary([90, 30], [0, 0], losses=[90, 30])))
    assert (row.estimate, row.se**2) == (approx(90**2 / 60), approx(90**2 * 30**2 * 120 / 60**4))


@pytest.mark.parametrize("catch", [[20, 20, 20], [10, 20, 30]])
def test_mb_needs_a_fall_in_first_captures(catch):
    assert total(closed.mb(CatchSummary(catch, [0, 0, 0]))).status == "not_estimable"


def test_an_occasion_that_was_not_sampled_is_no_trial():
    histories, counts = ["110", "101", "011", "100", "010", "001"], [9, 8, 7, 20, 15, 11]
    gapped = Histories.from_strings([f"{h[0]}.{h[1:]}" for h in histories], counts)
    for method in (closed.m0, closed.mb, closed.chao, closed.jackknife):
        assert total(method(gapped)).estimate == approx(
            total(method(Histories.from_strings(histories, counts))).estimate
        )


def test_chapman_multiple_gives_each_estimate_and_is_as_precise_as_maximum_likelihood():
    data = CatchSummary([200, 100, 150], [0, 20, 45])
    result = closed.chapman_multiple(data)
    each = [result.get("abundance", occasion=k) for k in "23"]
    assert [row.estimate for row in each] == approx([201 * 101 / 21 - 1, 281 * 151 / 46 - 1])
    assert total(result).estimate == approx(np.average([r.estimate for r in each], weights=[r.se**-2 for r in each]))
    assert total(result).se == approx(total(closed.darroch_closed(data)).se)


def test_chapman_multiple_is_unstable_when_every_sample_is_thin():
    assert total(closed.chapman_multiple(simulate_closed(2000, [0.003] * 40).data)).status == "unstable"


@cache
def stirling(n, k):
    return sum((-1) ** j * math.comb(k, j) * (k - j) ** n for j in range(k + 1)) // math.factorial(k)


def test_single_capture_stopping_rules():
    s, r = 300, 240
    data, k = summary(np.ones(s), r), np.arange(r)
    direct, inverse, sequential = (
        total(closed.single_capture(data, stopping=rule)) for rule in ("direct", "inverse", "sequential")
    )
    n = direct.estimate
    assert ((1 - 1 / n) ** s, direct.se**2) == approx((1 - r / n, n / (math.exp(s / n) - 1 - s / n)))
    n = inverse.estimate
    assert ((1 / (n - k)).sum(), inverse.se**2) == approx((s / n, n / (k / (n - k) ** 2).sum()))
    assert sequential.estimate == approx(stirling(s, r) / stirling(s - 1, r), rel=1e-10)
    assert {direct.status, inverse.status, sequential.status} == {"ok"}


def test_light_sampling_forms_are_unstable_on_heavy_samples():
    data = simulate_closed(500, [0.3] * 4).data
    results = [closed.pathak(data, approximation=name) for name in ("poisson", "with_replacement")]
    assert {total(result).status for result in [*results, closed.single_capture(data)]} == {"unstable"}


def alternating_sum(power, m, catch):
    return sum(
        (-1) ** j * math.comb(m, j) * Fraction(m - j) ** power * math.prod(math.comb(m - j, a) for a in catch)
        for j in range(m - max(catch) + 1)
    )


@pytest.mark.parametrize(
    ("catch", "seen"),
    [
        ([3, 4], 6),
        ([2, 3], 4),
        ([3, 2, 2], 6),
        ([40, 50], 60),
        ([40, 50], 89),
        ([400, 500], 770),
        ([300, 200, 250, 350], 830),
        ([300, 200, 250, 350], 500),
        ([300, 200, 250, 350], 1095),
        ([30] * 20, 200),
    ],
)
def test_pathak_agrees_with_exact_arithmetic(catch, seen):
    t = {e: alternating_sum(e, seen, catch) / alternating_sum(0, seen, catch) for e in (-2, -1, 1, 2)}
    result = closed.pathak(summary(catch, seen))
    for parameter, e in [("abundance", 1), ("inverse_abundance", -1)]:
        row = result.get(parameter)
        assert (row.estimate, row.se) == approx((float(t[e]), math.sqrt(t[e] ** 2 - t[2 * e])), rel=1e-9, abs=0)


@pytest.mark.parametrize(("population", "catch"), [(7, [3, 2, 3]), (9, [4, 3, 4, 2]), (12, [3, 3, 2])])
def test_pathak_is_unbiased_by_full_enumeration(population, catch):
    from markrecap_estimators.closed_population.pathak_unbiased import _bias, exact
    from markrecap_estimators.shared_fits.tally import tally_of

    chances = {0: 1.0}
    for a in catch:
        steps = [
            (m + k, p * stats.hypergeom.pmf(k, population, population - m, a))
            for m, p in chances.items()
            for k in range(a + 1)
        ]
        chances = {m: sum(p for end, p in steps if end == m) for m, chance in steps if chance}
    fits, weights = np.array([exact(tally_of(summary(catch, m))) for m in chances]), np.array([*chances.values()])
    abundance, variance, inverse, inverse_variance = weights @ fits
    assert abundance == approx(population + _bias(tally_of(summary(catch, max(catch))), population))
    assert (inverse, inverse_variance) == approx((1 / population, weights @ (fits[:, 2] - 1 / population) ** 2))
    if sum(catch) > population:
        assert variance == approx(weights @ (fits[:, 0] - population) ** 2)


def test_pathaks_approximations_are_his_4_6_to_4_13():
    data, pairs = summary([40, 30, 50], 100), 40 * 30 + 40 * 50 + 30 * 50
    t = {e: Fraction(stirling(120 + e, 100), stirling(120, 100)) for e in (-2, -1, 1, 2)}
    poisson = {1: pairs / 21, 2: pairs**2 / (21 * 22), -1: 20 / pairs, -2: 20 * 19 / pairs**2}
    for name, form in [("with_replacement", t), ("poisson", poisson)]:
        for parameter, e in [("abundance", 1), ("inverse_abundance", -1)]:
            row = closed.pathak(data, approximation=name).get(parameter)
            assert (row.estimate, row.se**2) == approx((form[e], form[e] ** 2 - form[2 * e]), rel=1e-9, abs=0)


def test_pathak_on_50000_animals_is_chapman_for_two_samples():
    data = CatchSummary([30_000, 28_000], [0, 8_000])
    assert total(closed.pathak(data)).estimate == approx(total(closed.chapman(data)).estimate, rel=1e-10)
    assert total(closed.pathak(data)).se == approx(total(closed.chapman(data)).se, rel=1e-6)


@pytest.mark.parametrize(
    "method", [closed.darroch_closed, closed.pathak, closed.schumacher_eschmeyer, closed.m0, closed.chao]
)
@pytest.mark.parametrize("capture", [0.6, 0.9])
def test_when_nearly_all_are_seen_the_interval_allows_that_all_were(method, capture):
    data = simulate_closed(200, [capture] * 5).data
    row = total(method(data))
    assert row.status != "ok" or row.ci_lower == len(data.frequency) < row.estimate <= row.ci_upper


def test_dependent_catching_gives_darrochs_variance_for_one_stratum():
    table = StratifiedTable(recaptures=[[60]], tags_released=[500], unmarked_catch=[900])
    marked, unmarked, again = 500, 900, 60
    wanted = (3 * (unmarked * marked) ** 2 / again**3 + marked**2 * unmarked / again**2) * (1 - again / marked)
    row = estimate("petersen", table, dependent_catching=3).get("abundance")
    assert (row.estimate, row.se**2, row.interval) == (approx(8000), approx(wanted), "log-normal")
    assert row.se == approx(estimate("darroch_stratified", table, dependent_catching=3).get("abundance").se)
    for options in ({"dependent_catching": 0}, {"bootstrap": 100}, {"interval": "exact"}):
        with pytest.raises(InputError, match="dependent_catching"):
            estimate("chapman", table, **{"dependent_catching": 3} | options)
