"""The five Pearson tests of a stratified table."""

import math

import numpy as np

from ..data import Floats, StratifiedTable
from ..results import HypothesisTest, chi_square_test
from ..shared_fits.stratified_counts import Counts

_POOLED_IS_VALID = "If that holds, the pooled estimate is valid and more precise."
MEANINGS = {
    "equal_recovery": f"Tags from every tagging stratum are equally likely to be recovered. {_POOLED_IS_VALID}",
    "equal_marked_fraction": f"The same share of the catch is marked in every recovery stratum. {_POOLED_IS_VALID}",
    "equal_movement": "Tags from every tagging stratum have the same chances of recovery in each recovery stratum.",
    "movement_independence": "Where a recovered animal is caught does not depend on where it was tagged.",
    "random_mixing": "Animals mix completely between the samples, so recaptures follow releases and catch alone.",
}


def pearson(table: Floats) -> tuple[float, int]:
    """The statistic and degrees of freedom for independence, over the rows and columns that hold anything."""
    used = table[table.any(axis=1)][:, table.any(axis=0)]
    if not used.size:
        return 0, 0
    expected = np.outer(used.sum(axis=1), used.sum(axis=0)) / used.sum()
    return float(((used - expected) ** 2 / expected).sum()), (used.shape[0] - 1) * (used.shape[1] - 1)


def _random_mixing(counts: Counts) -> tuple[float, int]:
    weights = np.outer(counts.released, counts.total_catch)
    if not counts.recaptures.any():
        return math.nan, 0
    expected = weights[weights > 0] * counts.recaptures.sum() / weights.sum()
    return float(((counts.recaptures[weights > 0] - expected) ** 2 / expected).sum()), expected.size - 1


def table_tests(table: StratifiedTable) -> tuple[HypothesisTest, ...]:
    """The five tests, without continuity correction. Empty strata add no degrees of freedom."""
    counts = Counts.of(table)
    recaptures, unrecovered, unmarked = counts
    outcomes = {
        "equal_recovery": pearson(np.column_stack([recaptures.sum(axis=1), unrecovered])),
        "equal_marked_fraction": pearson(np.vstack([recaptures.sum(axis=0), unmarked])),
        "equal_movement": pearson(np.column_stack([recaptures, unrecovered])),
        "movement_independence": pearson(recaptures),
        "random_mixing": _random_mixing(counts),
    }
    return tuple(chi_square_test(name, *outcome) for name, outcome in outcomes.items())
