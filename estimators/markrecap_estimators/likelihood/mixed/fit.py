"""The penalised maximum of one shape, by Newton steps that alternate with updates of the occasion effects' sds."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...data import Floats
from .model import MixedModel
from .penalties import OCCASION_SDS

# Ten steps usually do, but the sds of a very thin season settle slowly.
_MOST_STEPS = 150
_MOST_GROWTH = 1.5
_LONGEST_STEP = 1.5
_HALVINGS = 20
_NUDGE = 1e-6
# The fit has converged once the step is this many standard errors, and no sd changes by more than this share.
_SETTLED = 1e-3


class Around(NamedTuple):
    """The maximum, then a step up each principal axis, then a step down each, as the last axis of these arrays.

    `present` has the residents and the transients of each occasion. `shift` leads from the maximum to the mean of the
    coefficients, in steps along the axes.
    """

    present: Floats
    shift: Floats


@dataclass(frozen=True)
class MixedFit:
    """The covariance of `point` is `axes` times its transpose. It means nothing unless the fit has `converged`."""

    model: MixedModel
    point: Floats
    axes: Floats
    occasion_sds: dict[str, float]
    converged: bool

    @cached_property
    def around(self) -> Around:
        """The gradient's second differences measure the skew of the likelihood. The penalties add none."""
        steps = np.hstack([np.zeros((len(self.point), 1)), self.axes, -self.axes])
        _, gradients, present = self.model.evaluate(self.point[:, None] + steps)
        skew = (gradients[:, 1:] - gradients[:, :1]).sum(axis=1)
        return Around(present, self.axes.T @ skew / 2)

    @property
    def shift(self) -> Floats:
        """From the maximum to the mean of each coefficient."""
        return self.axes @ self.around.shift

    @property
    def errors(self) -> Floats:
        return np.asarray(np.linalg.norm(self.axes, axis=1))


def fit_shape(model: MixedModel) -> MixedFit:
    """It has converged only where the penalised information is positive definite."""
    point, sds = model.centre, dict(OCCASION_SDS)
    axes = np.zeros((len(point), len(point)))
    for _ in range(_MOST_STEPS):
        value, gradient, information = _curvature(model, point)
        if not np.isfinite(information).all():
            break
        axes, is_maximum = _principal_axes(information + np.diag(model.precisions(sds)))
        ascent = axes.T @ (gradient - model.precisions(sds) * (point - model.centre))
        # Far from the maximum, the curvature says little about how much the occasions differ.
        is_near = is_maximum and ascent @ ascent < len(point)
        updated = _updated_sds(model, point + axes @ ascent, axes, sds) if is_near else sds
        change = max(abs(updated[name] / sds[name] - 1) for name in sds)
        if is_maximum and max(change, float(np.linalg.norm(ascent))) < _SETTLED:
            return MixedFit(model, point, axes, sds, converged=True)
        sds, precisions = updated, model.precisions(updated)
        axes, _ = _principal_axes(information + np.diag(precisions))
        step = axes @ (axes.T @ (gradient - precisions * (point - model.centre)))
        higher = _uphill(model, point, value, step, precisions)
        if higher is None:
            break
        point = higher
    return MixedFit(model, point, axes, sds, converged=False)


def _curvature(model: MixedModel, point: Floats) -> tuple[float, Floats, Floats]:
    """The log-likelihood, its gradient and its information, all without the penalties."""
    values, gradients, _ = model.evaluate(point[:, None] + _NUDGE * np.eye(len(point), len(point) + 1, 1))
    information = (gradients[:, :1] - gradients[:, 1:]) / _NUDGE
    return float(values[0]), gradients[:, 0], (information + information.T) / 2


def _principal_axes(information: Floats) -> tuple[Floats, bool]:
    """Each is one standard error long. A direction that curves the wrong way is turned, so that steps lead uphill."""
    sizes, directions = np.linalg.eigh(information)
    is_maximum = bool(sizes[0] > 0)
    return directions / np.sqrt(sizes if is_maximum else np.maximum(np.abs(sizes), 0.1)), is_maximum


def _updated_sds(model: MixedModel, point: Floats, axes: Floats, sds: dict[str, float]) -> dict[str, float]:
    """Each set's sum of squares over its effective number of effects, with two more of the usual size."""
    updated = {}
    for name, usual in OCCASION_SDS.items():
        effects, variance = point[model.place[name]], (axes[model.place[name]] ** 2).sum()
        effective = len(effects) - variance / sds[name] ** 2
        # Along a ridge the effective number can be negative, and the update then has no bound.
        sd = math.sqrt((effects @ effects + 2 * usual**2) / (effective + 2)) if effective > -2 else math.inf
        updated[name] = min(sd, _MOST_GROWTH * sds[name])
    return updated


def _uphill(model: MixedModel, point: Floats, value: float, step: Floats, precisions: Floats) -> Floats | None:
    """The end of the step, halved until the penalised likelihood does not fall."""

    def penalty(at: Floats) -> float:
        return float(precisions @ (at - model.centre) ** 2 / 2)

    # The last term allows for rounding, which hides the gain of the final steps.
    lowest = value - penalty(point) - 1e-12 * abs(value)
    step = step / max(np.abs(step).max() / _LONGEST_STEP, 1)
    for _ in range(_HALVINGS):
        if model.evaluate((point + step)[:, None])[0][0] - penalty(point + step) >= lowest:
            return point + step
        step = step / 2
    return None
