"""The regressors of `run_size`: a spline for the run, and covariates for the run and for the trap's efficiency."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from ..data import Floats
from ..errors import InputError
from ..formula import Formula, Variable
from ..shared_fits.trap_strata import named
from .trap import Trap

_DEGREE = 3
# The mean and standard deviation by which each number in a formula is standardised.
Scales: TypeAlias = Mapping[str, Sequence[float]]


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
    kept = np.ones((len(needed), 1))
    for values in named_columns(formula, trap.covariates, trap.strata, needed)[0].values():
        wider = np.column_stack([kept, values])
        if np.linalg.matrix_rank(wider[needed]) == wider.shape[1]:
            kept = wider
    return kept[:, 1:]


def named_columns(
    formula: Formula,
    covariates: Mapping[str, NDArray[Any]],
    strata: Sequence[str],
    needed: NDArray[np.bool_],
    scales: Scales | None = None,
) -> tuple[dict[str, Floats], Scales]:
    """Every column of the formula but the intercept, and the scales used: those given, or else the strata's own."""
    variables = {name: Variable.of(values) for name, values in covariates.items()}
    with np.errstate(all="ignore"):
        atoms = formula.evaluate(variables)
    used: dict[str, Sequence[float]] = {}
    for atom, variable in atoms.items():
        missing = needed & ~np.isfinite(variable.values)
        if missing.any():
            raise InputError(
                f"{formula.place} has no value of {atom} in {named(strata, missing)}. Give every stratum a "
                "usable value, even where the trap was shut, or take it out of the formula."
            )
        if scales is not None and (variable.levels is None) != (str(atom) in scales):
            raise InputError(f"{atom} holds numbers in this season or the baseline, and text in the other. Use one.")
        if variable.levels is not None:
            continue
        # Whole powers are taken of the standardised covariate. A logarithm or root has to be taken first.
        is_power = atom.transform == "square" or (atom.transform == "power" and atom.limit.is_integer())
        values = (variables[atom.name] if is_power else variable).values
        centre, deviation = used[str(atom)] = _scale(values[needed]) if scales is None else scales[str(atom)]
        standard = Variable((values - centre) / deviation)
        atoms[atom] = atom.evaluate(standard) if is_power else standard
    columns = {name: np.where(needed, values, 0.0) for name, values in formula.columns(atoms, needed)}
    return {name: values for name, values in columns.items() if name != "intercept"}, used


def _scale(known: Floats) -> list[float]:
    """A covariate that does not vary becomes 0."""
    return [float(known.mean()), float(known.std(ddof=1))] if np.ptp(known) else [float(known[0]), 1.0]
