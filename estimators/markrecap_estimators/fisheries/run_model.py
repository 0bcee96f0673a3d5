"""The model of Bonner and Schwarz (2011): its log posterior, with exact first and second derivatives.

The unknowns lie in one vector. The shared ones come first: the spline's coefficients and the run's slopes, each
stratum's log run, the coefficients of capture, each stratum's logit of capture, the mean logit hazard of each lag, and
the logit of availability. Then come the logit hazards of each release, which no other release depends on.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Floats

# The shape and rate of the gamma prior on each precision: of the spline, the run about it, capture and travel.
_GAMMA_PRIORS = np.array([(1, 0.05), (1, 0.05), (0.001, 0.001), (0.1, 0.1)])
_CAPTURE = 2
_SPLINE_VARIANCE, SLOPE_VARIANCE, _INTERCEPT_VARIANCE, _HAZARD_VARIANCE = 1e6, 100, 4, 1.5


@dataclass(frozen=True)
class RunData:
    """The trials in use, and the catch.

    `recaptured` has a row for each trial, released in the stratum `starts`, and a column for each lag. `fished` is the
    share of each stratum for which the catch counts, and `watched` that in which marks could be caught. `tracked` holds
    the tracked fish that reached the trap and those that did not, where some did not.
    """

    starts: NDArray[np.intp]
    released: Floats
    recaptured: Floats
    unmarked: Floats
    fished: Floats
    watched: Floats
    tracked: tuple[float, float] | None
    spline: Floats
    roughness: Floats
    run_covariates: Floats
    capture_covariates: Floats


class EfficiencyPrior(NamedTuple):
    """Normal for the coefficients of capture, and gamma for the precision of the strata's logits about them."""

    mean: Floats
    covariance: Floats
    shape: float
    rate: float


class Terms(NamedTuple):
    """Independent terms of the log likelihood: their sum, and each one's score and information in its own unknowns.

    Each cell's log mean is a sum of logs of logistic functions. `bending` is what their second derivatives add to the
    diagonal of the `information`, which without it is never indefinite.
    """

    value: float
    score: Floats
    information: Floats
    bending: Floats


def log_logistic(logits: Floats) -> Floats:
    return np.asarray(-np.logaddexp(0, -logits))


