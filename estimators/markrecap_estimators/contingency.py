"""Tests on tables of counts, from which the tests of fit are built."""

import math
from collections.abc import Sequence
from itertools import chain
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from .data import Floats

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
    rows, columns = [sum(line) for line in lines], [sum(column) for column in by_column]
    size, df = sum(rows), (len(rows) - 1) * (len(columns) - 1)
    if min(rows) * min(columns) / size >= LOW or df > 1 or any(count % 1 for line in lines for count in line):
        expected = [row * column / size for column in columns for row in rows]
        return sum((count - mean) ** 2 / mean for count, mean in zip(chain(*by_column), expected, strict=True)), df
    (first, _), (left, right) = rows, columns
    corners = range(int(max(0, first - right)), int(min(first, left)) + 1)
    logs = [-sum(math.lgamma(n + 1) for n in (k, first - k, left - k, right - first + k)) for k in corners]
    observed, highest = logs[corners.index(int(by_column[0][0]))], max(logs)
    chances = [math.exp(log - highest) for log in logs]
    p_value = sum(chance for chance, log in zip(chances, logs, strict=True) if log <= observed + 1e-7) / sum(chances)
    return NormalDist().inv_cdf(min(max(p_value, 1e-300), 1) / 2) ** 2, 1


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
    exposed = np.einsum("i,it->t", frequency, present)
    hits = caught & present
    rate = np.einsum("i,it->t", frequency, hits) / np.where(exposed > 0, exposed, 1)
    if fitted is None:
        spread = rate * (1 - rate)
        surprises = np.count_nonzero(hits, axis=1) - np.einsum("it,t->i", present, rate)
        spreads = np.einsum("it,t->i", present, spread)
        return np.array([frequency @ surprises**2 - exposed @ spread, frequency @ spreads**2 - exposed @ spread**2]) / 2
    # What the model misses of each occasion as a whole is no sign that animals differ.
    missed = rate - frequency @ (fitted * present) / np.where(exposed > 0, exposed, 1)
    terms = ((caught - fitted - missed) * present, fitted * (1 - fitted) * present)
    return np.array([frequency @ (each.sum(axis=1) ** 2 - (each**2).sum(axis=1)) / 2 for each in terms])
