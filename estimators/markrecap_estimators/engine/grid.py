"""A parameter's cells, and the link between their logits and their chances.

Cells have four axes throughout this package: stratum, destination, occasion and kind of animal. Their chances and
counts have a fifth, the point, so that one pass through a model evaluates many sets of coefficients.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..formula import Variable
from .arithmetic import total_to


@dataclass(frozen=True)
class Grid:
    """The cells of one parameter.

    `used` marks those in the likelihood, and `fixed` is NaN where they are free. A multinomial logit has the axis
    `choice`, along which `reference` marks the cell with a logit of 0. With `intervals`, the formula gives the
    probability for one unit of time. With `log_link` it gives a positive rate, whose events are the derivative of the
    log-likelihood by its log. The logit at the `start` may differ between cells.
    """

    variables: Mapping[str, Variable]
    used: NDArray[np.bool_]
    fixed: Floats = field(default_factory=lambda: np.full((1, 1, 1, 1), np.nan))
    start: float | Floats = 0.0
    choice: int | None = None
    reference: NDArray[np.bool_] = field(default_factory=lambda: np.zeros((1, 1, 1, 1), bool))
    intervals: Floats | None = None
    log_link: bool = False


class Link:
    """A grid's way from logits to chances, and from expected counts to the derivatives by the logits."""

    def __init__(self, grid: Grid) -> None:
        self.choice, self.log_link = grid.choice, grid.log_link
        self.fixed, self.not_reference = grid.fixed[..., None], ~grid.reference[..., None] * 1.0
        self.intervals = None if grid.intervals is None else grid.intervals[..., None]
        self.free = np.isnan(self.fixed)
        self.all_free = bool(self.free.all())

    @property
    def _room(self) -> Floats:
        """The probability that fixed choices leave to the free ones."""
        taken: Floats = np.where(self.free, 0, self.fixed).sum(self.choice, keepdims=True)
        return np.maximum(1 - taken, 0)

    def chances(self, logits: Floats) -> Floats:
        chances: Floats
        if self.choice is not None:
            odds = self._where_free(np.exp(np.minimum(logits, 300) * self.not_reference))
            chances = odds / np.add.reduce(odds, self.choice, keepdims=True)
            chances = chances if self.all_free else chances * self._room
        else:
            chances = np.exp(logits) if self.log_link else _inverse_logit(logits)
            if self.intervals is not None:
                chances = chances**self.intervals
        return chances if self.all_free else np.where(self.free, chances, self.fixed)

    def scores(self, logits: Floats, chances: Floats, events: Floats, trials: Floats) -> Floats:
        """Of the log-likelihood, which by Fisher's identity need only the counts expected given the histories."""
        if self.choice is not None:
            events = total_to(events, chances.shape)
            shares = chances if self.all_free else chances / np.maximum(self._room, 1e-300)
            choosing = np.add.reduce(self._where_free(events), self.choice, keepdims=True)
            scores = (events - shares * choosing) * self.not_reference
        elif self.log_link:
            scores = events if self.intervals is None else events * self.intervals
        else:
            if events.shape == trials.shape:
                # Totalled first, they leave less to multiply.
                events, trials = total_to(events, chances.shape), total_to(trials, chances.shape)
            scores = events - chances * trials
            if self.intervals is not None:
                log_unit = -np.log1p(np.exp(-np.minimum(logits, 300)))
                scores *= self.intervals * np.expm1(log_unit) / np.expm1(self.intervals * log_unit)
        return self._where_free(scores)

    def _where_free(self, values: Floats) -> Floats:
        return values if self.all_free else values * self.free


def _inverse_logit(logits: Floats) -> Floats:
    """In one array, since allocating takes as long as the arithmetic."""
    chances = np.negative(logits)
    np.exp(chances, out=chances)
    chances += 1
    return np.divide(1, chances, out=chances)
