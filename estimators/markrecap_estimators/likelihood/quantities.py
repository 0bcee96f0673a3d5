"""The reported quantities of a fit, with their variances and whether the data determine each."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..results import Estimate, Labels
from .fitting import Fit, Problem, slopes
from .model import Quantity

_NEAR = 2e-3


class Standing(IntEnum):
    ESTIMATED = 0
    FIXED = 1
    EDGE = 2
    UNDETERMINED = 3
    CONFOUNDED = 4


@dataclass(frozen=True)
class Row:
    """What a row is about. A mean has the positions of its `members` among the other rows."""

    block: Quantity
    parameter: str
    labels: Labels
    subgroup: int
    seen: float
    absent: bool
    doubtful: bool
    members: NDArray[np.intp] | None = None
    note: str = ""

    @property
    def key(self) -> tuple[str | None, ...]:
        return Estimate(parameter=self.parameter, **self.labels).key


def quantities(problem: Problem, point: Floats) -> list[Quantity]:
    chances = problem.chances(point)
    reportable = dict(chances)
    for name, design in problem.designs.items():
        if design.unknown.any():
            unknown = design.unknown & design.free & ~design.grid.reference
            if design.grid.choice is not None:
                unknown = unknown.any(axis=design.grid.choice, keepdims=True) & design.free
            reportable[name] = np.where(unknown, np.nan, chances[name])
    return problem.model.quantities(chances, reportable)


def stacked(problem: Problem, blocks: Sequence[Quantity], field: str) -> NDArray[np.float64]:
    """One field of every block, in the order of the rows."""
    subgroups = len(problem.model.study.subgroups)
    return np.concatenate([block.flat(getattr(block, field), subgroups) for block in blocks])


def values_at(problem: Problem, point: Floats) -> Floats:
    return stacked(problem, quantities(problem, point), "values")


def with_residuals_at(problem: Problem, point: Floats) -> Floats:
    """The values, followed by their residuals."""
    blocks = quantities(problem, point)
    return np.concatenate([stacked(problem, blocks, "values"), stacked(problem, blocks, "residual")])


@dataclass(frozen=True)
class Quantities:
    """A value for each row. `slope` and `residual_slope` are per standard error of the fit's independent axes.

    A count's error is its noise plus the parameters' error. The two are correlated, since the same captures make
    both: the noise's covariance with the score is minus `residual_slope`. So the error is the sum of two
    independent parts, the noise that the score leaves unexplained and `slope` − `residual_slope`.
    """

    blocks: Sequence[Quantity]
    values: Floats
    standings: NDArray[np.int64]
    noise: Floats
    residual: Floats
    slope: Floats
    residual_slope: Floats

    @classmethod
    def of(cls, fit: Fit) -> "Quantities":
        problem = fit.problem
        blocks = quantities(problem, fit.point)
        fields = ("values", "seen", "noise", "residual")
        values, seen, noise, residual = (stacked(problem, blocks, field) for field in fields)
        slope, residual_slope = np.split(
            np.nan_to_num(slopes(partial(with_residuals_at, problem), fit.point, 1e-6), posinf=0, neginf=0), 2
        )
        subgroups = len(problem.model.study.subgroups)
        is_count = np.concatenate([block.flat(block.formula is None, subgroups) for block in blocks])
        unbounded = is_count | (stacked(problem, blocks, "rate") > 0)
        scale = np.where(unbounded, np.maximum(values, 1), 1)
        room = np.abs(np.where(unbounded, values - seen, values * (1 - values)))
        drift = np.linalg.norm(slope @ fit.flat, axis=1)
        edge = (room < 1e-7 * scale) | ((room < _NEAR * scale) & (drift > 0.1 * room))
        undetermined = ~edge & (drift > _NEAR * np.where(unbounded, np.abs(values), room))
        for rival in fit.rivals:
            undetermined |= ~(np.abs(values_at(problem, rival) - values) < 0.02 * scale)

        generic = values_at(problem, fit.generic)
        confounded = ~np.isfinite(generic)
        if fit.confounded.size:
            move = 1e-5 * fit.confounded @ np.cos(np.arange(fit.confounded.shape[1]))
            change = values_at(problem, fit.generic + move) - values_at(problem, fit.generic - move)
            size = np.abs(np.where(unbounded, generic, np.minimum(generic, 1 - generic))) + 1e-4 * ~is_count
            confounded |= np.abs(change) > 1e-10 * size
        fixed = ~is_count & (np.abs(generic - values) < 1e-14)
        undetermined |= ~np.isfinite(values) | stacked(problem, blocks, "absent")
        standings = np.select(
            [confounded, undetermined, fixed, edge],
            [Standing.CONFOUNDED, Standing.UNDETERMINED, Standing.FIXED, Standing.EDGE],
            Standing.ESTIMATED,
        )
        values = np.where(standings == Standing.EDGE, np.where(unbounded, seen, values.round()), values)
        return cls(blocks, values, standings, noise, residual, slope @ fit.spread, residual_slope @ fit.spread)

    def variance_parts(self) -> Floats:
        """The two parts, for each row."""
        return _parts(self.noise, self.slope, self.residual_slope)

    def mean_variance_parts(self, members: NDArray[np.intp], noise: float | None, geometric: bool = False) -> Floats:
        """For the mean of these rows, whose noises are independent unless the mean's own is given."""
        if geometric:
            shares = np.exp(np.log(self.values[members]).mean()) / self.values[members] / len(members)
            return _parts(0.0, shares @ self.slope[members], shares @ self.residual_slope[members])
        noise = self.noise[members].sum() / len(members) ** 2 if noise is None else noise
        return _parts(noise, self.slope[members].mean(axis=0), self.residual_slope[members].mean(axis=0))


def _parts(noise: Floats | float, slope: Floats, residual_slope: Floats) -> Floats:
    # In theory the first cannot be negative, but an estimate of it can.
    unexplained = np.maximum(noise - (residual_slope**2).sum(axis=-1), 0)
    return np.stack([unexplained, ((slope - residual_slope) ** 2).sum(axis=-1)], axis=-1)
