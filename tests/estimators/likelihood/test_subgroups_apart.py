"""A fault of one subgroup must not spoil another."""

import numpy as np
import pytest

from markrecap_estimators import Histories, InputError, cjs, simulate_open


@pytest.fixture(scope="module")
def birds():
    """Both groups survive at 0.75, but as many again pass through the second."""
    parts = [
        simulate_open(1000, [0.45] * 6, survival=survival, recruitment=recruits, seed=seed).data
        for seed, (survival, recruits) in enumerate([(0.75, 250), (0.75, 250), (0, 500)])
    ]
    return Histories(
        np.vstack([part.captures for part in parts]),
        np.concatenate([part.frequency for part in parts]),
        subgroup=np.repeat(["a", "b", "b"], [len(part.frequency) for part in parts]),
    )


def test_the_term_for_transients_is_each_subgroups_own(birds):
    assert 'survival = "~subgroup*min(age, 1)"' in cjs(birds).get("mean_survival", subgroup="b").note
    result = cjs(birds, models="auto")
    for subgroup, category in ("a", "age 0"), ("a", "age 1+"), ("b", "age 1+"):
        row = result.get("mean_survival", subgroup=subgroup, category=category)
        assert row.estimate == pytest.approx(0.75, abs=2.5 * row.se)


def test_capture_cannot_be_fixed_at_an_age_that_has_none(birds):
    with pytest.raises(InputError, match="first chance is at 1"):
        cjs(birds, fixed=[{"parameter": "capture", "age": 0, "value": 0.9}])
