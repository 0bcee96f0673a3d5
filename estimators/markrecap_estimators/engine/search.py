"""Searches for the maximum of a likelihood, which is the lowest value of its problem. They run side by side.

A search is a generator. It yields each point that it wants evaluated, and is sent the `Spot` there. `side_by_side`
evaluates the points of all its searches in one pass, which for a small model takes little longer than one point.
"""

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from ..data import Floats
from .problem import Problem, Spot

T = TypeVar("T")
Search: TypeAlias = Generator[Floats, Spot, T]
# What a search adds to the problem's value and gradient.
Penalty: TypeAlias = Callable[[Spot], Spot]
# Whether a search may stop at a spot.
Ending: TypeAlias = Callable[[Spot], bool]

# A logit this far from its start is on its way to the edge.
FAR = 6.0
# One this far still has a gradient.
INSIDE = 4.0
_JUMP = 12.0
_ROUNDS = 25
_LONGEST_STEP = 3.0
_SHORTER_TRIES = 20
_ROUGHLY_LEVEL = 2e-3
_NUDGE = 1e-6
# Coordinates this close give logits that are about as close.
_SAME_PLACE = 0.01
_SAME_HEIGHT, _NEARLY_LEVEL = 1e-6, 0.01


def side_by_side(problem: Problem, searches: Iterable[Search[T]]) -> list[T]:
    """Run the searches to their ends, and return what each found."""
    running = list(searches)
    if problem.pass_size == 1 and len(running) > 1:
        # They cannot share a pass. In turn, each can build on what the others found.
        return [alone(problem, search) for search in running]
    found: dict[int, T] = {}
    answers: dict[int, Spot | None] = dict.fromkeys(range(len(running)))
    while True:
        asked = {}
        for number, answer in answers.items():
            try:
                asked[number] = next(running[number]) if answer is None else running[number].send(answer)
            except StopIteration as end:
                found[number] = end.value
        if not asked:
            return [found[number] for number in range(len(running))]
        values, gradients = problem.evaluate(np.array([*asked.values()]))
        answers = dict(zip(asked, map(Spot, asked.values(), values.tolist(), gradients), strict=True))


def alone(problem: Problem, search: Search[T]) -> T:
    return side_by_side(problem, [search])[0]


def _unpenalised(spot: Spot) -> Spot:
    return spot


def is_roughly_level(spot: Spot) -> bool:
    return _is_level(spot, _ROUGHLY_LEVEL)


def _is_level(spot: Spot, enough: float = 0) -> bool:
    steepest = np.maximum.reduce(np.abs(spot.gradient), initial=0)
    return bool(steepest < max(2e-6 + 1e-10 * abs(spot.value), enough))


def climb(problem: Problem, spot: Spot, inverse: Floats) -> Search[tuple[Spot, bool]]:
    """A maximum of the likelihood, and whether it was reached. `inverse` is a guess at the inverse of the curvature.

    BFGS is restarted from the true curvature, which collapses as a parameter nears its edge.
    """
    for _ in range(_ROUNDS):
        spot, _, converged = yield from _bfgs(problem, spot, inverse, _unpenalised, _is_level)
        # The gradient fades towards an edge, so jump there. `maximise` undoes a jump that was wrong.
        offsets = problem.logits(spot.point - problem.start)
        leaving = [(np.abs(offset) > FAR) & (np.abs(offset) < 3 * FAR) for offset in offsets]
        if any(each.any() for each in leaving):
            jumps = [_JUMP * np.sign(offset) * each for offset, each in zip(offsets, leaving, strict=True)]
            landing = yield spot.point + problem.project(jumps)
            if landing.value <= spot.value + 1e-9:
                spot, converged = landing, _is_level(landing)
        if converged:
            return spot, True
        inverse = inverse_curvature(problem, spot)
    return spot, False


def climb_from_each(problem: Problem, starts: Sequence[Spot], inverse: Floats) -> list[tuple[Spot, bool]]:
    """What `climb` gives for each start. A climb that comes right up to the top of another ends there.

    One that levels off as high as a top, but elsewhere, is not polished. It comes after the others.
    """
    tops: list[Spot] = []
    as_high: list[tuple[Spot, bool]] = []

    def has_levelled_off(spot: Spot) -> bool:
        """On the way to an edge the ground is nearly level too, but the climb is not over."""
        return _is_level(spot, _NEARLY_LEVEL) and off_the_edge(problem, spot.point) is spot.point

    def climb_from(start: Spot) -> Search[tuple[Spot, bool]]:
        search = climb(problem, start, inverse)
        try:
            spot = yield next(search)
            while True:
                for top in tops:
                    if top.value <= spot.value and np.abs(top.point - spot.point).max() < _SAME_PLACE:
                        return top, True
                    if top.value <= spot.value < top.value + _SAME_HEIGHT and has_levelled_off(spot):
                        as_high.append((spot, True))
                        return top, True
                spot = yield search.send(spot)
        except StopIteration as end:
            spot, converged = end.value
        if converged:
            tops.append(spot)
        return spot, converged

    return side_by_side(problem, map(climb_from, starts)) + as_high


