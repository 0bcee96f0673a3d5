"""The likelihood of what follows each release, which every open model shares.

A history falls into independent stretches, each from a release to the next capture or to the end of the study. Those
that are alike are counted once, so the work does not grow with the number of animals.

Counts are by stratum, occasion, kind and point. The `lag`, an axis after the strata, is 1 for an animal caught on the
occasion before. It has that second place only where capture depends on it.
"""

from abc import ABC, abstractmethod
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...data import Floats
from ...engine.arithmetic import SparseCounts, Totals, filled, totals, without_trace
from ...engine.study import Study
from ...engine.workload import check_cells
from ...shared_fits.releases import Releases


class Fates(NamedTuple):
    """The log-likelihood, and the marked animals expected to have had each fate, given their histories.

    `moved` survived from a stratum to a destination, out of the `present` at the interval's start. `at_risk` were
    in a stratum on an occasion after their release, and `recaptured` were caught there. Where capture depends on
    the occasion before, the second axis of these two is 1 for the animals caught then.
    """

    log_likelihood: Floats
    moved: Floats
    present: Floats
    at_risk: Floats
    recaptured: Floats


class _Stretches(NamedTuple):
    """Each sort of stretch once. Those with no recapture `end` one past the last occasion, in any `destination`."""

    start: NDArray[np.intp]
    end: NDArray[np.intp]
    kind: NDArray[np.intp]
    origin: NDArray[np.intp]
    destination: NDArray[np.intp]
    frequencies: Floats

    def gaps(self, occasions: int) -> "_Stretches":
        """Those that end in a recapture."""
        again = self.end < occasions
        return _Stretches._make(each[again] for each in self)

    @classmethod
    def of(cls, study: Study, strata: int) -> "_Stretches":
        data, (length, kinds) = study.data, study.sampled.shape
        row, start, end, _ = Releases.of(data.caught, data.lost)
        left, reached = data.captures[row, start] - 1, data.captures[row, end % length] - 1
        shape = (length, length + 1, kinds, strata, strata)
        keys = np.ravel_multi_index((start, end, study.kind[row], left, reached * (end < length)), shape)
        order = keys.argsort()
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        frequencies = np.add.reduceat(study.frequencies.take(row[order], axis=0), firsts)
        start, end, kind, origin, destination = np.unravel_index(keys[order[firsts]], shape)
        return cls(start, end, kind, origin, destination, frequencies)


