"""Tests of the time-dependent Cormack–Jolly–Seber model, with sparse tables treated as in U-CARE."""

import math
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from ..data import UNSAMPLED, Floats, Histories
from ..registry import subgroups
from ..results import HypothesisTest, chi_square_test
from .m_array import Releases

TESTS = {
    "3.SR": "Are newly marked animals seen again as often as earlier ones? A small p suggests transients.",
    "3.Sm": "Are newly marked animals seen again as soon as earlier ones? A small p suggests that they differ.",
    "2.CT": "Does being caught change the chance of capture next time? A small p suggests a response to the trap.",
    "2.CL": "Does being caught change when an animal is caught later on? A small p suggests a lasting effect.",
    "goodness_of_fit": "The four tests together. A small p means that the errors are too small or the model is wrong.",
    "c_hat": "The four tests' sum over their degrees of freedom. Well above 1, widen the errors with the option c_hat.",
}
_LOW = 2


def fit_tests(data: Histories) -> list[HypothesisTest]:
    """The four components, their sum and ĉ, for each subgroup. Strata are not told apart."""
    tests = []
    for label, part in subgroups(data).items():
        assert isinstance(part, Histories)
        totals = {name: np.zeros(2) for name in list(TESTS)[:4]}
        # Only animals that were looked for on the same occasions can be compared.
        gaps = np.ascontiguousarray(part.captures == UNSAMPLED)
        patterns = np.unique(gaps.view(f"V{gaps.shape[1]}").ravel(), return_inverse=True)[1]
        for pattern in np.flatnonzero(np.bincount(patterns, part.frequency) > 1):
            rows = patterns == pattern
            releases = Releases.of(part.caught[rows][:, ~gaps[rows][0]], part.lost[rows])
            for name, table in _tables(releases, part.frequency[rows], int((~gaps[rows][0]).sum())):
                totals[name] += _independence(_pooled(table))
        statistic, df = totals["goodness_of_fit"] = np.sum(list(totals.values()), axis=0)
        tests += [chi_square_test(name, total[0], int(total[1]), label) for name, total in totals.items()]
        c_hat = statistic / df if df else None
        tests.append(HypothesisTest(subgroup=label, test="c_hat", statistic=c_hat, df=df, p_value=None))
    return tests


def _tables(releases: Releases, frequency: Floats, length: int) -> Iterator[tuple[str, Floats]]:
    weights = frequency[releases.row]
    new, old = (releases.table(weights * (releases.newly_marked == fresh), length) for fresh in (True, False))
    earlier = np.cumsum(new + old, axis=0)
    for at in range(1, length - 1):
        by_age = np.array([old[at, at + 1 :], new[at, at + 1 :]])
        yield "3.SR", np.column_stack([by_age[:, :-1].sum(axis=1), by_age[:, -1]])
        yield "3.Sm", by_age[:, :-1]
        by_capture = np.array([earlier[at - 1, at + 1 : -1], by_age[:, :-1].sum(axis=0)])
        yield "2.CT", np.column_stack([by_capture[:, 0], by_capture[:, 1:].sum(axis=1)])
        yield "2.CL", by_capture[:, 1:]


def _pooled(table: Floats) -> Floats:
    """Merge columns, first at the right and then at the thinner end, until every expected count reaches 2."""
    smaller, totals, size = table.sum(axis=1).min(), table.sum(axis=0), table.sum()
    table = table.copy()
    while smaller and len(totals) > 2 and smaller * totals.min() / size < _LOW:
        table[:, -2] += table[:, -1]
        table = table[:, :-1]
        totals = table.sum(axis=0)
        if totals[0] < totals[-1]:
            table, totals = table[:, ::-1], totals[::-1]
    return table


def _independence(table: Floats) -> tuple[float, int]:
    """Pearson's statistic and its degrees of freedom; for a thin table, the statistic with Fisher's exact p."""
    table = table[:, table.any(axis=0)]
    if table.shape[1] < 2 or not table.any(axis=1).all():
        return 0, 0
    rows, columns = table.sum(axis=1), table.sum(axis=0)
    expected = np.outer(rows, columns) / table.sum()
    if expected.min() >= _LOW or (table % 1).any():
        return float(((table - expected) ** 2 / expected).sum()), len(columns) - 1
    corner = np.arange(max(0, rows[0] - columns[1]), min(rows[0], columns[0]) + 1)
    cells = np.array([corner, rows[0] - corner, columns[0] - corner, columns[1] - rows[0] + corner])
    logs = -np.vectorize(math.lgamma)(cells + 1).sum(axis=0)
    chances = np.exp(logs - logs.max())
    p_value = chances[logs <= logs[corner == table[0, 0]] + 1e-7].sum() / chances.sum()
    return NormalDist().inv_cdf(min(max(p_value, 1e-300), 1) / 2) ** 2, 1