class RunModel:
    """`trend`, `run`, `efficiency`, `capture`, `mean_hazard`, `availability` and `hazards` place the unknowns."""

    def __init__(self, data: RunData, prior: EfficiencyPrior | None = None) -> None:
        self.data = data
        length = len(data.unmarked)
        self.trials, cells = data.recaptured.shape
        self.lags = cells - 1
        trend = np.hstack([data.spline, data.run_covariates])
        efficiency = np.column_stack([np.ones(length), data.capture_covariates])
        sizes = [trend.shape[1], length, efficiency.shape[1], length, self.lags, data.tracked is not None]
        self.shared = int(sum(sizes))
        self.trend, self.run, self.efficiency, self.capture, self.mean_hazard, self.availability = np.split(
            np.arange(self.shared), np.cumsum(sizes)[:-1]
        )
        self.hazards = self.shared + np.arange(self.trials * self.lags).reshape(self.trials, self.lags)
        self.size = self.shared + self.hazards.size

        caught_in = data.starts[:, None] + np.arange(cells)
        self._watched = np.append(data.watched, np.zeros(cells))[caught_in]
        # Past the last stratum nothing is watched, so whichever capture probability stands there has no effect.
        captures = self.capture[np.minimum(caught_in, length - 1)]
        self.of_trial = np.hstack([self.hazards, captures, np.tile(self.availability, (self.trials, 1))])
        self.of_catch = np.column_stack([self.run, self.capture])
        # For each lag, the logistic functions in its cell's chance, and the complements of those for earlier lags.
        available = np.ones((cells, len(self.availability)))
        self._chances = np.hstack([np.eye(cells, self.lags), np.eye(cells), available])
        self._complements = np.hstack([np.tri(cells, self.lags, -1), np.zeros((cells, cells)), 0 * available])
        self._set_priors(trend, efficiency)
        self._set_efficiency_prior(prior or self._vague_prior())

    def _set_priors(self, trend: Floats, efficiency: Floats) -> None:
        data, unit = self.data, np.eye(self.shared)
        spline = self.trend[: data.spline.shape[1]]
        # Each takes the shared unknowns to the deviations that have one precision. Those of travel are kept apart.
        self.contrasts = [
            data.roughness @ unit[spline],
            unit[self.run] - trend @ unit[self.trend],
            unit[self.capture] - efficiency @ unit[self.efficiency],
        ]
        self.penalties = np.array([contrast.T @ contrast for contrast in self.contrasts])
        counts = [len(contrast) for contrast in self.contrasts]
        if self.lags:
            counts.append(self.hazards.size)
        self.deviations = np.array(counts, float)
        self.shape, self.rate = _GAMMA_PRIORS[: len(counts)].T.copy()

        precisions = np.zeros(self.shared)
        precisions[self.trend] = 1 / SLOPE_VARIANCE
        precisions[spline] = 1 / _SPLINE_VARIANCE
        precisions[self.mean_hazard] = 1 / _HAZARD_VARIANCE
        self.fixed_precision, self.prior_mean = np.diag(precisions), np.zeros(self.shared)

    def _vague_prior(self) -> EfficiencyPrior:
        recaptured, slopes = self.data.recaptured.sum(), len(self.efficiency) - 1
        # Half a fish keeps the logit finite if every mark was recaptured.
        level = np.log(recaptured / max(self.data.released.sum() - recaptured, 0.5))
        variances = np.array([_INTERCEPT_VARIANCE, *[SLOPE_VARIANCE] * slopes], float)
        return EfficiencyPrior(np.append(level, np.zeros(slopes)), np.diag(variances), *_GAMMA_PRIORS[_CAPTURE])

    def _set_efficiency_prior(self, prior: EfficiencyPrior) -> None:
        self.prior_mean[self.efficiency] = prior.mean
        self.fixed_precision[np.ix_(self.efficiency, self.efficiency)] = np.linalg.inv(prior.covariance)
        self.shape[_CAPTURE], self.rate[_CAPTURE] = prior.shape, prior.rate

    def start(self) -> Floats:
        """Constant capture, and the run that it implies."""
        data, point = self.data, np.zeros(self.size)
        point[self.efficiency[0]] = point[self.capture] = logit = self.prior_mean[self.efficiency[0]]
        fished = np.flatnonzero(data.fished)
        log_run = np.log((data.unmarked[fished] + 0.5) / data.fished[fished]) - log_logistic(logit)
        point[self.run] = np.interp(np.arange(len(self.run)), fished, log_run)
        point[self.trend[: data.spline.shape[1]]] = log_run.mean()
        if data.tracked:
            point[self.availability] = np.log(data.tracked[0] / data.tracked[1])
        return point

    def squares(self, point: Floats) -> Floats:
        """For each precision, the sum of squares of its deviations."""
        sums = [np.square(contrast @ point[: self.shared]).sum() for contrast in self.contrasts]
        sums.append(np.square(point[self.hazards] - point[self.mean_hazard]).sum())
        return np.array(sums[: len(self.deviations)])

    def log_prior(self, point: Floats, precisions: Floats) -> float:
        offsets = point[: self.shared] - self.prior_mean
        fixed = offsets @ self.fixed_precision @ offsets
        return float(-(fixed + precisions @ self.squares(point)) / 2)

    def trial_terms(self, logits: Floats) -> Terms:
        """The multinomial of each release. `logits` are the unknowns `of_trial`."""
        data, log_chance = self.data, log_logistic(logits)
        chance = np.exp(log_chance)
        log_cells = log_chance @ self._chances.T + (log_chance - logits) @ self._complements.T
        cells = self._watched * np.exp(log_cells)
        unseen = np.maximum(data.released - data.recaptured.sum(axis=1), 0)
        missed = np.maximum(1 - cells.sum(axis=1), 1e-300)
        expected = (unseen / missed)[:, None] * cells
        involved = self._chances + self._complements
        slopes = self._chances - involved * chance[:, None, :]
        pulled = (cells[:, None, :] @ slopes)[:, 0] / missed[:, None]
        information = slopes.mT @ (slopes * expected[:, :, None])
        information += (unseen[:, None] * pulled)[:, :, None] * pulled[:, None, :]
        residuals = data.recaptured - expected
        return Terms(
            float((data.recaptured * log_cells).sum() + unseen @ np.log(missed)),
            (residuals[:, None, :] @ slopes)[:, 0],
            information,
            residuals @ involved * chance * (1 - chance),
        )

    def catch_terms(self, unknowns: Floats) -> Terms:
        """The Poisson catch of each stratum. `unknowns` are those `of_catch`."""
        data, log_capture = self.data, log_logistic(unknowns[:, 1])
        capture, log_mean = np.exp(log_capture), np.where(data.fished > 0, unknowns[:, 0] + log_capture, 0)
        expected = data.fished * np.exp(log_mean)
        slopes = np.column_stack([np.ones(len(capture)), 1 - capture])
        residuals = data.unmarked - expected
        return Terms(
            float(data.unmarked @ log_mean - expected.sum()),
            residuals[:, None] * slopes,
            expected[:, None, None] * slopes[:, :, None] * slopes[:, None, :],
            np.column_stack([0 * capture, residuals * capture * (1 - capture)]),
        )

    def tracking_terms(self, logits: Floats) -> Terms:
        """The binomial of the tracked fish. `logits` is a column with the logit of availability, if that is unknown."""
        arrived, strayed = self.data.tracked or (0, 0)
        log_chance = log_logistic(logits)
        chance = np.exp(log_chance)
        value = (arrived * log_chance + strayed * (log_chance - logits)).sum()
        information = (arrived + strayed) * chance * (1 - chance)
        return Terms(float(value), arrived - (arrived + strayed) * chance, information[:, :, None], 0 * chance)
