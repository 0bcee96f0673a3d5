"""The likelihood of a finite mixture of classes, with the unseen animals as missing data."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from ..data import Floats

_EM_STEPS, _POLISHED, _NEWTON_STEPS = 40, 3, 200
_CELLS_AT_ONCE = 200_000
# From a logit much further out, the slope is too slight to bring a probability back from the edge.
_FURTHEST_START = 7


@dataclass(frozen=True)
class Mixture:
    """Captures and trials of each kind of history (rows) under each capture probability of a class (columns).

    The last row is the history of an animal never seen, and has no `frequency`. Parameters are a row for each class:
    the log of its size, then the logits of its capture probabilities. Counts are Poisson, which gives the fit
    conditional on capture.
    """

    captures: Floats
    trials: Floats
    frequency: Floats

    def _expect(self, parameters: Floats, unseen: float | None = None) -> tuple[Floats, Floats]:
        """The log likelihood, and the expected animals of each class with each history. Leading axes are starts."""
        log_size, logit = parameters[..., 0], parameters[..., 1:]
        log_q = -np.logaddexp(0, logit)
        log_means = log_size[..., None] + logit @ self.captures.T + log_q @ self.trials.T
        top = log_means.max(axis=-2)
        means = np.exp(log_means - top[..., None, :])
        totals = means.sum(axis=-2)
        log_counts = np.log(totals) + top
        expected_seen = -(np.exp(log_size) * np.expm1(log_q @ self.trials[-1])).sum(axis=-1)
        fit = log_counts[..., :-1] @ self.frequency - expected_seen
        counts = np.empty_like(totals)
        counts[..., :-1], counts[..., -1] = self.frequency, unseen or np.exp(log_counts[..., -1])
        if unseen:
            log_ratio = log_counts[..., -1] - np.log(unseen)
            fit = fit + unseen * (log_ratio - np.expm1(log_ratio))
        return fit, means * (counts / totals)[..., None, :]

    def _derivatives(self, parameters: Floats, members: Floats, unseen: float | None = None) -> tuple[Floats, Floats]:
        """The score and the observed information: that of known classes, less what is lost by not knowing them."""
        sizes, p = np.exp(parameters[:, 0]), scipy.special.expit(parameters[:, 1:])
        slopes = np.ones((*members.shape, parameters.shape[1]))
        slopes[..., 1:] = self.captures - self.trials * p[:, None]
        weighted = slopes * members[..., None]
        score = weighted.sum(axis=1)
        score[:, 0] -= sizes
        by_history = np.hstack(list(weighted)) / np.sqrt(np.append(self.frequency, unseen or np.inf))[:, None]
        information = by_history.T @ by_history
        information += np.diag(np.column_stack([sizes, members @ self.trials * p * (1 - p)]).ravel())
        for k, block in enumerate(weighted.mT @ slopes):
            own = slice(k * len(block), (k + 1) * len(block))
            information[own, own] -= block
        return score.ravel(), information

    def _em(self, parameters: Floats) -> tuple[Floats, Floats]:
        for _ in range(_EM_STEPS):
            fit, members = self._expect(parameters)
            captures = members @ self.captures
            logit = np.log(captures + 1e-6) - np.log(np.maximum(members @ self.trials - captures, 0) + 1e-6)
            parameters = np.concatenate([np.log(members.sum(axis=-1, keepdims=True) + 1e-6), logit], axis=-1)
        return fit, parameters

    def fit(self, classes: int, starts: int, seed: int) -> tuple[float, Floats]:
        """EM from seeded starts. EM crawls near the top, so Newton's method finishes the best few."""
        rng, seen = np.random.default_rng(seed), self.frequency.sum()
        starts = starts if classes > 1 else 1
        rate = (self.frequency @ self.captures[:-1] + 0.5) / (1.5 * seen * self.trials[-1] + 1)
        logit = scipy.special.logit(rate) + rng.normal(size=(starts, classes, 1))
        logit = logit + rng.normal(scale=0.7, size=(starts, classes, len(rate)))
        begin = np.concatenate([np.full((starts, classes, 1), np.log(1.5 * seen / classes)), logit], axis=-1)
        batch = max(1, _CELLS_AT_ONCE // (classes * len(self.frequency)))
        fits, ends = zip(*(self._em(begin[at : at + batch]) for at in range(0, starts, batch)), strict=True)
        best = np.concatenate(ends)[np.argsort(-np.concatenate(fits))[:_POLISHED]]
        fit, parameters = max(map(self.climb, best), key=lambda peak: peak[0])
        return fit, parameters[np.argsort(scipy.special.expit(parameters[:, 1:]).mean(axis=1))]

    def climb(self, start: Floats, unseen: float | None = None) -> tuple[float, Floats]:
        """The nearest maximum, with the number of `unseen` animals free or held."""
        parameters = start.copy()
        parameters[:, 1:] = np.clip(start[:, 1:], -_FURTHEST_START - np.log1p(unseen or 0), _FURTHEST_START)
        fit, members = self._expect(parameters, unseen)
        damping = 1e-3
        for _ in range(_NEWTON_STEPS):
            score, information = self._derivatives(parameters, members, unseen)
            spectrum, axes = np.linalg.eigh(information)
            slope, bend = score @ axes, np.abs(spectrum) + 1e-13 * spectrum[-1]
            if slope @ (slope / bend) < (1e-4 if unseen else 1e-10):
                break
            while damping < 1e9:
                step = axes @ (slope / (bend + damping))
                trial = parameters + step.reshape(start.shape) / max(1, np.abs(step).max() / 2)
                trial_fit, trial_members = self._expect(trial, unseen)
                if trial_fit > fit:
                    parameters, fit, members = trial, trial_fit, trial_members
                    damping /= 10
                    break
                damping = max(10 * damping, bend.min())
            else:
                break
        return float(fit), parameters

    def refit(self, frequency: Floats, start: Floats) -> Floats:
        kept = np.append(frequency > 0, True)
        if not frequency.any():
            return start * np.nan
        return Mixture(self.captures[kept], self.trials[kept], frequency[kept[:-1]]).climb(start)[1]

    def covariance(self, parameters: Floats, free: NDArray[np.bool_]) -> Floats | None:
        """The inverse information of the `free` parameters, with zeros for the others; None if it is singular."""
        kept = np.ix_(free.ravel(), free.ravel())
        information = self._derivatives(parameters, self._expect(parameters)[1])[1][kept]
        spectrum = np.linalg.eigvalsh(information)
        if spectrum[0] < 1e-9 * spectrum[-1]:
            return None
        covariance = np.zeros((parameters.size, parameters.size))
        covariance[kept] = np.linalg.inv(information)
        return covariance
