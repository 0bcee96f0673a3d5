"""A model with its formulas, as a function of the coefficients that is evaluated at many points in one pass."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..data import Floats
from .design import Design
from .model import Chances, Model
from .workload import Workload

# With arrays larger than this, the time goes into arithmetic, and a pass of more points only takes more memory.
_CELLS_IN_A_PASS = 40_000
# Numpy is slow along a last axis that is shorter.
_LEAST_IN_A_PASS = 6
_ROOM_FOR_A_PASS = 25 * _CELLS_IN_A_PASS


class Spot(NamedTuple):
    """A point, with the negative log-likelihood there and its gradient."""

    point: Floats
    value: float
    gradient: Floats


@dataclass(frozen=True)
class Problem:
    """A point holds the coordinates of each design in turn. Several points are the rows of a matrix."""

    model: Model
    designs: Mapping[str, Design]

    def __post_init__(self) -> None:
        # glibc gives freed memory back to the system unless it has seen a larger block freed, and taking it again for
        # every pass would double the time of a fit. This block is never written to, so it costs nothing.
        np.empty(_ROOM_FOR_A_PASS)

    @cached_property
    def parts(self) -> list[tuple[str, Design, slice]]:
        """Each parameter's name, its design, and its place in a point."""
        ends = itertools.accumulate(len(design.names) for design in self.designs.values())
        pairs = zip(self.designs.items(), ends, strict=True)
        return [(name, design, slice(end - len(design.names), end)) for (name, design), end in pairs]

    @cached_property
    def start(self) -> Floats:
        return np.concatenate([design.start for design in self.designs.values()])

    @property
    def workload(self) -> Workload:
        entries = sum(design.basis.size for design in self.designs.values())
        return Workload(self.model.cells, entries, len(self.model.study.sampled), len(self.start))

    @cached_property
    def pass_size(self) -> int:
        """The most points at which the likelihood is evaluated together."""
        return self._points_in(_CELLS_IN_A_PASS)

    @property
    def report_size(self) -> int:
        """The same for the reported quantities, which take more steps and less arithmetic."""
        return self._points_in(6 * _CELLS_IN_A_PASS)

    def _points_in(self, cells: int) -> int:
        most = cells // self.model.cells
        return most if most >= _LEAST_IN_A_PASS else 1

    def passes(self, points: Floats, size: int | None = None) -> Iterator[Floats]:
        """The points, in batches of this size, by default the `pass_size`."""
        size = size or self.pass_size
        return (points[first : first + size] for first in range(0, len(points), size))

    def chances(self, points: Floats) -> Chances:
        return {name: design.chances(points[:, part]) for name, design, part in self.parts}

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """The negative log-likelihood at each point, and its gradient."""
        if not len(points):
            return np.zeros(0), points
        if len(points) <= self.pass_size:
            return self.in_one_pass(points)
        values, gradients = zip(*map(self.in_one_pass, self.passes(points)), strict=True)
        return np.concatenate(values), np.concatenate(gradients)

    def in_one_pass(self, points: Floats) -> tuple[Floats, Floats]:
        logits, chances = {}, {}
        for name, design, part in self.parts:
            logits[name] = design.logits(points[:, part])
            chances[name] = design.link.chances(logits[name])
        values, expected = self.model.likelihood(chances)
        gradients = np.empty(points.shape)
        for name, design, part in self.parts:
            gradients[:, part] = design.gradients(design.link.scores(logits[name], chances[name], *expected[name]))
        return -values, -gradients

    def spot(self, point: Floats) -> Spot:
        values, gradients = self.evaluate(point[None])
        return Spot(point, float(values[0]), gradients[0])

    def logits(self, point: Floats) -> list[Floats]:
        """For each design, those of the cells in use, and 0 in the others."""
        return [design.logits(point[None, part]).ravel() * design.used for _, design, part in self.parts]

    def largest_logits(self, steps: Floats) -> list[float]:
        """How far each of these steps moves any logit in use."""
        largest: list[float] = []
        for batch in self.passes(steps):
            moves = [
                (np.abs(design.logits(batch[:, part]).reshape(design.used.size, -1)).T * design.used).max(axis=1)
                for _, design, part in self.parts
            ]
            largest += np.max(moves, axis=0).tolist()
        return largest

    def project(self, logits: list[Floats]) -> Floats:
        """The point whose logits are nearest to these."""
        return np.concatenate(
            [design.project(each) for design, each in zip(self.designs.values(), logits, strict=True)]
        )

    def weighted(self, frequencies: Floats) -> "Problem":
        """For the same histories with other frequencies, as `Study` has them."""
        return replace(self, model=type(self.model)(replace(self.model.study, frequencies=frequencies)))
