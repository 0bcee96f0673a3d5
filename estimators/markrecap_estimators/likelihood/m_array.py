"""The m-array: each release, by the occasion on which the animal was next caught."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Floats, Histories
from ..results import Detail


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


def m_array(histories: Histories) -> Detail:
    """Releases on each occasion and when they were next caught, with all strata and subgroups added up."""
    labels = histories.occasions
    releases = Releases.of(histories.caught, histories.lost)
    table = releases.table(histories.frequency[releases.row], len(labels))
    rows = []
    for at, label in enumerate(labels[:-1]):
        counts = [int(count) if count.is_integer() else count for count in table[at, at + 1 :].tolist()]
        rows.append((label, sum(counts), *[None] * at, *counts))
    return Detail(title="m-array", columns=("occasion", "released", *labels[1:], "never recaptured"), rows=tuple(rows))
