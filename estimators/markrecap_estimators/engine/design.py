"""From a formula's coefficients to a logit in every cell, and from the cells back to the gradient."""

import math
from collections.abc import Mapping
from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..errors import InputError
from ..formula import Atom, Formula, Variable
from .arithmetic import filled, total_to
from .grid import Grid, Link
from .workload import check_design

_ALIASED = 1e-10
# With fewer kinds of animal, it saves nothing to treat apart the terms that are the same for all.
_MANY_KINDS = 200


class Design:
    """A formula on a grid, in an orthogonal basis, so that no result depends on a covariate's units.

    `basis` has a row for each coordinate and a column for each cell of `shape`, which has only the axes along which
    the formula varies. `unknown` marks the cells outside the likelihood on which the formula says nothing.
    `to_coefficients` turns coordinates into the coefficients that have these `names`.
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

    def _orthogonalise(self, formula: Formula, atoms: Mapping[Atom, Variable]) -> None:
        """Gram–Schmidt over the cells in use, which drops each column that earlier ones already span.

        A column's `recipe` is its share of each original column, and `mixture` holds those of the basis.
        """
        size, kinds = self.used.size, self.shape[3]
        width = sum(math.prod(len(atoms[atom].levels or "1") for atom in term) for term in formula.terms)
        most = min(width, int(self.used.sum()))
        check_design(formula.place, most, width * size)
        basis, mixture = np.zeros((most + 1, size)), np.zeros((most + 1, most + 1))
        self.names: list[str] = []
        self._common, alike_so_far = 0, kinds >= _MANY_KINDS
        used = self.used * 1.0
        kinds_used = used.reshape(-1, kinds).sum(axis=1)
        for name, values in formula.columns(atoms, self.used.reshape(self.shape)):
            kept = len(self.names)
            alike_so_far &= values.ndim == 0 or values.shape[-1] == 1
            # While the columns are the same for all kinds, one cell stands for them all.
            each, weights = (kinds, kinds_used) if alike_so_far else (1, used)
            shape, earlier = (*self.shape[:3], kinds // each), basis[:kept, ::each]
            column = filled(np.where(np.isfinite(values), values, 0.0), shape).ravel()
            recipe, whole = np.zeros(most + 1), math.sqrt(each * (column @ column))
            recipe[kept] = 1
            for _ in range(2):
                overlap = earlier @ (column * weights)
                column, recipe = column - overlap @ earlier, recipe - overlap @ mixture[:kept]
                length = math.sqrt(column @ (column * weights))
                # A pass that takes most of the column away loses orthogonality to rounding, and is repeated.
                if length > whole / 2:
                    break
            if length > _ALIASED * whole:
                basis[kept].reshape(-1, each)[:], mixture[kept] = column[:, None] / length, recipe / length
                self.names.append(name)
                self._common += alike_so_far
            else:
                self.unknown |= (np.abs(column) > 1e3 * _ALIASED * whole).reshape(shape)
        kept = len(self.names)
        # A step of 1 then moves no logit by more than 1.
        self.reach = math.sqrt(np.einsum("kc,kc->c", basis, basis)[self.used].max(initial=0)) or 1.0
        basis /= self.reach
        self.basis, self.to_coefficients = basis[:kept], mixture[:kept, :kept].T / self.reach

    def chances(self, points: Floats) -> Floats:
        return self.link.chances(self.logits(points))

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
            over_kinds = np.ones(self.shape[3]) @ scores
            gradients = np.concatenate([self._common_basis @ over_kinds.reshape(-1, points), gradients])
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
