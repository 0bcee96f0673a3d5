"""Limits by profile likelihood, for any smooth function of a fit's coefficients."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..rows import Z95
from .fitting import Fit
from .problem import Problem, Spot
from .search import FAR, INSIDE, Search, approach, inverse_curvature, is_roughly_level, off_the_edge, side_by_side

# From a point to a logit and its gradient.
Logit: TypeAlias = Callable[[Floats], tuple[float, Floats]]

# A probability whose logit gets this far without a fall in the likelihood can be 0 or 1.
_EDGE = 9.0
_LONGEST_STEP = 3.0
_TRIES = 30
# Errors on the logit scale below the first are sharp, and moves below the second are nearby.
_SHARP, _NEARBY = 0.8, 2.5
# To fall this short in log-likelihood moves a limit by under a thousandth of an error.
_NO_GAIN = 2e-4
# The spring gives by this many errors, so it stops short of its target by their square as a share.
_GIVE = 0.3
_OVERSHOOT = 1 + _GIVE**2


def mean_logit(problem: Problem, formula: str, cells: NDArray[np.intp], powers: Floats, outer: float) -> Logit:
    """The logit of (the mean of p ** power over these cells of a formula's probabilities) ** outer."""
    design, part = next((design, part) for name, design, part in problem.parts if name == formula)
    shape = design.chances(problem.start[None, part]).shape
    # Only the kinds that these cells belong to need be computed.
    places, kind = np.divmod(cells, shape[3])
    kinds, kind = np.unique(kind, return_inverse=True)
    design, cells = design.for_kinds(kinds), places * len(kinds) + kind

    def logit(point: Floats) -> tuple[float, Floats]:
        logits = design.logits(point[None, part])
        chances = design.link.chances(logits)
        terms = np.maximum(chances.ravel()[cells], 1e-300) ** powers / len(cells)
        value = min(max(float(terms.sum()) ** outer, 1e-13), 1 - 1e-13)
        # The gradient of Σ events × log p is that of a likelihood in which every trial is an event.
        events = np.bincount(cells, terms * powers, chances.size).reshape(chances.shape).astype(float)
        gradient = np.zeros(len(point))
        gradient[part] = design.gradients(design.link.scores(logits, chances, events, events))[0]
        gradient *= outer / terms.sum() / (1 - value)
        return math.log(value / (1 - value)), gradient

    return logit


def _probability(logit: float) -> float:
    return (1 + math.tanh(logit / 2)) / 2


@dataclass(frozen=True)
class _Spring:
    """A penalty that draws a logit to `target`. Wherever the search comes to rest is on the profile."""

    logit: Logit
    target: float
    slack: float

    def __call__(self, spot: Spot) -> Spot:
        logit, slope = self.logit(spot.point)
        return self.pulling(spot, logit, slope)

    def pulling(self, spot: Spot, logit: float, slope: Floats, sign: int = 1) -> Spot:
        """The spot with the spring's energy and force added, or with a `sign` of -1 taken away."""
        force = sign * (logit - self.target) / self.slack
        return Spot(spot.point, spot.value + force * (logit - self.target) / 2, spot.gradient + force * slope)


def _stiffened(inverse: Floats, slope: Floats, slack: float) -> Floats:
    """The inverse curvature once a spring holds the logit that has this slope."""
    pulled = inverse @ slope
    stiffened: Floats = inverse - np.outer(pulled, pulled) / (slack + slope @ pulled)
    return stiffened


def _released(inverse: Floats, slope: Floats, slack: float) -> Floats:
    """Roughly the reverse: the logit has about the error again that it has at the maximum."""
    pulled = inverse @ slope
    released: Floats = inverse + np.outer(pulled, pulled) / (_GIVE**2 * slack)
    return released


@dataclass(frozen=True)
class Profile:
    fit: Fit
    c_hat: float
    # The spots at which earlier searches found their limits, each with the inverse curvature there.
    _found: list[tuple[Spot, Floats]] = field(default_factory=list, init=False)

    @cached_property
    def _start(self) -> tuple[Spot, Floats]:
        """Where every search starts, and the inverse curvature there."""
        fit, problem = self.fit, self.fit.problem
        inside = off_the_edge(problem, fit.point)
        if inside is fit.point and self._is_regular:
            return Spot(inside, fit.deviance / 2, np.zeros(len(inside))), fit.rough_inverse
        spot = problem.spot(inside)
        return spot, inverse_curvature(problem, spot)

    @property
    def _is_regular(self) -> bool:
        """Otherwise the likelihood has ridges, whose far ends are found only by a fresh and bold first step."""
        return self.fit.flat.shape == self.fit.confounded.shape

    @cached_property
    def _is_sharp(self) -> bool:
        """Whether the data hold every logit so tightly that the curvature tells what a search has left to gain."""
        return self._is_regular and bool(self.logit_errors.max(initial=0) * math.sqrt(self.c_hat) < _SHARP)

    @cached_property
    def logit_errors(self) -> Floats:
        """For each of the fit's independent axes, how far one standard error along it moves any logit."""
        return np.array(self.fit.problem.largest_logits(self.fit.spread.T))

    def _is_nearby(self, spot: Spot) -> bool:
        """Whether the curvature at the maximum holds here too, as it does not for a logit on its way to the edge."""
        return self._is_sharp and self.fit.problem.largest_logits((spot.point - self.fit.point)[None])[0] < _NEARBY

    def _is_at_rest(self, spot: Spot) -> bool:
        """The gain left is judged by the fit's curvature, since that of a search is too high once it has overshot."""
        slopes = spot.gradient @ self.fit.spread
        return (slopes @ slopes / 2 < _NO_GAIN and self._is_nearby(spot)) or is_roughly_level(spot)

    def limits(self, logits: Sequence[Logit]) -> list[tuple[float, float] | None]:
        """The 95% limits of each probability, or None where the search fails."""
        found = side_by_side(self.fit.problem, [self._limit(logit, side) for logit in logits for side in (-1, 1)])
        return [
            None if lower is None or upper is None else (_probability(lower[0]), _probability(upper[0]))
            for lower, upper in zip(found[::2], found[1::2], strict=True)
        ]

    def edges(self) -> Iterator[tuple[Floats, bool]]:
        """For each parameter on the boundary: the slope of its logit, and whether it is one of a choice."""
        fit = self.fit
        if not fit.flat.size:
            return
        problem, taken = fit.problem, np.zeros((0, fit.flat.shape[1]))
        for (_, design, part), offset in zip(problem.parts, problem.logits(fit.point - problem.start), strict=True):
            for cell in np.flatnonzero(np.abs(offset) > FAR):
                slope = np.zeros(len(fit.point))
                slope[part] = design.basis[:, cell]
                loading = slope @ fit.flat
                loading -= taken.T @ (taken @ loading)
                if loading @ loading > 1e-3 * slope @ slope:
                    taken = np.vstack([taken, loading / np.linalg.norm(loading)])
                    yield slope, design.grid.choice is not None

    def inner_points(self, slopes: Sequence[Floats]) -> list[Floats | None]:
        """For each of these slopes, the point at which its logit is at the limit on the side away from the edge."""
        start = self.fit.problem.start

        def inner_limit(slope: Floats) -> Search[tuple[float, Floats] | None]:
            side = -1 if slope @ (self.fit.point - start) > 0 else 1
            return self._limit(lambda point: (float(slope @ (point - start)), slope), side)

        found = side_by_side(self.fit.problem, map(inner_limit, slopes))
        return [None if limit is None else limit[1] for limit in found]

    def _limit(self, logit: Logit, side: int) -> Search[tuple[float, Floats] | None]:
        """The logit on this side at which the deviance has risen by 1.96² ĉ, and a point close to it.

        Newton's steps follow the square root of the rise, which is nearly straight. The spring's force is its slope.
        A target that is `inside` the limit and one that is `outside` it keep the steps in bounds.
        """
        fit, wanted = self.fit, Z95 * math.sqrt(self.c_hat)
        centre, slope = logit(fit.point)
        if side * centre > _EDGE:
            return side * math.inf, fit.point
        error = min(float(np.linalg.norm(slope @ fit.spread)) or 1, 1) if abs(centre) < _EDGE else 1
        slack, spot = (_GIVE * error) ** 2, self._start[0]
        # From here on, logits are measured in the direction of the search.
        inside, outside, has_jumped = side * centre, math.inf, False
        # From an edge, where the error says nothing, the search starts further in.
        target = (inside if error < 1 else max(inside, -INSIDE)) + min(_OVERSHOOT * wanted * error, 2)
        inverse = None
        # Probabilities on one ridge have their limits close together, so an earlier one may be most of the way.
        if self._found:
            earlier, curved = max(self._found, key=lambda found: side * slope @ found[0].point)
            there, slope = logit(earlier.point)
            if side * there > inside + wanted * error / 2:
                spot, inverse = earlier, _stiffened(curved, slope, slack)
                target = side * there + (_OVERSHOOT - 1) * wanted * error
        last_inside = spot
        for _ in range(_TRIES):
            spot, reached, slope, inverse = yield from self._rest(_Spring(logit, side * target, slack), spot, inverse)
            point, reached = spot.point, side * reached
            root, force = math.sqrt(max(2 * spot.value - fit.deviance, 0)), (target - reached) / slack
            step = (wanted - root) * root / force if force > 1e-9 and root > 0.05 else math.inf
            if abs(wanted - root) < 0.05 and abs(step) < 0.2:
                if self.fit.problem.pass_size == 1 and self._is_nearby(spot):
                    self._found.append((spot, _released(inverse, slope, slack)))
                return side * (reached + step), point
            if root < wanted and target >= _EDGE:
                # Fixed values can keep a probability short of its edge.
                return side * (math.inf if reached > _EDGE - 1 else reached), point
            if root < wanted:
                inside, last_inside = target, spot
            else:
                outside = target
            if outside - inside < 0.01 * error:
                if abs(wanted - root) < 0.05:
                    return side * reached, point
                # A profile has no jump, so the search that set `outside` came to rest on a false maximum.
                if has_jumped:
                    # The limit is no nearer than this, which is of use only if it is beyond the usual one.
                    return (side * reached, point) if reached > side * centre + wanted * error else None
                target, step, outside, has_jumped = inside, _GIVE * error, math.inf, True
                spot, inverse = last_inside, None
            target += max(min(step * _OVERSHOOT, _LONGEST_STEP), -_LONGEST_STEP)
            if not inside < target < outside:
                target = (max(inside, outside - 2 * _LONGEST_STEP) + outside) / 2
        return None

    def _rest(self, spring: _Spring, spot: Spot, inverse: Floats | None) -> Search[tuple[Spot, float, Floats, Floats]]:
        """Where the spring comes to rest, the logit and its slope there, and the next search's `inverse` curvature."""
        problem = self.fit.problem
        # A parameter left on its edge has no gradient to bring it back, so each search starts inside.
        if (inside := off_the_edge(problem, spot.point)) is not spot.point:
            spot, inverse = (yield inside), None
        logit, slope = spring.logit(spot.point)
        if inverse is None or not self._is_regular:
            inverse = _stiffened(self._start[1], slope, spring.slack)
        spot, inverse = yield from approach(
            problem, spring.pulling(spot, logit, slope), inverse, spring, self._is_at_rest
        )
        logit, slope = spring.logit(spot.point)
        return spring.pulling(spot, logit, slope, sign=-1), logit, slope, inverse
