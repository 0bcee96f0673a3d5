"""Histories prepared for fitting: animals sorted into kinds that share all their probabilities."""

import math
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..data import UNSAMPLED, Floats, Histories, as_counts
from ..errors import InputError
from .design import Grid
from .formula import Variable

Missing: TypeAlias = Literal["refuse", "mean"]
RESERVED = {"time", "Time", "age", "Age", "subgroup", "stratum", "to_stratum", "season", "recapture", "away"}


def along(axis: int, values: Any) -> NDArray[Any]:
    """`values` laid along one of the four axes of the cells."""
    return np.reshape(values, [len(values) if axis == each else 1 for each in range(4)])


def factor(axis: int, labels: Sequence[str]) -> Variable:
    return Variable(along(axis, np.arange(len(labels))), tuple(labels))


@dataclass(frozen=True)
class Study:
    """`kind` is each history's position on the last axis of the cells.

    That axis ends with one typical animal for each subgroup, which is in no history and stands in the reported rows.
    `member` is kinds × subgroups, `sampled` occasions × kinds, and `cohort` each kind's first occasion where a
    formula uses age. `notes` say, for each variable and subgroup, what value the typical animal has. `names` are
    all that the formulas use.
    """

    data: Histories
    kind: NDArray[np.intp]
    subgroups: tuple[str | None, ...]
    member: Floats
    traits: Mapping[str, Variable]
    cohort: NDArray[np.intp]
    sampled: NDArray[np.bool_]
    notes: Mapping[str, Sequence[str]]
    remarks: tuple[str, ...]
    names: Collection[str]

    @property
    def kinds(self) -> int:
        return len(self.member)

    @property
    def real(self) -> NDArray[np.bool_]:
        return along(3, self.member.any(axis=1))

    def typical(self, cells: NDArray[Any]) -> NDArray[Any]:
        """The cells of each subgroup's typical animal."""
        return np.broadcast_to(cells, (*cells.shape[:-1], self.kinds))[..., -len(self.subgroups) :]

    @property
    def partly_sampled(self) -> NDArray[np.bool_]:
        """Occasions × subgroups: were some of the animals not looked for?"""
        return ~self.sampled @ self.member > 0

    def by_subgroup(self, cells: Floats) -> Floats:
        """Totals over the kinds. A NaN spoils only its own subgroup."""
        return np.where(np.isnan(cells) @ self.member > 0, np.nan, np.nan_to_num(cells) @ self.member)

    def count(self, rows: NDArray[np.intp], occasions: NDArray[np.intp]) -> Floats:
        """These captures, summed with their frequencies to occasions × kinds."""
        totals = np.bincount(occasions * self.kinds + self.kind[rows], self.data.frequency[rows], self.sampled.size)
        return totals.reshape(self.sampled.shape).astype(float)

    def variables(self, span: slice, aged: bool = False) -> dict[str, Variable]:
        """What a formula can name on these occasions."""
        data = self.data
        positions = np.arange(len(data.occasions))
        clock = positions if data.times is None else data.times - data.times[0]
        found = {name: Variable.of(along(2, values[span])) for name, values in data.occasion_covariates.items()}
        found |= {**self.traits, "time": factor(2, data.occasions[span]), "Time": Variable(along(2, clock[span]))}
        if aged:
            ages = np.maximum(along(2, positions[span]) - along(3, self.cohort), 0)
            found["age"] = Variable(ages, tuple(map(str, positions)))
            found["Age"] = Variable(np.maximum(along(2, clock[span]) - along(3, clock[self.cohort]), 0))
        return found

    def survival_grid(self, aged: bool = True) -> Grid:
        used = self.real & (along(2, np.arange(len(self.sampled) - 1)) >= along(3, self.cohort))
        intervals = None if self.data.times is None else np.diff(self.data.times)
        unit = 0.7 ** (1 / (1 if intervals is None else np.median(intervals)))
        return Grid(
            self.variables(slice(-1), aged),
            used,
            start=math.log(max(unit, 1e-100) / max(1 - unit, 1e-12)),
            intervals=None if intervals is None else along(2, intervals),
        )

    def capture_grid(self, after_release: bool = False) -> Grid:
        used = along(2, np.arange(len(self.sampled))) > (along(3, self.cohort) if after_release else -1)
        grid = Grid(self.variables(slice(None), aged=after_release), used & self.real)
        return grid if self.sampled.all() else replace(grid, fixed=np.where(self.sampled, np.nan, 0)[None, None])

    def enriched(self, rng: np.random.Generator) -> "Study":
        """With made-up histories of every sort that this design could yield."""
        data, length, strata = self.data, len(self.sampled), len(self.data.strata)
        examples = np.unique(self.kind, return_index=True)[1]
        rows = np.resize(rng.permutation(examples), min(12 * length * strata**2 * len(examples), 6_000))
        first, last = np.sort(rng.integers(0, length, (2, len(rows), 1)), axis=0)
        if self.cohort.any():
            first = self.cohort[self.kind[rows], None]
        at = np.arange(length)
        caught = (at == first) | ((at > first) & (at <= last) & (rng.random((len(rows), length)) < 0.7))
        captures = np.where(self.sampled.T[self.kind[rows]], caught * rng.integers(1, strata + 1, caught.shape), -1)
        seen = (captures > 0).any(axis=1)
        every = np.concatenate([np.arange(len(self.kind)), rows[seen]])
        lost = np.concatenate([data.lost, np.zeros(seen.sum(), bool)])
        larger = data.take(every).replace(captures=np.vstack([data.captures, captures[seen]]), lost=lost)
        return replace(self, data=larger, kind=self.kind[every])

    def weighted(self, frequency: Floats) -> "Study":
        # The histories have been checked, and checking them again would be a good part of each refit.
        data = copy(self.data)
        data.frequency = frequency
        return replace(self, data=data)


