"""`length_breaks = "auto"`: cuts the lengths until no class is selected by both of two samples."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy

from ..checks.selectivity import selections
from ..data import Floats, Histories

# No break leaves a class with fewer recaptures than a two-sample estimate needs.
_LEAST_RECAPTURES = 7
# The finer classes, against which the choice is measured, cut each chosen one into at most this many.
_MOST_PIECES = 4


def chosen_breaks(data: Histories, lengths: Floats) -> list[float]:
    """A class that fails both selectivity tests is cut in two, and each half is tested again."""
    sized = data.replace(covariates={"length": lengths}).take(np.isfinite(lengths))
    if not any(selection.in_both for selection in selections(sized)):
        return []
    cut = _best_cut(sized)
    if cut is None:
        return []
    known = sized.covariates["length"]
    below, above = (chosen_breaks(sized.take(side), known[side]) for side in (known < cut, known >= cut))
    return [*below, cut, *above]


def _best_cut(data: Histories) -> float | None:
    """Where the two sides differ most in the share of marks recaptured, and in the marked share of the catch."""
    lengths, position = np.unique(data.covariates["length"], return_inverse=True)
    first, second = data.caught.T
    groups = (first & second, first & ~second & ~data.lost, second & ~first)
    running = np.array([np.bincount(position, data.frequency * group).cumsum() for group in groups])
    sides = running[:, :-1], running[:, -1:] - running[:, :-1]
    allowed = np.minimum(sides[0][0], sides[1][0]) >= _LEAST_RECAPTURES
    if not allowed.any():
        return None
    fits = sum(_binomial_fit(side[0], side[other]) for side in sides for other in (1, 2))
    best = int(np.where(allowed, fits, -np.inf).argmax())
    return _roundest(lengths[best], lengths[best + 1])


def _binomial_fit(hits: Floats, misses: Floats) -> Floats:
    """The greatest log likelihood."""
    xlogy = scipy.special.xlogy
    return np.asarray(xlogy(hits, hits) + xlogy(misses, misses) - xlogy(hits + misses, hits + misses))


def _roundest(below: float, above: float) -> float:
    """The break with the fewest digits that parts these two lengths."""
    for digits in range(-6, 10):
        cut = round(math.floor(above * 10.0**digits + 1e-9) / 10.0**digits, digits)
        if below < cut <= above:
            return float(cut)
    return float(above)


def finer_breaks(data: Histories, lengths: Floats, breaks: Sequence[float]) -> list[float]:
    """The `breaks`, and more that share each class's recaptures evenly, as far as they go."""
    recaptured = data.caught.all(axis=1)
    finer = set(breaks)
    for low, high in pairwise([-math.inf, *breaks, math.inf]):
        inside = recaptured & (low <= lengths) & (lengths < high) & (data.frequency > 0)
        values, position = np.unique(lengths[inside], return_inverse=True)
        counts = np.bincount(position, data.frequency[inside])
        pieces = int(min(counts.sum() // _LEAST_RECAPTURES, _MOST_PIECES))
        ends = np.searchsorted(counts.cumsum(), [counts.sum() * piece / pieces for piece in range(1, pieces)])
        finer |= {float(values[end] + values[end + 1]) / 2 for end in ends if end + 1 < len(values)}
    return sorted(finer)
