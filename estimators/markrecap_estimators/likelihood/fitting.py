"""One optimiser for every model, and a diagnosis of what its maximum does and does not determine."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data import Floats
from ..errors import InputError
from .design import Design
from .model import Chances, Model

_ROUNDS = 25
_LONGEST_STEP = 3.0
# A logit this far from its start is on its way to the edge.
FAR = 6.0
# Information below this is a standard error above 100 on the logit scale.
_FLAT = 1e-4
# Any one animal's fate changes the log-likelihood by more than this.
_NO_EVIDENCE = 0.05
_MAX_PROBES = 400
_DRAWS = 40
_INSIDE = 4.0
_ROUGHLY_LEVEL = 2e-3


@dataclass(frozen=True)
class Problem:
    """A model with its formulas. A point holds the coordinates of each design in turn."""

    model: Model
    designs: Mapping[str, Design]

    def parts(self) -> Iterator[tuple[str, Design, slice]]:
        ends = itertools.accumulate(len(design.names) for design in self.designs.values())
        for (name, design), end in zip(self.designs.items(), ends, strict=True):
            yield name, design, slice(end - len(design.names), end)

    @cached_property
    def start(self) -> Floats:
        return np.concatenate([design.start for design in self.designs.values()])

    def chances(self, point: Floats) -> Chances:
        return {name: design.probabilities(point[part]) for name, design, part in self.parts()}

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The negative log-likelihood and its gradient."""
        chances = self.chances(point)
        value, expected = self.model.likelihood(chances)
        slopes = [design.gradient(point[part], chances[name], *expected[name]) for name, design, part in self.parts()]
        return -value, -np.concatenate(slopes)

    def logits(self, point: Floats) -> list[Floats]:
        return [point[part] @ design.basis * design.used for _, design, part in self.parts()]

    def weighted(self, frequency: Floats) -> "Problem":
        return replace(self, model=type(self.model)(self.model.study.weighted(frequency)))


@dataclass(frozen=True)
class Fit:
    """A maximum. The covariance of `point` is `spread` times its transpose.

    The likelihood is level along the columns of `flat`, and as high at each of the `rivals`. At the arbitrary point
    `generic`, no data of this design could bend it along the columns of `confounded`.
    """

    problem: Problem
    point: Floats
    deviance: float
    converged: bool
    parameters: int
    spread: Floats
    flat: Floats
    rivals: list[Floats]
    generic: Floats
    confounded: Floats

    def refit(self, frequency: Floats) -> tuple[Floats, float]:
        """The maximum and deviance for similar data, away from any edge that held only for these."""
        problem, start = self.problem.weighted(frequency), self.point
        if self.flat.size:
            start = problem.start + (start - problem.start) * min(
                1, 3 / max(largest_logit(problem, start - problem.start), 1)
            )
        inverse = self.spread @ self.spread.T + self.flat @ self.flat.T
        point, value, converged = _climb(problem, start, inverse)
        return point, 2 * value if converged else math.nan


def slopes(function: Callable[[Floats], Floats], point: Floats, step: float, central: bool = False) -> Floats:
    """Derivatives by finite differences, outputs × coordinates."""
    here, moves = function(point), np.eye(len(point)) * step
    rises = [
        (function(point + move) - function(point - move)) / 2 if central else function(point + move) - here
        for move in moves
    ]
    return np.reshape(rises, (len(point), len(here))).T / step


