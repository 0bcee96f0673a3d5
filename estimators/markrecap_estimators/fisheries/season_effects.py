"""The mixed model behind a baseline: each season has its own level, slopes and spread of the logit of efficiency.

The standard deviations are integrated out on grids, so that a few seasons leave a wide prior and not a lucky one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ..data import Floats
from .run_model import SLOPE_VARIANCE, log_logistic
from .trials import Trials

# The grid for a standard deviation on the logit scale.
_SPREADS = np.geomspace(0.03, 3, 25)
# The scales of half-normal priors on the spread of the level and slopes between seasons, and of strata within one.
_LEVEL_SCALE, _SLOPE_SCALE, _STRATA_SCALE = 0.5, 0.25, 1.0
# The grid for how much the log of the spread within a season differs between seasons. It is never taken as alike.
_UNLIKE = np.linspace(0.25, 1, 7)


class Effects(NamedTuple):
    """The fields of a `Baseline` that the model gives."""

    mean: Floats
    covariance: Floats
    between_seasons: Floats
    between_strata: Floats


class _Sums(NamedTuple):
    """A normal log likelihood of coefficients b, as `constant` + `score`·b − b·`information`·b / 2."""

    information: Floats
    score: Floats
    constant: Floats

    def integrated(self, variances: Floats) -> "_Sums":
        """That of their mean, once the coefficients vary about it independently with these variances."""
        unit = np.eye(self.score.shape[-1])
        widened = unit + self.information * variances[..., None, :]
        shrink = np.linalg.inv(widened)
        score = (shrink @ self.score[..., None])[..., 0]
        gain = (self.score * variances * score).sum(axis=-1) - np.linalg.slogdet(widened).logabsdet
        return _Sums(shrink @ self.information, score, self.constant + gain / 2)


def season_effects(trials: Sequence[Trials], designs: Sequence[Floats]) -> Effects:
    """`designs` has each season's strata × terms, of which the first is the level."""
    seasons = [_regression(own, design) for own, design in zip(trials, designs, strict=True)]
    terms = designs[0].shape[1]
    # The grid's axes are the spread of the level, that of the slopes, and that of the strata.
    level, slope = np.meshgrid(_SPREADS, _SPREADS[:: 3 if terms > 1 else len(_SPREADS)], indexing="ij")
    variances = np.stack([level, *[slope] * (terms - 1)], axis=-1)[:, :, None] ** 2
    information, score, log_weight = map(sum, zip(*(own.integrated(variances) for own in seasons), strict=True))
    covariances = np.linalg.inv(information + np.eye(terms) / SLOPE_VARIANCE)
    means = (covariances @ np.asarray(score)[..., None])[..., 0]
    log_weight += ((means * score).sum(axis=-1) + np.linalg.slogdet(covariances).logabsdet) / 2
    log_weight += (_log_prior(level, _LEVEL_SCALE) + _log_prior(slope, _SLOPE_SCALE))[..., None]
    weights = scipy.special.softmax(log_weight + _log_prior(_SPREADS, _STRATA_SCALE))

    mean = np.tensordot(weights, means, 3)
    offsets = means - mean
    covariance = np.tensordot(weights, covariances + offsets[..., :, None] * offsets[..., None, :], 3)
    between = np.tensordot(weights.sum(axis=2), variances[:, :, 0], 2)
    own_spreads = [_of_spread(own.integrated(between + np.diag(covariance)), mean) for own in seasons]
    return Effects(mean, (covariance + covariance.T) / 2, np.sqrt(between), _next_spread(np.array(own_spreads)))


def _log_prior(spreads: Floats, scale: float) -> Floats:
    """Half-normal, on a grid that is even in the logarithm."""
    return np.asarray(np.log(spreads) - (spreads / scale) ** 2 / 2)


def _regression(trials: Trials, design: Floats) -> _Sums:
    """One season's likelihood, at each spread of the strata. Trials that pass in the same stratum are correlated."""
    logits, noise = _working_logits(trials)
    covariance = _SPREADS[:, None, None] ** 2 * (trials.passing @ trials.passing.T) + np.diag(noise)
    both = np.column_stack([trials.passing @ design, logits])
    products = both.T @ np.linalg.solve(covariance, both[None])
    constant = -(products[:, -1, -1] + np.linalg.slogdet(covariance).logabsdet) / 2
    return _Sums(products[:, :-1, :-1], products[:, :-1, -1], constant)


def _working_logits(trials: Trials) -> tuple[Floats, Floats]:
    """Each binomial as a normal observation of its logit, with a variance.

    Observed logits are biased where recaptures are few. These are instead the observations that would move a broad
    normal about the season's rate to the same mean and variance as the binomial does.
    """
    caught, missed, broad = trials.recaptured, trials.exposed - trials.recaptured, 0.5**2
    centre = np.log((caught.sum() + 0.5) / (missed.sum() + 0.5))
    rough = 1 / (caught + 0.5) + 1 / (missed + 0.5)
    near = centre + broad / (broad + rough) * (np.log((caught + 0.5) / (missed + 0.5)) - centre)
    grid = near[:, None] + np.sqrt(broad * rough / (broad + rough))[:, None] * np.linspace(-12, 12, 241)
    log_likelihood = caught[:, None] * log_logistic(grid) + missed[:, None] * log_logistic(-grid)
    weights = scipy.special.softmax(log_likelihood - (grid - centre) ** 2 / (2 * broad), axis=1)
    mean = (weights * grid).sum(axis=1)
    variance = (weights * (grid - mean[:, None]) ** 2).sum(axis=1)
    noise = 1 / (1 / variance - 1 / broad)
    return centre + (mean - centre) * noise / variance, noise


def _of_spread(season: _Sums, mean: Floats) -> Floats:
    """A season's log likelihood at each spread of its strata, given the mean coefficients."""
    return np.asarray(season.constant + season.score @ mean - season.information @ mean @ mean / 2)


def _next_spread(log_likelihoods: Floats) -> Floats:
    """The median spread of a new season's strata and the error of its log, from seasons × spreads.

    The error is taken from the upper side, since too small a spread is what makes an interval too narrow.
    """
    logs = np.log(_SPREADS)
    # The chance of each spread in a season, by how unlike the seasons are and by their typical spread.
    chances = scipy.special.softmax(-(((logs - logs[:, None]) / _UNLIKE[:, None, None]) ** 2) / 2, axis=2)
    fits = np.log(chances @ scipy.special.softmax(log_likelihoods, axis=1).T + 1e-300).sum(axis=2)
    weights = scipy.special.softmax(fits + _log_prior(_SPREADS, _STRATA_SCALE) - (_UNLIKE[:, None] / 0.4) ** 2 / 2)
    predicted = np.tensordot(weights, chances, 2)
    median, upper = np.interp([0.5, scipy.special.ndtr(1)], predicted.cumsum() - predicted / 2, logs)
    return np.array([np.exp(median), max(upper - median, _UNLIKE[0])])
