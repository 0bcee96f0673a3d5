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

from ..data import Floats
from .arithmetic import SparseCounts, Totals, filled, totals, without_trace
from .m_array import Releases
from .study import Study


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

    @classmethod
    def of(cls, study: Study, strata: int) -> "_Stretches":
        data, (length, kinds) = study.data, study.sampled.shape
        row, start, end, _ = Releases.of(data.caught, data.lost)
        left, reached = data.captures[row, start] - 1, data.captures[row, end % length] - 1
        shape = (length, length + 1, kinds, strata, strata)
        keys = np.ravel_multi_index((start, end, study.kind[row], left, reached * (end < length)), shape)
        keys, sort = np.unique(keys, return_inverse=True)
        start, end, kind, origin, destination = np.unravel_index(keys, shape)
        return cls(start, end, kind, origin, destination, totals(sort, study.frequencies.take(row, 0), (len(keys),)))


class Recaptures(ABC):
    """`cells` is about the size of the largest array for one point."""

    cells: int

    def __init__(self, study: Study, strata: int, stretches: _Stretches) -> None:
        length = len(study.sampled)
        self.study, self.shape = study, (strata, length, study.kinds)
        start, end, kind, origin, destination, frequencies = stretches
        self.sample_size = float(frequencies[start < length - 1].sum())
        self._released = totals(np.ravel_multi_index((origin, start, kind), self.shape), frequencies, self.shape)
        shape = (strata, 2, length + 1, study.kinds)
        cells = np.ravel_multi_index((destination, end == start + 1, end, kind), shape)
        by_lag = totals(cells, frequencies, shape)[:, :, :-1]
        # By the number of lags.
        self._recaptured = {1: by_lag.sum(axis=1, keepdims=True), 2: by_lag}
        self._hits = SparseCounts(by_lag[:, :, 1:])
        self._net_releases = (self._released[:, None] - self._recaptured[1])[:, :, :-1]

    @staticmethod
    def of(study: Study, strata: int) -> "Recaptures":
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
        lags = capture.shape[1]
        capture = capture[:, :, 1:] if capture.shape[2] > 1 else capture
        log_likelihood, moved, at_risk = self._follow(arrival, 1 - survival, 1 - capture)
        present = _over_lags(at_risk)[:, :, :-1] + self._net_releases
        return Fates(log_likelihood + self._hits.log_sum(capture), moved, present, at_risk, self._recaptured[lags])

    @abstractmethod
    def _follow(self, arrival: Floats, death: Floats, missed: Floats) -> tuple[Floats, Floats, Floats]:
        """The log-likelihood of all but the captures themselves, and the animals that `moved` and were `at_risk`."""


def _over_lags(counts: Floats) -> Floats:
    return counts if counts.shape[1] == 1 else counts[:, :1] + counts[:, 1:]


class _OneStratum(Recaptures):
    """Between two captures an animal is known to have lived, so only the stretch after its last needs following."""

    def __init__(self, study: Study, stretches: _Stretches) -> None:
        super().__init__(study, 1, stretches)
        self.cells, shape = study.sampled.size, (2, *study.sampled.shape)
        cells = np.ravel_multi_index((stretches.end < len(study.sampled), stretches.start, stretches.kind), shape)
        last_seen, seen_again = totals(cells, stretches.frequencies, shape)
        recaptured, everyone = self._recaptured[2][0], seen_again.sum(axis=0)
        survivors = without_trace((seen_again - recaptured.sum(axis=0)).cumsum(axis=0), everyone)[:-1]
        by_lag = np.stack([without_trace(survivors - seen_again[:-1], everyone), seen_again[:-1]])
        self._known = {1: survivors[None], 2: by_lag}
        self._survivors, self._last_seen = SparseCounts(survivors), SparseCounts(last_seen)
        self._misses = SparseCounts(without_trace(by_lag - recaptured[:, 1:], everyone))

    def _follow(self, arrival: Floats, death: Floats, missed: Floats) -> tuple[Floats, Floats, Floats]:
        """`never` is the chance of no later capture, and `flow` times it the animals expected to be there unseen."""
        survival, death, missed = arrival[0, 0], death[0, 0], missed[0]
        lags, points, (_, length, kinds) = len(missed), missed.shape[-1], self.shape
        stays_unseen = filled(survival * missed, (lags, length - 1, kinds, points))
        never = np.empty((length, kinds, points))
        never[:-1], never[-1] = death, 1
        for now, later, share in zip(never[-2::-1], never[::-1], stays_unseen[0, ::-1], strict=False):
            now += share * later
        after_release = never
        if lags > 1:
            after_release = np.vstack([death + stays_unseen[1] * never[1:], never[-1:]])

        value, flow = self._last_seen.log_sum_and_slope(after_release)
        flow = flow[None, :-1]
        if lags > 1:
            flow = np.vstack([np.zeros_like(flow), flow])
            flow[0, 1:] = flow[1, :-1] * stays_unseen[1, :-1]
        for now, later, share in zip(flow[0], flow[0, 1:], stays_unseen[0], strict=False):
            later += share * now

        at_risk = np.empty((1, lags, length, kinds, points))
        at_risk[:, :, 0] = 0
        flow *= stays_unseen
        flow *= never[1:]
        np.add(flow, self._known[lags], out=at_risk[0, :, 1:])
        value += self._survivors.log_sum(survival) + self._misses.log_sum(missed)
        return value, _over_lags(at_risk)[:, :, 1:], at_risk


