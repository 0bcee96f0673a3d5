"""Newton's method for the run's model, with the precisions held fixed.

The hazards of one release meet no others in the information matrix, so they are eliminated first, block by block. The
cost then grows with the number of strata, and not with strata times lags.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from ..data import Floats
from .run_model import RunModel, Terms

_MAX_STEPS = 200
_MAX_HALVINGS = 40
# Twice the rise in the log posterior that one more step promises.
_CONVERGED = 1e-4


def likelihood_parts(model: RunModel) -> list[tuple[NDArray[np.intp], Callable[[Floats], Terms]]]:
    """Each kind of term, with the positions of each term's own unknowns. The trials come first."""
    return [
        (model.of_trial, model.trial_terms),
        (model.of_catch, model.catch_terms),
        (model.availability[:, None], model.tracking_terms),
    ]


def _add_blocks(matrix: Floats, positions: NDArray[np.intp], blocks: Floats) -> None:
    np.add.at(matrix.reshape(-1), (positions[:, :, None] * len(matrix) + positions[:, None, :]).ravel(), blocks.ravel())


class Curvature:
    """Minus the Hessian of the log posterior, factored. Raises `LinAlgError` unless it is positive definite."""

    def __init__(self, model: RunModel, prior: Floats, travel: float, terms: list[Terms], *, exact: bool) -> None:
        """`prior` is the prior precision of the shared unknowns, and `travel` that of the hazards about their means."""
        self.model, lags = model, model.lags
        blocks = [each.information + exact * each.bending[:, :, None] * np.eye(each.bending.shape[1]) for each in terms]
        shared = prior.copy()
        for (positions, _), block in zip(likelihood_parts(model)[1:], blocks[1:], strict=True):
            _add_blocks(shared, positions, block)
        # Each release's hazards are linked to the shared unknowns of its own multinomial, and to the mean hazards.
        tied = np.broadcast_to(travel * np.eye(lags), (model.trials, lags, lags))
        self._linked = np.hstack([model.of_trial[:, lags:], np.tile(model.mean_hazard, (model.trials, 1))])
        links = np.concatenate([blocks[0][:, :lags, lags:], -tied], axis=2)
        own = blocks[0][:, :lags, :lags] + tied
        own_root = np.linalg.cholesky(own)
        self._own_inverse = np.linalg.inv(own)
        self._regression = self._own_inverse @ links
        reduced = -links.mT @ self._regression
        width = self._linked.shape[1] - lags
        reduced[:, :width, :width] += blocks[0][:, lags:, lags:]
        reduced[:, width:, width:] += tied
        _add_blocks(shared, self._linked, reduced)
        self.root: Floats = scipy.linalg.cholesky(shared, lower=True, overwrite_a=True, check_finite=False)
        diagonals = (np.diagonal(self.root), np.diagonal(own_root, axis1=1, axis2=2))
        self.log_determinant = 2 * float(sum(np.log(diagonal).sum() for diagonal in diagonals))

    def solve(self, score: Floats) -> Floats:
        model, own = self.model, score[self.model.hazards][:, :, None]
        passed_on = np.bincount(self._linked.ravel(), (self._regression.mT @ own).ravel(), model.shared)
        shared = scipy.linalg.cho_solve((self.root, True), score[: model.shared] - passed_on, check_finite=False)
        hazards = self._own_inverse @ own - self._regression @ shared[self._linked][:, :, None]
        return np.concatenate([shared, hazards.ravel()])

    def covariances(self) -> tuple[Floats, Floats]:
        """Of the shared unknowns; and for each release, of its unknowns `of_trial` and then the mean hazards."""
        shared = scipy.linalg.cho_solve((self.root, True), np.eye(self.model.shared), check_finite=False)
        linked = shared[self._linked[:, :, None], self._linked[:, None, :]]
        across = -self._regression @ linked
        own = self._own_inverse - across @ self._regression.mT
        return shared, np.block([[own, across], [across.mT, linked]])


class Mode(NamedTuple):
    point: Floats
    log_posterior: float
    curvature: Curvature


@np.errstate(over="ignore", invalid="ignore")
def find_mode(model: RunModel, precisions: Floats, start: Floats) -> Mode:
    """Newton's steps, halved until they climb. Raises `LinAlgError` if they reach no maximum."""
    parts, travel = likelihood_parts(model), float(precisions[-1])
    prior = np.tensordot(precisions[:3], model.penalties, 1) + model.fixed_precision

    def evaluate(point: Floats) -> tuple[float, list[Terms]]:
        terms = [of(point[positions]) for positions, of in parts]
        return sum(each.value for each in terms) + model.log_prior(point, precisions), terms

    point, (value, terms) = start, evaluate(start)
    for _ in range(_MAX_STEPS):
        score = _prior_score(model, point, prior, travel)
        for (positions, _), each in zip(parts, terms, strict=True):
            score += np.bincount(positions.ravel(), each.score.ravel(), model.size)
        try:
            curvature = Curvature(model, prior, travel, terms, exact=True)
        except np.linalg.LinAlgError:
            curvature = Curvature(model, prior, travel, terms, exact=False)
        step = curvature.solve(score)
        if step @ score < _CONVERGED:
            return Mode(point + step, value, curvature)
        for _ in range(_MAX_HALVINGS):
            higher, terms = evaluate(point + step)
            if higher > value:
                break
            step = step / 2
        else:
            break
        point, value = point + step, higher
    raise np.linalg.LinAlgError("Newton's steps reached no maximum.")


def _prior_score(model: RunModel, point: Floats, prior: Floats, travel: float) -> Floats:
    pull = travel * (point[model.hazards] - point[model.mean_hazard])
    shared = model.fixed_precision @ model.prior_mean - prior @ point[: model.shared]
    shared[model.mean_hazard] += pull.sum(axis=0)
    return np.concatenate([shared, -pull.ravel()])
