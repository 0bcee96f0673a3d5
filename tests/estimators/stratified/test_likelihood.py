import numpy as np
import pytest
import scipy

from markrecap_estimators.shared_fits.stratified_counts import Counts
from markrecap_estimators.shared_fits.stratified_profile import profile
from markrecap_estimators.stratified import chapman_junge, stratified_ml
from tests.estimators.stratified.tables import (
    FOUR_BY_FOUR,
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


@needs_shared
def test_conne_river_1991_agrees_with_spas():
    pools = {"pool_tagging": [1, 1, 2, 3, 4, 4], "pool_recovery": [1, 2, 3, 4, 5, 5]}
    total = stratified_ml(shared_table("conne_1991.csv"), **pools).get("abundance")
    assert (total.estimate, total.se) == approx((67_881.86, 3592.9), rel=2e-5)


@pytest.mark.parametrize(("s", "t"), [(2, 5), (4, 6), (5, 2), (6, 4), (1, 3), (3, 1)])
@pytest.mark.parametrize("method", [stratified_ml, chapman_junge])
def test_expected_counts_give_back_the_shorter_side_and_nothing_of_the_other(method, s, t):
    migration, tagging, recovery = random_study(s, s, t)
    result = method(expected_table(migration, tagging, recovery))
    known, unknown = ("from_stratum", "to_stratum")[:: 1 if s < t else -1]
    assert result.get("abundance").estimate == approx(migration.sum())
    assert column(result, "abundance", known) == approx(migration.sum(axis=int(s < t)))
    assert set(column(result, "abundance", unknown, field="status")) == {"not_identifiable"}
    fit = named_test(result, "goodness_of_fit")
    assert (fit.statistic, fit.df) == approx((0, abs(s - t)), abs=1e-7)


def test_a_square_table_in_range_is_chapman_and_junge_on_both_sides():
    likelihood, moments = stratified_ml(REACHES), chapman_junge(REACHES)
    for label in ("from_stratum", "to_stratum"):
        for field in ("estimate", "se"):
            found = column(likelihood, "abundance", label, field=field)
            assert found == approx(column(moments, "abundance", label, field=field))


def test_the_fit_and_its_aic_are_those_of_the_full_poisson_likelihood():
    """The last column has an empty cell that takes a mean of its own."""
    data = table([[40, 20, 0], [10, 50, 2]], [400, 300], [900, 700, 150])
    counts = Counts.of(data)

    def minus_log_likelihood(logs):
        means, odds = np.exp(logs[:6]).reshape(2, 3), np.exp(logs[6:])
        fitted = np.hstack([means.ravel(), counts.unrecovered, odds @ means])
        return (fitted - counts.cells * np.log(fitted) + scipy.special.gammaln(counts.cells + 1)).sum()

    peer = scipy.optimize.minimize(minus_log_likelihood, np.log([*data.recaptures.ravel() + 1, 10, 10]))
    result = stratified_ml(data)
    assert result.get("abundance").estimate == approx(data.tags_released @ (1 + np.exp(peer.x[6:])), rel=1e-4)
    assert named_test(result, "aic").statistic == approx(2 * peer.fun + 2 * 10)


def test_more_tagging_strata_maximise_darrochs_multinomial_likelihood():
    data = table([[96, 30], [82, 180], [17, 235]], [900, 1500, 1300], [1400, 3900])

    def minus_log_likelihood(logits):
        first, p = scipy.special.expit(logits[:3]), scipy.special.expit(logits[3:])
        psi = np.column_stack([first, 1 - first]) * p
        return -(data.recaptures * np.log(psi)).sum() - Counts.of(data).unrecovered @ np.log(1 - psi.sum(axis=1))

    peer = scipy.optimize.minimize(minus_log_likelihood, [1, 0, -1, -2, -2])
    found = column(stratified_ml(data), "capture_probability", "to_stratum")
    assert found == approx(scipy.special.expit(peer.x[3:]), rel=1e-4)


def test_the_profiles_derivatives_match_its_differences():
    recaptures = np.tile([[40.0, 20, 0, 0, 3], [10, 50, 2, 0, 1]], (5, 1, 1))
    unmarked = np.tile([900.0, 700, 150, 8, 0], (5, 1))
    at = profile(recaptures, unmarked, [18, 7] + 1e-4 * np.vstack([np.zeros(2), np.eye(2), -np.eye(2)]))
    assert at.gradient[0] == approx((at.height[1:3] - at.height[3:]) / 2e-4, rel=1e-5)
    assert at.information[0] == approx((at.gradient[3:] - at.gradient[1:3]) / 2e-4, rel=1e-5)


def test_an_impossible_probability_ends_on_the_boundary():
    result = stratified_ml(SOCKEYE, side="recovery", **FOUR_BY_FOUR)
    edge = result.get("capture_probability", to_stratum="2")
    assert (edge.estimate, edge.se, edge.status) == (approx(1), None, "boundary")
    assert result.get("abundance").status == "unstable"


def test_sharing_gives_the_pooled_fit_and_aic_prefers_the_true_sharing():
    migration, _, recovery = random_study(5, 4, 5)
    data = expected_table(migration, [0.05, 0.05, 0.12, 0.12], recovery)
    shared, added = stratified_ml(data, share_tagging=[1, 1, 2, 2]), stratified_ml(data, pool_tagging=[1, 1, 2, 2])
    assert column(shared, "abundance", "from_stratum") == approx(migration.sum(axis=1))
    assert shared.get("abundance").se == approx(added.get("abundance").se)
    names, _, aics, *_ = zip(*shared.details[0].rows, strict=True)
    assert names == ("as stated", "one for each stratum", "one for all strata")
    assert aics[1] - aics[0] == approx(4)


def test_sharing_rescues_a_stratum_without_recaptures():
    data = table([[50, 10], [8, 60], [0, 0]], [400, 400, 5], [900, 800])
    assert stratified_ml(data, side="tagging").get("abundance").status == "not_identifiable"
    assert stratified_ml(data, share_tagging={"2": "late", "3": "late"}).get("abundance").status == "ok"
