"""Candidate models ranked by AICc or QAICc, and the tables that describe their fits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data import Floats
from ..formula import Formula
from ..results import Detail
from .fitting import Fit


@dataclass(frozen=True)
class Ranking:
    formulas: Sequence[Mapping[str, Formula]]
    fits: Sequence[Fit]
    deviances: Floats
    c_hat: float
    automatic: bool = False

    @property
    def scores(self) -> Floats:
        """AICc, or QAICc with ĉ as one more parameter. It is infinite where parameters outnumber the sample."""
        count = np.array([fit.parameters for fit in self.fits]) + (self.c_hat > 1)
        spare = self.fits[0].problem.model.sample_size - count - 1
        return np.where(spare > 0, self.deviances / self.c_hat + 2 * count * (1 + (count + 1) / spare), np.inf)

    @cached_property
    def weights(self) -> Floats:
        """Akaike weights. Where no model has a score, the smallest has them all."""
        scores = self.scores
        if np.isinf(scores).all():
            scores[np.argmin([fit.parameters for fit in self.fits])] = self.deviances.sum()
        likelihoods = np.exp((scores.min() - scores) / 2)
        return np.asarray(likelihoods / likelihoods.sum())

    @cached_property
    def converged(self) -> bool:
        """For all the models that carry weight."""
        return bool(self.weights @ [not fit.converged for fit in self.fits] < 0.01)

    @cached_property
    def best(self) -> Fit:
        return self.fits[int(self.weights.argmax())]

    @property
    def best_formulas(self) -> Mapping[str, Formula]:
        return self.formulas[int(self.weights.argmax())]

    def table(self) -> Detail:
        scores, weights, criterion = self.scores, self.weights, "QAICc" if self.c_hat > 1 else "AICc"
        rows = [
            (
                *(formula.text for formula in self.formulas[at].values()),
                self.fits[at].deviance,
                self.fits[at].parameters,
                *(float(x) if np.isfinite(x) else None for x in (scores[at], scores[at] - scores.min(), weights[at])),
                self.c_hat,
                "yes" if self.fits[at].converged else "no",
            )
            for at in np.lexsort((scores, -weights))
        ]
        columns = ("-2 log L", "parameters", criterion, f"delta {criterion}", "weight", "c_hat", "converged")
        return Detail(title="Models", columns=(*self.formulas[0], *columns), rows=tuple(rows))

    def coefficients(self) -> Detail:
        """Those of the best model, on the logit scale."""
        fit = self.best
        rows: list[tuple[str | float | None, ...]] = []
        for parameter, design, part in fit.problem.parts:
            mix = design.to_coefficients
            untold = np.linalg.norm(mix @ fit.flat[part], axis=1) > 1e-3 * np.linalg.norm(mix, axis=1)
            errors = np.linalg.norm(mix @ fit.spread[part], axis=1) * self.c_hat**0.5
            columns = (design.names, (mix @ fit.point[part]).tolist(), errors.tolist(), untold)
            for name, value, error, is_untold in zip(*columns, strict=True):
                if is_untold:
                    rows.append((parameter, name, None, None, "on the boundary, or not determined"))
                else:
                    rows.append((parameter, name, value, error, None))
        return Detail(title="Coefficients", columns=("formula", "term", "estimate", "se", "note"), rows=tuple(rows))
