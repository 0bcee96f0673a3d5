"""Histories prepared for fitting: animals sorted into kinds that share all their probabilities."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import UNSAMPLED, Floats, Histories, as_counts
from ..errors import InputError, suggest
from .arithmetic import filled, totals
from .categories import Portraits, Predict, Settings, class_settings, combinations, predicted_settings
from .covariates import RESERVED, Columns, Missing, by_occasion, namesakes, time_varying, with_typical
from .design import Grid
from .fixed import Fixed
from .formula import Atom, Variable

# The covariate that gives each history's class, for totals by class. No formula names it.
CLASS = "class of by"


def along(axis: int, values: Any) -> NDArray[Any]:
    """`values` laid along one of the four axes of the cells."""
    return np.reshape(values, [len(values) if axis == each else 1 for each in range(4)])


def factor(axis: int, labels: Sequence[str]) -> Variable:
    return Variable(along(axis, np.arange(len(labels))), tuple(labels))


@dataclass(frozen=True)
class Study:
    """`kind` is each history's position on the last axis of the cells.

    That axis ends with the `portraits`, of which the last are one typical animal for each subgroup. `member` is
    kinds × subgroups, `sampled` occasions × kinds, and `cohort` each kind's first occasion where a formula needs it.
    `notes` say, for each covariate and subgroup, what value the typical animal has. `names` are all that the formulas
    use, `atoms` those of each parameter, and `varying` the covariates that have a value on each occasion.

    The likelihood counts the histories by `frequencies`, which has one column, or else one for each point.
    """

    data: Histories
    frequencies: Floats
    kind: NDArray[np.intp]
    subgroups: tuple[str | None, ...]
    member: Floats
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
        return len(self.member)

    @property
    def real(self) -> NDArray[np.bool_]:
        return along(3, self.member.any(axis=1))

    def typical(self, cells: Floats) -> Floats:
        """The values of each subgroup's typical animal, at each point."""
        return filled(cells, (*cells.shape[:-2], self.kinds, cells.shape[-1]))[..., -len(self.subgroups) :, :]

    @property
    def partly_sampled(self) -> NDArray[np.bool_]:
        """Occasions × subgroups: were some of the animals not looked for?"""
        return ~self.sampled @ self.member > 0

    def by_subgroup(self, cells: Floats) -> Floats:
        """Totals over the kinds, at each point. A value that is not finite spoils only its own subgroup."""
        members = self.member.T
        if np.isfinite(cells).all():
            return members @ cells
        return np.where(
            members @ (np.isfinite(cells) - 1.0) < 0, np.nan, members @ np.where(np.isfinite(cells), cells, 0)
        )

    def count(self, rows: NDArray[np.intp], occasions: NDArray[np.intp]) -> Floats:
        """These captures, summed with their frequencies by occasion, kind and point."""
        return totals(occasions * self.kinds + self.kind[rows], self.frequencies.take(rows, axis=0), self.sampled.shape)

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


