"""The reported quantities of a fit, with their variances and whether the data determine each."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..results import Estimate, Labels
from .fitting import Fit
from .model import Quantity
from .problem import Problem

_NEAR = 2e-3
_NUDGE = 1e-6
_CONFOUNDED_NUDGE = 1e-5


class Standing(IntEnum):
    ESTIMATED = 0
    FIXED = 1
    EDGE = 2
    UNDETERMINED = 3
    CONFOUNDED = 4


class Row(NamedTuple):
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
        return self.estimate().key

    def estimate(self, **fields: Any) -> Estimate:
        return Estimate(parameter=self.parameter, **self.labels, **fields)


def _blocks(problem: Problem, points: Floats) -> list[Quantity]:
    chances = problem.chances(points)
    reportable = dict(chances)
    for name, design in problem.designs.items():
        if design.unknown.any():
            unknown = (design.unknown & ~design.grid.reference)[..., None] & design.link.free
            if design.grid.choice is not None:
                unknown = unknown.any(axis=design.grid.choice, keepdims=True) & design.link.free
            reportable[name] = np.where(unknown, np.nan, chances[name])
    return problem.model.quantities(chances, reportable)


def stacked(problem: Problem, blocks: Sequence[Quantity], field: str) -> NDArray[np.float64]:
    """One field of every block, in the order of the rows."""
    subgroups = len(problem.model.study.subgroups)
    return np.concatenate([block.flat(getattr(block, field), subgroups) for block in blocks])


def _by_point(problem: Problem, blocks: Sequence[Quantity], field: str) -> Floats:
    """One field of every block, as points × rows."""
    subgroups = len(problem.model.study.subgroups)
    return np.concatenate([block.flat_by_point(getattr(block, field), subgroups) for block in blocks]).T


def count_rows(problem: Problem) -> int:
    subgroups = len(problem.model.study.subgroups)
    return sum(block.rows(subgroups) for block in _blocks(problem, problem.start[None]))


def _evaluated(problem: Problem, points: Floats) -> tuple[list[Quantity], Floats]:
    """The blocks that describe the first point, and what `values_at` gives."""
    done = 0
    for batch in problem.passes(points, problem.report_size):
        blocks = _blocks(problem, batch)
        values, residuals = (_by_point(problem, blocks, field) for field in ("values", "residual"))
        if not done:
            first_blocks, found = blocks, np.empty((2, len(points), values.shape[1]))
        found[:, done : done + len(batch)] = values, residuals
        done += len(batch)
    return first_blocks, found


def values_at(problem: Problem, points: Floats) -> Floats:
    """The values and their residuals, each as points × rows."""
    return _evaluated(problem, points)[1]


@dataclass(frozen=True)
class Quantities:
    """A value for each row. `slope` and `residual_slope` are per standard error of the fit's independent axes.

    A count's error is its noise plus the parameters' error. The two are correlated, since the same captures make
    both: the noise's covariance with the score is minus `residual_slope`. So the error is the sum of two
    independent parts, the noise that the score leaves unexplained and `slope` − `residual_slope`.
    """

    blocks: Sequence[Quantity]
    values: Floats
    seen: Floats
    standings: NDArray[np.int64]
    noise: Floats
    residual: Floats
    slope: Floats
    residual_slope: Floats

    @classmethod
    def of(cls, fit: Fit) -> "Quantities":
        problem, moves = fit.problem, _CONFOUNDED_NUDGE * fit.confounded.T
        groups = [
            fit.point[None],
            fit.point + _NUDGE * np.eye(len(fit.point)),
            np.reshape(fit.rivals, (len(fit.rivals), len(fit.point))),
            fit.generic[None],
            fit.generic + moves,
            fit.generic - moves,
        ]
        blocks, found = _evaluated(problem, np.vstack(groups))
        ends = np.cumsum([len(points) for points in groups[:-1]])
        at_maximum, nudged, at_rivals, generic, above, below = np.split(found, ends, axis=1)
        values, residual = at_maximum[:, 0].copy()
        # In place, since these are the largest arrays of a model with many rows.
        nudged -= at_maximum
        nudged /= _NUDGE
        nudged[~np.isfinite(nudged)] = 0
        slope, residual_slope = nudged.mT
        seen, noise = (_by_point(problem, blocks, field)[0] for field in ("seen", "noise"))

        subgroups = len(problem.model.study.subgroups)
        sizes = [block.rows(subgroups) for block in blocks]
        is_count = np.repeat([block.formula is None for block in blocks], sizes)
        unbounded = np.repeat([not block.is_probability for block in blocks], sizes)
        scale = np.where(unbounded, np.maximum(values, 1), 1)

        # What these data cannot tell: it drifts where the likelihood is level, or differs at a rival maximum.
        room = np.abs(np.where(unbounded, values - seen, values * (1 - values)))
        drift = np.linalg.norm(slope @ fit.flat, axis=1)
        edge = (room < 1e-7 * scale) | ((room < _NEAR * scale) & (drift > 0.1 * room))
        undetermined = ~edge & (drift > _NEAR * np.where(unbounded, np.abs(values), room))
        undetermined |= ~(np.abs(at_rivals[0] - values) < 0.02 * scale).all(axis=0)
        undetermined |= ~np.isfinite(values) | stacked(problem, blocks, "absent")

        # What no data could tell: it changes along a confounded direction, even at an arbitrary point.
        arbitrary = generic[0, 0]
        size = np.abs(np.where(unbounded, arbitrary, np.minimum(arbitrary, 1 - arbitrary))) + 1e-4 * ~is_count
        confounded = ~np.isfinite(arbitrary) | (np.abs(above[0] - below[0]) > 1e-10 * size).any(axis=0)
        fixed = ~is_count & (np.abs(arbitrary - values) < 1e-14)

        standings = np.select(
            [confounded, undetermined, fixed, edge],
            [Standing.CONFOUNDED, Standing.UNDETERMINED, Standing.FIXED, Standing.EDGE],
            Standing.ESTIMATED,
        )
        values = np.where(standings == Standing.EDGE, np.where(unbounded, seen, values.round()), values)
        return cls(blocks, values, seen, standings, noise, residual, slope @ fit.spread, residual_slope @ fit.spread)

    def variance_parts(self) -> Floats:
        """The two parts, for each row."""
        return _parts(self.noise, self.slope, self.residual_slope)

    def mean_variance_parts(self, members: NDArray[np.intp], noise: float | None, geometric: bool) -> Floats:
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
