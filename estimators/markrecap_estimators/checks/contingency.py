"""Tests on tables of counts, from which the tests of fit are built."""

import math
from collections.abc import Sequence
from itertools import chain
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..sums import animals_by_occasion, times_caught

# Pearson's statistic is not trusted where a count is expected to be below this.
LOW = 2
# With less variance, a signed statistic is too coarse to be normal.
_LEAST_VARIANCE = 2


def independence(table: Floats | Sequence[Sequence[float]]) -> tuple[float, int]:
    """Pearson's statistic and its degrees of freedom; for a thin 2 × 2 table, the statistic with Fisher's exact p."""
    # The tables are many and small, where lists are several times quicker than arrays.
    lines = [line for line in (table.tolist() if isinstance(table, np.ndarray) else table) if any(line)]
    by_column = [column for column in zip(*lines, strict=True) if any(column)]
    if len(lines) < 2 or len(by_column) < 2:
        return 0, 0
    rows, columns = list(map(sum, lines)), list(map(sum, by_column))
    size, df = sum(rows), (len(rows) - 1) * (len(columns) - 1)
    is_thin = df == 1 and min(rows) * min(columns) / size < LOW
    if is_thin and not any(count % 1 for count in chain(*lines)):
        p_value = _fisher(int(by_column[0][0]), int(rows[0]), int(columns[0]), int(columns[1]))
        return NormalDist().inv_cdf(min(max(p_value, 1e-300), 1) / 2) ** 2, 1
    statistic = 0.0
    for counts, column in zip(by_column, columns, strict=True):
        for count, row in zip(counts, rows, strict=True):
            expected = row * column / size
            statistic += (count - expected) ** 2 / expected
    return statistic, df


def _fisher(corner: int, upper: int, left: int, right: int) -> float:
    """The chance of a 2 × 2 table no likelier than the one with this first cell, upper total and column totals."""
    corners = range(max(0, upper - right), min(upper, left) + 1)
    logs = [-sum(math.lgamma(n + 1) for n in (k, upper - k, left - k, right - upper + k)) for k in corners]
    observed, highest = logs[corners.index(corner)], max(logs)
    chances = [math.exp(log - highest) for log in logs]
    return sum(chance for chance, log in zip(chances, logs, strict=True) if log <= observed + 1e-7) / sum(chances)


def corner_excess(tables: Floats) -> Floats:
    """Over 2 × 2 tables, the first cells' excess over what independence expects, and its variance.

    This is the statistic of Mantel and Haenszel, which stays valid however thin each table is.
    """
    tables = tables.reshape(-1, 2, 2)
    tables = tables[tables.sum(axis=(1, 2)) > 1]
    rows, columns, size = tables.sum(axis=2), tables.sum(axis=1), tables.sum(axis=(1, 2))
    excess = tables[:, 0, 0] - rows[:, 0] * columns[:, 0] / size
    return np.array([excess.sum(), (rows.prod(axis=1) * columns.prod(axis=1) / (size**2 * (size - 1))).sum()])


def standardised(excess: float, variance: float) -> float:
    return excess / math.sqrt(variance) if variance >= _LEAST_VARIANCE else math.nan


def pile_up(
    caught: NDArray[np.bool_], present: NDArray[np.bool_], frequency: Floats, fitted: Floats | None = None
) -> Floats:
    """Pairs of captures of one animal beyond what chance gives, and their variance, while it is known to be `present`.

    If animals are alike, those captures are independent from one occasion to the next. `fitted` gives each
    animal's own chances, where a model lets them differ.
    """
    exposed = animals_by_occasion(frequency, present)
    hits = caught & present
    rate = animals_by_occasion(frequency, hits) / np.where(exposed > 0, exposed, 1)
    if fitted is None:
        spread = rate * (1 - rate)
        surprises = times_caught(hits) - np.einsum("it,t->i", present, rate)
        spreads = np.einsum("it,t->i", present, spread)
        return np.array([frequency @ surprises**2 - exposed @ spread, frequency @ spreads**2 - exposed @ spread**2]) / 2
    # What the model misses of each occasion as a whole is no sign that animals differ.
    missed = rate - frequency @ (fitted * present) / np.where(exposed > 0, exposed, 1)
    terms = ((caught - fitted - missed) * present, fitted * (1 - fitted) * present)
    return np.array([frequency @ (each.sum(axis=1) ** 2 - (each**2).sum(axis=1)) / 2 for each in terms])
