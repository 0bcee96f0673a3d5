"""The reported quantities of a fit, with their variances and a verdict on each."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from .fitting import Fit, Problem, slopes
from .model import Quantity

_NEAR = 2e-3


class Verdict(IntEnum):
    ESTIMATED = 0
    FIXED = 1
    EDGE = 2
    UNDETERMINED = 3
    CONFOUNDED = 4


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


@dataclass(frozen=True)
class Readings:
    """A value for each row. `slope` and `residual_slope` are per standard error of the fit's independent axes."""

    blocks: Sequence[Quantity]
    values: Floats
    verdicts: NDArray[np.int64]
    noise: Floats
    slope: Floats
    residual_slope: Floats

    @classmethod
    def of(cls, fit: Fit) -> "Readings":
        problem = fit.problem

        def both(point: Floats) -> Floats:
            blocks = quantities(problem, point)
            return np.concatenate([stacked(problem, blocks, "values"), stacked(problem, blocks, "residual")])

        blocks = quantities(problem, fit.point)
        values, seen, noise = (stacked(problem, blocks, field) for field in ("values", "seen", "noise"))
        slope, residual_slope = np.split(np.nan_to_num(slopes(both, fit.point, 1e-6), posinf=0, neginf=0), 2)
        subgroups = len(problem.model.study.subgroups)
        is_count = np.concatenate([block.flat(block.formula is None, subgroups) for block in blocks])
        scale = np.where(is_count, np.maximum(values, 1), 1)
        room = np.where(is_count, np.abs(values - seen), values * (1 - values))
        drift = np.linalg.norm(slope @ fit.flat, axis=1)
        edge = (room < 1e-7 * scale) | ((room < _NEAR * scale) & (drift > 0.1 * room))
        undetermined = ~edge & (drift > _NEAR * np.where(is_count, values, room))
        for rival in fit.rivals:
            undetermined |= ~(np.abs(values_at(problem, rival) - values) < 0.02 * scale)

        generic = values_at(problem, fit.generic)
        confounded = ~np.isfinite(generic)
        if fit.confounded.size:
            move = 1e-5 * fit.confounded @ np.cos(np.arange(fit.confounded.shape[1]))
            change = values_at(problem, fit.generic + move) - values_at(problem, fit.generic - move)
            confounded |= np.abs(change) > 1e-10 * np.where(is_count, generic, np.minimum(generic, 1 - generic) + 1e-4)
        fixed = ~is_count & (np.abs(generic - values) < 1e-14)
        undetermined |= ~np.isfinite(values) | stacked(problem, blocks, "absent")
        verdicts = np.select(
            [confounded, undetermined, fixed, edge],
            [Verdict.CONFOUNDED, Verdict.UNDETERMINED, Verdict.FIXED, Verdict.EDGE],
            Verdict.ESTIMATED,
        )
        values = np.where(verdicts == Verdict.EDGE, np.where(is_count, seen, values.round()), values)
        return cls(blocks, values, verdicts, noise, slope @ fit.spread, residual_slope @ fit.spread)

    def variances(self) -> Floats:
        return variance(self.noise, self.slope, self.residual_slope)


def variance(noise: Floats | float, slope: Floats, residual_slope: Floats) -> Floats:
    """Of an estimate's error: the noise, plus the parameters' error, less twice what the two have in common.

    The covariance of the noise with the score is minus the residual's slope. It cannot explain more than all the noise.
    """
    unexplained = np.maximum(noise - (residual_slope**2).sum(axis=-1), 0)
    total: Floats = unexplained + ((slope - residual_slope) ** 2).sum(axis=-1)
    return total