def maximise(problem: Problem, starts: int, seed: int, guess: Floats | None = None) -> Fit:
    rng = np.random.default_rng(seed)
    origin = problem.start
    if not math.isfinite(problem(origin)[0]):
        raise InputError(
            "The data are impossible with the parameters as fixed, or over intervals as long as these. "
            "Check the option 'fixed', and the dates and their `time_unit`."
        )
    first = origin if guess is None else guess
    inverse = inverse_curvature(problem, first)
    climbs = [_climb(problem, _possible_near(problem, first, trial > 0, rng), inverse) for trial in range(starts)]
    lowest = min(value for _, value, _ in climbs)
    point, value, converged = next(climb for climb in climbs if climb[1] <= lowest + 1e-4)
    for remaining in reversed(range(6)):
        sizes, axes = _curvature(problem, point, central=True)
        noise = _FLAT + 1e-8 * sizes.max(initial=0)
        flat = axes[:, sizes < noise]
        better, rivals, held = _probe(problem, point, value, flat)
        if sizes.min(initial=0) < -noise:  # A saddle.
            better = point + 0.5 * axes[:, 0]
        if better is None or not remaining:
            break
        point, value, converged = _climb(problem, better, inverse_curvature(problem, better))
    generic = _possible_near(problem, origin, 0.3, rng)
    confounded = _confounded(problem, generic, rng) if flat.size else flat
    return Fit(
        problem=problem,
        point=point,
        deviance=2 * value,
        converged=converged and better is None,
        parameters=min(len(point) - flat.shape[1] + held, len(point) - confounded.shape[1]),
        spread=axes[:, sizes >= noise] / np.sqrt(sizes[sizes >= noise]),
        flat=flat,
        rivals=rivals + [other for other, height, done in climbs if done and abs(height - value) < 1e-4],
        generic=generic,
        confounded=confounded,
    )


def _possible_near(problem: Problem, point: Floats, spread: float, rng: np.random.Generator) -> Floats:
    """A random point, drawn again and nearer for as long as the model finds it impossible."""
    for attempt in range(_DRAWS):
        drawn = point + spread * 0.8**attempt * rng.normal(size=len(point))
        if not spread or math.isfinite(problem(drawn)[0]):
            return drawn
    return point


def off_the_edge(problem: Problem, point: Floats) -> Floats:
    """The point with each logit that is far out drawn back to where it still has a gradient."""
    offsets = problem.logits(point - problem.start)
    if max(np.abs(offset).max(initial=0) for offset in offsets) <= FAR:
        return point
    excesses = [offset - np.clip(offset, -_INSIDE, _INSIDE) for offset in offsets]
    pairs = zip(problem.designs.values(), excesses, strict=True)
    drawn: Floats = point - np.concatenate([design.project(excess) for design, excess in pairs])
    return drawn


