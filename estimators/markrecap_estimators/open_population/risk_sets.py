"""The animals at risk at each death, and the Kaplan–Meier curve that they give."""

import math
from typing import NamedTuple

import numpy as np

from ..data import Floats
from ..sums import before
from ..telemetry import Telemetry

FEW_AT_RISK = 10
# Deaths can pass unseen while few are watched. Beyond this share of the time, Greenwood's error is too small.
_THIN_SHARE = 0.25


class RiskSets(NamedTuple):
    """At each of the `times` when a spell starts or ends: the animals watched since the time before, and the deaths."""

    times: Floats
    at_risk: Floats
    deaths: Floats

    @classmethod
    def of(cls, data: Telemetry, weights: Floats) -> "RiskSets":
        times, positions = np.unique(np.concatenate([data.start, data.end]), return_inverse=True)
        starts, ends = np.split(positions, 2)
        change = np.bincount(starts, weights, len(times)) - np.bincount(ends, weights, len(times))
        return cls(times, before(change), np.bincount(ends, weights * data.dead, len(times)).astype(float))


class Curve:
    """The curve from just after `since`. `times`, `at_risk` and `deaths` are those of its steps.

    `survival`, and the sum in Greenwood's variance, have a value before the first step and after each.
    """

    def __init__(self, risk: RiskSets, since: float) -> None:
        later = risk.times > since
        steps = later & (risk.deaths > 0)
        self.times, self.at_risk, self.deaths = risk.times[steps], risk.at_risk[steps], risk.deaths[steps]
        self.survival = np.cumprod(np.append(1, 1 - self.deaths / self.at_risk))
        with np.errstate(divide="ignore"):
            self.greenwood = np.cumsum(np.append(0, self.deaths / (self.at_risk * (self.at_risk - self.deaths))))
        self.all_dead = float(self.times[self.deaths == self.at_risk].min(initial=math.inf))
        # Negated so as to rise, which a binary search needs.
        self._fewest_so_far = -np.minimum.accumulate(self.at_risk)
        # From each of these bounds to the next, a steady number are watched. After the last, none is.
        self._bounds, watched = np.append(since, risk.times[later]), np.append(risk.at_risk[later], 0)
        self._well_watched = self._bounds[watched >= FEW_AT_RISK]
        self.first_thin = float(self._bounds[watched < FEW_AT_RISK][0])
        self.first_gap = float(self._bounds[watched == 0][0])
        self._time_with_few = np.cumsum(np.append(0, np.diff(self._bounds) * (watched[:-1] < FEW_AT_RISK)))

    def steps_up_to(self, until: float) -> int:
        return int(self.times.searchsorted(until, "right"))

    def survival_at(self, time: float) -> float:
        return float(self.survival[self.steps_up_to(time)])

    def thinnest(self, steps: int) -> int:
        """Of the first so many steps, the first with the fewest animals at risk."""
        return int(self._fewest_so_far.searchsorted(self._fewest_so_far[steps - 1]))

    def well_watched_from(self, time: float) -> float | None:
        """The first time, from this one on, at which enough animals are watched."""
        later = self._well_watched[self._well_watched >= time]
        return float(later[0]) if later.size else None

    def is_thin(self, until: float) -> bool:
        with_few = np.interp(until, self._bounds, self._time_with_few)
        return bool(with_few > _THIN_SHARE * (until - self._bounds[0]))
