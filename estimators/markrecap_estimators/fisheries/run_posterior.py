"""Draws from the posterior of the run, by nested Laplace approximation (Rue, Martino and Chopin 2009).

Given the precisions, the other unknowns are nearly normal. Importance sampling integrates the precisions out.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy

from ..data import Floats
from .run_curvature import Mode, find_mode, likelihood_parts
from .run_model import RunModel, log_logistic

DRAWS = 20_000
_T_DEGREES = 6
_CURVATURE_STEP = 0.01
# Log precisions of the spline, the run about it, capture and travel, from which to climb to a peak.
_STARTS = ((-3.0, 3.0, 1.0, 1.0), (3.0, 0.0, 1.0, 1.0))
# A peak whose log posterior is this much below the other's holds about one draw in three thousand.
_NEGLIGIBLE = 8
# More fish than any river holds. It keeps a draw about which the data say nothing within a Poisson generator's range.
_LOG_CEILING = np.log(1e15)
# Sobol's direction numbers for 64 points in four dimensions. Importing scipy.stats would take longer than the fit.
_DIRECTIONS = np.array([[1, 1, 1, 1, 1, 1], [1, 3, 5, 15, 17, 51], [1, 3, 3, 9, 29, 23], [1, 3, 1, 5, 31, 29]])


class Draws(NamedTuple):
    """A row for each draw. `effective_points` is the number of values of the precisions that they rest on."""

    unmarked_run: Floats
    capture: Floats
    availability: Floats
    effective_points: float


class _Proposal(NamedTuple):
    """Independent t distributions of the log precisions, about a `centre` at which the rest have this `mode`."""

    centre: Floats
    scale: Floats
    mode: Mode

    def log_density(self, log_precisions: Floats) -> Floats:
        root = np.linalg.cholesky(self.scale)
        standard = np.linalg.solve(root, (log_precisions - self.centre).T)
        tails = np.log1p(standard**2 / _T_DEGREES).sum(axis=0)
        return np.asarray(-(_T_DEGREES + 1) / 2 * tails - np.log(np.diag(root)).sum())


class _Point(NamedTuple):
    """Log precisions, with their log posterior, and the mode of the other unknowns given them."""

    log_precisions: Floats
    log_posterior: float
    mode: Mode


def posterior_draws(model: RunModel, rng: np.random.Generator) -> Draws:
    """Raises `LinAlgError` if the posterior has no mode."""
    adapted = [_adapted(model, peak, rng) for peak in _peaks(model)]
    points = [point for _, own in adapted for point in own]
    weights = _weights(points, [proposal for proposal, _ in adapted])
    shifts = []
    for proposal, own in adapted:
        shifts += [_mean_less_mode(model, proposal.mode)] * len(own)
    unknowns = _normal_draws(model, [point.mode for point in points], shifts, weights, rng)
    capture = np.exp(log_logistic(unknowns[:, model.capture]))
    availability = np.exp(log_logistic(unknowns[:, model.availability])).prod(axis=1)
    run = _unmarked_run(model, unknowns[:, model.run], capture, rng)
    return Draws(run, capture, availability, _effective(weights))


def _peaks(model: RunModel) -> list[_Proposal]:
    """A short run may be explained by a curve that bends, or by noise about one that does not. Each can be a peak."""
    bending, noisy = (_peak(model, np.array(start)[: len(model.deviations)]) for start in _STARTS)
    heights = [_log_posterior(model, peak.centre, peak.mode) for peak in (bending, noisy)]
    if np.abs(bending.centre - noisy.centre)[:2].max() < 1 or abs(heights[0] - heights[1]) > _NEGLIGIBLE:
        return [bending if heights[0] > heights[1] else noisy]
    return [bending, noisy]


def _peak(model: RunModel, centre: Floats) -> _Proposal:
    """From `centre` to log precisions at which each fits its own deviations."""
    point = model.start()
    for _ in range(50):
        mode = find_mode(model, np.exp(centre), point)
        freedom = np.maximum(model.deviations - np.exp(centre) * _variances(model, mode), 0) + 2 * model.shape
        point, previous = mode.point, centre
        centre = np.log(freedom / (model.squares(point) + 2 * model.rate))
        if np.abs(centre - previous).max() < 0.05:
            break
    return _Proposal(previous, np.diag(np.minimum(2, 1.4 * np.sqrt(2 / freedom)) ** 2), mode)


def _adapted(model: RunModel, proposal: _Proposal, rng: np.random.Generator) -> tuple[_Proposal, list[_Point]]:
    """The proposal, moved and scaled to fit its weighted points; and its last points."""
    points = _points(model, proposal, 32, rng)
    for _ in range(3):
        weights, places = _weights(points, [proposal]), np.array([point.log_precisions for point in points])
        centre, effective = weights @ places, _effective(weights)
        spread = (places - centre).T @ ((places - centre) * weights[:, None])
        scale = (effective * spread + 3 * proposal.scale) / (effective + 3)
        proposal = _Proposal(centre, scale, find_mode(model, np.exp(centre), proposal.mode.point))
        points = _points(model, proposal, 64, rng)
        if _effective(_weights(points, [proposal])) >= 64 / 3:
            break
    return proposal, points


def _variances(model: RunModel, mode: Mode) -> Floats:
    """For each precision, the summed posterior variances of its deviations."""
    shared, of_trials = mode.curvature.covariances()
    sums = [(penalty * shared).sum() for penalty in model.penalties]
    if model.lags:
        unit = np.eye(of_trials.shape[1])
        contrast = unit[: model.lags] - unit[-model.lags :]
        sums.append((contrast.T @ contrast * of_trials).sum())
    return np.array(sums)


def _sobol(count: int, dimensions: int, rng: np.random.Generator) -> Floats:
    """Evenly spread points in the unit cube, with a random digital shift."""
    bits = np.arange(_DIRECTIONS.shape[1])
    directions = _DIRECTIONS[:dimensions] << (29 - bits)
    digits = (np.arange(count)[:, None, None] >> bits) & 1
    shifted = np.bitwise_xor.reduce(digits * directions, axis=2) ^ rng.integers(2**30, size=dimensions)
    return np.asarray((shifted + 0.5) / 2**30)


def _log_posterior(model: RunModel, log_precisions: Floats, mode: Mode) -> float:
    """Of the log precisions, by Laplace's approximation."""
    prior = (model.deviations / 2 + model.shape) @ log_precisions - model.rate @ np.exp(log_precisions)
    return float(mode.log_posterior + prior - mode.curvature.log_determinant / 2)


