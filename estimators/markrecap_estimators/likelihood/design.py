"""From a formula's coefficients to a probability in every cell, and from expected counts back to the gradient.

Cells have four axes throughout this package: stratum, destination, occasion and kind of animal. Their chances and
counts have a fifth, the point, so that one pass through a model evaluates many sets of coefficients.
"""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..errors import InputError
from .arithmetic import total_to
from .formula import Formula, Variable

_MAX_ENTRIES = 60_000_000
MAX_COEFFICIENTS = 1_000
_ALIASED = 1e-10
# With fewer kinds of animal, it saves nothing to treat apart the terms that are the same for all.
_MANY_KINDS = 200


class TooLargeError(Exception):
    """The model is too large to fit."""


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


class Design:
    """A formula on a grid, in an orthogonal basis, so that no result depends on a covariate's units.

    `basis` has a row for each coordinate and a column for each cell of `shape`, which has only the axes along which
    the formula varies. `unknown` marks the cells outside the likelihood on which the formula says nothing.
    """

    def __init__(self, formula: Formula, grid: Grid) -> None:
        self.grid = grid
        atoms = formula.evaluate(grid.variables)
        self.shape = np.broadcast_shapes((1, 1, 1, 1), *(variable.values.shape for variable in atoms.values()))
        self.link = Link(grid)
        used = total_to(grid.used & np.isnan(grid.fixed) & ~grid.reference & np.ones(self.shape, bool), self.shape) > 0
        self.used = used.ravel()
        self.unknown = np.zeros(self.shape, bool)
        for atom, variable in atoms.items():
            undefined = ~np.isfinite(variable.values)
            if (undefined & used).any():
                raise InputError(
                    f"{formula.place} needs {atom}, which is missing or undefined somewhere. Check its values."
                )
            self.unknown |= undefined
        self._orthogonalise(formula, atoms)
        starts = grid.start * np.ones(self.shape)
        self.start = self.project((total_to(starts, self.shape) * self.used.size / starts.size).ravel())

    def _orthogonalise(self, formula: Formula, atoms: Mapping[Any, Variable]) -> None:
        """Gram–Schmidt over the cells in use, which drops each column that earlier ones already span."""
        size = self.used.size
        width = sum(math.prod(len(atoms[atom].levels or "1") for atom in term) for term in formula.terms)
        most = min(width, int(self.used.sum()))
        if most > MAX_COEFFICIENTS or width * size > _MAX_ENTRIES:
            raise TooLargeError(
                f"{formula.place} is too large to fit, with about {most:,} coefficients over {size:,} cells. "
                "Simplify it, round its covariates, or pool strata or occasions."
            )
        basis, mixture = np.zeros((most + 1, size)), np.zeros((most + 1, most + 1))
        self.names: list[str] = []
        self._common, alike_so_far = 0, self.shape[3] >= _MANY_KINDS
        for name, values in formula.columns(atoms, self.used.reshape(self.shape)):
            kept = len(self.names)
            alike_so_far &= values.ndim == 0 or values.shape[-1] == 1
            column = np.where(np.isfinite(values), values, 0) * np.ones(self.shape)
            column, recipe = column.ravel(), np.eye(1, most + 1, kept)[0]
            whole = np.linalg.norm(column)
            for _ in range(2):  # One pass loses orthogonality to rounding.
                overlap = basis[:kept] @ (column * self.used)
                column, recipe = column - overlap @ basis[:kept], recipe - overlap @ mixture[:kept]
            length = np.linalg.norm(column * self.used)
            if length > _ALIASED * whole:
                basis[kept], mixture[kept] = column / length, recipe / length
                self.names.append(name)
                self._common += alike_so_far
            else:
                self.unknown |= (np.abs(column) > 1e3 * _ALIASED * whole).reshape(self.shape)
        kept = len(self.names)
        # A step of 1 then moves no logit by more than 1.
        self.reach = math.sqrt(np.einsum("kc,kc->c", basis, basis)[self.used].max(initial=0)) or 1.0
        basis /= self.reach
        self.basis, self.to_coefficients = basis[:kept], mixture[:kept, :kept].T / self.reach

    def project(self, logits: Floats) -> Floats:
        """The coordinates whose logits are nearest to these."""
        return self.basis @ (logits * self.used) * self.reach**2

    def logits(self, points: Floats) -> Floats:
        """In every cell, for the coordinates in each row of `points`."""
        common = self._common
        logits: Floats = np.dot(self.basis[common:].T, points.T[common:]).reshape(*self.shape, len(points))
        if common:
            logits += (self._common_basis.T @ points.T[:common]).reshape(*self.shape[:3], 1, len(points))
        return logits

    def gradients(self, scores: Floats) -> Floats:
        """From the derivatives by the cells' logits to those by the coordinates, in a row for each point."""
        common, points, scores = self._common, scores.shape[-1], total_to(scores, self.shape)
        gradients: Floats = np.dot(self.basis[common:], scores.reshape(-1, points))
        if common:
            gradients = np.vstack([self._common_basis @ scores.sum(axis=3).reshape(-1, points), gradients])
        return gradients.T

    @cached_property
    def _common_basis(self) -> Floats:
        """The first `_common` rows of the basis are the same for every kind, so that one kind's cells serve."""
        return self.basis[: self._common, :: self.shape[3]].copy()

    def for_kinds(self, kinds: NDArray[np.intp]) -> "Design":
        """Enough of the design to give the logits, chances and gradients of these kinds alone."""
        part = copy(self)
        if self.grid.fixed.shape[3] > 1:
            part.link = copy(self.link)
            part.link.fixed, part.link.free = self.link.fixed[..., kinds, :], self.link.free[..., kinds, :]
        if self.shape[3] > 1:
            part.shape, part._common = (*self.shape[:3], len(kinds)), 0
            part.basis = self.basis.reshape(-1, *self.shape)[..., kinds].reshape(-1, math.prod(part.shape))
        return part
