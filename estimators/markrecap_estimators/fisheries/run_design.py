"""The regressors of `run_size`: a spline for the run, and covariates for the run and for the trap's efficiency."""

import numpy as np
import scipy
from numpy.typing import NDArray

from ..data import Floats
from ..errors import InputError
from ..formula import Atom, Formula, Variable
from ..shared_fits.trap_strata import named
from .trap import Trap

_DEGREE = 3


def run_spline(jump_after: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Cubic B-splines at each stratum, a block for each segment between jumps; and their second differences."""
    ends = np.flatnonzero([*jump_after[:-1], True]) + 1
    blocks = [_basis(int(length)) for length in np.diff(ends, prepend=0)]
    differences = [np.diff(np.eye(block.shape[1]), 2, axis=0) for block in blocks]
    return np.asarray(scipy.linalg.block_diag(*blocks), float), np.asarray(scipy.linalg.block_diag(*differences), float)


def _basis(length: int) -> Floats:
    """By de Boor's recursion. Importing scipy.interpolate would take longer than the fit."""
    inner = np.arange(5, length, 4) / (length + 1) if length > 7 else [0.5]
    knots = np.concatenate([np.zeros(_DEGREE + 1), inner, np.ones(_DEGREE + 1)])
    at = np.arange(1, length + 1)[:, None] / (length + 1)
    basis: Floats = ((knots[:-1] <= at) & (at < knots[1:])).astype(float)
    for degree in range(1, _DEGREE + 1):
        width = knots[degree:] - knots[:-degree]
        rising = (at - knots[:-degree]) / np.where(width > 0, width, 1)
        basis = (rising * basis)[:, :-1] + ((1 - rising) * basis)[:, 1:]
    return basis


def covariate_columns(formula: Formula, trap: Trap, needed: NDArray[np.bool_]) -> Floats:
    """A column for each slope of the formula, without the intercept or any column that the others imply.

    Only the `needed` strata must have values. The others bear on no estimate.
    """
    variables = {name: Variable.of(values) for name, values in trap.covariates.items()}
    with np.errstate(all="ignore"):
        atoms = formula.evaluate(variables)
    for atom, variable in atoms.items():
        missing = needed & ~np.isfinite(variable.values)
        if missing.any():
            raise InputError(
                f"{formula.place} has no value of {atom} in {named(trap.strata, missing)}. Give every stratum a "
                "usable value, even where the trap was shut, or take it out of the formula."
            )
        if variable.levels is None:
            atoms[atom] = _standardised_atom(atom, variables[atom.name], variable, needed)
    kept = np.ones((len(needed), 1))
    for _, values in formula.columns(atoms, needed):
        wider = np.column_stack([kept, np.where(needed, values, 0)])
        if np.linalg.matrix_rank(wider[needed]) == wider.shape[1]:
            kept = wider
    return kept[:, 1:]


def _standardised_atom(atom: Atom, raw: Variable, transformed: Variable, needed: NDArray[np.bool_]) -> Variable:
    """Whole powers are taken of the standardised covariate. A logarithm or root has to be taken first."""
    if atom.transform == "square" or (atom.transform == "power" and atom.limit.is_integer()):
        return atom.evaluate(_standardised(raw, needed))
    return _standardised(transformed, needed)


def _standardised(variable: Variable, needed: NDArray[np.bool_]) -> Variable:
    known = variable.values[needed]
    if np.ptp(known) == 0:
        return Variable(np.zeros(len(needed)))
    return Variable((variable.values - known.mean()) / known.std(ddof=1))
