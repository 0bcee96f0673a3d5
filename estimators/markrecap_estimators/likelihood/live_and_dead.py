"""The likelihood of recaptures and recoveries together. With no chance of recapture, it is that of recoveries alone."""

import math
from typing import NamedTuple

import numpy as np

from ..data import Floats
from ..live_dead_data import NOT_REPORTED
from .deaths import ALIVE, Ends
from .model import log_sum, ratio
from .study import Study


class Slopes(NamedTuple):
    """The log-likelihood, and its derivative by each probability."""

    log_likelihood: float
    survival: Floats
    recovery: Floats
    fidelity: Floats
    capture: Floats


class LiveAndDead:
    """Arrays are by interval and kind. `capture` is that of the occasion which ends the interval, and 0 for the last.

    `recovery` is the chance that an animal alive at the interval's start is reported dead within it. Animals are
    counted once, so the work does not grow with their number.
    """

    def __init__(self, study: Study, ends: Ends) -> None:
        data, (first, last, died) = study.data, ends
        every, dead = np.arange(len(first)), np.flatnonzero(died != NOT_REPORTED)
        unseen = np.flatnonzero((died == NOT_REPORTED) & ~data.lost)
        marked, last_seen = study.count(every, first)[:-1], study.count(every, last)[:-1]
        self.deaths, self.never = study.count(dead, died[dead])[:-1], study.count(unseen, last[unseen])[:-1]
        before_death = study.count(dead, last[dead])[:-1]
        self.released = self.never + before_death > 0
        # Until its last capture an animal is known to have stayed; after it, only to have lived until its death.
        self.stayed = _whole((marked - last_seen).cumsum(axis=0), marked)
        self.lived = self.stayed + _whole((before_death - self.deaths).cumsum(axis=0), marked)
        caught = study.count(*np.nonzero(data.captures == ALIVE))
        self.hits = _whole(caught[1:] - study.count(every, first)[1:], marked)
        self.misses = _whole(self.stayed - self.hits, marked)
        self.releases = float(caught.sum() - data.frequency @ data.lost)

        # The dead, by their last capture, in a column for each interval of death and kind.
        columns, column = np.unique(died[dead] * study.kinds + study.kind[dead], return_inverse=True)
        self.column_death, self.column_kind = np.divmod(columns, study.kinds)
        self.by_last_capture = np.zeros((len(marked), len(columns)))
        np.add.at(self.by_last_capture, (last[dead], column), data.frequency[dead])

    def recoveries_only(self, survival: Floats, recovery: Floats) -> Slopes:
        unreported = self._unreported(survival, recovery)
        reaching = _carried(ratio(self.never, unreported[:-1]), survival)
        value = log_sum(self.lived, survival) + log_sum(self.deaths, recovery) + log_sum(self.never, unreported[:-1])
        # Brownie's form lets the chances of recovery add up to more than 1.
        is_possible = not math.isnan(value) and bool((unreported[:-1][self.released] > -1e-12).all())
        return Slopes(
            value if is_possible else -math.inf,
            survival=ratio(self.lived, survival) + reaching * (unreported[1:] - 1),
            recovery=ratio(self.deaths, recovery) - reaching,
            fidelity=0 * reaching,
            capture=0 * reaching,
        )

    def jointly(self, survival: Floats, recovery: Floats, fidelity: Floats, capture: Floats) -> Slopes:
        """`here` and `gone` are the chances of never being met again, within the study area and away from it."""
        missed, leaves = fidelity * (1 - capture), 1 - fidelity
        gone, here = self._unreported(survival, recovery), np.ones((len(survival) + 1, survival.shape[1]))
        otherwise, stays_unseen = 1 - recovery - survival + survival * leaves * gone[1:], survival * missed
        for at in reversed(range(len(survival))):
            here[at] = otherwise[at] + stays_unseen[at] * here[at + 1]
        reaching_here = _carried(ratio(self.never, here[:-1]), stays_unseen)
        leaving = np.vstack([np.zeros(survival.shape[1]), (reaching_here * survival * leaves)[:-1]])
        reaching_gone = _carried(leaving, survival)
        unseen_value, by_missed, by_leaving = self._unseen_until_death(missed, leaves)
        by_missed += reaching_here * survival * here[1:]
        by_leaving += reaching_here * survival * gone[1:]
        value = log_sum(self.lived, survival) + log_sum(self.stayed, fidelity) + log_sum(self.deaths, recovery)
        value += log_sum(self.hits, capture) + log_sum(self.misses, 1 - capture) + log_sum(self.never, here[:-1])
        return Slopes(
            -math.inf if math.isnan(value) else value + unseen_value,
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
        chances, dies_unreported = np.ones((len(survival) + 1, survival.shape[1])), 1 - recovery - survival
        for at in reversed(range(len(survival))):
            chances[at] = dies_unreported[at] + survival[at] * chances[at + 1]
        return chances

    def _unseen_until_death(self, missed: Floats, leaves: Floats) -> tuple[float, Floats, Floats]:
        """For the dead, the log of the chance of no capture while they lived, and its derivatives by the arguments."""
        living = np.arange(len(missed))[:, None] < self.column_death
        stays = np.where(living, missed[:, self.column_kind], 0)
        unseen = np.vstack([np.where(living, leaves[:, self.column_kind], 1), np.ones(living.shape[1])])
        for at in reversed(range(len(missed))):
            unseen[at] += stays[at] * unseen[at + 1]
        reaching = _carried(ratio(self.by_last_capture, unseen[:-1]), stays) * living
        cells = (np.arange(len(missed))[:, None] * missed.shape[1] + self.column_kind).ravel()
        by_missed, by_leaving = (
            np.bincount(cells, each.ravel(), missed.size).reshape(missed.shape).astype(float)
            for each in (reaching * unseen[1:], reaching)
        )
        return log_sum(self.by_last_capture, unseen[:-1]), by_missed, by_leaving


def _carried(arrivals: Floats, shares: Floats) -> Floats:
    """Running totals, of which these shares last through each interval."""
    totals = np.array(arrivals)
    for at in range(len(totals) - 1):
        totals[at + 1] += totals[at] * shares[at]
    return totals


def _whole(counts: Floats, marked: Floats) -> Floats:
    """Rounding must not leave a trace of an animal where there is none."""
    return np.where(counts > 1e-12 * marked.sum(axis=0), counts, 0)
