"""The maximum of a log-linear model, the abundance that it implies, and Cormack's profile interval."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from ..data import Floats
from ..rows import Z95
from .loglinear_weights import Heterogeneity, Moments, Term, Weights, heterogeneity_curve

_STEPS = 300
# A coefficient with this variance is on its way to infinity.
RUNAWAY = 1e5
# The search for the upper limit ends at this many times the estimate.
_FAR = 1e4


class Maximum(NamedTuple):
    coefficients: Floats
    log_likelihood: float
    moments: Moments
    converged: bool


@dataclass(frozen=True)
class LoglinearFit:
    """`covariance` is that of the coefficients, and 0 for one that is held at its bound."""

    maximum: Maximum
    covariance: Floats
    parameters: int
    unseen: float
    variance: float

    @property
    def runs_away(self) -> bool:
        return bool(np.diag(self.covariance).max(initial=0) > RUNAWAY)


class LoglinearModel:
    """One model for these histories. An interaction that no animal shows is `absent`: its coefficient is −∞."""

    def __init__(
        self,
        caught: NDArray[np.bool_],
        frequency: Floats,
        interactions: Sequence[Term],
        heterogeneity: Heterogeneity,
        time_varying: bool,
    ) -> None:
        self.caught, self.frequency, self.seen = caught, frequency, float(frequency.sum())
        length = caught.shape[1]
        curve, self.curve_names = heterogeneity_curve(heterogeneity, length)
        if not time_varying:
            curve, self.curve_names = np.column_stack([np.arange(length + 1), curve]), ["capture", *self.curve_names]
        singles = [(occasion,) for occasion in range(length)] if time_varying else []
        self.absent = [term for term in interactions if not frequency @ caught[:, list(term)].all(axis=1)]
        present = [term for term in interactions if term not in self.absent]
        self.weights = Weights(length, [*singles, *present], curve, self.absent)
        self.as_designed = Weights(length, [*singles, *interactions], curve) if self.absent else self.weights
        self.totals = frequency @ self.weights.values(caught)
        # Chao's curve may bend only upwards, so its coefficients, which come last, are bounded by 0.
        bends = length - 2 if heterogeneity == "chao" else 0
        self.bounded = np.arange(self.weights.size) >= self.weights.size - bends

    def _start(self) -> Floats:
        odds = (self.frequency @ self.caught) / (1.5 * self.seen - self.frequency @ self.caught)
        terms = [math.log(max(odds[term[0]], 1e-9)) if len(term) == 1 else 0 for term in self.weights.terms]
        curve = [math.log(odds.mean()) if name == "capture" else 0 for name in self.curve_names]
        return np.array([*terms, *curve])

    def fit(self) -> LoglinearFit:
        maximum = self._maximise(self._start())
        free = np.flatnonzero(~self.bounded | (maximum.coefficients > 0))
        covariance = np.zeros(maximum.moments.covariance.shape)
        inverse, rank = _inverse(self.seen * maximum.moments.covariance[np.ix_(free, free)])
        covariance[np.ix_(free, free)] = inverse
        unseen = self.seen * math.exp(min(-maximum.moments.log_total, 300))
        spread = 1 / self.seen + maximum.moments.mean @ covariance @ maximum.moments.mean
        return LoglinearFit(maximum, covariance, rank + len(self.absent), unseen, unseen + unseen**2 * float(spread))

    @property
    def seconds_a_fit(self) -> float:
        """Newton's method takes a few steps, and a few more for each coefficient that has a bound."""
        steps = 8 + int(self.bounded.sum())
        return float(steps * self.weights.seconds + 1e-8 * len(self.caught) * self.weights.size)

    def deviance(self, fit: LoglinearFit) -> float:
        saturated = float(self.frequency @ np.log(self.frequency / self.seen))
        return max(2 * (saturated - fit.maximum.log_likelihood), 0)

    def _maximise(self, start: Floats, size: float | None = None) -> Maximum:
        """Newton's method, conditional on capture or for a population of this `size`. The function is concave."""
        animals, bounded = self.seen if size is None else size, self.bounded

        def at(coefficients: Floats) -> Maximum:
            moments = self.weights.moments(coefficients, with_unseen=size is not None)
            return Maximum(coefficients, float(self.totals @ coefficients - animals * moments.log_total), moments, True)

        best = at(start)
        for _ in range(_STEPS):
            gradient = self.totals - animals * best.moments.mean
            step = _newton_step(gradient, animals * best.moments.covariance, bounded & (best.coefficients <= 0))
            if gradient @ step < 1e-9 + 1e-14 * self.seen:
                return best
            falling = np.flatnonzero(bounded & (step < 0))
            reaches = -best.coefficients[falling] / step[falling]
            length = min(1, 10 / np.abs(step).max(), *reaches)
            for _ in range(60):
                coefficients = best.coefficients + length * step
                coefficients[falling[reaches <= length]] = 0
                trial = at(coefficients)
                if trial.log_likelihood >= best.log_likelihood - 1e-13 * abs(best.log_likelihood):
                    break
                length /= 2
            else:
                break
            best = trial
        return best._replace(converged=False)

    def profile_limits(self, fit: LoglinearFit) -> tuple[float, float]:
        """The 95% limits of the abundance. The upper one is infinite if the likelihood never falls far enough."""
        seen, solved = self.seen, {fit.unseen: fit.maximum.coefficients}

        @cache
        def profile(unseen: float) -> tuple[float, float]:
            """Its height and its slope."""
            nearest = min(solved, key=lambda other: abs(math.log((other + 1) / (unseen + 1))))
            maximum = self._maximise(solved[nearest], seen + unseen)
            solved[unseen] = maximum.coefficients
            ways = math.lgamma(seen + unseen + 1) - math.lgamma(unseen + 1)
            slope = scipy.special.digamma(seen + unseen + 1) - scipy.special.digamma(unseen + 1)
            return ways + maximum.log_likelihood, float(slope) - maximum.moments.log_total

        def height(unseen: float) -> float:
            return profile(unseen)[0]

        def slope(unseen: float) -> float:
            return profile(unseen)[1]

        def root(function: Callable[[float], float], level: float, low: float, high: float) -> float:
            return float(scipy.optimize.brentq(lambda at: function(at) - level, low, high, xtol=1e-5, rtol=1e-7))

        # The profile's own peak lies a little below the estimate.
        above = fit.unseen + 1
        while slope(above) > 0 and above < _FAR * (seen + fit.unseen):
            above *= 2
        below = above / 2
        while below > 0 and slope(below) <= 0:
            below = below / 2 if below > 1 else 0
        peak = root(slope, 0, below, above) if slope(below) > 0 >= slope(above) else below
        level = height(peak) - Z95**2 / 2
        low = peak / 2
        while low > 0 and height(low) > level:
            low = low / 2 if low > 1 else 0
        high = 2 * peak + 1
        while height(high) > level and high < _FAR * (seen + fit.unseen):
            high *= 2
        lower = root(height, level, low, peak) if height(low) < level else 0
        upper = root(height, level, peak, high) if height(high) < level else math.inf
        return seen + lower, seen + upper


