import numpy as np
import pytest
import scipy

from markrecap_estimators.checks.table_tests import table_tests
from markrecap_estimators.shared_fits.stratified_counts import Counts
from markrecap_estimators.stratified import chapman_junge, darroch_stratified, schaefer
from markrecap_estimators.variance import jacobian
from tests.estimators.stratified.tables import (
    ALL_METHODS,
    CONSISTENT_METHODS,
    FOUR_BY_FOUR,
    FOUR_BY_THREE,
    REACHES,
    SOCKEYE,
    column,
    expected_table,
    named_test,
    random_study,
    shared_table,
    table,
)
from tests.support import needs_shared

approx = pytest.approx


def test_darroch_section_6_3_on_the_sockeye():
    result = darroch_stratified(SOCKEYE, **FOUR_BY_THREE)
    unmarked, total = result.get("unmarked_abundance"), result.get("abundance")
    assert (unmarked.estimate, unmarked.se**2) == approx((50_583.17, 20.854e6), rel=5e-5)
    assert (total.estimate, total.se, total.status) == (approx(unmarked.estimate + 2351), unmarked.se, "ok")
    assert column(result, "capture_probability", "to_stratum") == approx([0.1661, 0.6221, 0.1563], abs=1e-4)
    assert column(result, "relative_survival", "from_stratum") == approx([0.9061, 1.0939, 1.0939, 0.9061], abs=1e-4)
    assert column(result, "relative_survival", "from_stratum", field="se") == approx([0.15074] * 4, abs=1e-5)


def test_darroch_section_6_2_has_an_impossible_probability_and_so_no_sound_row():
    result = darroch_stratified(SOCKEYE, **FOUR_BY_FOUR)
    assert column(result, "capture_probability", "to_stratum") == approx([0.1381, 1.9430, 0.1947, 0.1063], abs=1e-4)
    assert result.get("capture_probability", to_stratum="2").status == "out_of_range"
    assert "ok" not in {row.status for row in result.estimates}
    assert named_test(result, "equal_recovery").statistic == approx(16.91, abs=0.005)


def test_schaefer_on_the_sockeye_warns_that_it_is_not_consistent():
    total = schaefer(SOCKEYE).get("abundance")
    assert total.estimate == approx(47_885.91)
    assert "not consistent" in total.note