def approach(
    problem: Problem, spot: Spot, inverse: Floats, penalty: Penalty = _unpenalised, is_done: Ending = is_roughly_level
) -> Search[tuple[Spot, Floats]]:
    """A spot within about a hundredth of the highest log-likelihood, which is enough for a test or a limit.

    The spots include the penalty. What was learnt of the inverse curvature is returned too.
    """
    for _ in range(_ROUNDS // 4):
        spot, inverse, converged = yield from _bfgs(problem, spot, inverse, penalty, is_done)
        if converged:
            break
        inverse = inverse_curvature(problem, spot, penalty)
    return spot, inverse


def off_the_edge(problem: Problem, point: Floats) -> Floats:
    """The point with each logit that is far out drawn back to where it still has a gradient."""
    # A step of 1 moves no logit by more than 1.
    if np.linalg.norm(point - problem.start) <= FAR:
        return point
    offsets = problem.logits(point - problem.start)
    if max(np.abs(offset).max(initial=0) for offset in offsets) <= FAR:
        return point
    return point - problem.project([offset - np.clip(offset, -INSIDE, INSIDE) for offset in offsets])


def principal_axes(hessian: Floats) -> tuple[Floats, Floats]:
    """The curvatures in rising order, and their directions as columns. What could not be computed counts as level."""
    hessian = np.where(np.isfinite(hessian), hessian, 0)
    sizes, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    return sizes, axes


def inverse_curvature(problem: Problem, spot: Spot, penalty: Penalty = _unpenalised) -> Floats:
    """Damped by the gradient, so that a step stays short along a level or convex direction."""
    points = spot.point + _NUDGE * np.eye(len(spot.point))
    nudged = [penalty(Spot(*each)).gradient for each in zip(points, *problem.evaluate(points), strict=True)]
    sizes, axes = principal_axes((np.reshape(nudged, points.shape) - spot.gradient) / _NUDGE)
    gradient = np.nan_to_num(spot.gradient)
    damping = min(np.abs(gradient).max(initial=0), 1) / 4 + 1e-9 * sizes.max(initial=0) + 1e-9
    inverse: Floats = axes / (np.maximum(np.abs(sizes), np.abs(gradient @ axes) / _LONGEST_STEP) + damping) @ axes.T
    return inverse


def _bfgs(
    problem: Problem, spot: Spot, inverse: Floats, penalty: Penalty, is_done: Ending
) -> Search[tuple[Spot, Floats, bool]]:
    """Quasi-Newton steps: where they end, the inverse curvature there, and whether the search `is_done`."""
    for _ in range(25 + len(spot.point) // 2):
        if is_done(spot):
            return spot, inverse, True
        step = -inverse.dot(spot.gradient)
        if step.dot(step) > _LONGEST_STEP**2:
            step *= _LONGEST_STEP / max(problem.largest_logits(step[None])[0], _LONGEST_STEP)
        for _ in range(_SHORTER_TRIES):
            reached = penalty((yield spot.point + step))
            change = reached.gradient - spot.gradient
            bend = float(step.dot(change))
            # The last term allows for rounding, which hides the gain of the final steps.
            highest = spot.value + 1e-4 * float(spot.gradient.dot(step)) + 1e-13 * abs(spot.value)
            if reached.value <= highest and math.isfinite(bend):
                break
            step /= 3
        else:
            break
        if bend > 0:
            inverse = _updated(inverse, step, change, bend)
        spot = reached
    return spot, inverse, is_done(spot)


def _updated(inverse: Floats, step: Floats, change: Floats, bend: float) -> Floats:
    """The BFGS update, after a step that changed the gradient. `bend` is the product of the two."""
    pulled = inverse.dot(change)
    half = step[:, None] * ((1 + float(change.dot(pulled)) / bend) / (2 * bend) * step - pulled / bend)
    updated: Floats = inverse + half + half.T
    return updated
