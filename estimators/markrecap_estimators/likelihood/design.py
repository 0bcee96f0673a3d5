"""From a formula's coefficients to a probability in every cell, and from expected counts back to the gradient.

Cells have four axes throughout this package: stratum, destination, occasion and kind of animal.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..errors import InputError
from .formula import Formula, Variable

_MAX_ENTRIES = 60_000_000
MAX_COEFFICIENTS = 1_000
_ALIASED = 1e-10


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


def total_to(values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """Sum over the axes that have length 1 in `shape`."""
    axes = tuple(axis for axis, length in enumerate(shape) if length == 1 < values.shape[axis])
    return values.sum(axis=axes, keepdims=True) if axes else values


class Design:
    """A formula on a grid, in an orthogonal basis, so that no result depends on a covariate's units.

    `basis` has a row for each coordinate and a column for each cell of `shape`, which has only the axes along which
    the formula varies. `unknown` marks the cells outside the likelihood on which the formula says nothing.
    """

    def __init__(self, formula: Formula, grid: Grid) -> None:
        self.grid = grid
        atoms = formula.evaluate(grid.variables)
        self.shape = np.broadcast_shapes((1, 1, 1, 1), *(variable.values.shape for variable in atoms.values()))
        self.free = np.isnan(grid.fixed)
        self.all_free = bool(self.free.all())
        used = total_to(grid.used & self.free & ~grid.reference & np.ones(self.shape, bool), self.shape) > 0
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
        for name, values in formula.columns(atoms, self.used.reshape(self.shape)):
            kept = len(self.names)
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

    def probabilities(self, point: Floats) -> Floats:
        grid, logits = self.grid, (point @ self.basis).reshape(self.shape)
        if grid.choice is not None:
            odds = np.exp(np.where(grid.reference, 0, np.minimum(logits, 300))) * self.free
            odds = odds * np.ones_like(grid.reference)
            chances = odds / odds.sum(grid.choice, keepdims=True) * self._room()
        else:
            chances = np.exp(logits) if grid.log_link else 1 / (1 + np.exp(-logits))
            if grid.intervals is not None:
                chances = chances**grid.intervals
        return chances if self.all_free else np.where(self.free, chances, grid.fixed)

    def gradient(self, point: Floats, chances: Floats, events: Floats, trials: Floats) -> Floats:
        """Of the log-likelihood, which by Fisher's identity needs only the counts expected given the histories."""
        grid = self.grid
        if grid.choice is not None:
            shares = chances / np.maximum(self._room(), 1e-300)
            score = (events - shares * (events * self.free).sum(grid.choice, keepdims=True)) * ~grid.reference
        elif grid.log_link:
            score = events * (1 if grid.intervals is None else grid.intervals)
        else:
            score = events - chances * trials
        if grid.intervals is not None and not grid.log_link:
            log_unit = -np.log1p(np.exp(-np.minimum(point @ self.basis, 300))).reshape(self.shape)
            score *= grid.intervals * np.expm1(log_unit) / np.expm1(grid.intervals * log_unit)
        gradient: Floats = self.basis @ total_to(score if self.all_free else score * self.free, self.shape).ravel()
        return gradient

    def _room(self) -> Floats | float:
        """The probability that fixed choices leave to the free ones."""
        return 1.0 if self.all_free else np.maximum(1 - np.nansum(self.grid.fixed, self.grid.choice, keepdims=True), 0)
