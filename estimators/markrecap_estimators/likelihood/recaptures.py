"""The likelihood of what follows each release, which every open model shares."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from .m_array import Releases
from .model import log_sum, ratio
from .study import Study


class Fates(NamedTuple):
    """The log-likelihood, and the marked animals expected to have had each fate, given their histories.

    `moved` survived from a stratum to a destination, out of the `present` at the interval's start. `at_risk` were
    in a stratum on an occasion after their release, and `recaptured` were caught there. Where capture depends on
    the occasion before, the second axis of these two is 1 for the animals caught then.
    """

    log_likelihood: float
    moved: Floats
    present: Floats
    at_risk: Floats
    recaptured: Floats


class Recaptures:
    """A history falls into independent gaps between captures, and a last stretch with none.

    Gaps that are alike are counted once, so the work does not grow with the number of animals.
    """

    def __init__(self, study: Study, strata: int) -> None:
        data, kinds = study.data, study.kinds
        length = len(data.occasions)
        self.study, self.shape = study, (strata, length, kinds)
        row, start, end, _ = Releases.of(data.caught, data.lost)
        weight, kind, origin = data.frequency[row], study.kind[row], data.captures[row, start] - 1
        again = end < length
        self.sample_size = float(weight[start < length - 1].sum())
        self.last_seen = self._tally(origin[~again], start[~again], kind[~again], weight[~again])
        row, start, end = row[again], start[again], end[again]
        weight, kind, origin = weight[again], kind[again], origin[again]
        destination = data.captures[row, end] - 1
        at_once = end == start + 1
        self.recaptured = np.stack(
            [self._tally(destination, end, kind, weight * (at_once == each)) for each in (False, True)], axis=1
        )

        # Longest first, so that the gaps still open after any number of steps are a leading slice.
        axes = (length, length * kinds, strata, strata)
        keys = np.ravel_multi_index((length - (end - start), start * kinds + kind, origin, destination), axes)
        keys, gap = np.unique(keys, return_inverse=True)
        shortness, cell, left, reached = np.unravel_index(keys, axes)
        self.counts = np.bincount(gap, weight).astype(float)
        self.origins: Floats = np.eye(strata)[:, left]
        self.destinations: Floats = np.eye(strata)[:, reached]
        # Each step reads a table of misses and then of captures: only a gap's last step ends in a capture.
        steps, self.cells = length - shortness, (length - 1) * kinds
        self.steps = [
            (cell + step * kinds + (steps == step + 1) * self.cells)[steps > step]
            for step in range(steps.max(initial=0))
        ]
        self._routes: dict[int, tuple[list[NDArray[np.intp]], NDArray[np.intp]]] = {}

    def _route(self, lags: int) -> tuple[list[NDArray[np.intp]], NDArray[np.intp]]:
        """The cells that each step reads, and all of them for each pair of strata. A first step follows a capture."""
        if lags not in self._routes:
            steps = [cells + (lags - 1) * 2 * self.cells * (not step) for step, cells in enumerate(self.steps)]
            pairs = np.arange(self.shape[0] ** 2)[:, None] * lags * 2 * self.cells
            self._routes[lags] = steps, (pairs + np.concatenate([np.zeros(0, int), *steps])).ravel()
        return self._routes[lags]

    def catch_and_losses(self) -> tuple[Floats, Floats]:
        data = self.study.data
        row, occasion = np.nonzero(data.caught)
        cells = (data.captures[row, occasion] - 1, occasion, self.study.kind[row])
        lost = data.lost[row] & (np.diff(row, append=-1) != 0)
        return self._tally(*cells, data.frequency[row]), self._tally(*cells, data.frequency[row] * lost)

    def _tally(
        self, stratum: NDArray[np.int16], occasion: NDArray[np.intp], kind: NDArray[np.intp], weight: Floats
    ) -> Floats:
        cells = np.ravel_multi_index((stratum, occasion, kind), self.shape)
        return np.bincount(cells, weight, int(np.prod(self.shape))).reshape(self.shape).astype(float)

    def fates(self, survival: Floats, movement: Floats | float, capture: Floats) -> Fates:
        """Survive in the stratum of origin, then move, then be caught. `capture` covers the first occasion too."""
        strata, length, kinds = self.shape
        # Axes: origin, destination, whether just caught (if that matters), missed or caught, interval, kind.
        arrival, lags = capture[None, :, :, 1:] if capture.shape[2] > 1 else capture[None], capture.shape[1]
        table = np.empty((strata, strata, lags, 2, length - 1, kinds))
        step = (survival * movement)[:, :, None]
        np.multiply(step, 1 - arrival, out=table[:, :, :, 0])
        np.multiply(step, arrival, out=table[:, :, :, 1])
        log_likelihood, moved = self._gaps(table.reshape(strata, strata, -1), lags)

        missed, death = table[:, :, :, 0], np.broadcast_to(1 - survival[:, 0], (strata, length - 1, kinds))
        never = np.ones(self.shape)
        for at in reversed(range(length - 1)):
            never[:, at] = death[:, at] + np.einsum("ijk,jk->ik", missed[:, :, 0, at], never[:, at + 1])
        after_release = never
        flow = np.zeros((strata, lags, length, kinds))
        if lags > 1:
            after_release = never.copy()
            after_release[:, :-1] = death + (missed[:, :, 1] * never[:, 1:]).sum(axis=1)
        flow[:, -1] = ratio(self.last_seen, after_release)
        if lags > 1:
            flow[:, 0, 1:] = (flow[:, None, 1, :-1] * missed[:, :, 1]).sum(axis=0)
        for at in range(length - 2):
            flow[:, 0, at + 1] += np.einsum("ik,ijk->jk", flow[:, 0, at], missed[:, :, 0, at])
        moved += flow[:, None, :, :-1] * missed * never[:, None, 1:]
        at_risk = np.zeros(flow.shape)
        at_risk[:, :, 1:] = moved.sum(axis=0)
        moved = moved.sum(axis=2)
        present = moved.sum(axis=1) + flow[:, :, :-1].sum(axis=1) * death
        log_likelihood += log_sum(self.last_seen, after_release)
        recaptured = self.recaptured if lags > 1 else self.recaptured.sum(axis=1, keepdims=True)
        return Fates(log_likelihood, moved, present[:, None], at_risk, recaptured)

    def _gaps(self, table: Floats, lags: int) -> tuple[float, Floats]:
        """Forward and backward through the gaps: their log-likelihood, and the moves expected within them."""
        strata, length, kinds = self.shape
        if not self.steps:
            return 0.0, np.zeros((strata, strata, lags, length - 1, kinds))
        steps, targets = self._route(lags)
        forward, paths = self.origins.copy(), []
        matrices = [table.take(cells, axis=2) for cells in steps]
        for matrix in matrices:
            paths.append(forward[:, None, : matrix.shape[2]] * matrix)
            forward[:, : matrix.shape[2]] = paths[-1].sum(axis=0)
        chances = (forward * self.destinations).sum(axis=0)
        backward = self.destinations * ratio(self.counts, chances)
        for matrix, path in zip(reversed(matrices), reversed(paths), strict=True):
            ahead = backward[:, : matrix.shape[2]]
            path *= ahead
            ahead[:] = (matrix * ahead).sum(axis=1)
        moved = np.bincount(targets, np.concatenate(paths, axis=2).ravel(), table.size)
        return log_sum(self.counts, chances), moved.reshape(strata, strata, lags, 2, length - 1, kinds).sum(axis=3)