def tells_abundance(weights: Weights) -> bool:
    """Not if some mix of the terms is the same, and not 0, for every history that can be seen."""
    _, mean, covariance = weights.moments(np.zeros(weights.size), balanced=True)
    second = covariance + np.outer(mean, mean)
    # The share of a constant that the terms explain, by least squares.
    return bool(mean @ _inverse(second)[0] @ mean < 1 - 1e-9)


def _inverse(matrix: Floats) -> tuple[Floats, int]:
    """The pseudo-inverse and the rank. The terms differ vastly in size, so they are scaled first."""
    scale = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    sizes, axes = np.linalg.eigh(matrix / scale / scale[:, None])
    kept = sizes > 1e-13 * sizes.max(initial=0)
    axes = axes[:, kept] / scale[:, None]
    return axes / sizes[kept] @ axes.T, int(kept.sum())


def _newton_step(gradient: Floats, information: Floats, at_bound: NDArray[np.bool_]) -> Floats:
    """Of the coefficients at their bound of 0, only the one that most wants to rise is set free."""
    free = ~at_bound
    pull = np.where(at_bound, gradient / np.sqrt(np.maximum(np.diag(information), 1e-300)), 0)
    trials = [free | (np.arange(len(free)) == pull.argmax()), free] if pull.max(initial=0) > 0 else [free]
    for moving in trials:
        step = np.zeros(len(gradient))
        step[moving] = _inverse(information[np.ix_(moving, moving)])[0] @ gradient[moving]
        if not (step[at_bound] < 0).any():
            break
    return step
