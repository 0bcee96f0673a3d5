"""What one shape's fit says of survival and of the numbers present, on scales where the errors are nearly normal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data import Floats
from ..parts.stays import Numbers, known_alive
from .fit import MixedFit
from .model import Season


class Normal(NamedTuple):
    """The mean and variance of several quantities."""

    mean: Floats
    variance: Floats


def averaged(shapes: Sequence[Normal], c_hat: float) -> Normal:
    """With equal weights. The shapes' disagreement adds to the variance."""
    means, variances = np.array([each.mean for each in shapes]), np.array([each.variance for each in shapes])
    return Normal(means.mean(axis=0), c_hat * (variances.mean(axis=0) + means.var(axis=0)))


def logit_survival(fit: MixedFit, weights: Floats) -> Normal:
    """Of the geometric mean over the median interval, for each row of `weights`, by the delta method."""
    model = fit.model
    unit = model.unit_survival(fit.point)
    logs = weights @ np.log(unit)
    by_interval = weights * (1 - unit) / -np.expm1(logs)[:, None]
    slopes = by_interval @ (fit.axes[model.place["logit_survival"]] + fit.axes[model.place["survival"]])
    return Normal(logs - np.log(-np.expm1(logs)), (slopes**2).sum(axis=1))


def known_numbers(season: Season, weights: Floats, *, residents_only: bool) -> Floats:
    """The animals known to be alive, for each row of `weights`. One that was caught once may be a transient."""
    data = season.data
    counted = data.frequency * (data.caught.sum(axis=1) > 1) if residents_only else data.frequency
    return np.asarray(weights @ (counted @ known_alive(data)))


def log_unknown(fit: MixedFit, weights: Floats, *, residents_only: bool) -> Normal:
    """Of the animals present beyond those known to be alive, for each row of `weights`.

    Its value at the maximum is too low, since the uncertainty is skewed. So it is moved to its mean over the
    coefficients, which a step each way along each principal axis gives.
    """
    season, (residents, transients) = fit.model.season, fit.around.present
    present = weights @ (residents if residents_only else residents + transients)
    logs = np.log(present - known_numbers(season, weights, residents_only=residents_only)[:, None])
    if not fit.converged:
        return Normal(logs[:, 0], np.full(len(logs), np.nan))
    at_maximum, (above, below) = logs[:, :1], np.split(logs[:, 1:], 2, axis=1)
    slopes = (above - below) / 2
    mean = at_maximum[:, 0] + slopes @ fit.around.shift + (above + below - 2 * at_maximum).sum(axis=1) / 2

    # Even with known coefficients, the histories would not tell just who was there.
    counted = weights.T[:, None, None]
    by_fate = Numbers(residents=counted, transients=counted * (not residents_only), recruits=0 * counted)
    noise = season.stays.variance(fit.model.population(fit.point[:, None]), by_fate)[0]
    return Normal(mean, (slopes**2).sum(axis=1) + np.log1p(noise / np.exp(2 * mean)))