def prepare(data: Histories, names: Collection[str], missing: Missing) -> Study:
    """Sort distinct histories into kinds by the variables in `names`."""
    for name in sorted(set(names) & RESERVED & {*data.covariates, *data.occasion_covariates}):
        raise InputError(f"A covariate is called '{name}', which has its own meaning in a formula. Rename it.")
    for name in sorted(set(names) & data.covariates.keys() & data.occasion_covariates.keys()):
        raise InputError(f"'{name}' is a covariate of both the animals and the occasions. Rename one.")
    # Those that no formula names stay as placeholders, so that a misspelling can be pointed to them.
    traits = dict.fromkeys(data.covariates, Variable(np.zeros((1, 1, 1, 1))))
    data = data.replace(covariates={name: data.covariates[name] for name in sorted(traits) if name in names}).distinct()
    labels, group = np.unique([""] * len(data.lost) if data.subgroup is None else data.subgroup, return_inverse=True)
    weights = (group[:, None] == np.arange(len(labels))) * data.frequency[:, None]
    columns = {"subgroup": Variable(np.concatenate([group, np.arange(len(labels))]), tuple(labels.tolist()))}
    notes: dict[str, Sequence[str]] = {}
    remarks: list[str] = []
    for name, values in data.covariates.items():
        columns[name], notes[name] = _with_typical(name, Variable.of(values), weights, group, missing, remarks)
    first = data.caught.argmax(axis=1) * bool({"age", "Age"} & set(names))
    earliest = np.array([first[group == each].min() for each in range(len(labels))])
    notes["age"] = notes["Age"] = [f"animals first caught on occasion {data.occasions[at]}" for at in earliest]
    sampled = data.captures != UNSAMPLED

    kind = group
    keys = [first, *(column.values[: len(group)] for column in columns.values())]
    for key in [*keys, *np.packbits(sampled, axis=1).T]:
        if (key != key[0]).any():
            kind = np.unique(kind * len(key) + np.unique(key, return_inverse=True)[1], return_inverse=True)[1]
    examples = np.unique(kind, return_index=True)[1]
    chosen = np.concatenate([examples, len(group) + np.arange(len(labels))])
    return Study(
        data=data,
        kind=kind,
        subgroups=(None,) if data.subgroup is None else tuple(labels.tolist()),
        member=np.vstack([weights[examples] > 0, np.zeros((len(labels), len(labels)))]),
        traits=traits
        | {name: Variable(along(3, values[chosen]), levels) for name, (values, levels) in columns.items()},
        cohort=np.concatenate([first[examples], earliest]),
        sampled=np.vstack([sampled[examples], weights.T @ sampled > 0]).T,
        notes=notes,
        remarks=tuple(remarks),
        names=names,
    )


def _with_typical(
    name: str, variable: Variable, weights: Floats, group: NDArray[np.intp], missing: Missing, remarks: list[str]
) -> tuple[Variable, list[str]]:
    """A covariate, followed by its mean or commonest level in each subgroup, and those in words."""
    values, levels = variable
    known = np.isfinite(values)
    lacking = f"The covariate '{name}' is missing for {weights[~known].sum():,g} of {weights.sum():,g} animals"
    if not weights[known].any(axis=0).all():
        raise InputError(f"{lacking}, among them a whole subgroup. Supply it, or take it out of the formula.")
    if not known.all():
        if missing != "mean":
            raise InputError(
                f'{lacking}. Supply it, or set the option missing = "mean" to give them their subgroup\'s mean.'
            )
        remarks.append(f"{lacking}; they were given their subgroup's {'commonest level' if levels else 'mean'}.")
    if levels is None:
        typical = values[known] @ weights[known] / weights[known].sum(axis=0)
        words = [f"{name} = {value:.4g} (the mean)" for value in typical]
    else:
        typical = np.array([np.bincount(values[known].astype(int), each).argmax() for each in weights[known].T])
        words = [f"{name} = {levels[code]} (the commonest)" for code in typical]
    return Variable(np.concatenate([np.where(known, values, typical[group]), typical]), levels), words


def with_calendar(
    data: Histories, covariates: Mapping[str, Sequence[float] | Sequence[str]], effort: Sequence[float] | bool
) -> Histories:
    """The data with the options' covariates of occasions. An occasion with no effort was not sampled."""
    calendar = {**data.occasion_covariates, **covariates}
    if effort is False:
        return data.replace(occasion_covariates=calendar)
    if effort is True and "effort" not in calendar:
        raise InputError("effort is true, but the data record none. Give a list with the effort of each occasion.")
    amounts = as_counts("effort", calendar["effort"] if effort is True else effort, (len(data.occasions),))
    for at in np.flatnonzero((amounts == 0) & (data.frequency @ data.caught > 0)):
        raise InputError(f"Occasion {data.occasions[at]} has captures but an effort of 0. Check the effort.")
    captures = np.where(amounts == 0, UNSAMPLED, data.captures)
    return data.replace(captures=captures, occasion_covariates=calendar | {"effort": amounts})


def without_strata(data: Histories) -> Histories:
    return data.replace(captures=np.minimum(data.captures, 1), strata=None)


def with_intervals(data: Histories, intervals: Sequence[float] | None) -> Histories:
    """The data with the times that the option `intervals` implies."""
    if intervals is None:
        return data
    lengths = as_counts("intervals", intervals, (max(len(data.occasions) - 1, 0),))
    if not lengths.all():
        raise InputError(f"Every one of the intervals must be longer than 0, but they are {lengths.tolist()}.")
    return data.replace(times=np.concatenate([[0], lengths.cumsum()])[: len(data.occasions)])
