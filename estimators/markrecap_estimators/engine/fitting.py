"""The maximum of a model's likelihood, and a diagnosis of what it does and does not determine."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..data import Floats
from ..errors import InputError
from .problem import Problem, Spot
from .search import FAR, INSIDE, Search, alone, climb, climb_from_each, inverse_curvature, principal_axes, side_by_side

# Information below this is a standard error above 100 on the logit scale.
_FLAT = 1e-4
# Any one animal's fate changes the log-likelihood by more than this.
_NO_EVIDENCE = 0.05
# Log-likelihoods this close are the same.
_TIE = 1e-4
_NUDGE = 1e-5
# Differences on one side serve while the least curvature is at least this share of the greatest.
_WELL_CURVED = 2e-3
_MAX_PROBES = 400
_DRAWS = 40
_ESCAPES = 5
# The captures times the sets of made-up frequencies that are counted at once.
_COUNTED_AT_ONCE = 2_000_000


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

    @property
    def rough_inverse(self) -> Floats:
        """The inverse curvature for a search nearby, with steps of a modest length along the level directions."""
        return self.spread @ self.spread.T + self.flat @ self.flat.T

    def refit(self, frequency: Floats) -> tuple[Floats, float]:
        """The maximum and deviance for similar data, away from any edge that held only for these."""
        problem, start = self.problem.weighted(frequency[:, None]), self.point
        if self.flat.size:
            offset = start - problem.start
            start = problem.start + offset * 3 / max(problem.largest_logits(offset[None])[0], 3)
        top, converged = alone(problem, climb(problem, problem.spot(start), self.rough_inverse))
        return top.point, 2 * top.value if converged else math.nan


def maximise(problem: Problem, starts: int, seed: int, guess: Floats | None = None) -> Fit:
    """The best of several climbs, from the `guess` or the usual start and from random points about it."""
    rng = np.random.default_rng(seed)
    centre = problem.start if guess is None else guess
    # The usual start and the generic point share the pass of the random starts.
    draws = [_possible_near(problem.start, 0, rng)]
    draws += [_possible_near(centre, 1, rng) for _ in range(starts - 1)]
    origin, *others, generic = side_by_side(problem, [*draws, _possible_near(problem.start, 0.3, rng)])
    if not math.isfinite(origin.value):
        raise InputError(
            "The data are impossible with the parameters as fixed, or over intervals as long as these. "
            "Check the option 'fixed', and the dates and their `time_unit`."
        )
    first = origin if guess is None else problem.spot(guess)
    climbs = climb_from_each(problem, [first, *others], inverse_curvature(problem, first))
    lowest = min(spot.value for spot, _ in climbs)
    top, converged = next((spot, converged) for spot, converged in climbs if spot.value <= lowest + _TIE)

    # A climb may have ended on a saddle, or on an edge where it has no gradient to leave by.
    for remaining in reversed(range(_ESCAPES + 1)):
        sizes, axes = _curvatures(problem, top)
        noise = _FLAT + 1e-8 * sizes.max(initial=0)
        flat = axes[:, sizes < noise]
        better, rivals, held = _probe(problem, top, flat)
        if sizes.min(initial=0) < -noise:
            better = top.point + 0.5 * axes[:, 0]
        if better is None or not remaining:
            break
        spot = problem.spot(better)
        top, converged = alone(problem, climb(problem, spot, inverse_curvature(problem, spot)))

    point, other_tops = top.point, [spot for spot, reached in climbs if reached and spot is not top]
    confounded = _confounded(problem, generic.point, rng) if flat.size else flat
    return Fit(
        problem=problem,
        point=point,
        deviance=2 * top.value,
        converged=converged and better is None,
        parameters=min(len(point) - flat.shape[1] + held, len(point) - confounded.shape[1]),
        spread=axes[:, sizes >= noise] / np.sqrt(sizes[sizes >= noise]),
        flat=flat,
        rivals=rivals + [spot.point for spot in other_tops if abs(spot.value - top.value) < _TIE],
        generic=generic.point,
        confounded=confounded,
    )


def _curvatures(problem: Problem, top: Spot) -> tuple[Floats, Floats]:
    """The `principal_axes` of the Hessian. Only central differences can tell a slight curvature from none."""
    moves = _NUDGE * np.eye(len(top.point))
    if 2 * len(moves) <= problem.pass_size:
        above, below = np.split(problem.evaluate(top.point + np.vstack([moves, -moves]))[1], 2)
    else:
        above = problem.evaluate(top.point + moves)[1]
        sizes, axes = principal_axes((above - top.gradient) / _NUDGE)
        if sizes[0] > _WELL_CURVED * sizes[-1] + _FLAT:
            return sizes, axes
        below = problem.evaluate(top.point - moves)[1]
    return principal_axes((above - below) / (2 * _NUDGE))


def _possible_near(centre: Floats, spread: float, rng: np.random.Generator) -> Search[Spot]:
    """A random point, drawn again and nearer for as long as the model finds it impossible."""
    for attempt in range(_DRAWS):
        offset = spread * 0.8**attempt * rng.normal(size=len(centre))
        drawn = yield centre + offset
        if math.isfinite(drawn.value) or not spread:
            return drawn
    return (yield centre)


def _probe(problem: Problem, top: Spot, flat: Floats) -> tuple[Floats | None, list[Floats], int]:
    """Pull each probability back from its edge, where the curvature cannot tell whether the data put it there.

    Returns a better point if there is one, the points that are as good, and how many parameters the data hold there.
    """
    point, value, _ = top
    moves, pulls = _ways_back(problem, point, flat)
    pulled, returned = np.split(problem.evaluate(point - np.vstack([pulls, moves]))[0], 2)
    better, best, rivals, held = point, value - 1e-5, [], []
    for at, (move, pull) in enumerate(zip(moves, pulls, strict=True)):
        height = pulled[at] if better is point else problem.spot(better - pull).value
        if height < best:
            better, best = better - pull, height
        elif returned[at] < value + _NO_EVIDENCE:
            rivals.append(point - move)
        else:
            held.append(move / np.linalg.norm(move))
    return None if better is point else better, rivals, int(np.linalg.matrix_rank(held, 1e-2)) if held else 0


def _ways_back(problem: Problem, point: Floats, flat: Floats) -> tuple[Floats, Floats]:
    """For each logit far out along a `flat` direction: the move that took it there, and its part beyond `INSIDE`."""
    moves, shares = np.zeros((0, len(point))), np.zeros(0)
    if not flat.size:
        return moves, moves
    for (_, design, part), offset in zip(problem.parts, problem.logits(point - problem.start), strict=True):
        far = np.flatnonzero(np.abs(offset) > FAR)
        far = far[:: len(far) // _MAX_PROBES + 1]
        loadings = design.basis[:, far].T @ flat[part]
        size = (loadings**2).sum(axis=1)
        level = size > 1e-3 * (design.basis[:, far] ** 2).sum(axis=0)
        moves = np.vstack([moves, (loadings[level] * (offset[far] / size)[level, None]) @ flat.T])
        shares = np.append(shares, 1 - INSIDE / np.abs(offset[far][level]))
    if not len(moves):
        return moves, moves
    distinct = np.unique(moves.round(2), axis=0, return_index=True)[1]
    return moves[distinct], moves[distinct] * shares[distinct, None]


def _confounded(problem: Problem, point: Floats, rng: np.random.Generator) -> Floats:
    """The directions in which the gradient is 0 whatever the frequencies of the histories."""
    study = problem.model.made_up(rng)
    gradients, most = [], _COUNTED_AT_ONCE // int(study.data.caught.sum()) + 1
    for batch in problem.passes(np.tile(point, (len(point) + 2, 1)), min(most, problem.pass_size)):
        frequencies = rng.exponential(size=(len(study.kind), len(batch)))
        ideal = replace(problem, model=type(problem.model)(replace(study, frequencies=frequencies)))
        gradients.append(ideal.in_one_pass(batch)[1])
    _, sizes, axes = np.linalg.svd(np.vstack(gradients), full_matrices=False)
    directions: Floats = axes[sizes <= 1e-11 * sizes[0]].T
    return directions
