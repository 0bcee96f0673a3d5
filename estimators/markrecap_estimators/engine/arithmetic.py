"""Sums and quotients for likelihoods, in which a count of 0 must add nothing. The last axis is always the point."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import Floats


def log_sum(counts: Floats, chances: Floats) -> Floats:
    """Σ count × log(chance) at each point."""
    terms = counts * np.log(np.where(counts != 0, chances, 1))
    total: Floats = np.add.reduce(terms.reshape(-1, terms.shape[-1]))
    return total


def ratio(top: Floats, bottom: Floats) -> Floats:
    """`top` over `bottom`, and 0 where either is 0."""
    return np.where((top != 0) & (bottom != 0), top / bottom, 0)


def without_trace(counts: Floats, out_of: Floats) -> Floats:
    """Counts found by subtraction, where rounding must not leave a trace of an animal if there is none."""
    return np.where(counts > 1e-12 * out_of, counts, 0)


def filled(values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """The values repeated to this shape. For small arrays it is several times quicker than `broadcast_to`."""
    if values.shape == shape:
        return values
    full = np.empty(shape, values.dtype)
    full[...] = values
    return full


def total_to(values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """Sum over the axes that have length 1 in `shape`."""
    axes = _axes_beyond(values.shape, shape)
    return np.add.reduce(values, axes, keepdims=True) if axes else values


@lru_cache(maxsize=1024)
def _axes_beyond(larger: tuple[int, ...], smaller: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(axis for axis, length in enumerate(smaller) if length == 1 < larger[axis])


def totals(cells: NDArray[np.intp], amounts: Floats, shape: tuple[int, ...]) -> Floats:
    """The rows of `amounts`, each added to its cell, which is a flat position in `shape`."""
    return Totals(cells, shape).of(amounts)


def _at_each_point(cells: NDArray[np.intp], points: int) -> NDArray[np.intp]:
    """The flat positions of these cells once the axis of points is added, as cells × points."""
    return cells[:, None] if points == 1 else (cells * points)[:, None] + np.arange(points)


class Totals:
    """`totals` for cells that stay the same from one pass to the next."""

    def __init__(self, cells: NDArray[np.intp], shape: tuple[int, ...]) -> None:
        self._cells, self._shape = cells, shape
        self._positions: dict[int, NDArray[np.intp]] = {}

    def of(self, amounts: Floats) -> Floats:
        points = amounts.shape[-1]
        if points not in self._positions:
            self._positions[points] = _at_each_point(self._cells, points).ravel()
        sums = np.bincount(self._positions[points], amounts.ravel(), math.prod(self._shape) * points)
        return sums.astype(float, copy=False).reshape(*self._shape, points)


def carried_forward(arrivals: Floats, shares: Floats) -> Floats:
    """Running totals along the first axis, of which these shares last through each interval."""
    running = np.array(arrivals)
    for at in range(len(running) - 1):
        running[at + 1] += running[at] * shares[at]
    return running


def carried_back(arrivals: Floats, shares: Floats) -> Floats:
    """The same from the last occasion to the first, with a share for each interval."""
    return carried_forward(arrivals[::-1], shares[::-1])[::-1]


def _weighted_logs(counts: Floats, chances: Floats) -> Floats:
    total: Floats = np.vecdot(counts.T, np.log(chances).T)
    return total


class SparseCounts:
    """Counts that meet many chances in turn. Only the cells that hold any are visited."""

    def __init__(self, counts: Floats) -> None:
        self._counts = counts
        self._by_shape: dict[tuple[int, ...], tuple[NDArray[np.intp], Floats]] = {}

    def _held(self, shape: tuple[int, ...]) -> tuple[NDArray[np.intp], Floats]:
        """Their positions among cells of this shape, and their counts, pooled wherever the chances are alike."""
        if shape not in self._by_shape:
            counts = total_to(self._counts, shape).reshape(-1, self._counts.shape[-1])
            cells = np.flatnonzero(counts.any(axis=1))
            self._by_shape[shape] = cells, counts[cells]
        return self._by_shape[shape]

    def log_sum(self, chances: Floats) -> Floats:
        """Σ count × log(chance) at each point."""
        cells, counts = self._held(chances.shape[:-1])
        return _weighted_logs(counts, chances.reshape(-1, chances.shape[-1]).take(cells, axis=0))

    def log_sum_and_slope(self, chances: Floats) -> tuple[Floats, Floats]:
        """That sum, and its derivative by each chance that is not 0."""
        cells, counts = self._held(chances.shape[:-1])
        by_cell = chances.reshape(-1, chances.shape[-1])
        held, slope = by_cell.take(cells, axis=0), np.zeros(by_cell.shape)
        slope[cells] = counts / (held if np.count_nonzero(held) == held.size else np.where(held == 0, np.inf, held))
        return _weighted_logs(counts, held), slope.reshape(chances.shape)
