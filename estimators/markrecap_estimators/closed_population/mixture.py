"""The likelihood of a finite mixture of classes, with the unseen animals as missing data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from ..data import Floats

_LOGIT_LIMIT = 25
_EM_STEPS, _POLISHED = 60, 3
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Mixture:
    """Captures and misses of each kind of history (rows) under each capture probability of a class (columns).

    `trials` are the misses of an animal never seen. Parameters are a row for each class: the log of its size, then
    the logits of its capture probabilities. Counts are Poisson, which gives the fit conditional on capture.
    """

    captures: Floats
    misses: Floats
    trials: Floats
    frequency: Floats

    def _expect(self, parameters: NDArray[Any], unseen: float | None) -> tuple[NDArray[Any], ...]:
        """The log likelihood, and each class's expected animals, captures and trials. Leading axes are starts."""
        log_size, logit = parameters[..., 0], parameters[..., 1:]
        log_q = -np.log(1 + np.exp(logit))
        log_means = log_size[..., None] + (logit + log_q) @ self.captures.T + log_q @ self.misses.T
        top = log_means.real.max(axis=-2, keepdims=True)
        means = np.exp(log_means - top)
        totals = means.sum(axis=-2, keepdims=True)
        members = means * (self.frequency / totals)
        log_hidden = log_size + log_q @ self.trials
        hidden = np.exp(log_hidden)
        fit = (np.log(totals) + top)[..., 0, :] @ self.frequency + (
            np.exp(log_size) * np.expm1(log_q @ self.trials)
        ).sum(-1)
        if unseen is not None:
            log_ratio = np.logaddexp.reduce(log_hidden) - np.log(unseen)
            fit = fit + unseen * (log_ratio - np.expm1(log_ratio))
            hidden = np.exp(log_hidden - log_ratio)
        captures = members @ self.captures
        return (
            fit,
            members.sum(axis=-1) + hidden,
            captures,
            captures + members @ self.misses + hidden[..., None] * self.trials,
        )

    def _score(self, parameters: NDArray[Any], unseen: float | None = None) -> tuple[Any, NDArray[Any]]:
        fit, animals, captures, trials = self._expect(parameters, unseen)
        by_logit = captures - trials / (1 + np.exp(-parameters[:, 1:]))
        return fit, np.column_stack([animals - np.exp(parameters[:, 0]), by_logit])

    def _em(self, parameters: Floats) -> tuple[Floats, Floats]:
        for _ in range(_EM_STEPS):
            fit, animals, captures, trials = self._expect(parameters, None)
            logit = np.log(captures + 1e-6) - np.log(np.maximum(trials - captures, 0) + 1e-6)
            parameters = np.concatenate([np.log(animals + 1e-6)[..., None], logit], axis=-1)
        return fit, parameters

    def fit(self, classes: int, starts: int, seed: int) -> tuple[float, Floats]:
        """EM from seeded starts. EM crawls near the top, so a quasi-Newton search finishes the best few."""
        rng = np.random.default_rng(seed)
        rate = (self.frequency @ self.captures + 0.5) / (1.5 * self.frequency.sum() * self.trials + 1)
        logit = scipy.special.logit(rate) + rng.normal(size=(starts, classes, 1))
        logit = logit + rng.normal(scale=0.7, size=(starts, classes, len(rate)))
        begin = np.concatenate([np.full((starts, classes, 1), np.log(1.5 * self.frequency.sum() / classes)), logit], -1)
        batch = max(1, _CELLS_AT_ONCE // (classes * len(self.frequency)))
        fits, ends = zip(*(self._em(begin[at : at + batch]) for at in range(0, starts, batch)), strict=True)
        best = np.concatenate(ends)[np.argsort(-np.concatenate(fits))[:_POLISHED]]
        fit, parameters = max(map(self.climb, best), key=lambda peak: peak[0])
        return fit, parameters[np.argsort(scipy.special.expit(parameters[:, 1:]).mean(axis=1))]

    def climb(self, start: Floats, unseen: float | None = None) -> tuple[float, Floats]:
        """The nearest maximum, with the number of `unseen` animals free or held."""
        seen = self.frequency.sum()

        def loss(flat: Floats) -> tuple[float, Floats]:
            fit, score = self._score(flat.reshape(start.shape), unseen)
            return float(-fit / seen), -score.ravel() / seen

        centre = np.zeros(start.shape)
        centre[:, 0] = np.log(seen)
        bounds = scipy.optimize.Bounds(centre.ravel() - _LOGIT_LIMIT, centre.ravel() + _LOGIT_LIMIT)
        tolerance = 1e-15 if unseen is None else 1e-5 / max(seen, 100) ** 1.5
        options: Any = {"ftol": tolerance, "gtol": 1e-10, "maxiter": 2000, "maxcor": 30}
        peak = scipy.optimize.minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return float(-peak.fun * seen), peak.x.reshape(start.shape)

    def refit(self, frequency: Floats, start: Floats) -> Floats:
        if not frequency.any():
            return start * np.nan
        return replace(self, frequency=frequency).climb(start)[1]

    def covariance(self, parameters: Floats, free: NDArray[np.bool_]) -> Floats | None:
        """The inverse information of the `free` parameters, with zeros for the others; None if it is singular."""
        steps = np.eye(parameters.size)[free.ravel()].reshape(-1, *parameters.shape)
        information = np.array([-self._score(parameters + 1e-30j * step)[1].imag[free] * 1e30 for step in steps])
        spectrum = np.linalg.eigvalsh(information)
        if spectrum[0] < 1e-9 * spectrum[-1]:
            return None
        covariance = np.zeros((parameters.size, parameters.size))
        covariance[np.ix_(free.ravel(), free.ravel())] = np.linalg.inv(information)
        return covariance