@needs_shared
def test_conne_river_1992_agrees_with_spas():
    for method in CONSISTENT_METHODS:
        total = method(shared_table("conne_1992.csv")).get("abundance")
        assert (total.estimate, total.se) == approx((71_126.53, 2245.7), rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_expected_counts_give_back_the_true_values(seed):
    migration, tagging, recovery = random_study(seed, seed + 2, seed + 2)
    result = chapman_junge(expected_table(migration, tagging, recovery))
    assert result.get("abundance").estimate == approx(migration.sum())
    assert column(result, "abundance", "from_stratum") == approx(migration.sum(axis=1))
    assert column(result, "abundance", "to_stratum") == approx(migration.sum(axis=0))
    assert column(result, "migration", "from_stratum", "to_stratum") == approx(migration.ravel())
    shares = migration / migration.sum(axis=1, keepdims=True)
    assert column(result, "movement_probability", "from_stratum", "to_stratum") == approx(shares.ravel())


def test_deaths_leave_the_numbers_at_tagging_time_right():
    migration, tagging, recovery = random_study(1, 3, 3)
    result = chapman_junge(expected_table(migration, tagging, recovery, [0.5, 0.9, 0.7]))
    assert column(result, "abundance", "from_stratum") == approx(migration.sum(axis=1))


def test_darroch_recovers_relative_survival():
    migration, tagging, recovery = random_study(2, 4, 3)
    survival = np.array([0.5, 0.9, 0.9, 0.5])
    data = expected_table(migration, tagging, recovery, survival)
    result = darroch_stratified(data, equal_survival=[["1", "4"], [2, 3]])
    assert column(result, "relative_survival", "from_stratum") == approx(survival / 0.7)
    assert column(result, "capture_probability", "to_stratum") == approx(recovery * 0.7)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_one_stratum_is_petersen(method):
    total = method(table([[40]], [200], [460])).get("abundance")
    assert (total.estimate, total.se**2) == approx((200 * 500 / 40, 200 * 500 * 160 * 460 / 40**3))


@pytest.mark.parametrize("method", ALL_METHODS)
def test_order_and_names_of_strata_do_not_matter(method):
    rows, columns = [2, 0, 1], [1, 2, 0]
    labels = {"tagging_strata": "zxy", "recovery_strata": "yzx"}
    recaptures = REACHES.recaptures[rows][:, columns]
    shuffled = method(table(recaptures, REACHES.tags_released[rows], REACHES.unmarked_catch[columns], **labels))
    names = {"1": "x", "2": "y", "3": "z", None: None}
    for row in method(REACHES).estimates:
        twin = shuffled.get(row.parameter, from_stratum=names[row.from_stratum], to_stratum=names[row.to_stratum])
        assert (twin.estimate, twin.se, twin.status) == approx((row.estimate, row.se, row.status))


def test_schaefer_is_right_only_with_one_rate():
    migration, tagging, recovery = random_study(3, 3, 3)

    def ratio(*rates):
        return schaefer(expected_table(migration, *rates)).get("abundance").estimate / migration.sum()

    assert (ratio(tagging, 0.2), ratio(0.1, recovery)) == approx((1, 1))
    assert ratio([0.02, 0.1, 0.3], [0.05, 0.2, 0.5]) < 0.97


def assert_variance_rule(result, data, formulas):
    """`formulas` gives the rows' values from recaptures, releases and the whole catch; they may be complex."""
    counts = Counts.of(data)

    def one(cells):
        drawn = counts.with_cells(cells)
        return np.hstack([np.ravel(part) for part in formulas(drawn.recaptures, drawn.released, drawn.total_catch)])

    animals = [row.parameter.endswith(("abundance", "migration")) for row in result.estimates]
    # The rule is Σ u (∂θ/∂u)² over the counts u, less θ itself where θ is a number of animals.
    slopes = jacobian(lambda cells: np.apply_along_axis(one, -1, cells), counts.cells)
    variances = counts.cells @ slopes**2 - np.where(animals, one(counts.cells).real, 0)
    assert [row.se**2 for row in result.estimates] == approx(variances, rel=1e-8)


def test_chapman_junge_variances_follow_the_rule():
    def formulas(c, a, n):
        x, y = np.linalg.solve(c, a), np.linalg.solve(c.T, n)
        return n @ x, a * y, n * x, c * np.outer(y, x), c * x / a[:, None]

    assert_variance_rule(chapman_junge(REACHES), REACHES, formulas)


def test_darroch_variances_follow_the_rule():
    def formulas(c, a, n):
        rho = np.linalg.solve(np.array([[1, 0, -1], [1 / 3] * 3]) @ (c / a[:, None]), [0, 1])
        unmarked, theta = (n - c.sum(axis=0)) * rho, c * rho / a[:, None]
        phi = theta.sum(axis=1)
        return unmarked.sum() + a.sum(), unmarked.sum(), unmarked, 1 / rho, phi, theta / phi[:, None]

    data = table([[96, 30], [82, 180], [17, 235]], [900, 1500, 1300], [1400, 3900])
    assert_variance_rule(darroch_stratified(data, equal_survival=[[1, 3]]), data, formulas)


def test_schaefer_variance_follows_the_rule():
    def formulas(c, a, n):
        return [(a / c.sum(axis=1)) @ c @ (n / c.sum(axis=0))]

    assert_variance_rule(schaefer(SOCKEYE), SOCKEYE, formulas)


def test_light_sampling_gives_chapman_and_junges_20_22_and_23():
    migration, tagging, recovery = random_study(4, 3, 3)
    migration, tagging, recovery = migration * 1e10, tagging * 1e-5, recovery * 1e-5
    result = chapman_junge(expected_table(migration, tagging, recovery))
    terms, cofactors = migration / np.outer(tagging, recovery), np.linalg.inv(migration).T
    assert result.get("abundance").se ** 2 == approx(terms.sum(), rel=1e-4)
    by_recovery = (cofactors**2).T @ terms.sum(axis=1) * migration.sum(axis=0) ** 2
    assert np.square(column(result, "abundance", "to_stratum", field="se")) == approx(by_recovery, rel=1e-4)
    for i, j in np.ndindex(3, 3):
        relative = ((cofactors[:, [j]] + cofactors[i]) ** 2 * terms).sum()
        relative += (1 / migration[i, j] - 4 * cofactors[i, j]) / (tagging[i] * recovery[j])
        row = result.get("migration", from_stratum=str(i + 1), to_stratum=str(j + 1))
        assert (row.se / row.estimate) ** 2 == approx(relative, rel=1e-4)


def test_dependence_changes_mu_as_in_darroch_section_4_4():
    movement, catching, survival = np.array([2, 5, 9]), np.arange(1, 10).reshape(3, 3) / 3 + 1, 0.8
    c, a, b = REACHES.recaptures, REACHES.tags_released, REACHES.unmarked_catch
    rho = np.linalg.solve(c, a)
    theta = c * rho / a[:, None]
    mu = (catching * theta) @ rho - (catching * theta).sum(axis=1) / survival + movement * (1 / survival - 1)
    variance = np.linalg.solve(theta.T, b * rho) ** 2 @ (mu / a) + (b * rho) @ (rho - 1)
    result = darroch_stratified(
        REACHES, dependent_movement=movement.tolist(), dependent_catching=catching.tolist(), mean_survival=survival
    )
    assert result.get("abundance").se ** 2 == approx(variance)


def test_the_five_tests():
    c, unrecovered, b = Counts.of(SOCKEYE)
    tables = [np.column_stack([c.sum(axis=1), unrecovered]), [c.sum(axis=0), b], np.column_stack([c, unrecovered]), c]
    *contingency, mixing = table_tests(SOCKEYE)
    for test, counts in zip(contingency, tables, strict=True):
        peer = scipy.stats.chi2_contingency(counts, correction=False)
        assert (test.statistic, test.df, test.p_value) == approx((peer.statistic, peer.dof, peer.pvalue))
    expected = np.outer(SOCKEYE.tags_released, SOCKEYE.total_catch) / (2351 * 10_472 / 520)
    assert (mixing.statistic, mixing.df) == approx((((c - expected) ** 2 / expected).sum(), 71))


@pytest.mark.parametrize("method", ALL_METHODS)
def test_the_bootstrap_is_seeded_and_agrees_with_the_formula(method):
    drawn = method(REACHES, bootstrap=1000, seed=3)
    assert drawn == method(REACHES, bootstrap=1000, seed=3) != method(REACHES, bootstrap=1000, seed=4)
    for row, formula in zip(drawn.estimates, method(REACHES).estimates, strict=True):
        assert (row.estimate, row.se) == (formula.estimate, formula.se and approx(formula.se, rel=0.12))


def test_a_bootstrap_interval_stops_at_the_animals_seen():
    row = chapman_junge(SOCKEYE, pool="auto", bootstrap=500).get("abundance", from_stratum="4")
    assert (row.ci_lower, row.interval) == (695, "bootstrap percentile, possible part")


def test_random_groups_share_out_every_tag_and_give_the_error():
    result = chapman_junge(REACHES, replicate_groups=5)
    _, released, recaptures, totals = zip(*result.details[0].rows, strict=True)
    assert (set(released), sum(recaptures)) == ({740}, 679)
    assert result.get("abundance").se == approx(np.std(totals, ddof=1) / 5**0.5)
    assert named_test(result, "replicate_homogeneity").df == 3 * 4 * 3


def test_batches_released_apart_can_fail_the_homogeneity_test():
    batches = table([[90, 10], [40, 12], [10, 80], [15, 150]], [500] * 4, [3000, 4000])
    result = chapman_junge(batches, pool_tagging=["a", "a", "b", "b"], replicate_groups=[1, 2, 1, 2])
    first = batches.total_catch @ np.linalg.solve([[90, 10], [10, 80]], [500, 500])
    assert result.details[0].rows[0] == ("1", 1000, 190, approx(first))
    assert named_test(result, "replicate_homogeneity").p_value < 1e-6


def test_too_many_groups_leave_the_total_unstable():
    total = chapman_junge(table([[30, 1], [0, 20]], [200, 200], [900, 900]), replicate_groups=40).get("abundance")
    assert total.status == "unstable"
    assert "fewer groups" in total.note
