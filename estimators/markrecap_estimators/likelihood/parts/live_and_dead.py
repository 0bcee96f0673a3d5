"""The likelihood of recaptures and recoveries together. With no chance of recapture, it is that of recoveries alone."""

from typing import NamedTuple

import numpy as np

from ...data import Floats
from ...engine.arithmetic import carried_back, carried_forward, log_sum, ratio, totals, without_trace
from ...engine.study import Study
from ...live_dead_data import NOT_REPORTED
from .deaths import ALIVE, Ends


class Slopes(NamedTuple):
    """The log-likelihood, and its derivative by each probability."""

    log_likelihood: Floats
    survival: Floats
    recovery: Floats
    fidelity: Floats
    capture: Floats


class LiveAndDead:
    """Arrays are by interval, kind and point. Animals are counted once, so the work does not grow with them.

    `capture` is that of the occasion which ends the interval, and 0 for the last. `recovery` is the chance that an
    animal alive at the interval's start is reported dead within it.
    """

    def __init__(self, study: Study, ends: Ends) -> None:
        data, (first, last, died) = study.data, ends
        every, dead = np.arange(len(first)), np.flatnonzero(died != NOT_REPORTED)
        unseen = np.flatnonzero((died == NOT_REPORTED) & ~data.lost)
        marked, last_seen = study.count(every, first)[:-1], study.count(every, last)[:-1]
        self.deaths, self.never = study.count(dead, died[dead])[:-1], study.count(unseen, last[unseen])[:-1]
        before_death = study.count(dead, last[dead])[:-1]
        self.released = self.never + before_death > 0
        animals = marked.sum(axis=0)
        # Until its last capture an animal is known to have stayed; after it, only to have lived until its death.
        self.stayed = without_trace((marked - last_seen).cumsum(axis=0), animals)
        self.lived = self.stayed + without_trace((before_death - self.deaths).cumsum(axis=0), animals)
        caught = study.count(*np.nonzero(data.captures == ALIVE))
        self.hits = without_trace(caught[1:] - study.count(every, first)[1:], animals)
        self.misses = without_trace(self.stayed - self.hits, animals)
        self.releases = float(caught.sum() - data.frequency @ data.lost)

        # The dead, by their last capture, in a column for each interval of death and kind.
        columns, column = np.unique(died[dead] * study.kinds + study.kind[dead], return_inverse=True)
        self.column_death, self.column_kind = np.divmod(columns, study.kinds)
        cells = last[dead] * len(columns) + column
        self.by_last_capture = totals(cells, study.frequencies[dead], (len(marked), len(columns)))

    def recoveries_only(self, survival: Floats, recovery: Floats) -> Slopes:
        unreported = self._unreported(survival, recovery)
        reaching = carried_forward(ratio(self.never, unreported[:-1]), survival)
        value = log_sum(self.lived, survival) + log_sum(self.deaths, recovery) + log_sum(self.never, unreported[:-1])
        # Brownie's form lets the chances of recovery add up to more than 1.
        is_possible = ~np.isnan(value) & ((unreported[:-1] > -1e-12) | ~self.released).all(axis=(0, 1))
        return Slopes(
            np.where(is_possible, value, -np.inf),
            survival=ratio(self.lived, survival) + reaching * (unreported[1:] - 1),
            recovery=ratio(self.deaths, recovery) - reaching,
            fidelity=0 * reaching,
            capture=0 * reaching,
        )

    def jointly(self, survival: Floats, recovery: Floats, fidelity: Floats, capture: Floats) -> Slopes:
        """`here` and `gone` are the chances of never being met again, within the study area and away from it."""
        missed, leaves = fidelity * (1 - capture), 1 - fidelity
        gone = self._unreported(survival, recovery)
        stays_unseen = survival * missed
        here = _until_the_end(1 - recovery - survival + survival * leaves * gone[1:], stays_unseen)
        reaching_here = carried_forward(ratio(self.never, here[:-1]), stays_unseen)
        leaving = np.vstack([np.zeros_like(survival[:1]), (reaching_here * survival * leaves)[:-1]])
        reaching_gone = carried_forward(leaving, survival)
        unseen_value, by_missed, by_leaving = self._unseen_until_death(missed, leaves)
        by_missed += reaching_here * survival * here[1:]
        by_leaving += reaching_here * survival * gone[1:]
        value = log_sum(self.lived, survival) + log_sum(self.stayed, fidelity) + log_sum(self.deaths, recovery)
        value += log_sum(self.hits, capture) + log_sum(self.misses, 1 - capture) + log_sum(self.never, here[:-1])
        return Slopes(
            np.where(np.isnan(value), -np.inf, value + unseen_value),
            survival=ratio(self.lived, survival)
            + reaching_here * (missed * here[1:] + leaves * gone[1:] - 1)
            + reaching_gone * (gone[1:] - 1),
            recovery=ratio(self.deaths, recovery) - reaching_here - reaching_gone,
            fidelity=ratio(self.stayed, fidelity) + by_missed * (1 - capture) - by_leaving,
            capture=ratio(self.hits, capture) - ratio(self.misses, 1 - capture) - by_missed * fidelity,
        )

    @staticmethod
    def _unreported(survival: Floats, recovery: Floats) -> Floats:
        """The chance that an animal alive on each occasion is never reported dead."""
        return _until_the_end(1 - recovery - survival, survival)

    def _unseen_until_death(self, missed: Floats, leaves: Floats) -> tuple[Floats, Floats, Floats]:
        """For the dead, the log of the chance of no capture while they lived, and its derivatives by the arguments."""
        intervals, kinds, points = missed.shape
        at = np.arange(intervals)[:, None]
        living = (at < self.column_death)[..., None]
        stays = np.where(living, missed[:, self.column_kind], 0)
        unseen = _until_the_end(np.where(living, leaves[:, self.column_kind], 1), stays)
        reaching = carried_forward(ratio(self.by_last_capture, unseen[:-1]), stays) * living
        cells = (at * kinds + self.column_kind).ravel()
        by_missed, by_leaving = (
            totals(cells, each.reshape(-1, points), (intervals, kinds)) for each in (reaching * unseen[1:], reaching)
        )
        return log_sum(self.by_last_capture, unseen[:-1]), by_missed, by_leaving


def _until_the_end(settled: Floats, going_on: Floats) -> Floats:
    """From each occasion, the chance of what an interval either settles or leaves open, and the study's end settles."""
    return carried_back(np.vstack([settled, np.ones_like(settled[:1])]), going_on)
