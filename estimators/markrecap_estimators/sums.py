"""Sums over occasions and over animals, in the forms that are quickest on large studies."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def total(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    """The sum over the occasions, which are the last axis."""
    return np.asarray(counts.sum(axis=-1))


def before(counts: NDArray[Any]) -> NDArray[Any]:
    """For each occasion, the sum over those before it."""
    earlier: NDArray[Any] = counts.cumsum(axis=-1) - counts
    return earlier


def animals_by_occasion(frequency: NDArray[np.float64], flags: NDArray[np.bool_]) -> NDArray[np.float64]:
    """`frequency @ flags`, without a copy of the flags as numbers."""
    animals: NDArray[np.float64] = np.einsum("i,it->t", frequency, flags)
    return animals


def times_caught(caught: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The number of captures in each history."""
    times: NDArray[np.int16] = np.einsum("it->i", caught, dtype=np.int16)
    return times.astype(np.intp)