def descend(problem: Problem, point: Floats, inverse: Floats) -> Floats:
    """A point whose log-likelihood is within about a hundredth of the maximum: enough for a test or a limit."""
    for _ in range(_ROUNDS // 4):
        point, _, converged = _bfgs(problem, point, inverse, _ROUGHLY_LEVEL)
        if converged:
            break
        inverse = inverse_curvature(problem, point)
    return point


def largest_logit(problem: Problem, step: Floats) -> float:
    return max(float(np.abs(logits).max(initial=0)) for logits in problem.logits(step))


def _curvature(problem: Problem, point: Floats, central: bool = False) -> tuple[Floats, Floats]:
    hessian = np.nan_to_num(
        slopes(lambda at: problem(at)[1], point, 1e-4 if central else 1e-6, central), posinf=0, neginf=0
    )
    sizes, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    return sizes, axes


def inverse_curvature(problem: Problem, point: Floats) -> Floats:
    """Damped by the gradient, so that a step stays short along a level or convex direction."""
    sizes, axes = _curvature(problem, point)
    gradient = np.nan_to_num(problem(point)[1])
    damping = min(np.abs(gradient).max(initial=0), 1) / 4 + 1e-9 * sizes.max(initial=0) + 1e-9
    inverse: Floats = axes / (np.maximum(np.abs(sizes), np.abs(gradient @ axes) / _LONGEST_STEP) + damping) @ axes.T
    return inverse


def _climb(problem: Problem, point: Floats, inverse: Floats) -> tuple[Floats, float, bool]:
    """BFGS, restarted from the true curvature, which collapses as a parameter nears its edge."""
    value = math.inf
    for _ in range(_ROUNDS):
        point, value, converged = _bfgs(problem, point, inverse)
        # The gradient fades towards an edge, so jump there. `_probe` undoes a jump that was wrong.
        offsets = problem.logits(point - problem.start)
        jumps = [12 * np.sign(offset) * (np.abs(offset) > FAR) * (np.abs(offset) < 3 * FAR) for offset in offsets]
        jump = np.concatenate(
            [design.project(each) for design, each in zip(problem.designs.values(), jumps, strict=True)]
        )
        if jump.any() and (height := problem(point + jump)[0]) <= value + 1e-9:
            point, value = point + jump, height
            converged = _is_level(*problem(point))
        if converged:
            return point, value, True
        inverse = inverse_curvature(problem, point)
    return point, value, False


def _is_level(value: float, gradient: Floats) -> bool:
    return bool(np.abs(gradient).max(initial=0) < 2e-6 + 1e-10 * abs(value))


def _bfgs(problem: Problem, point: Floats, inverse: Floats, enough: float = 0) -> tuple[Floats, float, bool]:
    value, gradient = problem(point)
    for _ in range(25 + len(point) // 2):
        if np.abs(gradient).max(initial=0) < enough:
            return point, value, True
        if _is_level(value, gradient):
            break
        step = -inverse @ gradient
        if step @ step > _LONGEST_STEP**2:
            step *= _LONGEST_STEP / max(largest_logit(problem, step), _LONGEST_STEP)
        for _ in range(20):
            new_value, new_gradient = problem(point + step)
            # The last term allows for rounding, which hides the gain of the final steps.
            if new_value <= value + 1e-4 * (gradient @ step) + 1e-13 * abs(value) and np.isfinite(new_gradient).all():
                break
            step /= 3
        else:
            break
        change = new_gradient - gradient
        if (bend := step @ change) > 0:
            pulled = inverse @ change
            update = np.outer(step, (1 + change @ pulled / bend) * step / 2 - pulled) / bend
            inverse = inverse + update + update.T
        point, value, gradient = point + step, new_value, new_gradient
    return point, value, _is_level(value, gradient)


def _probe(problem: Problem, point: Floats, value: float, flat: Floats) -> tuple[Floats | None, list[Floats], int]:
    """Pull each probability back from its edge, where the curvature cannot tell whether the data put it there.

    Returns a better point if there is one, the points that are as good, and how many parameters the data hold there.
    """
    moves, shares = np.zeros((0, len(point))), np.zeros(0)
    for (_, design, part), offset in zip(problem.parts(), problem.logits(point - problem.start), strict=True):
        far = np.flatnonzero(np.abs(offset) > FAR)
        far = far[:: len(far) // _MAX_PROBES + 1]
        loadings = design.basis[:, far].T @ flat[part]
        size = (loadings**2).sum(axis=1)
        level = size > 1e-3 * (design.basis[:, far] ** 2).sum(axis=0)
        moves = np.vstack([moves, (loadings[level] * (offset[far] / size)[level, None]) @ flat.T])
        shares = np.append(shares, 1 - 4 / np.abs(offset[far][level]))
    better, best, rivals, held = point, value - 1e-5, [], []
    for at in np.unique(moves.round(2), axis=0, return_index=True)[1] if len(moves) else ():
        if (height := problem(better - shares[at] * moves[at])[0]) < best:
            better, best = better - shares[at] * moves[at], height
        elif problem(point - moves[at])[0] < value + _NO_EVIDENCE:
            rivals.append(point - moves[at])
        else:
            held.append(moves[at] / np.linalg.norm(moves[at]))
    return None if better is point else better, rivals, int(np.linalg.matrix_rank(held, 1e-2)) if held else 0


def _confounded(problem: Problem, point: Floats, rng: np.random.Generator) -> Floats:
    """The directions in which the gradient is 0 whatever the frequencies of the histories."""
    study = problem.model.made_up(rng)
    ideal = replace(problem, model=type(problem.model)(study))
    gradients = [ideal.weighted(rng.exponential(size=len(study.kind)))(point)[1] for _ in range(len(point) + 2)]
    _, sizes, axes = np.linalg.svd(gradients, full_matrices=False)
    directions: Floats = axes[sizes <= 1e-11 * sizes[0]].T
    return directions