class _SeveralStrata(Recaptures):
    """An animal that was missed may have been in any stratum, so it is followed by the forward–backward algorithm.

    Animals of one kind that were released together share a track, which lasts as long as any of their stretches. One
    more step is added after the last occasion, in which all animals die.

    The steps of all tracks lie along one axis: a span of first steps, a span of second steps, and so on. The longest
    tracks come first in each, so those that go on are the leading part of the span before.
    """

    def __init__(self, study: Study, strata: int, stretches: _Stretches) -> None:
        super().__init__(study, strata, stretches)
        (length, kinds), (start, end, kind, origin, destination, frequencies) = study.sampled.shape, stretches
        keys, track = np.unique((start * kinds + kind) * strata + origin, return_inverse=True)
        longest = np.zeros(len(keys), np.intp)
        np.maximum.at(longest, track, end - start)
        order = np.argsort(-longest, kind="stable")
        track, longest = np.argsort(order)[track], longest[order]
        first_cell, origin = np.divmod(keys[order], strata)
        self._origins = np.eye(strata)[:, origin, None]

        step, self._track = np.nonzero(longest > np.arange(longest.max(initial=0))[:, None])
        bounds = np.append(0, np.bincount(step).cumsum())
        spans = [slice(*pair) for pair in pairwise(bounds.tolist())]
        self._links = [(slice(one.start, one.start + two.stop - two.start), two) for one, two in pairwise(spans)]
        goes_on = longest[self._track] > step + 1
        self._next, self._goes_on = (bounds[step + 1] + self._track) * goes_on, goes_on[:, None] * 1.0
        self.cells = strata**2 * max(len(step), length * kinds)

        # By the number of lags, each step's position among the lags, intervals and kinds.
        cells = first_cell[self._track] + step * kinds
        self._positions = {1: cells, 2: cells + (step == 0) * length * kinds}
        self._by_track, pairs = Totals(self._track, (len(keys),)), np.arange(strata**2)[:, None] * length * kinds
        self._by_cell = {
            lags: Totals((pairs * lags + positions).ravel(), (strata, strata, lags, length, kinds))
            for lags, positions in self._positions.items()
        }
        again = end < length
        ends = destination * len(step) + bounds[end - start - 1] + track
        self._ends = SparseCounts(totals(ends[again], frequencies[again], (strata, len(step))))
        self._last_seen = SparseCounts(totals(track[~again], frequencies[~again], (len(keys),)))

    def _follow(self, arrival: Floats, death: Floats, missed: Floats) -> tuple[Floats, Floats, Floats]:
        """In the subscripts, i is the origin, j the destination, s the step and p the point."""
        (strata, length, kinds), lags, points = self.shape, missed.shape[1], missed.shape[-1]
        positions, tracks = self._positions[lags], self._origins.shape[1]
        table = np.zeros((strata, strata + 2, lags, length, kinds, points))
        table[:, :strata, :, :-1], table[:, -2, :, :-1] = arrival[:, :, None], missed
        table[:, -1, :, :-1], table[:, -1, :, -1] = death, 1
        steps = table.reshape(strata, strata + 2, -1, points).take(positions, axis=2)
        arrival, missed, death = steps[:, :strata], steps[:, -2], steps[:, -1]
        stays_unseen = arrival * missed

        # The chances of being unseen since release, at the start of each step and on arrival at its end.
        leaving = np.empty(missed.shape)
        leaving[:, :tracks] = self._origins
        for now, later in self._links:
            np.einsum("isp,ijsp->jsp", leaving[:, now], stays_unseen[:, :, now], out=leaving[:, later])
        arriving = np.einsum("isp,ijsp->jsp", leaving, arrival)
        never = self._by_track.of(np.einsum("isp,isp->sp", leaving, death))

        # The derivatives of the log-likelihood by those chances.
        of_recaptured, by_arriving = self._ends.log_sum_and_slope(arriving)
        of_others, by_never = self._last_seen.log_sum_and_slope(never)
        by_leaving = np.einsum("ijsp,jsp->isp", arrival, by_arriving) + death * by_never.take(self._track, axis=0)
        for now, later in reversed(self._links):
            by_leaving[:, now] += np.einsum("ijsp,jsp->isp", stays_unseen[:, :, now], by_leaving[:, later])
        by_arriving += missed * self._goes_on * by_leaving.take(self._next, axis=1)

        moved = self._by_cell[lags].of(arrival * by_arriving * leaving[:, None])[:, :, :, :-1]
        at_risk = np.zeros((strata, lags, length, kinds, points))
        np.add.reduce(moved, axis=0, out=at_risk[:, :, 1:])
        return of_recaptured + of_others, moved[:, :, 0] if lags == 1 else moved.sum(axis=2), at_risk
