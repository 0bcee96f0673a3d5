"""`available` in the two-sample and stratified methods, against exact arithmetic."""

import numpy as np
import pytest

from markrecap_estimators import CatchSummary, InputError, StratifiedTable, chapman, estimate, petersen

# Where the tagged fish that stay go, the chance of recovery there, and the run.
MOVING = np.array([[300, 100], [100, 500]])
CHANCES, RUN = np.array([0.1, 0.2]), np.array([20, 10]) @ MOVING


def table(staying):
    """The expected counts, where a twentieth and a tenth of the fish are tagged."""
    recaptures = MOVING * CHANCES
    unmarked = RUN * CHANCES - recaptures.sum(axis=0)
    return StratifiedTable(recaptures=recaptures, tags_released=MOVING.sum(axis=1) / staying, unmarked_catch=unmarked)


@pytest.mark.parametrize("name", ["chapman_junge", "darroch_stratified", "stratified_ml", "schaefer", "petersen"])
def test_expected_counts_give_what_they_would_without_fall_back(name):
    true, corrected = estimate(name, table(1)), estimate(name, table(0.6), available=[36, 60])
    assert [row.estimate for row in corrected.estimates] == pytest.approx([row.estimate for row in true.estimates])
    total, plain = corrected.get("abundance"), estimate(name, table(0.6)).get("abundance")
    assert 1 + (total.se / total.estimate) ** 2 == pytest.approx(
        (1 + (plain.se / plain.estimate) ** 2) * (1 + 0.4 / 36)
    )
    assert total.ci_upper / total.ci_lower > plain.ci_upper / plain.ci_lower
    if name not in ("schaefer", "petersen"):
        assert total.estimate == pytest.approx(RUN.sum())


def test_pooled_strata_are_corrected():
    options = {"pool_tagging": [1, 1], "pool_recovery": [1, 1]}
    corrected = estimate("chapman_junge", table(0.6), available=[36, 60], **options).get("abundance")
    assert corrected.estimate == pytest.approx(petersen(table(1)).get("abundance").estimate)


@pytest.mark.parametrize("name", ["chapman", "chapman_junge"])
@pytest.mark.parametrize(("available", "status"), [([6, 10], "unstable"), ([7, 10], "ok"), ([8, 400], "out_of_range")])
def test_few_tracked_fish_or_too_strong_a_correction_are_flagged(name, available, status):
    even = StratifiedTable(recaptures=[[60, 15], [15, 60]], tags_released=[500, 500], unmarked_catch=[900, 900])
    assert estimate(name, even, available=available).get("abundance").status == status


def test_no_fall_back_changes_no_number():
    lake = CatchSummary([200, 100], [0, 20])
    plain, tracked = (chapman(lake, available=each).get("abundance") for each in (None, [30, 30]))
    assert (tracked.estimate, tracked.se, tracked.ci_upper) == (plain.estimate, plain.se, plain.ci_upper)


@pytest.mark.parametrize("name", ["chapman", "stratified_ml"])
@pytest.mark.parametrize("available", [[0, 10], [11, 10], [0.6], ["a", "b"]])
def test_impossible_counts_are_refused(name, available):
    with pytest.raises(InputError, match="available must be"):
        estimate(name, table(1), available=available)