class Recaptures(ABC):
    """`cells` is about the size of the largest array for one point."""

    cells: int

    def __init__(self, study: Study, strata: int, stretches: _Stretches) -> None:
        length, kinds = study.sampled.shape
        self.study, self.shape = study, (strata, length, kinds)
        start, end, kind, origin, destination, frequencies = stretches
        self.sample_size = float(frequencies[start < length - 1].sum())

        releases, is_last = np.ravel_multi_index((origin, start, kind), self.shape), end == length
        self._released = totals(releases, frequencies, self.shape)
        self._last_seen = SparseCounts(totals(releases[is_last], frequencies[is_last], self.shape))

        # The stretches with no recapture fall on one more occasion, which is then cut off.
        shape = (strata, 2, length + 1, kinds)
        recaptures = np.ravel_multi_index((destination, end == start + 1, end, kind), shape)
        by_lag = totals(recaptures, frequencies, shape)[:, :, :-1]
        self._hits = SparseCounts(by_lag[:, :, 1:])
        # By the number of lags that the model has.
        self._recaptured = {1: by_lag.sum(axis=1, keepdims=True), 2: by_lag}
        # What an occasion adds to the marked animals at large.
        self._net_releases = (self._released[:, None] - self._recaptured[1])[:, :, :-1]

    @staticmethod
    def of(study: Study, strata: int) -> "Recaptures":
        check_cells(strata**2 * study.sampled.size)
        stretches = _Stretches.of(study, strata)
        return _OneStratum(study, stretches) if strata == 1 else _SeveralStrata(study, strata, stretches)

    def catch_and_losses(self) -> tuple[Floats, Floats]:
        study, data = self.study, self.study.data
        lost = np.flatnonzero(data.lost)
        last = len(data.occasions) - 1 - data.caught[lost, ::-1].argmax(axis=1)
        cells = np.ravel_multi_index((data.captures[lost, last] - 1, last, study.kind[lost]), self.shape)
        losses = totals(cells, study.frequencies[lost], self.shape)
        return self._released + losses, losses

    def fates(self, arrival: Floats, survival: Floats, capture: Floats) -> Fates:
        """`arrival` is the chance to survive in the stratum of origin and then move to the destination.

        `capture` covers the first occasion too.
        """
        (strata, length, kinds), lags, points = self.shape, capture.shape[1], capture.shape[-1]
        capture = capture[:, :, 1:] if capture.shape[2] > 1 else capture
        missed = 1 - capture
        stays_unseen = filled(arrival[:, :, None] * missed, (strata, strata, lags, length - 1, kinds, points))
        in_gaps, moved_in_gaps = self._gaps(arrival, missed, stays_unseen)
        at_last, arrivals = self._last_stretches(1 - survival[:, 0], stays_unseen)
        moved = arrivals[:, :, :, 1:]
        moved += moved_in_gaps

        at_risk = _summed(arrivals, axis=0)
        present = _summed(at_risk, axis=1)[:, None, :-1] + self._net_releases
        log_likelihood = in_gaps + at_last + self._hits.log_sum(capture)
        return Fates(log_likelihood, _summed(moved, axis=2), present, at_risk, self._recaptured[lags])

    @abstractmethod
    def _gaps(self, arrival: Floats, missed: Floats, stays_unseen: Floats) -> tuple[Floats, Floats]:
        """The log-likelihood of the gaps between captures, less that of the captures, and the moves within them.

        The moves are by origin, destination and lag, as is the chance that an animal arrives and `stays_unseen`.
        """

    def _last_stretches(self, death: Floats, stays_unseen: Floats) -> tuple[Floats, Floats]:
        """The same for the stretches after the last captures, with the moves by their occasion of arrival.

        `never` is the chance of no later capture, and `flow` times it the animals expected to be there unseen.
        """
        lags, by_interval = stays_unseen.shape[2], stays_unseen[:, :, 0].transpose(2, 0, 1, 3, 4)
        never = np.empty((*self.shape, stays_unseen.shape[-1]))
        never[:, :-1], never[:, -1] = death, 1
        _accumulate(never.swapaxes(0, 1)[::-1], by_interval[::-1])
        after_release = never
        if lags > 1:
            after_release = never.copy()
            after_release[:, :-1] = death + _summed(stays_unseen[:, :, 1] * never[:, 1:], axis=1)

        log_likelihood, released = self._last_seen.log_sum_and_slope(after_release)
        flow = released[:, None, :-1]
        if lags > 1:
            flow = np.concatenate([np.zeros_like(flow), flow], axis=1)
            flow[:, 0, 1:] = _summed(flow[:, None, 1, :-1] * stays_unseen[:, :, 1, :-1], axis=0)
        _accumulate(flow[:, 0].swapaxes(0, 1), by_interval.swapaxes(1, 2))
        arrivals = np.empty((*stays_unseen.shape[:3], *never.shape[1:]))
        arrivals[:, :, :, 0] = 0
        moved = np.multiply(flow[:, None], stays_unseen, out=arrivals[:, :, :, 1:])
        moved *= never[:, None, 1:]
        return log_likelihood, arrivals


def _summed(values: Floats, axis: int) -> Floats:
    """With one stratum or one lag there is nothing to add, and nothing is copied."""
    total: Floats = values.squeeze(axis) if values.shape[axis] == 1 else np.add.reduce(values, axis)
    return total


def _accumulate(vectors: Floats, matrices: Floats) -> None:
    """Add to each vector of strata the one before, times its matrix. Both have the kinds and points as last axes."""
    if vectors.shape[1] == 1:
        for before, vector, share in zip(vectors, vectors[1:], matrices[:, 0], strict=False):
            vector += share * before
    else:
        for before, vector, matrix in zip(vectors, vectors[1:], matrices, strict=False):
            vector += np.einsum("ijkp,jkp->ikp", matrix, before)


class _OneStratum(Recaptures):
    """Every step between two captures is known, and needs only to be counted."""

    def __init__(self, study: Study, stretches: _Stretches) -> None:
        super().__init__(study, 1, stretches)
        self.cells, gaps = study.sampled.size, stretches.gaps(len(study.sampled))
        departures = totals(gaps.start * study.kinds + gaps.kind, gaps.frequencies, study.sampled.shape)
        recaptured, everyone = self._recaptured[2][0], departures.sum(axis=0)
        survivors = without_trace((departures - recaptured.sum(axis=0)).cumsum(axis=0), everyone)[:-1]
        by_lag = np.stack([without_trace(survivors - departures[:-1], everyone), departures[:-1]])
        self._moved = {1: survivors, 2: by_lag}
        self._survivors = SparseCounts(survivors)
        self._misses = SparseCounts(without_trace(by_lag - recaptured[:, 1:], everyone))

    def _gaps(self, arrival: Floats, missed: Floats, stays_unseen: Floats) -> tuple[Floats, Floats]:
        return self._survivors.log_sum(arrival[0, 0]) + self._misses.log_sum(missed[0]), self._moved[missed.shape[1]]