def _points(model: RunModel, proposal: _Proposal, count: int, rng: np.random.Generator) -> list[_Point]:
    standard = scipy.special.stdtrit(_T_DEGREES, _sobol(count, len(proposal.centre), rng))
    points = []
    for log_precisions in proposal.centre + standard @ np.linalg.cholesky(proposal.scale).T:
        # A point so far out in a tail that its mode cannot be computed has no weight to speak of.
        with suppress(np.linalg.LinAlgError):
            mode = find_mode(model, np.exp(log_precisions), proposal.mode.point)
            points.append(_Point(log_precisions, _log_posterior(model, log_precisions, mode), mode))
    if 2 * len(points) < count:
        raise np.linalg.LinAlgError("Most values of the precisions have no mode.")
    return points


def _weights(points: Sequence[_Point], proposals: Sequence[_Proposal]) -> Floats:
    """Of points drawn in equal numbers from the proposals. They are capped, so that no one point decides."""
    places = np.array([point.log_precisions for point in points])
    log_density = np.logaddexp.reduce([proposal.log_density(places) for proposal in proposals])
    log_weights = np.array([point.log_posterior for point in points]) - log_density
    weights = np.exp(log_weights - log_weights.max())
    weights = np.minimum(weights, np.sqrt(len(points)) * weights.mean())
    return np.asarray(weights / weights.sum())


def _effective(weights: Floats) -> float:
    return float(1 / np.square(weights).sum())


def _mean_less_mode(model: RunModel, mode: Mode) -> Floats:
    """The posterior is skewed, and totals taken about its mode run up to 5% high.

    The shift comes from the curvature of the likelihood's score along each axis of the covariance. A term's score
    depends only on its own unknowns, so the axes of their covariance serve.
    """
    shared, of_trials = mode.curvature.covariances()
    curvature = np.zeros(model.size)
    for positions, terms in likelihood_parts(model):
        width, at = positions.shape[1], mode.point[positions]
        is_trial = positions is model.of_trial
        own = of_trials[:, :width, :width] if is_trial else shared[positions[:, :, None], positions[:, None, :]]
        variances, axes = np.linalg.eigh(own)
        steps = _CURVATURE_STEP * axes * np.sqrt(np.maximum(variances, 0))[:, None, :]
        middle = terms(at).score
        for step in np.moveaxis(steps, 2, 0):
            bend = terms(at + step).score + terms(at - step).score - 2 * middle
            curvature += np.bincount(positions.ravel(), bend.ravel(), model.size)
    return mode.curvature.solve(curvature / (2 * _CURVATURE_STEP**2))


def _normal_draws(
    model: RunModel, modes: Sequence[Mode], shifts: Sequence[Floats], weights: Floats, rng: np.random.Generator
) -> Floats:
    """Of the shared unknowns. They are not reweighted, since the weights would collapse."""
    ends = np.round(np.cumsum(weights) * DRAWS).astype(int)
    draws = rng.standard_normal((DRAWS, model.shared))
    for mode, shift, part in zip(modes, shifts, np.split(draws, ends[:-1]), strict=True):
        if len(part):
            root = mode.curvature.root
            part[:] = scipy.linalg.solve_triangular(root, part.T, trans="T", lower=True, check_finite=False).T
            part += (mode.point + shift)[: model.shared]
    return draws


def _unmarked_run(model: RunModel, log_run: Floats, capture: Floats, rng: np.random.Generator) -> Floats:
    """The catch, and the fish that passed uncaught."""
    data = model.data
    run, caught_share = np.exp(np.minimum(log_run, _LOG_CEILING)), data.fished * capture
    # A normal tail is far too long beside a catch near zero, which rules out a large expected catch.
    thin = (data.fished > 0) & (data.unmarked < 10)
    run[:, thin] = np.minimum(run[:, thin], (2 * data.unmarked[thin] + 7) / np.maximum(caught_share[:, thin], 1e-300))
    return np.asarray(data.unmarked + rng.poisson(run * (1 - caught_share)))
