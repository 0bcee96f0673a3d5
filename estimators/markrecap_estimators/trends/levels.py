"""The true levels of a series that is seen with known error: a line, plus good and bad years that persist.

With no persistence it is the random-effects model of Burnham and White (2002).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Floats

_PERSISTENCES = (0, 0.2, 0.4, 0.6, 0.8, 0.9)
_SPREADS = 24


class Series(NamedTuple):
    """For every season, its year and its row of the `design`. The `observed` ones have `values` and `variances`."""

    years: Floats
    design: Floats
    observed: NDArray[np.bool_]
    values: Floats
    variances: Floats


class Levels(NamedTuple):
    """The `mean` and `covariance` of every season's true level, followed by the design's coefficients."""

    mean: Floats
    covariance: Floats


class Averaged(NamedTuple):
    """The `levels` over a grid of the process's sd and persistence, with the `weights` of its points."""

    levels: Levels
    spreads: Floats
    persistences: Floats
    weights: Floats


def levels_given(series: Series, spread: float, persistence: float) -> tuple[float, Levels]:
    """The restricted log-likelihood of a process with these parameters, and the levels that it implies."""
    seen, terms = series.observed, series.design.shape[1]
    design, values = series.design[seen], series.values[seen]
    process = spread**2 * persistence ** np.abs(series.years[:, None] - series.years) / (1 - persistence**2)
    total = process[seen][:, seen] + np.diag(series.variances[seen])
    precision = np.linalg.inv(total)
    of_coefficients = np.linalg.inv(design.T @ precision @ design)
    coefficients = of_coefficients @ design.T @ precision @ values
    residuals = values - design @ coefficients
    deviance = np.linalg.slogdet(total)[1] - np.linalg.slogdet(of_coefficients)[1] + residuals @ precision @ residuals

    # A coefficient is predicted as a season would be that had that one term, and no good or bad year.
    process, wanted = np.pad(process, (0, terms)), np.vstack([series.design, np.eye(terms)])
    with_observed = process[:, np.flatnonzero(seen)]
    gain = with_observed @ precision
    unexplained = wanted - gain @ design
    covariance = process - gain @ with_observed.T + unexplained @ of_coefficients @ unexplained.T
    return float(-deviance / 2), Levels(wanted @ coefficients + gain @ residuals, covariance)


def averaged_levels(series: Series) -> Averaged:
    """A short series tells little of its process, so the likelihood weights a grid and is not maximised."""
    design, values = series.design[series.observed], series.values[series.observed]
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    scatter = residuals @ residuals / (len(values) - design.shape[1]) + np.median(series.variances[series.observed])
    midpoints = (np.arange(_SPREADS) + 0.5) / _SPREADS * 4 * np.sqrt(scatter)
    spreads, persistences = (each.ravel() for each in np.meshgrid(midpoints, _PERSISTENCES))
    fits = [levels_given(series, *point) for point in zip(spreads, persistences, strict=True)]

    logs, means = np.array([log for log, _ in fits]), np.array([levels.mean for _, levels in fits])
    weights = np.exp(logs - np.logaddexp.reduce(logs))
    mean = weights @ means
    within = np.tensordot(weights, [levels.covariance for _, levels in fits], 1)
    between = (means - mean).T * weights @ (means - mean)
    return Averaged(Levels(mean, within + between), spreads, persistences, weights)