class _SeveralStrata(Recaptures):
    """An animal that was missed may have been in any stratum, so it is followed by the forward–backward algorithm.

    Animals of one kind that were released together share a track, which lasts as long as any of their gaps. The steps
    of all tracks lie along one axis: a span of first steps, a span of second steps, and so on. The longest tracks come
    first in each, so those that go on are the leading part of the span before.
    """

    def __init__(self, study: Study, strata: int, stretches: _Stretches) -> None:
        super().__init__(study, strata, stretches)
        length, kinds = study.sampled.shape
        start, end, kind, origin, destination, frequencies = stretches.gaps(length)
        releases, track_of_gap = np.unique((start * kinds + kind) * strata + origin, return_inverse=True)
        lengths = np.zeros(len(releases), np.intp)
        np.maximum.at(lengths, track_of_gap, end - start)
        order = np.argsort(-lengths, kind="stable")
        releases, lengths, track_of_gap = releases[order], lengths[order], np.argsort(order)[track_of_gap]
        steps = int(lengths.sum())
        self.cells = strata**2 * max(steps, length * kinds)
        check_cells(self.cells)

        step, track = np.nonzero(lengths > np.arange(lengths.max(initial=0))[:, None])
        bounds = np.append(0, np.bincount(step).cumsum())
        spans = [slice(*pair) for pair in pairwise(bounds.tolist())]
        self._links = [(slice(one.start, one.start + two.stop - two.start), two) for one, two in pairwise(spans)]
        # A track's last step leads to one past all the others.
        self._next = np.where(lengths[track] > step + 1, bounds[step + 1] + track, steps)
        self._origins = np.eye(strata)[:, releases % strata, None]
        ends = destination * steps + bounds[end - start - 1] + track_of_gap
        self._ends = SparseCounts(totals(ends, frequencies, (strata, steps)))

        # By the number of lags, each step's position among the lags, intervals and kinds.
        cells, size = (releases // strata)[track] + step * kinds, (length - 1) * kinds
        self._positions = {1: cells, 2: cells + (step == 0) * size}
        pairs = np.arange(strata**2)[:, None]
        self._by_cell = {
            lags: Totals((pairs * lags * size + positions).ravel(), (strata, strata, lags, length - 1, kinds))
            for lags, positions in self._positions.items()
        }

    def _gaps(self, arrival: Floats, missed: Floats, stays_unseen: Floats) -> tuple[Floats, Floats]:
        """In the subscripts, i is the origin, j the destination, s the step and p the point."""
        strata, _, lags, intervals, kinds, points = stays_unseen.shape
        steps, flat = len(self._next), (strata, strata, -1, points)
        arrival = filled(arrival, (strata, strata, intervals, kinds, points)).reshape(flat).take(self._positions[1], 2)
        stays_unseen = stays_unseen.reshape(flat).take(self._positions[lags], 2)

        # The chances of being unseen since release, at the start of each step and on arrival at its end.
        leaving = np.empty((strata, steps, points))
        leaving[:, : self._origins.shape[1]] = self._origins
        for now, later in self._links:
            np.einsum("isp,ijsp->jsp", leaving[:, now], stays_unseen[:, :, now], out=leaving[:, later])
        arriving = np.einsum("isp,ijsp->jsp", leaving, arrival)

        # The derivatives of the log-likelihood by those chances.
        log_likelihood, by_arriving = self._ends.log_sum_and_slope(arriving)
        arrival *= by_arriving
        by_leaving = np.zeros((strata, steps + 1, points))
        np.add.reduce(arrival, axis=1, out=by_leaving[:, :-1])
        for now, later in reversed(self._links):
            by_leaving[:, now] += np.einsum("ijsp,jsp->isp", stays_unseen[:, :, now], by_leaving[:, later])

        moved = (arrival + stays_unseen * by_leaving.take(self._next, axis=1)) * leaving[:, None]
        return log_likelihood, self._by_cell[lags].of(moved)
