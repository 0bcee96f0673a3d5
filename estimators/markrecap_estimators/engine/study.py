"""Histories prepared for fitting: animals sorted into kinds that share all their probabilities."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import Floats, Histories
from ..formula import Atom, Variable
from .arithmetic import filled, totals
from .categories import Portraits
from .fixed import Fixed
from .grid import Grid


def along(axis: int, values: Any) -> NDArray[Any]:
    """`values` laid along one of the four axes of the cells."""
    return np.reshape(values, [len(values) if axis == each else 1 for each in range(4)])


def factor(axis: int, labels: Sequence[str]) -> Variable:
    return Variable(along(axis, np.arange(len(labels))), tuple(labels))


def gone(caught: NDArray[np.bool_], lost: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """By history and occasion: was the animal lost on capture before?"""
    so_far = caught.cumsum(axis=1)
    return np.asarray(lost[:, None] & (so_far == so_far[:, -1:]) & ~caught)


@dataclass(frozen=True)
class Study:
    """`kind` is each history's position on the last axis of the cells, and `group_of_kind` each real kind's subgroup.

    The real kinds are in the order of their subgroups. After them come the `portraits`, of which the last are one
    typical animal for each subgroup. `sampled` is occasions × kinds, and `cohort` each kind's first occasion where a
    formula needs it.

    `notes` say, for each covariate and subgroup, what value the typical animal has. `names` are all that the formulas
    use, `atoms` those of each parameter, and `varying` the covariates that have a value on each occasion.

    The likelihood counts the histories by `frequencies`, which has one column, or else one for each point.
    """

    data: Histories
    frequencies: Floats
    kind: NDArray[np.intp]
    subgroups: tuple[str | None, ...]
    group_of_kind: NDArray[np.intp]
    traits: Mapping[str, Variable]
    cohort: NDArray[np.intp]
    sampled: NDArray[np.bool_]
    notes: Mapping[str, Sequence[str]]
    remarks: tuple[str, ...]
    names: Collection[str]
    atoms: Mapping[str, Collection[Atom]]
    varying: Collection[str]
    portraits: Portraits
    fixed: Fixed

    @property
    def kinds(self) -> int:
        return len(self.cohort)

    @property
    def real(self) -> NDArray[np.bool_]:
        return along(3, np.arange(self.kinds) < len(self.group_of_kind))

    @property
    def group(self) -> NDArray[np.intp]:
        """Each history's subgroup."""
        return self.group_of_kind[self.kind]

    @cached_property
    def rows_of_subgroups(self) -> dict[str | None, NDArray[np.intp]]:
        rows = np.split(np.argsort(self.group, kind="stable"), np.bincount(self.group).cumsum()[:-1])
        return dict(zip(self.subgroups, rows, strict=True))

    @cached_property
    def first_kinds(self) -> NDArray[np.intp]:
        """Where each subgroup's kinds begin."""
        return np.searchsorted(self.group_of_kind, np.arange(len(self.subgroups)))

    @property
    def interval_lengths(self) -> Floats:
        """By interval, with room for the kinds and points. Without times they are all 1."""
        times = self.data.times
        return (np.ones(len(self.sampled) - 1) if times is None else np.diff(times))[:, None, None]

    def names_in(self, parameter: str) -> set[str]:
        """The variables in any candidate's formula for it."""
        return {atom.name for atom in self.atoms.get(parameter, ())}

    def typical(self, cells: Floats) -> Floats:
        """The values of each subgroup's typical animal, at each point."""
        return filled(cells, (*cells.shape[:-2], self.kinds, cells.shape[-1]))[..., -len(self.subgroups) :, :]

    @property
    def partly_sampled(self) -> NDArray[np.bool_]:
        """Occasions × subgroups: were some of the animals not looked for?"""
        return self.by_subgroup(np.where(self.sampled, 0.0, 1.0)[..., None])[..., 0] > 0

    def by_subgroup(self, cells: Floats) -> Floats:
        """Totals over the real kinds, at each point."""
        return np.add.reduceat(cells[..., : len(self.group_of_kind), :], self.first_kinds, axis=-2)

    def animals_by_subgroup(self, each: NDArray[Any]) -> Floats:
        """The total of an amount that `each` animal of a history has."""
        return np.bincount(self.group, self.data.frequency * each, len(self.subgroups)).astype(float)

    def count(self, rows: NDArray[np.intp], occasions: NDArray[np.intp]) -> Floats:
        """These captures, summed with their frequencies by occasion, kind and point."""
        return totals(occasions * self.kinds + self.kind[rows], self.frequencies.take(rows, axis=0), self.sampled.shape)

    def first_captures(self) -> Floats:
        return self.count(np.arange(len(self.kind)), self.data.caught.argmax(axis=1))

    def variables(self, span: slice, aged: bool = False) -> dict[str, Variable]:
        """What a formula can name on these occasions."""
        data = self.data
        positions = np.arange(len(data.occasions))
        clock = positions if data.times is None else data.times - data.times[0]
        found = {name: Variable.of(along(2, values[span])) for name, values in data.occasion_covariates.items()}
        found |= {"time": factor(2, data.occasions[span]), "Time": Variable(along(2, clock[span]))}
        if aged:
            ages = np.maximum(along(2, positions[span]) - along(3, self.cohort), 0)
            found["age"] = Variable(ages, tuple(map(str, positions)))
            found["Age"] = Variable(np.maximum(along(2, clock[span]) - along(3, clock[self.cohort]), 0))
            found.setdefault("cohort", Variable(along(3, self.cohort), data.occasions))
            found.setdefault("Cohort", Variable(along(3, clock[self.cohort])))
        for name, (values, levels) in self.traits.items():
            if name in self.names or name not in found:
                found[name] = Variable(values[:, :, span] if values.shape[2] > 1 else values, levels)
        return found

    def survival_grid(self, aged: bool = True) -> Grid:
        used = self.real & (along(2, np.arange(len(self.sampled) - 1)) >= along(3, self.cohort * aged))
        intervals = None if self.data.times is None else np.diff(self.data.times)
        unit = 0.7 ** (1 / (1 if intervals is None else np.median(intervals)))
        return Grid(
            self.variables(slice(-1), aged),
            used,
            start=math.log(max(unit, 1e-100) / max(1 - unit, 1e-12)),
            intervals=None if intervals is None else along(2, intervals),
        )

    def capture_grid(self, after_release: bool = False, responding: bool = False) -> Grid:
        """If `responding`, the second axis is 1 for an animal caught on the occasion before, and otherwise 0."""
        at, cohort = along(2, np.arange(len(self.sampled))), along(3, self.cohort)
        variables, used = self.variables(slice(None), aged=after_release), at > (cohort if after_release else -1)
        if responding and "just_caught" not in variables:
            just_caught = along(1, [False, True])
            variables["just_caught"] = Variable(just_caught * 1.0)
            after_capture = np.roll(self.sampled, 1, axis=0) & (at > 0)
            used = used & np.where(just_caught, after_capture, at > cohort + 1 if after_release else True)
        grid = Grid(variables, used & self.real)
        return grid if self.sampled.all() else replace(grid, fixed=np.where(self.sampled, np.nan, 0)[None, None])

    def enriched(self, rng: np.random.Generator, observable: NDArray[np.intp]) -> "Study":
        """With made-up histories of every sort that this design could yield, in the `observable` strata."""
        data, length, strata = self.data, len(self.sampled), len(self.data.strata)
        examples = np.unique(self.kind, return_index=True)[1]
        rows = np.resize(rng.permutation(examples), min(12 * length * strata**2 * len(examples), 6_000))
        first, last = np.sort(rng.integers(0, length, (2, len(rows), 1)), axis=0)
        if self.cohort.any():
            first = self.cohort[self.kind[rows], None]
        at = np.arange(length)
        caught = (at == first) | ((at > first) & (at <= last) & (rng.random((len(rows), length)) < 0.7))
        captures = np.where(
            self.sampled.T[self.kind[rows]],
            caught * (1 + observable[rng.integers(0, len(observable), caught.shape)]),
            -1,
        )
        seen = (captures > 0).any(axis=1)
        every = np.concatenate([np.arange(len(self.kind)), rows[seen]])
        lost = np.concatenate([data.lost, np.zeros(seen.sum(), bool)])
        larger = data.take(every).replace(captures=np.vstack([data.captures, captures[seen]]), lost=lost)
        return self.with_data(larger, self.kind[every])

    def with_data(self, data: Histories, kind: NDArray[np.intp]) -> "Study":
        return replace(self, data=data, frequencies=data.frequency[:, None], kind=kind)