def prepare(
    data: Histories,
    names: Collection[str],
    missing: Missing,
    atoms: Mapping[str, Collection[Atom]] | None = None,
    predict: Predict | None = None,
    fixed: Fixed = (),
) -> Study:
    """Sort distinct histories into kinds by the variables in `names`."""
    if clashing := sorted(set(names) & RESERVED & {*data.covariates, *data.occasion_covariates}):
        raise InputError(f"A covariate is called '{clashing[0]}', which has its own meaning in a formula. Rename it.")
    if clashing := sorted(set(names) & data.covariates.keys() & data.occasion_covariates.keys()):
        raise InputError(f"'{clashing[0]}' is a covariate of both the animals and the occasions. Rename one.")
    varying = time_varying(data, names)
    remarks = list(namesakes(data, names, varying))
    # Those that no formula names stay as placeholders, so that a misspelling can be pointed to them.
    placeholders = dict.fromkeys(data.covariates, Variable(np.zeros((1, 1, 1, 1))))
    wanted = {*names, CLASS, *itertools.chain(*varying.values())}
    data = data.replace(
        covariates={name: data.covariates[name] for name in sorted(placeholders) if name in wanted}
    ).distinct()
    labels, group = np.unique([""] * len(data.lost) if data.subgroup is None else data.subgroup, return_inverse=True)
    weights = (group[:, None] == np.arange(len(labels))) * data.frequency[:, None]
    columns = {"subgroup": Variable(np.concatenate([group, np.arange(len(labels))])[:, None], tuple(labels.tolist()))}
    notes: dict[str, Sequence[str]] = {}
    for name in sorted(set(names) & {*data.covariates, *varying}):
        variable, needed = _covariate(name, data, varying.get(name))
        columns[name], notes[name] = with_typical(name, variable, needed, weights, missing, remarks)
    covariates = {*notes, *data.occasion_covariates}
    by_cohort = bool({"age", "Age", "cohort", "Cohort"} & set(names) - covariates)
    first = data.caught.argmax(axis=1) * (by_cohort or bool(varying))
    earliest = np.array([first[group == each].min() for each in range(len(labels))])
    sampled = data.captures != UNSAMPLED
    values = (column for variable in columns.values() for column in np.nan_to_num(variable.values[: len(group)].T))
    kind = _kinds(group, [first, *values, *np.packbits(sampled, axis=1).T])
    examples = np.unique(kind, return_index=True)[1]

    portraits, portrayed = _portraits(data, columns, names, varying, predict or {}, len(examples), by_cohort)
    groups = np.tile(np.arange(len(labels)), len(portrayed))
    chosen = np.concatenate([examples, len(group) + groups])
    traits = {name: Variable(each.values[chosen].T[None, None], each.levels) for name, each in columns.items()}
    for name in {setting.name for setting in portraits.predictions} - traits.keys():
        per_occasion, levels = Variable.of(data.occasion_covariates[name])
        traits[name] = Variable(along(2, per_occasion) * np.ones(len(chosen)), levels)
    for settings, kinds in portraits.kinds.items():
        for setting in settings:
            traits[setting.name].values[..., kinds.ravel()] = setting.value
    cohorts = np.repeat(portrayed, len(labels))
    return Study(
        data=data,
        frequencies=data.frequency[:, None],
        kind=kind,
        subgroups=(None,) if data.subgroup is None else tuple(labels.tolist()),
        member=np.vstack([weights[examples] > 0, np.zeros((len(groups), len(labels)))]),
        traits=placeholders | traits,
        cohort=np.concatenate([first[examples], np.where(cohorts < 0, earliest[groups], cohorts)]),
        sampled=np.vstack([sampled[examples], (weights.T @ sampled > 0)[groups]]).T,
        notes=notes,
        remarks=tuple(remarks),
        names=names,
        atoms=atoms or {},
        varying=varying.keys(),
        portraits=replace(portraits, covariates=covariates),
        fixed=fixed,
    )


def _covariate(name: str, data: Histories, columns: Columns | None) -> tuple[Variable, NDArray[np.bool_]]:
    """A covariate's values by animal and occasion, or in one column, and which of them every model needs."""
    if columns is None:
        return Variable.of(data.covariates[name][:, None]), np.ones((len(data.lost), 1), bool)
    values, levels = by_occasion(name, data, columns)
    so_far = data.caught.cumsum(axis=1)
    gone = data.lost[:, None] & (so_far == so_far[:, -1:]) & ~data.caught
    # Nothing happens to an animal once it is lost, so any value serves.
    values = np.where(gone & np.isnan(values), np.nanmax(values, initial=0), values)
    return Variable(values, levels), (so_far > 0) & ~gone & np.isfinite(values).any(axis=0)


def _kinds(group: NDArray[np.intp], keys: Sequence[NDArray[Any]]) -> NDArray[np.intp]:
    kind = group
    for key in keys:
        if (key != key[0]).any():
            kind = np.unique(kind * len(key) + np.unique(key, return_inverse=True)[1], return_inverse=True)[1]
    return kind


def _portraits(
    data: Histories,
    columns: Mapping[str, Variable],
    names: Collection[str],
    varying: Collection[str],
    predict: Predict,
    real_kinds: int,
    by_cohort: bool,
) -> tuple[Portraits, list[int]]:
    """The portraits, and the cohort of each run of subgroups among them, where -1 is the subgroup's earliest."""
    known = {name: Variable.of(values) for name, values in data.occasion_covariates.items() if name in names}
    known |= {name: variable for name, variable in columns.items() if name != "subgroup"}
    if not isinstance(predict, Mapping):
        raise InputError(f"predict must be a table such as {{ weight = [10, 20] }}, not {predict!r}.")
    if unknown := sorted(predict.keys() - known.keys()):
        raise InputError(
            f"predict names '{unknown[0]}', which is no covariate in a formula. {suggest(unknown[0], known)}"
        )
    predictions = [each for name, chosen in predict.items() for each in predicted_settings(name, chosen, known[name])]
    classes = [class_settings(name, levels) for name in varying if (levels := columns[name].levels)]
    every: dict[Settings, None] = {}
    # Each parameter has only the classes of its own formula. The plain typical animals come last.
    for size in reversed(range(len(classes) + 1)):
        for some in itertools.combinations(classes, size):
            every |= dict.fromkeys(reversed(list(combinations(some, predictions))))
    every[()] = every.pop(())
    cohorts = [*range(len(data.occasions) * by_cohort), -1]
    shape = (len(every), len(cohorts), len(columns["subgroup"].levels or ()))
    kinds = real_kinds + np.arange(math.prod(shape)).reshape(shape)
    return Portraits(dict(zip(every, kinds, strict=True)), classes, predictions, ()), cohorts * len(every)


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
