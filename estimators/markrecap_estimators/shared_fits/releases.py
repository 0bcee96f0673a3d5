"""The releases in capture histories, each with the occasion on which the animal was next caught."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Floats


class Releases(NamedTuple):
    """Every release: its history's row, its occasion, and that of the next capture (one past the last if none)."""

    row: NDArray[np.intp]
    occasion: NDArray[np.intp]
    next_capture: NDArray[np.intp]
    newly_marked: NDArray[np.bool_]

    @classmethod
    def of(cls, caught: NDArray[np.bool_], lost: NDArray[np.bool_]) -> "Releases":
        row, occasion = np.divmod(np.flatnonzero(caught), caught.shape[1])
        last = np.diff(row, append=-1) != 0
        released = ~(last & lost[row])
        following = np.where(last, caught.shape[1], np.roll(occasion, -1))
        return cls(row[released], occasion[released], following[released], np.roll(last, 1)[released])

    def table(self, weights: Floats, occasions: int) -> Floats:
        """The `weights` of the releases, summed by occasion and next capture."""
        cells = self.occasion * (occasions + 1) + self.next_capture
        return np.bincount(cells, weights, occasions * (occasions + 1)).reshape(occasions, occasions + 1).astype(float)
